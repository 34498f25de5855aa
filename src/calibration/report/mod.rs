//! The results of a calibration, and whether each panel is within the tolerances.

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
    /// These run from left to right, then from top to bottom.
    pub panels: Vec<PanelResult>,
}

/// One grey, and how it is judged. A luminance or colour with no target is compared with the
/// wall's mean.
pub struct Level {
    pub pattern: u8,
    /// The tolerance in luminance, as a percentage.
    pub percent: f64,
    /// The tolerance in colour, as Δu'v'.
    pub uv: f64,
    pub luminance: Option<f64>,
    pub colour: Option<[f64; 2]>,
}

pub struct PanelResult {
    pub name: String,
    pub serial: Option<String>,
    pub controls: Controls,
    pub readings: usize,
    /// The light before and after the adjustment, for each level.
    pub lights: Vec<[Light; 2]>,
}

#[derive(Clone, Copy)]
enum When {
    Before,
    After,
}

/// How far one panel is from the reference, at one level.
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

    fn deviation(&self, light: Light, reference: Light) -> Deviation {
        let percent = 100.0 * (light.luminance / reference.luminance - 1.0);
        let uv = light.delta_uv(reference);
        Deviation {
            light,
            percent,
            uv,
            is_within: percent.abs() <= self.percent && uv <= self.uv,
        }
    }
}

impl PanelResult {
    fn light(&self, level: usize, when: When) -> Light {
        self.lights[level][when as usize]
    }

    fn final_white(&self) -> Light {
        self.light(0, When::After)
    }
}

impl Report {
    /// The panels that end outside a tolerance.
    pub fn misses(&self) -> Vec<&str> {
        let levels: Vec<_> = (0..self.levels.len())
            .map(|level| self.deviations(level, When::After))
            .collect();
        let mut misses = Vec::new();
        for (index, panel) in self.panels.iter().enumerate() {
            if levels.iter().any(|deviations| !deviations[index].is_within) {
                misses.push(panel.name.as_str());
            }
        }
        misses
    }

    /// The moments at which the report shows the wall, each with its heading.
    fn moments(&self) -> &'static [(When, &'static str)] {
        if self.was_adjusted {
            &[(When::Before, "Before"), (When::After, "After")]
        } else {
            &[(When::After, "Measured")]
        }
    }

    fn has_offsets(&self) -> bool {
        self.panels
            .iter()
            .any(|panel| panel.controls.offsets.is_some())
    }

    fn lights(&self, level: usize, when: When) -> Vec<Light> {
        self.panels
            .iter()
            .map(|panel| panel.light(level, when))
            .collect()
    }

    /// The light that the panels are compared with.
    fn reference(&self, level: usize, when: When) -> Light {
        let mean = Light::mean(&self.lights(level, when));
        // Before its adjustment the wall did not aim at the target, so its own mean is used.
        if self.was_adjusted && matches!(when, When::Before) {
            return mean;
        }
        let level = &self.levels[level];
        let [x, y] = level.colour.unwrap_or([mean.x, mean.y]);
        Light {
            luminance: level.luminance.unwrap_or(mean.luminance),
            x,
            y,
        }
    }

    fn deviations(&self, level: usize, when: When) -> Vec<Deviation> {
        let reference = self.reference(level, when);
        self.lights(level, when)
            .into_iter()
            .map(|light| self.levels[level].deviation(light, reference))
            .collect()
    }
}
