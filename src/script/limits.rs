//! What keeps one script from hurting the service. Each limit is far above real use.

use rhai::Engine;

use crate::diagnostic::Problem;

pub const LARGEST_SCRIPT: u64 = 256 << 10;
pub const LARGEST_DATA_FILE: u64 = LONGEST_TEXT as u64;
pub const LONGEST_TEXT: usize = 4 << 20;
pub const MOST_ITEMS: usize = 20_000;
pub const MOST_KEYS: usize = 100_000;
pub const DEEPEST_VALUE: usize = 64;
/// The total size in bytes of the files that one run may write.
pub const MOST_WRITTEN: usize = 64 << 20;
pub const MOST_MODULES: usize = 64;
pub const MOST_CALL_LEVELS: usize = 64;
pub const MOST_OUTPUT_LINES: usize = 100_000;
pub const MOST_OUTPUT_BYTES: usize = 8 << 20;
/// How many steps a script may take in a row, without waiting for a display, a person or the clock.
pub const MOST_BUSY_STEPS: u64 = 100_000_000;
pub const LONGEST_BUSY: std::time::Duration = std::time::Duration::from_mins(2);

pub fn endless_loop(limit: &str) -> Problem {
    Problem::new(format!(
        "the script is in an endless loop, and has reached the limit on {limit} without a pause"
    ))
    .help("make the loop end, or put wait(\"1s\") in it")
}

pub fn too_deep() -> Problem {
    Problem::new(format!(
        "a value is nested deeper than the limit of {DEEPEST_VALUE} levels"
    ))
    .help("look for a loop that puts a value inside itself")
}

pub fn apply_limits(engine: &mut Engine) {
    engine
        .set_max_call_levels(MOST_CALL_LEVELS)
        .set_max_expr_depths(96, 96)
        .set_max_string_size(LONGEST_TEXT)
        .set_max_array_size(MOST_ITEMS)
        .set_max_map_size(MOST_KEYS)
        .set_max_variables(2_000)
        .set_max_functions(2_000);
}

pub fn too_large(what: &str) -> Problem {
    Problem::new(format!("{what} has grown too large")).help(format!(
        "look for a loop that keeps adding to it; the limits are {} MiB of text, \
         {MOST_ITEMS} items in arrays and {MOST_KEYS} keys in maps",
        LONGEST_TEXT >> 20
    ))
}
