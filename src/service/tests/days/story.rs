//! What happens to a venue over some days, made from a seed.

use fastrand::Rng;

use super::plan::{DAY, Make, Plan};

#[derive(Clone)]
pub struct Story {
    pub plan: Plan,
    /// The time of day at which the story begins, in seconds from midnight.
    pub begins: u32,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy)]
pub struct Step {
    pub wait: Wait,
    pub happening: Happening,
}

#[derive(Clone, Copy)]
pub enum Wait {
    Seconds(u32),
    /// Until the computer's clock next shows this many seconds from midnight.
    Until(u32),
}

/// Each `screen` and `area` is an index into the plan's list of them.
#[derive(Clone, Copy, Debug)]
pub enum Happening {
    PowerCut(Damage),
    ServiceStops,
    ServiceStarts,
    ClockSteps {
        minutes: i64,
    },
    RunsAreKilled,
    DiskFills,
    DiskHasRoom,
    Unplugged {
        screen: usize,
    },
    LosesMains {
        screen: usize,
    },
    Repaired {
        screen: usize,
    },
    Lags {
        screen: usize,
        milliseconds: u64,
    },
    Remote {
        screen: usize,
        on: bool,
    },
    PowerByHand {
        screen: usize,
        on: bool,
    },
    InputByHand {
        screen: usize,
    },
    RefusedInputByHand {
        screen: usize,
    },
    Runs(&'static str),
    /// Somebody ends the emergency with the page's button, and not with a script.
    PressesRelease,
    Edit(Edit),
}

/// What a power cut does to the state folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Damage {
    Nothing,
    /// The file of this name is filled with zero bytes.
    Zeroes(&'static str),
    /// The file of this name loses its second half.
    Tears(&'static str),
    /// What was written since the step before never reached the disk.
    LosesWrites,
}

#[derive(Clone, Copy, Debug)]
pub enum Edit {
    RenameDisplay { screen: usize },
    RenameLinks,
    CutAndPasteBack { screen: usize },
    Comment,
    CloseAt { area: usize, seconds: u32 },
    ToggleOffset { area: usize },
    BreakClosing { area: usize },
    MendClosing { area: usize },
}

pub const EMERGENCY: &str = "emergency.rhai";
pub const ALL_CLEAR: &str = "all-clear.rhai";
const STATE_FILES: [&str; 3] = ["timetable.json", "desired.json", "alerts.json"];
const STEPS: usize = 40;

impl Story {
    pub fn from_seed(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let plan = Plan::random(rng);
        let mut steps = Vec::new();
        // What has gone wrong is mostly put right before long, so that other things get their turn.
        let mut repairs: Vec<Happening> = Vec::new();
        while steps.len() < STEPS || !repairs.is_empty() {
            let is_time_to_repair = steps.len() >= STEPS || rng.usize(..3) < repairs.len();
            let happening = if is_time_to_repair {
                repairs.swap_remove(rng.usize(..repairs.len()))
            } else {
                random_happening(&plan, rng)
            };
            if let Some(repair) = happening.repair(steps.len()) {
                repairs.push(repair);
            }
            steps.push(Step {
                wait: random_wait(&plan, rng),
                happening,
            });
        }
        Self {
            plan,
            begins: rng.u32(..DAY),
            steps,
        }
    }
}

impl Happening {
    /// What puts this right again, if anything needs to.
    fn repair(self, step: usize) -> Option<Self> {
        match self {
            Self::PowerCut(_) | Self::ServiceStops => Some(Self::ServiceStarts),
            Self::DiskFills => Some(Self::DiskHasRoom),
            Self::Unplugged { screen } | Self::LosesMains { screen } => {
                Some(Self::Repaired { screen })
            }
            Self::Runs(EMERGENCY) if step.is_multiple_of(3) => Some(Self::PressesRelease),
            Self::Runs(EMERGENCY) => Some(Self::Runs(ALL_CLEAR)),
            Self::Edit(Edit::BreakClosing { area }) => Some(Self::Edit(Edit::MendClosing { area })),
            _ => None,
        }
    }
}

/// Bugs are likeliest where two things coincide, so most steps come within seconds of another step, an opening
/// or a closing.
fn random_wait(plan: &Plan, rng: &mut Rng) -> Wait {
    match rng.u8(..10) {
        0..=2 => Wait::Seconds(rng.u32(1..6)),
        3 => Wait::Seconds(rng.u32(6..90)),
        4 | 5 => Wait::Seconds(rng.u32(300..DAY / 3)),
        _ => {
            let area = rng.choice(&plan.areas).unwrap();
            let edge = rng
                .choice([area.opens, area.closes, area.goes_dark()])
                .unwrap();
            let shift = rng.choice([-600, -10, -4, -1, 1, 2, 4, 7, 600]).unwrap();
            Wait::Until((edge + DAY).wrapping_add_signed(shift) % DAY)
        }
    }
}

fn random_happening(plan: &Plan, rng: &mut Rng) -> Happening {
    let screen = rng.usize(..plan.screens.len());
    // This also picks the direction of a clock step, and whether a projector is given an input that it refuses.
    let on = rng.bool();
    let is_projector = plan.screens[screen].make == Make::Projector;
    match rng.u8(..27) {
        0..=2 => Happening::PowerCut(random_damage(rng)),
        3 => Happening::ServiceStops,
        4 | 5 => {
            let minutes = rng
                .choice([1, 20, 180, 420, 600, 90 * 24 * 60 + 300])
                .unwrap();
            Happening::ClockSteps {
                minutes: if on { minutes } else { -minutes },
            }
        }
        6 | 7 => Happening::RunsAreKilled,
        8 => Happening::DiskFills,
        9 => Happening::Unplugged { screen },
        10 => Happening::LosesMains { screen },
        11 => Happening::Lags {
            screen,
            milliseconds: rng.u64(5..400),
        },
        12 | 13 => Happening::Remote { screen, on },
        14 | 15 => Happening::PowerByHand { screen, on },
        16 if is_projector && on => Happening::RefusedInputByHand { screen },
        16 => Happening::InputByHand { screen },
        17..=19 => Happening::Runs(EMERGENCY),
        20 | 21 => {
            let scripts = ["interval.rhai", "calibrate.rhai", "unmute.rhai"];
            Happening::Runs(rng.choice(scripts).unwrap())
        }
        _ => Happening::Edit(random_edit(plan, screen, rng)),
    }
}

fn random_damage(rng: &mut Rng) -> Damage {
    let file = rng.choice(STATE_FILES).unwrap();
    match rng.u8(..6) {
        0 => Damage::Zeroes(file),
        1 => Damage::Tears(file),
        2 => Damage::LosesWrites,
        _ => Damage::Nothing,
    }
}

fn random_edit(plan: &Plan, screen: usize, rng: &mut Rng) -> Edit {
    let area = rng.usize(..plan.areas.len());
    match rng.u8(..7) {
        0 => Edit::RenameDisplay { screen },
        1 => Edit::RenameLinks,
        2 => Edit::CutAndPasteBack { screen },
        3 => Edit::Comment,
        4 => {
            let shift = rng.choice([-3600, 0, 3600]).unwrap();
            Edit::CloseAt {
                area,
                seconds: plan.areas[area].closes.wrapping_add_signed(shift) % DAY,
            }
        }
        5 => Edit::ToggleOffset { area },
        _ => Edit::BreakClosing { area },
    }
}
