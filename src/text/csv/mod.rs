//! Tables, as spreadsheets export them and as spreadsheets can safely open them.

mod cell;
mod header;
mod read;
mod split;
#[cfg(test)]
mod tests;
mod write;

pub use cell::Cell;
pub use read::parse;
pub use write::{Layout, render};
