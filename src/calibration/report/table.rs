//! The report as rows: for a spreadsheet, and for a terminal.

use super::{Deviation, Report, When};
use crate::text::{self, Cell};

fn rounded(number: f64, places: i32) -> Cell {
    Cell::Decimal((number * 10_f64.powi(places)).round() / 10_f64.powi(places) + 0.0)
}

impl Report {
    /// The first row has the headings.
    pub fn rows(&self) -> Vec<Vec<Cell>> {
        let each =
            |cell: &dyn Fn(usize) -> Cell| (0..self.panels.len()).map(cell).collect::<Vec<_>>();
        let optional = |cell: Option<Cell>| cell.unwrap_or(Cell::Text(String::new()));
        let figures = |level: usize, prefix: String| {
            [(When::Before, "before"), (When::After, "after")]
                .into_iter()
                .flat_map(move |(when, word)| {
                    let all = self.deviations(level, when);
                    [
                        (
                            format!("{prefix}luminance {word}"),
                            each(&|at| rounded(all[at].light.luminance, 1)),
                        ),
                        (
                            format!("{prefix}percent {word}"),
                            each(&|at| rounded(all[at].percent, 2)),
                        ),
                        (
                            format!("{prefix}uv {word}"),
                            each(&|at| rounded(all[at].uv, 4)),
                        ),
                    ]
                })
        };
        let (panels, colours) = (
            &self.panels,
            ["red", "green", "blue"].into_iter().enumerate(),
        );
        let white = |at: usize| panels[at].lights[0][When::After as usize];
        let mut columns = vec![(
            "panel".to_owned(),
            each(&|at| Cell::Text(panels[at].name.clone())),
        )];
        columns.extend(figures(0, String::new()));
        columns.push((
            "backlight".into(),
            each(&|at| Cell::Integer(panels[at].controls.backlight)),
        ));
        columns.extend(colours.clone().map(|(c, name)| {
            (
                name.into(),
                each(&|at| Cell::Integer(panels[at].controls.gains[c])),
            )
        }));
        columns.extend([
            (
                "readings".into(),
                each(&|at| Cell::Integer(panels[at].readings as i64)),
            ),
            ("x".into(), each(&|at| rounded(white(at).x, 4))),
            ("y".into(), each(&|at| rounded(white(at).y, 4))),
            (
                "kelvin".into(),
                each(&|at| {
                    optional(
                        white(at)
                            .kelvin()
                            .map(|kelvin| Cell::Integer(kelvin.into())),
                    )
                }),
            ),
            (
                "serial".into(),
                each(&|at| optional(panels[at].serial.clone().map(Cell::Text))),
            ),
        ]);
        columns.extend(
            (1..self.levels.len())
                .flat_map(|level| figures(level, format!("grey {} ", self.levels[level].pattern))),
        );
        if panels.iter().any(|panel| panel.controls.offsets.is_some()) {
            let offsets = |c: usize| {
                each(&|at| {
                    optional(
                        panels[at]
                            .controls
                            .offsets
                            .map(|offsets| Cell::Integer(offsets[c])),
                    )
                })
            };
            columns.extend(colours.map(|(c, name)| (format!("{name} offset"), offsets(c))));
        }
        let headings = columns
            .iter()
            .map(|(heading, _)| Cell::Text(heading.clone()))
            .collect();
        let row = |at: usize| columns.iter().map(|(_, cells)| cells[at].clone()).collect();
        std::iter::once(headings)
            .chain((0..panels.len()).map(row))
            .collect()
    }

    /// A table for each level.
    pub fn summary(&self) -> String {
        let figures = |it: Deviation| {
            [
                format!("{:.1}", it.light.luminance),
                format!("{:+.2}", it.percent),
                format!("{:.4}", it.uv),
            ]
        };
        let table = |(index, level): (usize, &super::Level)| {
            let mut headings = vec![level.name()];
            let mut rows: Vec<_> = self
                .panels
                .iter()
                .map(|panel| vec![panel.name.clone()])
                .collect();
            for (when, word) in self.moments() {
                headings.extend([format!("{word}: cd/m²"), "%".into(), "Δu'v'".into()]);
                rows.iter_mut()
                    .zip(self.deviations(index, *when))
                    .for_each(|(row, it)| row.extend(figures(it)));
            }
            let misses = rows
                .iter_mut()
                .zip(self.deviations(index, When::After))
                .filter(|(_, it)| !it.is_within);
            misses.for_each(|(row, _)| row.push("outside".into()));
            text::table(&[vec![headings], rows].concat())
        };
        self.levels
            .iter()
            .enumerate()
            .map(table)
            .collect::<Vec<_>>()
            .join("\n\n")
    }

    pub(super) fn moments(&self) -> &'static [(When, &'static str)] {
        if self.was_adjusted {
            &[(When::Before, "Before"), (When::After, "After")]
        } else {
            &[(When::After, "Measured")]
        }
    }
}
