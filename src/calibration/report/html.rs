//! The report as one page that needs no other file.

use super::{Deviation, Level, PanelResult, Report, When, plot};
use crate::text::{self, html_text};

/// A panel this many tolerances off has the strongest colour on the map.
const FULL_SCALE: f64 = 8.0;

impl Report {
    pub fn html(&self) -> String {
        let misses = self.misses();
        let (class, verdict) = match misses.len() {
            0 => ("pass", "Every panel is within the tolerance.".to_owned()),
            _ => (
                "fail",
                format!("Outside the tolerance: {}.", html_text(&text::list(misses))),
            ),
        };
        format!(
            include_str!("page.html"),
            style = include_str!("page.css"),
            title = if self.was_adjusted {
                "Calibration"
            } else {
                "Measurement"
            },
            wall = html_text(&self.wall),
            site = html_text(&self.site),
            taken = self.taken.format("%-d %B %Y, %H:%M"),
            size = format_args!("{} × {}", self.columns, self.panels.len() / self.columns),
            simulated = if self.is_simulated {
                " <b>These displays and their meter were simulated.</b>"
            } else {
                ""
            },
            class = class,
            verdict = verdict,
            levels = self
                .levels
                .iter()
                .enumerate()
                .map(|(index, level)| self.section(index, level))
                .collect::<String>(),
            offsets = if self
                .panels
                .iter()
                .any(|panel| panel.controls.offsets.is_some())
            {
                "<th>Offsets</th>"
            } else {
                ""
            },
            panels = self.panels.iter().map(panel_row).collect::<String>(),
        )
    }

    fn section(&self, index: usize, level: &Level) -> String {
        let (reference, source) = (self.reference(index, When::After), |is_given| {
            if is_given { "target" } else { "wall's mean" }
        });
        let maps: String = self
            .moments()
            .iter()
            .map(|(when, word)| self.heat_map(index, *when, word))
            .collect();
        format!(
            "<section><h2>{}</h2>\n<p>The tolerance is {}% from the {} of {:.1} cd/m², and {} Δu′v′ from the {} of x&nbsp;{:.4}, \
             y&nbsp;{:.4}.</p>\n<div class=\"figures\">{maps}{}</div></section>\n",
            level.name(),
            level.percent,
            source(level.luminance.is_some()),
            reference.luminance,
            level.uv,
            source(level.colour.is_some()),
            reference.x,
            reference.y,
            plot::figure(self, index),
        )
    }

    fn heat_map(&self, level: usize, when: When, word: &str) -> String {
        let all = self.deviations(level, when);
        let cell = |(panel, it): (&PanelResult, &Deviation)| {
            let strength = (it.percent.abs() / self.levels[level].percent / FULL_SCALE).min(1.0);
            format!(
                "<div class=\"{}\" style=\"background:hsl({} 85% {:.0}%)\">{}<b>{:+.1}%</b>{:.4}</div>",
                if it.is_within { "in" } else { "out" },
                if it.percent < 0.0 { 212 } else { 28 },
                97.0 - 32.0 * strength,
                html_text(&panel.name),
                it.percent,
                it.uv
            )
        };
        let worst = |part: fn(&Deviation) -> f64| all.iter().map(part).fold(0.0, f64::max);
        format!(
            "<figure><h3>{word}</h3><div class=\"wall\" style=\"--columns:{}\">{}</div>\n\
             <figcaption>At worst {:.2}% and {:.4} Δu′v′, from {:.1} cd/m²</figcaption></figure>\n",
            self.columns,
            self.panels.iter().zip(&all).map(cell).collect::<String>(),
            worst(|it| it.percent.abs()),
            worst(|it| it.uv),
            self.reference(level, when).luminance,
        )
    }
}

fn panel_row(panel: &PanelResult) -> String {
    let white = panel.lights[0][When::After as usize];
    let three = |values: [i64; 3]| values.map(|value| value.to_string()).join(" ");
    let cells = [
        panel
            .serial
            .as_deref()
            .map_or("unknown".to_owned(), html_text),
        format!("{:.1}", white.luminance),
        format!("{:.4}", white.x),
        format!("{:.4}", white.y),
        white
            .kelvin()
            .map_or("none".to_owned(), |kelvin| format!("{kelvin} K")),
        panel.controls.backlight.to_string(),
        three(panel.controls.gains),
    ];
    let cells: String = cells
        .into_iter()
        .chain(panel.controls.offsets.map(three))
        .map(|cell| format!("<td>{cell}</td>"))
        .collect();
    format!(
        "<tr><th scope=\"row\">{}</th>{cells}</tr>\n",
        html_text(&panel.name)
    )
}
