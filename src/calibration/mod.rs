//! Measuring a panel's light, working out the settings that match it to others, and reporting the result.

mod channels;
mod light;
mod matching;
mod meter;
mod offsets;
mod pattern;
mod report;
mod white;

pub use light::{Light, Matrix, transform};
pub use matching::{Controls, Goal, Trial, best_light, luminance_at_white, median, next_controls};
pub use meter::{Subject, parse_reading, run_meter};
pub use offsets::{GreyGoal, GreyTrial, next_offsets};
pub use pattern::{PatternBoard, PatternClaim, Showing};
pub use report::{Level, PanelResult, Report};
pub use white::parse_white;
