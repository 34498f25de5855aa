//! Reading the CSV files that spreadsheets export, and writing ones that they can safely open.

mod cell;
mod header;
mod read;
mod split;
#[cfg(test)]
mod tests;
mod write;

pub use cell::Cell;
pub use read::{Row, parse};
pub use write::{Layout, render};
