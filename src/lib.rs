//! Script RS-232 displays and video walls in [Rhai](https://rhai.rs).
//!
//! wallscript is mostly used as a command. A Rust program can also open a [`Site`] and run scripts on it:
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! let site = wallscript::Site::simulate(folder.path())?;
//! let report = site.run_code("volume(1, 30); print(read_volume(1));")?;
//! assert!(report.succeeded);
//! assert_eq!(report.output, ["30"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod calibration;
mod cli;
mod device;
mod diagnostic;
mod embed;
mod failpoint;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;
mod http;
mod link;
mod mqtt;
mod protocol;
mod schedule;
mod script;
mod service;
mod sim;
mod site;
mod store;
#[cfg(test)]
mod tests;
mod text;
mod time;
mod web;

pub use cli::main;
pub use embed::{Error, Report, Site};
