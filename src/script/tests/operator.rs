//! Somebody at a simulated 3x3 wall, who shows each pattern and types each reading, and may make mistakes.

use super::*;
use crate::calibration::Light;

pub const CALIBRATE: &str = include_str!("../../../scripts/calibrate-wall.rhai");

pub fn wall(seed: u64) -> Venue {
    let displays: String = (1..=9)
        .map(|id| format!("p{id} = {{ id = {id} }}\n"))
        .collect();
    let rows = "[['p1', 'p2', 'p3'], ['p4', 'p5', 'p6'], ['p7', 'p8', 'p9']]";
    Venue::new(&format!(
        "[links.a]\nport = 'COM1'\n[displays]\n{displays}[walls]\nfoyer = {rows}\n[simulator]\nseed = {seed}"
    ))
}

/// One reading, as it is about to be typed.
pub struct Reading {
    pub panel: String,
    /// How many came before it, of any panel.
    pub index: usize,
    /// How many times the meter has been put on this panel.
    pub placing: usize,
    pub light: Light,
}

impl Venue {
    /// What the panels really give.
    pub fn lights(&self, percent: u8) -> Vec<Light> {
        self.connections
            .site
            .displays
            .iter()
            .map(|display| self.simulation.measure(display, percent, 0.0).unwrap())
            .collect()
    }

    pub fn settings(&self) -> Vec<String> {
        let of = |id| {
            ["backlight", "rgb_gain", "rgb_offset"]
                .map(|setting| self.menu(&format!("p{id}"), setting))
        };
        (1..=9).flat_map(of).collect()
    }

    /// How many of the last run's questions had these words.
    pub fn asked(&self, words: &str) -> usize {
        self.host
            .questions
            .lock()
            .iter()
            .filter(|question| question.contains(words))
            .count()
    }

    /// The meter has 0.05% noise, and `spoil` may change what it reads.
    pub fn calibrate(
        &self,
        script: &str,
        mut spoil: impl FnMut(&mut Reading) + Send + 'static,
    ) -> RunReport {
        let (simulation, site) = (
            Arc::clone(&self.simulation),
            Arc::clone(&self.connections.site),
        );
        let (mut shown, mut index, mut placings) = (100, 0, Vec::new());
        self.host.questions.lock().clear();
        *self.host.on_question.lock() = Some(Box::new(move |question| {
            let between = |before, after| {
                Some(
                    question
                        .strip_prefix(before)?
                        .split_once(after)?
                        .0
                        .to_owned(),
                )
            };
            if question.starts_with("Show") {
                shown = between("Show ", "%").map_or(100, |percent| percent.parse().unwrap());
            }
            placings.extend(between("Put the meter on the middle of ", "."));
            let panel = between("Measure ", ",")?;
            let light = simulation.measure(
                &site.resolve_one(&Target::Name(panel.clone())).unwrap(),
                shown,
                0.0005,
            )?;
            let mut reading = Reading {
                placing: placings.iter().filter(|it| **it == panel).count(),
                panel,
                index,
                light,
            };
            spoil(&mut reading);
            index += 1;
            Some(format!(
                "{} {} {}",
                reading.light.luminance, reading.light.x, reading.light.y
            ))
        }));
        self.run_in(
            self.session_in(RunEnv {
                simulation: None,
                ..self.env()
            }),
            script,
        )
    }
}
