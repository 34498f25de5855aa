//! Somebody at a simulated 3x3 wall, who shows each pattern and types each reading, and may make mistakes.

use super::*;
use crate::calibration::Light;

pub const CALIBRATE: &str = include_str!("../../../scripts/calibrate-wall.rhai");
const METER_NOISE: f64 = 0.0005;

/// A wall of the panels `p1` to `p9`, whose differences come from the seed.
pub fn wall(seed: u64) -> Venue {
    let displays: String = (1..=9)
        .map(|id| format!("p{id} = {{ id = {id} }}\n"))
        .collect();
    let rows = "[['p1', 'p2', 'p3'], ['p4', 'p5', 'p6'], ['p7', 'p8', 'p9']]";
    Venue::new(&format!(
        "[links.a]\nport = 'COM1'\n[displays]\n{displays}\
         [walls]\nfoyer = {rows}\n[simulator]\nseed = {seed}"
    ))
}

/// One reading, as it is about to be typed.
pub struct Reading {
    pub panel: String,
    /// How many readings came before this one, of any panel.
    pub index: usize,
    /// How many times the meter has been put on this panel.
    pub placing: usize,
    pub light: Light,
}

impl Venue {
    /// The light that each panel really gives, without a meter's noise.
    pub fn lights(&self, percent: u8) -> Vec<Light> {
        self.connections
            .site
            .displays
            .iter()
            .map(|display| self.simulation.measure(display, percent, 0.0).unwrap())
            .map(Light::from_xyz)
            .collect()
    }

    /// Each panel's values of the settings that calibration changes.
    pub fn settings(&self) -> Vec<String> {
        let mut values = Vec::new();
        for id in 1..=9 {
            for setting in ["backlight", "rgb_gain", "rgb_offset"] {
                values.push(self.menu(&format!("p{id}"), setting));
            }
        }
        values
    }

    /// Runs the script with an operator to answer it. `spoil` may change each reading before it is typed.
    pub fn calibrate(
        &self,
        script: &str,
        mut spoil: impl FnMut(&mut Reading) + Send + 'static,
    ) -> RunReport {
        let mut operator = Operator {
            simulation: Arc::clone(&self.simulation),
            site: Arc::clone(&self.connections.site),
            shown_percent: 100,
            readings_taken: 0,
            placings: Vec::new(),
        };
        self.host.questions.lock().clear();
        *self.host.on_question.lock() = Some(Box::new(move |question| {
            let mut reading = operator.follow(question)?;
            spoil(&mut reading);
            let light = reading.light;
            Some(format!("{} {} {}", light.luminance, light.x, light.y))
        }));

        // Without the simulation, the script has to ask for each reading.
        let env = RunEnv {
            simulation: None,
            ..self.env()
        };
        self.run_in(self.session_in(env), script)
    }
}

struct Operator {
    simulation: Arc<Simulation>,
    site: Arc<Site>,
    /// The level of the pattern that is on the wall.
    shown_percent: u8,
    readings_taken: usize,
    /// The panels that the meter has been put on, in order.
    placings: Vec<String>,
}

impl Operator {
    /// Does what the question says, and gives a reading if it asks for one.
    fn follow(&mut self, question: &str) -> Option<Reading> {
        if question.starts_with("Show") {
            let percent = between(question, "Show ", "%");
            self.shown_percent = percent.map_or(100, |percent| percent.parse().unwrap());
        }
        if let Some(panel) = between(question, "Put the meter on the middle of ", ".") {
            self.placings.push(panel.to_owned());
        }

        let panel = between(question, "Measure ", ",")?;
        let display = self
            .site
            .resolve_one(&Target::Name(panel.to_owned()))
            .unwrap();
        let reading = Reading {
            panel: panel.to_owned(),
            index: self.readings_taken,
            placing: self
                .placings
                .iter()
                .filter(|placed| *placed == panel)
                .count(),
            light: self
                .simulation
                .measure(&display, self.shown_percent, METER_NOISE)
                .map(Light::from_xyz)?,
        };
        self.readings_taken += 1;
        Some(reading)
    }
}

/// The text after `start`, which the question must begin with, and before the next `end`.
fn between<'a>(question: &'a str, start: &str, end: &str) -> Option<&'a str> {
    let (inner, _) = question.strip_prefix(start)?.split_once(end)?;
    Some(inner)
}
