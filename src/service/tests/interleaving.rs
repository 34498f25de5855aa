//! Random writes, holds, releases, outages and restarts, against a plain statement of the rules.

use std::time::Duration;

use fastrand::Rng;

use super::*;
use crate::device::Origin;
use crate::sim::Quirk;
use crate::site::IncidentKind;
use crate::time::MonoTime;

const DISPLAYS: usize = 3;

const FIRST_LOOK: Look = Look { hdmi: 1, volume: 0 };

/// What a script asks a display to show.
#[derive(Clone, Copy, Default)]
struct Look {
    /// The number of the HDMI input.
    hdmi: u8,
    volume: u8,
}

/// A timed hold.
#[derive(Clone, Copy)]
struct Promotion {
    look: Look,
    ends: MonoTime,
}

/// What the rules say of one kept display.
#[derive(Clone, Default)]
struct Rules {
    asked: Look,
    is_closed: bool,
    emergency: Option<Look>,
    promotion: Option<Promotion>,
}

impl Rules {
    /// `None` if the display should be off.
    fn look(&self, now: MonoTime) -> Option<Look> {
        if self.emergency.is_some() {
            return self.emergency;
        }
        if let Some(promotion) = self.promotion
            && now < promotion.ends
        {
            return Some(promotion.look);
        }
        if self.is_closed {
            None
        } else {
            Some(self.asked)
        }
    }

    /// A release ends the emergency, or the promotion if there is no emergency.
    fn release(&mut self) {
        if self.emergency.is_some() {
            self.emergency = None;
        } else {
            self.promotion = None;
        }
    }
}

/// The text of a script that shows this look and keeps it.
fn show(id: usize, Look { hdmi, volume }: Look) -> String {
    format!("power({id}, on); input({id}, \"hdmi{hdmi}\"); volume({id}, {volume}); keep({id});")
}

/// The venue and the rules for one seed.
struct Trial {
    seed: u64,
    rng: Rng,
    quirks: &'static [Quirk],
    venue: Venue,
    /// The rules for `d1` come first.
    rules: Vec<Rules>,
    /// The steps so far, for the report of a failure.
    steps: Vec<String>,
}

impl Trial {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let quirk_sets: [&[Quirk]; 4] = [
            &[],
            &[Quirk::SilentWarmUp],
            &[Quirk::LateAck],
            &[Quirk::InputLag],
        ];
        let quirks = quirk_sets[rng.usize(..4)];
        let link = if rng.bool() { "broadcast = true" } else { "" };
        let venue = Venue::with(DISPLAYS, link, lifelike(quirks));
        for id in 1..=DISPLAYS {
            venue.run("morning", &show(id, FIRST_LOOK));
        }
        let first_rules = Rules {
            asked: FIRST_LOOK,
            ..Rules::default()
        };
        Self {
            seed,
            rng,
            quirks,
            venue,
            rules: vec![first_rules; DISPLAYS],
            steps: Vec::new(),
        }
    }

    fn take_step(&mut self, step: usize) {
        let id = self.rng.usize(1..=DISPLAYS);
        let name = format!("d{id}");
        let look = Look {
            hdmi: self.rng.u8(1..=3),
            volume: self.rng.u8(..100),
        };
        let choice = self.rng.u8(..11);
        let mut script = None;
        match choice {
            0..=5 => script = Some(self.plan_script(choice, step, id, look)),
            6 => self.venue.begin_incident(&name, IncidentKind::MainsLoss),
            7 => self.venue.end_incident(&name, IncidentKind::MainsLoss),
            8 => self.venue.begin_incident(&name, IncidentKind::RemoteOff),
            9 => {
                // A script that the restart stopped would not have asked for all that the rules expect.
                self.wait_for_runs(|run| run.origin != Origin::Correction);
                self.venue.restart();
            }
            _ => {
                if self.rng.bool() {
                    self.venue.unplug(&name);
                } else {
                    self.venue.plug_in(&name);
                }
            }
        }
        self.steps.push(format!("{choice} {name} {script:?}"));
        if let Some((script, text)) = script {
            self.wait_for_runs(|run| run.origin.name().starts_with(&script));
            self.venue.begin(&script, &text);
        }
        // This is long enough for the script to have asked for everything, but often not for the display to have it.
        let seconds = [1, 2, 6, 40][self.rng.usize(..4)];
        self.venue.wait(seconds);
    }

    /// Applies the chosen script to the display's rules, and returns the script's name and text.
    fn plan_script(&mut self, choice: u8, step: usize, id: usize, look: Look) -> (String, String) {
        let rules = &mut self.rules[id - 1];
        match choice {
            0 | 1 => {
                rules.asked = look;
                rules.is_closed = false;
                (format!("day-{step}"), show(id, look))
            }
            2 => {
                rules.is_closed = true;
                (format!("evening-{step}"), format!("power({id}, off);"))
            }
            3 => {
                rules.emergency = Some(look);
                let text = format!("hold({id}); {}", show(id, look));
                (format!("emergency-{step}"), text)
            }
            4 => {
                let ends = self.venue.clock.mono() + Duration::from_hours(10);
                rules.promotion = Some(Promotion { look, ends });
                let text = format!("hold({id}, \"10h\"); {}", show(id, look));
                (format!("promotion-{id}"), text)
            }
            _ => {
                rules.release();
                (format!("all-clear-{step}"), format!("release({id});"))
            }
        }
    }

    fn wait_for_runs(&self, is_wanted: impl Fn(&Run) -> bool) {
        for run in &self.venue.runner.runs() {
            if is_wanted(run) {
                run.follow(drop);
            }
        }
    }

    fn repair_displays(&self) {
        for id in 1..=DISPLAYS {
            let name = format!("d{id}");
            self.venue.plug_in(&name);
            let has_no_mains = self.venue.menu(&name, "power") == "?";
            if has_no_mains {
                self.venue.end_incident(&name, IncidentKind::MainsLoss);
            }
        }
    }

    fn check_display(&self, id: usize) {
        let look = self.rules[id - 1].look(self.venue.clock.mono());
        let (settings, expected) = match look {
            Some(Look { hdmi, volume }) => {
                ("power input volume", format!("on hdmi{hdmi} {volume}"))
            }
            None => ("power", "off".to_owned()),
        };
        assert_eq!(
            self.venue.menu(&format!("d{id}"), settings),
            expected,
            "d{id} with seed {} and {:?}, after\n{}",
            self.seed,
            self.quirks,
            self.steps.join("\n")
        );
    }
}

fn play(seed: u64) {
    let mut trial = Trial::new(seed);
    let step_count = trial.rng.usize(1..25);
    for step in 0..step_count {
        trial.take_step(step);
    }
    trial.repair_displays();
    trial.venue.wait(900);
    for id in 1..=DISPLAYS {
        trial.check_display(id);
    }
    trial.venue.stop();
}

#[test]
fn every_display_ends_as_the_rules_say() {
    let seeds = std::env::var("WALLSCRIPT_SEEDS").map_or(100, |count| count.parse().unwrap());
    for seed in 0..seeds {
        play(seed);
    }
}
