//! A folder whose files are replaced whole or not at all, and whose JSON carries a version.

mod disk;
mod folder;
mod health;
mod json;
mod overlay;
mod upkeep;

pub use disk::{Readers, unwritable};
pub use folder::{Store, file_name_for};
pub use json::{UpdateError, Versioned, compact_json};
