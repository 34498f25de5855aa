//! The functions that scripts call, with a file for each group.

mod arguments;
mod calibration;
mod calibration_report;
mod call;
mod displays;
mod files;
mod function;
mod keeping;
mod library;
mod measuring;
mod messages;
mod native;
mod readings;
mod remembered;
mod settings;
mod time;
mod triggers;
mod values;
mod walls;

pub use arguments::{Arguments, Param};
pub use function::{Action, Function};
pub use keeping::recording_hold_changes;
pub use library::{Library, Refusal, Signature};
pub use native::{RhaiError, register_native};
pub use remembered::check_remembered;
pub use time::{TIME_PARTS, register_type};
pub use triggers::parse_argument;
pub use values::{Broadcast, Opaque, Time, as_written, describe};
