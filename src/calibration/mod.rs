//! Measuring a panel's light, and working out the settings that match it to others.

mod light;
mod matching;
mod meter;

pub use light::{Light, Matrix, transform};
pub use matching::{Controls, Trial, luminance_at_white, median, next_controls};
pub use meter::{parse_reading, run_meter};
