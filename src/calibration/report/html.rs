//! The report as one page that needs no other file.

use super::{Deviation, Level, PanelResult, Report, When, plot};
use crate::text::{self, html_text};

/// A panel this many tolerances off has the strongest colour on the map.
const FULL_SCALE: f64 = 8.0;
const DIMMER_HUE: u16 = 212;
const BRIGHTER_HUE: u16 = 28;

impl Report {
    pub fn html(&self) -> String {
        let misses = self.misses();
        let class = if misses.is_empty() { "pass" } else { "fail" };
        let title = if self.was_adjusted {
            "Calibration"
        } else {
            "Measurement"
        };
        let simulated = if self.is_simulated {
            " <b>These displays and their meter were simulated.</b>"
        } else {
            ""
        };
        let offsets = if self.has_offsets() {
            "<th>Offsets</th>"
        } else {
            ""
        };
        let sections = (0..self.levels.len()).map(|index| self.section(index));
        format!(
            include_str!("page.html"),
            style = include_str!("page.css"),
            title = title,
            wall = html_text(&self.wall),
            site = html_text(&self.site),
            taken = self.taken.format("%-d %B %Y, %H:%M"),
            size = format_args!("{} × {}", self.columns, self.panels.len() / self.columns),
            simulated = simulated,
            class = class,
            verdict = verdict(&misses),
            levels = sections.collect::<String>(),
            offsets = offsets,
            panels = self.panels.iter().map(panel_row).collect::<String>(),
        )
    }

    /// The part of the page for one level.
    fn section(&self, index: usize) -> String {
        let level = &self.levels[index];
        let reference = self.reference(index, When::After);
        let maps: String = self
            .moments()
            .iter()
            .map(|(when, heading)| self.heat_map(index, *when, heading))
            .collect();
        format!(
            "<section><h2>{name}</h2>\n\
             <p>The tolerance is {percent}% from the {luminance_source} of {luminance:.1} cd/m², \
             and {uv} Δu′v′ from the {colour_source} of x&nbsp;{x:.4}, y&nbsp;{y:.4}.</p>\n\
             <div class=\"figures\">{maps}{plot}</div></section>\n",
            name = level.name(),
            percent = level.percent,
            luminance_source = reference_source(level.luminance),
            luminance = reference.luminance,
            uv = level.uv,
            colour_source = reference_source(level.colour),
            x = reference.x,
            y = reference.y,
            plot = plot::figure(self, index),
        )
    }

    fn heat_map(&self, level: usize, when: When, heading: &str) -> String {
        let mut squares = String::new();
        let mut worst_percent = 0.0_f64;
        let mut worst_uv = 0.0_f64;
        for (panel, deviation) in self.panels.iter().zip(self.deviations(level, when)) {
            squares += &map_square(panel, deviation, &self.levels[level]);
            worst_percent = worst_percent.max(deviation.percent.abs());
            worst_uv = worst_uv.max(deviation.uv);
        }
        format!(
            "<figure><h3>{heading}</h3>\
             <div class=\"wall\" style=\"--columns:{columns}\">{squares}</div>\n\
             <figcaption>At worst {worst_percent:.2}% and {worst_uv:.4} Δu′v′, \
             from {luminance:.1} cd/m²</figcaption></figure>\n",
            columns = self.columns,
            luminance = self.reference(level, when).luminance,
        )
    }
}

fn verdict(misses: &[&str]) -> String {
    if misses.is_empty() {
        return "Every panel is within the tolerance.".to_owned();
    }
    format!("Outside the tolerance: {}.", html_text(&text::list(misses)))
}

/// Says where the reference comes from, for a level that may have a target.
fn reference_source<T>(target: Option<T>) -> &'static str {
    match target {
        Some(_) => "target",
        None => "wall's mean",
    }
}

/// One panel's square on a heat map.
fn map_square(panel: &PanelResult, deviation: Deviation, level: &Level) -> String {
    let Deviation { percent, uv, .. } = deviation;
    let class = if deviation.is_within { "in" } else { "out" };
    let hue = if percent < 0.0 {
        DIMMER_HUE
    } else {
        BRIGHTER_HUE
    };
    let strength = (percent.abs() / level.percent / FULL_SCALE).min(1.0);
    let lightness = 97.0 - 32.0 * strength;
    let name = html_text(&panel.name);
    format!(
        "<div class=\"{class}\" style=\"background:hsl({hue} 85% {lightness:.0}%)\">\
         {name}<b>{percent:+.1}%</b>{uv:.4}</div>"
    )
}

fn panel_row(panel: &PanelResult) -> String {
    let white = panel.final_white();
    let serial = match &panel.serial {
        Some(serial) => html_text(serial),
        None => "unknown".to_owned(),
    };
    let temperature = match white.kelvin() {
        Some(kelvin) => format!("{kelvin} K"),
        None => "none".to_owned(),
    };
    let mut cells = vec![
        serial,
        format!("{:.1}", white.luminance),
        format!("{:.4}", white.x),
        format!("{:.4}", white.y),
        temperature,
        panel.controls.backlight.to_string(),
        channels_text(panel.controls.gains),
    ];
    if let Some(offsets) = panel.controls.offsets {
        cells.push(channels_text(offsets));
    }

    let name = html_text(&panel.name);
    let cells: String = cells
        .iter()
        .map(|cell| format!("<td>{cell}</td>"))
        .collect();
    format!("<tr><th scope=\"row\">{name}</th>{cells}</tr>\n")
}

fn channels_text([red, green, blue]: [i64; 3]) -> String {
    format!("{red} {green} {blue}")
}
