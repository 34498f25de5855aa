//! What the simulated displays look like, drawn in text.

use std::collections::HashSet;
use std::sync::Arc;

use super::simulation::Simulation;
use crate::protocol::{Value, catalog};
use crate::site::{Display, Link, Site};

/// Displays that are not in a wall are drawn in rows of this many.
const ROW_LENGTH: usize = 4;

/// Each wall as its grid, then the other displays. `also` names more settings to show for a display.
pub fn draw_displays(simulation: &Simulation, site: &Site, also: impl Fn(&Display) -> Vec<String>) -> String {
    let grid = |rows: &[Vec<Arc<Display>>]| {
        draw(
            &rows
                .iter()
                .map(|row| row.iter().map(|display| describe(simulation, display, also(display))).collect())
                .collect::<Vec<_>>(),
        )
    };
    let walls = &site.walls;
    let mut parts: Vec<String> =
        walls.iter().map(|(name, wall)| format!("wall {name}\n{}", grid(wall.rows()))).collect();
    let in_walls: HashSet<_> =
        walls.iter().flat_map(|(_, wall)| wall.displays()).map(|display| display.key()).collect();
    let singles: Vec<_> =
        simulated_displays(simulation, site).into_iter().filter(|display| !in_walls.contains(&display.key())).collect();
    parts.extend(singles.chunks(ROW_LENGTH).map(|row| grid(&[row.to_vec()])));
    parts.join("\n")
}

/// The listed ones, and those that a script has called by Set ID.
fn simulated_displays(simulation: &Simulation, site: &Site) -> Vec<Arc<Display>> {
    let on_link = |link: &Arc<Link>| {
        let ids = simulation.with_bus(link, |bus| bus.ids()).unwrap_or_default();
        ids.into_iter().map(|id| site.display_at(link, id)).collect::<Vec<_>>()
    };
    site.links.iter().flat_map(on_link).collect()
}

fn describe(simulation: &Simulation, display: &Display, also: Vec<String>) -> Vec<String> {
    let value = |setting: &str| simulation.value(display, setting);
    let mut lines = vec![display.to_string()];
    lines.push(match (value(catalog::POWER), value(catalog::INPUT)) {
        (Some(Value::Switch(true)), Some(input)) => format!("on, {input}"),
        (Some(Value::Switch(false)), _) => "standby".to_owned(),
        (Some(power), _) => power.to_string(),
        (None, _) => "not answering".to_owned(),
    });
    if let (Some(Value::List(size)), Some(id)) = (value(catalog::TILE_MODE), value(catalog::TILE_ID)) {
        lines.push(format!("tile {id} of {}", size.iter().map(Value::to_string).collect::<Vec<_>>().join("x")));
    }
    let is_shown = |name: &&String| {
        [catalog::POWER, catalog::INPUT, catalog::TILE_MODE, catalog::TILE_ID, "key"].contains(&name.as_str())
    };
    lines
        .extend(also.iter().filter(|name| !is_shown(name)).filter_map(|name| Some(format!("{name} {}", value(name)?))));
    lines
}

/// Boxes around rows of cells, each cell some lines of text.
fn draw(rows: &[Vec<Vec<String>>]) -> String {
    let width = rows.iter().flatten().flatten().map(|line| line.chars().count()).max().unwrap_or(0);
    let columns = rows.first().map_or(0, Vec::len);
    let rule = |left, middle, right| format!("{left}{}{right}", vec!["─".repeat(width + 2); columns].join(middle));
    let row = |cells: &Vec<Vec<String>>| {
        let line = |index: usize| {
            let text = |cell: &Vec<String>| cell.get(index).cloned().unwrap_or_default();
            let padded =
                cells.iter().map(text).map(|text| format!(" {text}{} ", " ".repeat(width - text.chars().count())));
            format!("│{}│\n", padded.collect::<Vec<_>>().join("│"))
        };
        (0..cells.iter().map(Vec::len).max().unwrap_or(0)).map(line).collect::<String>()
    };
    let body = rows.iter().map(row).collect::<Vec<_>>().join(&(rule("├", "┼", "┤") + "\n"));
    format!("{}\n{body}{}", rule("┌", "┬", "┐"), rule("└", "┴", "┘"))
}
