//! What the simulated displays look like: as data, and drawn in text.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use crate::device::SimulatedDisplays;
use crate::protocol::{Value, catalog};
use crate::site::{Display, Site};

/// Displays that are not in a wall are drawn in rows of this many.
const ROW_LENGTH: usize = 4;
/// These are left out of a [`Screen`]'s `settings`. Each has a field of its own, or has no value to
/// show.
const NOT_LISTED: [&str; 5] = [
    catalog::POWER,
    catalog::INPUT,
    catalog::TILE_MODE,
    catalog::TILE_ID,
    catalog::KEY,
];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Screen {
    name: String,
    /// This is `None` if the display is not answering.
    power: Option<bool>,
    input: Option<String>,
    tile: Option<Tile>,
    /// Whether the picture is hidden by screen mute.
    is_blank: bool,
    /// Other settings with their values, such as "volume 20".
    settings: Vec<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Tile {
    columns: i64,
    rows: i64,
    id: i64,
}

/// The lines of text in one box.
type Cell = Vec<String>;

impl Screen {
    /// `written` names more settings to show.
    pub fn of(simulation: &dyn SimulatedDisplays, display: &Display, written: &[&str]) -> Self {
        let value = |setting: &str| simulation.value(display, setting);
        let mut settings = Vec::new();
        for name in written {
            if !NOT_LISTED.contains(name)
                && let Some(value) = value(name)
            {
                settings.push(format!("{name} {value}"));
            }
        }
        Self {
            name: display.to_string(),
            power: value(catalog::POWER).map(|power| power != Value::Switch(false)),
            input: value(catalog::INPUT).map(|input| input.to_string()),
            tile: Tile::of(simulation, display),
            is_blank: value(catalog::SCREEN_MUTE) == Some(Value::Switch(true)),
            settings,
        }
    }

    fn cell(&self) -> Cell {
        let state = match (self.power, &self.input) {
            (Some(true), Some(input)) => format!("on, {input}"),
            (Some(true), None) => "on".to_owned(),
            (Some(false), _) => "standby".to_owned(),
            (None, _) => "not answering".to_owned(),
        };
        let mut lines = vec![self.name.clone(), state];
        if let Some(Tile { columns, rows, id }) = self.tile {
            lines.push(format!("tile {id} of {columns}x{rows}"));
        }
        lines.extend_from_slice(&self.settings);
        lines
    }
}

impl Tile {
    fn of(simulation: &dyn SimulatedDisplays, display: &Display) -> Option<Self> {
        let Value::List(size) = simulation.value(display, catalog::TILE_MODE)? else {
            return None;
        };
        let [Value::Number(columns), Value::Number(rows)] = size[..] else {
            return None;
        };
        let id = simulation.value(display, catalog::TILE_ID)?.number()?;
        Some(Self { columns, rows, id })
    }
}

/// Each wall as its grid, then the other displays.
pub fn draw_screens(site: &Site, screens: &[Screen]) -> String {
    let by_name: HashMap<&str, &Screen> = screens
        .iter()
        .map(|screen| (screen.name.as_str(), screen))
        .collect();
    let mut grids = Vec::new();
    let mut in_walls = HashSet::new();
    for (name, wall) in &site.walls {
        let mut rows = Vec::new();
        for displays in wall.rows() {
            let mut row = Vec::new();
            for display in displays {
                in_walls.insert(&display.name);
                let screen = by_name.get(display.name.as_str());
                row.push(screen.map(|screen| screen.cell()).unwrap_or_default());
            }
            rows.push(row);
        }
        grids.push(format!("wall {name}\n{}", draw_grid(&rows)));
    }

    let singles = screens
        .iter()
        .filter(|screen| !in_walls.contains(&screen.name));
    let singles: Vec<Cell> = singles.map(Screen::cell).collect();
    for row in singles.chunks(ROW_LENGTH) {
        grids.push(draw_grid(&[row.to_vec()]));
    }
    grids.join("\n")
}

fn draw_grid(rows: &[Vec<Cell>]) -> String {
    let every_line = rows.iter().flatten().flatten();
    let width = every_line
        .map(|line| line.chars().count())
        .max()
        .unwrap_or(0);
    let columns = rows.first().map_or(0, Vec::len);
    let dashes = vec!["─".repeat(width + 2); columns];

    let mut lines = vec![format!("┌{}┐", dashes.join("┬"))];
    for (index, row) in rows.iter().enumerate() {
        if index > 0 {
            lines.push(format!("├{}┤", dashes.join("┼")));
        }
        lines.extend(draw_row(row, width));
    }
    lines.push(format!("└{}┘", dashes.join("┴")));
    lines.join("\n")
}

fn draw_row(cells: &[Cell], width: usize) -> Vec<String> {
    let height = cells.iter().map(Vec::len).max().unwrap_or(0);
    let mut lines = vec!["│".to_owned(); height];
    for cell in cells {
        for (index, line) in lines.iter_mut().enumerate() {
            let text = cell.get(index).map_or("", String::as_str);
            *line += &format!(" {text:width$} │");
        }
    }
    lines
}
