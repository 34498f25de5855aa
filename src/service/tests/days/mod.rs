//! Lives through days in made-up venues, with the real service on the virtual clock, and judges what the displays do.
//!
//! `WALLSCRIPT_DAYS` says for how many days, and `WALLSCRIPT_SEED` with which seed to begin.

mod computer;
mod equipment;
mod expected;
mod judge;
mod plan;
mod story;
mod world;

use std::fmt::Write;
use std::ops::Range;

use plan::DAY;
use story::Story;
use world::World;

const USUAL_DAYS: u64 = 300;

fn number_from(variable: &str) -> Option<u64> {
    let text = std::env::var(variable).ok()?;
    Some(text.parse().expect("a whole number"))
}

#[test]
fn the_screens_end_right_whatever_the_days_bring() {
    let days = number_from("WALLSCRIPT_DAYS").unwrap_or(USUAL_DAYS);
    let first_seed = number_from("WALLSCRIPT_SEED").unwrap_or(0);
    let mut seed = first_seed;
    let mut seconds_lived = 0;
    while seconds_lived < days * u64::from(DAY) {
        let story = Story::from_seed(seed);
        let mut world = World::new(&story);
        if let Err(broken_rule) = world.live(&story) {
            let failure = Failure::of(world, story, broken_rule);
            panic!("seed {seed}: {}", failure.shortened().report());
        }
        seconds_lived += world.time_lived().as_secs();
        seed += 1;
    }
    println!(
        "{} days, with the seeds {first_seed}..{seed}",
        seconds_lived / u64::from(DAY)
    );
}

/// A story that breaks a rule.
struct Failure {
    story: Story,
    broken_rule: String,
    /// What happened, up to the moment at which the rule was broken.
    log: Vec<String>,
}

impl Failure {
    fn of(world: World, story: Story, broken_rule: String) -> Self {
        Self {
            story,
            broken_rule,
            log: world.log,
        }
    }

    /// Leaves out steps, in ever smaller runs, for as long as the story breaks the same rule.
    fn shortened(mut self) -> Self {
        let mut length = self.story.steps.len().div_ceil(2);
        while length > 0 {
            let mut end = self.story.steps.len();
            while end > 0 {
                let start = end.saturating_sub(length);
                if let Some(shorter) = self.without(start..end) {
                    self = shorter;
                }
                end = start;
            }
            length = if length == 1 { 0 } else { length.div_ceil(2) };
        }
        self
    }

    /// `None` if the story no longer breaks the same rule once these steps are left out.
    fn without(&self, steps: Range<usize>) -> Option<Self> {
        let mut story = self.story.clone();
        story.steps.drain(steps);
        let mut world = World::new(&story);
        let broken_rule = world.live(&story).err()?;
        if broken_rule != self.broken_rule {
            return None;
        }
        Some(Self::of(world, story, broken_rule))
    }

    fn report(&self) -> String {
        let mut text = format!("{}\n", self.broken_rule);
        for area in &self.story.plan.areas {
            let opens = plan::hours_and_minutes(area.opens);
            let closes = plan::hours_and_minutes(area.goes_dark());
            writeln!(
                text,
                "{}: {:?} at {opens}, {:?} at {closes}",
                area.name, area.opening, area.closing
            )
            .unwrap();
        }
        for (index, screen) in self.story.plan.screens.iter().enumerate() {
            let area = self.story.plan.areas[screen.area].name;
            writeln!(
                text,
                "screen {index}: {}, {:?}, in the {area}",
                screen.stem, screen.make
            )
            .unwrap();
        }
        text.push_str(&self.log.join("\n"));
        text
    }
}
