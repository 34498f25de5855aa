//! The report as rows: for a spreadsheet, and for a terminal.

use super::{Deviation, PanelResult, Report, When};
use crate::text::{self, Cell};

const CHANNELS: [&str; 3] = ["red", "green", "blue"];
const EMPTY: Cell = Cell::Text(String::new());

/// A column of the spreadsheet, with a cell for each panel.
struct Column {
    heading: String,
    cells: Vec<Cell>,
}

impl Column {
    fn new<T>(heading: impl Into<String>, items: &[T], cell: impl Fn(&T) -> Cell) -> Self {
        Self {
            heading: heading.into(),
            cells: items.iter().map(cell).collect(),
        }
    }
}

impl Report {
    /// The spreadsheet's rows. The first has the headings.
    pub fn rows(&self) -> Vec<Vec<Cell>> {
        let mut rows = vec![Vec::new(); 1 + self.panels.len()];
        for column in self.spreadsheet_columns() {
            rows[0].push(Cell::Text(column.heading));
            for (row, cell) in rows[1..].iter_mut().zip(column.cells) {
                row.push(cell);
            }
        }
        rows
    }

    fn spreadsheet_columns(&self) -> Vec<Column> {
        let panels = &self.panels;
        let mut columns = vec![Column::new("panel", panels, |panel| {
            Cell::Text(panel.name.clone())
        })];
        columns.extend(self.level_columns(0, ""));
        columns.extend(control_columns(panels));
        columns.extend(detail_columns(panels));
        for (index, level) in self.levels.iter().enumerate().skip(1) {
            columns.extend(self.level_columns(index, &format!("grey {} ", level.pattern)));
        }
        if self.has_offsets() {
            columns.extend(offset_columns(panels));
        }
        columns
    }

    /// The figures of one level, before and after, under headings that start with `prefix`.
    fn level_columns(&self, level: usize, prefix: &str) -> Vec<Column> {
        let mut columns = Vec::new();
        for (when, suffix) in [(When::Before, "before"), (When::After, "after")] {
            let deviations = self.deviations(level, when);
            let column = |name: &str, cell: fn(&Deviation) -> Cell| {
                Column::new(format!("{prefix}{name} {suffix}"), &deviations, cell)
            };
            columns.extend([
                column("luminance", |panel| rounded(panel.light.luminance, 1)),
                column("percent", |panel| rounded(panel.percent, 2)),
                column("uv", |panel| rounded(panel.uv, 4)),
            ]);
        }
        columns
    }

    /// The text for a terminal, with a table for each level.
    pub fn summary(&self) -> String {
        let tables: Vec<String> = (0..self.levels.len())
            .map(|level| self.level_summary(level))
            .collect();
        tables.join("\n\n")
    }

    fn level_summary(&self, level: usize) -> String {
        let mut headings = vec![self.levels[level].name()];
        let mut rows: Vec<_> = self
            .panels
            .iter()
            .map(|panel| vec![panel.name.clone()])
            .collect();
        for (when, heading) in self.moments() {
            headings.extend([format!("{heading}: cd/m²"), "%".into(), "Δu'v'".into()]);
            for (row, deviation) in rows.iter_mut().zip(self.deviations(level, *when)) {
                row.push(format!("{:.1}", deviation.light.luminance));
                row.push(format!("{:+.2}", deviation.percent));
                row.push(format!("{:.4}", deviation.uv));
            }
        }

        for (row, deviation) in rows.iter_mut().zip(self.deviations(level, When::After)) {
            if !deviation.is_within {
                row.push("outside".into());
            }
        }
        rows.insert(0, headings);
        text::table(&rows)
    }
}

/// The backlight and the three gains.
fn control_columns(panels: &[PanelResult]) -> Vec<Column> {
    let backlight = |panel: &PanelResult| Cell::Integer(panel.controls.backlight);
    let mut columns = vec![Column::new("backlight", panels, backlight)];
    for (channel, name) in CHANNELS.into_iter().enumerate() {
        let gain = |panel: &PanelResult| Cell::Integer(panel.controls.gains[channel]);
        columns.push(Column::new(name, panels, gain));
    }
    columns
}

fn detail_columns(panels: &[PanelResult]) -> [Column; 5] {
    [
        Column::new("readings", panels, |panel| {
            Cell::Integer(panel.readings as i64)
        }),
        Column::new("x", panels, |panel| rounded(panel.final_white().x, 4)),
        Column::new("y", panels, |panel| rounded(panel.final_white().y, 4)),
        Column::new("kelvin", panels, |panel| {
            let kelvin = panel.final_white().kelvin();
            kelvin.map_or(EMPTY, |kelvin| Cell::Integer(kelvin.into()))
        }),
        Column::new("serial", panels, |panel| {
            panel.serial.clone().map_or(EMPTY, Cell::Text)
        }),
    ]
}

fn offset_columns(panels: &[PanelResult]) -> Vec<Column> {
    let mut columns = Vec::new();
    for (channel, name) in CHANNELS.into_iter().enumerate() {
        let offset = |panel: &PanelResult| match panel.controls.offsets {
            Some(offsets) => Cell::Integer(offsets[channel]),
            None => EMPTY,
        };
        columns.push(Column::new(format!("{name} offset"), panels, offset));
    }
    columns
}

fn rounded(number: f64, places: i32) -> Cell {
    let scale = 10_f64.powi(places);
    // Adding zero turns -0 into 0.
    Cell::Decimal((number * scale).round() / scale + 0.0)
}
