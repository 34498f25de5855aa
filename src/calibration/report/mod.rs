//! What a calibration found and did: judged, and laid out as a table and as a page.

mod html;
mod plot;
mod table;

use chrono::{DateTime, FixedOffset};

use super::light::Light;
use super::model::Controls;

pub struct Report {
    pub site: String,
    pub wall: String,
    pub columns: usize,
    pub taken: DateTime<FixedOffset>,
    pub is_simulated: bool,
    /// False if the wall was only measured.
    pub was_adjusted: bool,
    /// White comes first.
    pub levels: Vec<Level>,
    /// In reading order.
    pub panels: Vec<PanelResult>,
}

/// One grey, and how it is judged. What has no target is held against the wall's mean.
pub struct Level {
    pub pattern: u8,
    pub percent: f64,
    pub uv: f64,
    pub luminance: Option<f64>,
    pub colour: Option<[f64; 2]>,
}

pub struct PanelResult {
    pub name: String,
    pub serial: Option<String>,
    pub controls: Controls,
    pub readings: usize,
    /// Before and after, for each level.
    pub lights: Vec<[Light; 2]>,
}

#[derive(Clone, Copy)]
enum When {
    Before,
    After,
}

/// One panel at one level, against the reference.
#[derive(Clone, Copy)]
struct Deviation {
    light: Light,
    percent: f64,
    uv: f64,
    is_within: bool,
}

impl Level {
    fn name(&self) -> String {
        if self.pattern == 100 {
            "White".to_owned()
        } else {
            format!("{}% grey", self.pattern)
        }
    }
}

impl Report {
    /// The panels that end outside a tolerance.
    pub fn misses(&self) -> Vec<&str> {
        let levels: Vec<_> = (0..self.levels.len())
            .map(|level| self.deviations(level, When::After))
            .collect();
        let misses = self
            .panels
            .iter()
            .enumerate()
            .filter(|(index, _)| levels.iter().any(|all| !all[*index].is_within));
        misses.map(|(_, panel)| panel.name.as_str()).collect()
    }

    fn lights(&self, level: usize, when: When) -> Vec<Light> {
        self.panels
            .iter()
            .map(|panel| panel.lights[level][when as usize])
            .collect()
    }

    fn reference(&self, level: usize, when: When) -> Light {
        let (mean, level) = (Light::mean(&self.lights(level, when)), &self.levels[level]);
        // A wall that was then adjusted is shown against its own mean, since it never aimed at the target.
        if self.was_adjusted && matches!(when, When::Before) {
            return mean;
        }
        let [x, y] = level.colour.unwrap_or([mean.x, mean.y]);
        Light {
            luminance: level.luminance.unwrap_or(mean.luminance),
            x,
            y,
        }
    }

    fn deviations(&self, level: usize, when: When) -> Vec<Deviation> {
        let (reference, tolerance) = (self.reference(level, when), &self.levels[level]);
        let deviation = |light: Light| {
            let (percent, uv) = (
                100.0 * (light.luminance / reference.luminance - 1.0),
                light.delta_uv(reference),
            );
            Deviation {
                light,
                percent,
                uv,
                is_within: percent.abs() <= tolerance.percent && uv <= tolerance.uv,
            }
        };
        self.lights(level, when)
            .into_iter()
            .map(deviation)
            .collect()
    }
}
