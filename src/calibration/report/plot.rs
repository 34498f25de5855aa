//! The panels' colours on a u'v' plot, around the circle of the tolerance.

use super::{Report, When};
use crate::text::html_text;

/// The distance from the middle of the plot to its frame, in the SVG's units.
const HALF_WIDTH: f64 = 100.0;
/// The frame is this many times as far out as the furthest point.
const MARGIN: f64 = 1.15;

pub fn figure(report: &Report, level: usize) -> String {
    let centre = report.reference(level, When::After);
    let tolerance = report.levels[level].uv;
    let furthest = report
        .moments()
        .iter()
        .flat_map(|(when, _)| report.lights(level, *when))
        .map(|light| light.delta_uv(centre))
        .fold(tolerance, f64::max);
    let reach = MARGIN * furthest;
    let scale = HALF_WIDTH / reach;

    let [u, v] = centre.uv();
    let key = if report.was_adjusted {
        "○ before, ● after. "
    } else {
        ""
    };
    format!(
        include_str!("plot.html"),
        radius = tolerance * scale,
        points = points(report, level, [u, v], scale),
        left = u - reach,
        right = u + reach,
        bottom = v - reach,
        top = v + reach,
        key = key,
    )
}

/// A small circle for each panel at each moment.
fn points(report: &Report, level: usize, [centre_u, centre_v]: [f64; 2], scale: f64) -> String {
    let mut points = String::new();
    for (when, heading) in report.moments() {
        let class = match when {
            When::Before => "before",
            When::After => "after",
        };
        for panel in &report.panels {
            let [u, v] = panel.light(level, *when).uv();
            let x = (u - centre_u) * scale;
            let y = (centre_v - v) * scale;
            let name = html_text(&panel.name);
            points += &format!(
                "<circle class=\"{class}\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\">\
                 <title>{heading}: {name}</title></circle>"
            );
        }
    }
    points
}
