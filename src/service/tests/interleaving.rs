//! Random writes, holds, releases, outages and restarts, against a plain statement of the rules.

use std::time::Duration;

use super::*;
use crate::device::Origin;
use crate::sim::Quirk;
use crate::site::IncidentKind;
use crate::time::MonoTime;

const DISPLAYS: usize = 3;

/// Input and volume.
type Look = (u8, u8);

/// What the rules say of one kept display.
#[derive(Clone, Default)]
struct Rules {
    asked: Look,
    is_closed: bool,
    emergency: Option<Look>,
    /// With the time at which it ends.
    promotion: Option<(Look, MonoTime)>,
}

impl Rules {
    fn expected(&self, now: MonoTime) -> String {
        let promotion = self
            .promotion
            .filter(|(_, end)| now < *end)
            .map(|(look, _)| look);
        match self
            .emergency
            .or(promotion)
            .or((!self.is_closed).then_some(self.asked))
        {
            Some((input, volume)) => format!("on hdmi{input} {volume}"),
            None => "off".to_owned(),
        }
    }
}

fn show(id: usize, (input, volume): Look) -> String {
    format!("power({id}, on); input({id}, \"hdmi{input}\"); volume({id}, {volume}); keep({id});")
}

fn play(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let quirks = [
        &[][..],
        &[Quirk::SilentWarmUp],
        &[Quirk::LateAck],
        &[Quirk::InputLag],
    ][rng.usize(..4)];
    let mut venue = Venue::with(
        DISPLAYS,
        if rng.bool() { "broadcast = true" } else { "" },
        lifelike(quirks),
    );
    let mut rules = vec![
        Rules {
            asked: (1, 0),
            ..Rules::default()
        };
        DISPLAYS
    ];
    (1..=DISPLAYS).for_each(|id| _ = venue.run("morning", &show(id, (1, 0))));
    let mut steps = Vec::new();
    for step in 0..rng.usize(1..25) {
        let id = rng.usize(1..=DISPLAYS);
        let (name, rule, look) = (
            format!("d{id}"),
            &mut rules[id - 1],
            (rng.u8(1..=3), rng.u8(..100)),
        );
        let choice = rng.u8(..11);
        let script = match choice {
            0 | 1 => {
                (rule.asked, rule.is_closed) = (look, false);
                Some((format!("day-{step}"), show(id, look)))
            }
            2 => {
                rule.is_closed = true;
                Some((format!("evening-{step}"), format!("power({id}, off);")))
            }
            3 => {
                rule.emergency = Some(look);
                Some((
                    format!("emergency-{step}"),
                    format!("hold({id}); {}", show(id, look)),
                ))
            }
            4 => {
                rule.promotion = Some((look, venue.clock.mono() + Duration::from_hours(10)));
                Some((
                    format!("promotion-{id}"),
                    format!("hold({id}, \"10h\"); {}", show(id, look)),
                ))
            }
            5 => {
                if rule.emergency.take().is_none() {
                    rule.promotion = None;
                }
                Some((format!("all-clear-{step}"), format!("release({id});")))
            }
            6 | 7 => {
                venue.happen(&name, IncidentKind::MainsLoss, choice == 7);
                None
            }
            8 => {
                venue.happen(&name, IncidentKind::RemoteOff, false);
                None
            }
            9 => {
                // A stopped script has not asked for all that it would have.
                venue
                    .runner
                    .runs()
                    .iter()
                    .filter(|run| run.origin != Origin::Correction)
                    .for_each(|run| _ = run.follow(drop));
                venue.restart();
                None
            }
            _ => {
                venue.unplug(&name, rng.bool());
                None
            }
        };
        steps.push(format!("{choice} {name} {script:?}"));
        if let Some((script, text)) = script {
            venue
                .runner
                .runs()
                .iter()
                .filter(|run| run.origin.name().starts_with(&script))
                .for_each(|run| _ = run.follow(drop));
            venue.begin(&script, &text);
        }
        // Long enough for the script to have asked for everything, but often not for the display to have it.
        venue.wait([1, 2, 6, 40][rng.usize(..4)]);
    }
    for id in 1..=DISPLAYS {
        let name = format!("d{id}");
        venue.unplug(&name, false);
        if venue.menu(&name, "power") == "?" {
            venue.happen(&name, IncidentKind::MainsLoss, true);
        }
    }
    venue.wait(900);
    for (id, rule) in (1..).zip(&rules) {
        let expected = rule.expected(venue.clock.mono());
        let shown = venue.menu(
            &format!("d{id}"),
            if expected == "off" {
                "power"
            } else {
                "power input volume"
            },
        );
        assert_eq!(
            shown,
            expected,
            "d{id} with seed {seed} and {quirks:?}, after\n{}",
            steps.join("\n")
        );
    }
    venue.stop();
}

#[test]
fn every_display_ends_as_the_rules_say() {
    let seeds = std::env::var("WALLSCRIPT_SEEDS").map_or(100, |count| count.parse().unwrap());
    (0..seeds).for_each(play);
}
