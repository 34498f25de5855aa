//! Printing that never panics.

/// A line on standard output. Unlike `println!`, it survives a closed pipe or a full disk.
pub fn print_line(line: impl std::fmt::Display) {
    use std::io::Write;
    let _ = writeln!(std::io::stdout().lock(), "{line}");
}

/// As [`print_line`], one JSON object to the line.
pub fn print_json(object: &impl serde::Serialize) {
    serde_json::to_string(object)
        .into_iter()
        .for_each(print_line);
}

/// As [`print_line`], on standard error.
pub fn eprint_line(line: impl std::fmt::Display) {
    use std::io::Write;
    let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}
