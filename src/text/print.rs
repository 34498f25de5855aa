//! Printing that never panics.

use std::fmt::Display;
use std::io::{self, Write};

/// Prints a line on standard output. Unlike `println!`, it survives a closed pipe or a full disk.
pub fn print_line(line: impl Display) {
    let _ = writeln!(io::stdout().lock(), "{line}");
}

/// As [`print_line`], one JSON object to the line.
pub fn print_json(object: &impl serde::Serialize) {
    if let Ok(json) = serde_json::to_string(object) {
        print_line(json);
    }
}

/// As [`print_line`], on standard error.
pub fn eprint_line(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}
