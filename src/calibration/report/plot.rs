//! The panels' colours on a u'v' plot, around the circle of the tolerance.

use super::{Report, When};
use crate::text::html_text;

/// From the middle of the plot to its frame.
const HALF: f64 = 100.0;

pub fn figure(report: &Report, level: usize) -> String {
    let (centre, tolerance) = (
        report.reference(level, When::After),
        report.levels[level].uv,
    );
    let lights = report
        .moments()
        .iter()
        .flat_map(|(when, _)| report.lights(level, *when));
    let reach = 1.15
        * lights
            .map(|light| light.delta_uv(centre))
            .fold(tolerance, f64::max);
    let ([u, v], scale) = (centre.uv(), HALF / reach);
    let mut points = String::new();
    for (when, word) in report.moments() {
        let class = if matches!(when, When::Before) {
            "before"
        } else {
            "after"
        };
        points.extend(report.panels.iter().zip(report.lights(level, *when)).map(|(panel, light)| {
            let (x, y) = ((light.uv()[0] - u) * scale, (v - light.uv()[1]) * scale);
            let title = format!("{word}: {}", html_text(&panel.name));
            format!("<circle class=\"{class}\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\"><title>{title}</title></circle>")
        }));
    }
    format!(
        include_str!("plot.html"),
        radius = tolerance * scale,
        points = points,
        left = u - reach,
        right = u + reach,
        bottom = v - reach,
        top = v + reach,
        key = if report.was_adjusted {
            "○ before, ● after. "
        } else {
            ""
        },
    )
}
