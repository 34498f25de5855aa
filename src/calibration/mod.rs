//! Measuring a panel's light, working out the settings that match it to others, and reporting the
//! result.

mod least_squares;
mod light;
mod matching;
mod meter;
mod model;
mod pattern;
mod report;
mod white;

pub use light::{DISPLAY_P3, Light, transform};
pub use matching::{Goal, GreyGoal, best_light, luminance_at_white, median, next_controls};
pub use meter::{Subject, parse_reading, run_meter};
pub use model::{Controls, Trial};
pub use pattern::{PatternBoard, PatternClaim, Showing};
pub use report::{Level, PanelResult, Report};
pub use white::parse_white;
