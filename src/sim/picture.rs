//! What the simulated displays look like: as data, and drawn in text.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::simulation::Simulation;
use crate::protocol::{Value, catalog};
use crate::site::{Display, Link, Site};

/// Displays that are not in a wall are drawn in rows of this many.
const ROW_LENGTH: usize = 4;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Screen {
    name: String,
    /// `None` if it is not answering.
    power: Option<bool>,
    input: Option<String>,
    tile: Option<Tile>,
    /// It is on, but its picture is hidden.
    is_blank: bool,
    /// Such as "volume 20".
    settings: Vec<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Tile {
    columns: i64,
    rows: i64,
    id: i64,
}

/// `also` names more settings to show for a display.
pub fn screens(
    simulation: &Simulation,
    site: &Site,
    also: impl Fn(&Display) -> Vec<String>,
) -> Vec<Screen> {
    simulated_displays(simulation, site)
        .iter()
        .map(|display| Screen::of(simulation, display, &also(display)))
        .collect()
}

/// Each wall as its grid, then the other displays.
pub fn draw_screens(site: &Site, screens: &[Screen]) -> String {
    let by_name: HashMap<&str, &Screen> = screens
        .iter()
        .map(|screen| (screen.name.as_str(), screen))
        .collect();
    let cell = |display: &Arc<Display>| {
        by_name
            .get(display.name.as_str())
            .map(|it| it.lines())
            .unwrap_or_default()
    };
    let grid = |rows: &[Vec<Arc<Display>>]| {
        draw(
            &rows
                .iter()
                .map(|row| row.iter().map(cell).collect())
                .collect::<Vec<_>>(),
        )
    };
    let walls = site
        .walls
        .iter()
        .map(|(name, wall)| format!("wall {name}\n{}", grid(wall.rows())));
    let in_walls: HashSet<_> = site
        .walls
        .iter()
        .flat_map(|(_, wall)| wall.displays())
        .map(|display| display.name.clone())
        .collect();
    let singles: Vec<_> = screens
        .iter()
        .filter(|screen| !in_walls.contains(&screen.name))
        .map(Screen::lines)
        .collect();
    walls
        .chain(singles.chunks(ROW_LENGTH).map(|row| draw(&[row.to_vec()])))
        .collect::<Vec<_>>()
        .join("\n")
}

/// The listed ones, and those that a script has called by Set ID.
fn simulated_displays(simulation: &Simulation, site: &Site) -> Vec<Arc<Display>> {
    let on_link = |link: &Arc<Link>| {
        let ids = simulation
            .with_bus(link, |bus| bus.ids())
            .unwrap_or_default();
        ids.into_iter()
            .map(|id| site.display_at(link, id))
            .collect::<Vec<_>>()
    };
    site.links.iter().flat_map(on_link).collect()
}

impl Screen {
    fn of(simulation: &Simulation, display: &Display, also: &[String]) -> Self {
        let value = |setting: &str| simulation.value(display, setting);
        let tile = match (value(catalog::TILE_MODE), value(catalog::TILE_ID)) {
            (Some(Value::List(size)), Some(Value::Number(id))) => match size[..] {
                [Value::Number(columns), Value::Number(rows)] => Some(Tile { columns, rows, id }),
                _ => None,
            },
            _ => None,
        };
        let has_field = |name: &&String| {
            [
                catalog::POWER,
                catalog::INPUT,
                catalog::TILE_MODE,
                catalog::TILE_ID,
                catalog::KEY,
            ]
            .contains(&name.as_str())
        };
        let others = also.iter().filter(|name| !has_field(name));
        Self {
            name: display.to_string(),
            power: value(catalog::POWER).map(|power| power != Value::Switch(false)),
            input: value(catalog::INPUT).map(|input| input.to_string()),
            tile,
            is_blank: value(catalog::SCREEN_MUTE) == Some(Value::Switch(true)),
            settings: others
                .filter_map(|name| Some(format!("{name} {}", value(name)?)))
                .collect(),
        }
    }

    fn lines(&self) -> Vec<String> {
        let state = match (self.power, &self.input) {
            (Some(true), Some(input)) => format!("on, {input}"),
            (Some(true), None) => "on".to_owned(),
            (Some(false), _) => "standby".to_owned(),
            (None, _) => "not answering".to_owned(),
        };
        let tile = self
            .tile
            .map(|Tile { columns, rows, id }| format!("tile {id} of {columns}x{rows}"));
        [self.name.clone(), state]
            .into_iter()
            .chain(tile)
            .chain(self.settings.iter().cloned())
            .collect()
    }
}

/// Boxes around rows of cells, each cell some lines of text.
fn draw(rows: &[Vec<Vec<String>>]) -> String {
    let width = rows
        .iter()
        .flatten()
        .flatten()
        .map(|line| line.chars().count())
        .max()
        .unwrap_or(0);
    let columns = rows.first().map_or(0, Vec::len);
    let rule = |left, middle, right| {
        format!(
            "{left}{}{right}",
            vec!["─".repeat(width + 2); columns].join(middle)
        )
    };
    let row = |cells: &Vec<Vec<String>>| {
        let line = |index: usize| {
            let text = |cell: &Vec<String>| cell.get(index).cloned().unwrap_or_default();
            let padded = cells
                .iter()
                .map(text)
                .map(|text| format!(" {text}{} ", " ".repeat(width - text.chars().count())));
            format!("│{}│\n", padded.collect::<Vec<_>>().join("│"))
        };
        (0..cells.iter().map(Vec::len).max().unwrap_or(0))
            .map(line)
            .collect::<String>()
    };
    let body = rows
        .iter()
        .map(row)
        .collect::<Vec<_>>()
        .join(&(rule("├", "┼", "┤") + "\n"));
    format!("{}\n{body}{}", rule("┌", "┬", "┐"), rule("└", "┴", "┘"))
}
