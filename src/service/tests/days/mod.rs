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

use plan::DAY;
use story::Story;
use world::World;

const USUAL_DAYS: u64 = 300;

fn number_from(variable: &str) -> Option<u64> {
    Some(
        std::env::var(variable)
            .ok()?
            .parse()
            .expect("a whole number"),
    )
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
            panic!("seed {seed}: {}", failure.shortened().told());
        }
        seconds_lived += world.time_lived().as_secs();
        seed += 1;
    }
    println!(
        "{} days, with the seeds {first_seed}..{seed}",
        seconds_lived / u64::from(DAY)
    );
}

struct Failure {
    story: Story,
    broken_rule: String,
    lines: Vec<String>,
}

impl Failure {
    fn of(world: World, story: Story, broken_rule: String) -> Self {
        Self {
            story,
            broken_rule,
            lines: world.lines,
        }
    }

    /// Leaves out steps, in ever smaller runs, for as long as the story breaks the same rule.
    fn shortened(mut self) -> Self {
        let mut length = self.story.steps.len().div_ceil(2);
        while length > 0 {
            let mut end = self.story.steps.len();
            while end > 0 {
                let start = end.saturating_sub(length);
                let mut story = self.story.clone();
                story.steps.drain(start..end);
                let mut world = World::new(&story);
                if let Err(broken_rule) = world.live(&story)
                    && broken_rule == self.broken_rule
                {
                    self = Self::of(world, story, broken_rule);
                }
                end = start;
            }
            length = if length == 1 { 0 } else { length.div_ceil(2) };
        }
        self
    }

    fn told(&self) -> String {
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
        text.push_str(&self.lines.join("\n"));
        text
    }
}
