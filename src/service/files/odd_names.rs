//! Files whose names suggest that they will not do what their owner expects.

use std::path::Path;

use crate::diagnostic::{Diagnostic, Problem};
use crate::script::{is_conflict_copy, is_script_name};
use crate::text;

/// What editors add to a name when they save in their own format.
const ADDED_ENDINGS: [&str; 7] = ["txt", "rtf", "doc", "docx", "odt", "html", "pages"];
const MISSPELT_ENDINGS: [&str; 5] = ["rahi", "rhia", "rai", "rha", "rhai "];
/// What file managers add to a copy's name, before any number.
const COPY_ENDINGS: [&str; 6] = [
    " copy",
    "(copy",
    "(another copy",
    " kopie",
    " copie",
    " copia",
];

/// A warning, if the file is a stray copy of a script or is named so that it will never run.
pub fn odd_name(name: &str, site: &Path) -> Option<Diagnostic> {
    stray_copy(name, site)
        .or_else(|| misnamed(name))
        .map(|problem| Diagnostic::from(problem).warning())
}

/// Whether the file is a script, or looks meant as one.
pub fn is_script_or_near(name: &str) -> bool {
    is_script_name(name) || is_conflicting_script(name) || misnamed(name).is_some()
}

fn is_conflicting_script(name: &str) -> bool {
    is_conflict_copy(name) && name.to_lowercase().contains(".rhai") && !name.starts_with(['.', '~'])
}

/// The problem with a copy of a script: somebody's edit is not in use, or an old timetable runs beside the new one.
pub fn stray_copy(name: &str, site: &Path) -> Option<Problem> {
    if is_conflicting_script(name) {
        let message = format!("{name} is a sync tool's conflict copy, so it will not run");
        let help = "two edits clashed; put what is right into the original, and delete this one";
        return Some(Problem::new(message).help(help));
    }
    let (stem, _) = name.rsplit_once('.')?;
    if !is_script_name(name) || !is_spare_copy(stem, site) {
        return None;
    }
    let message =
        format!("{name} looks like a spare copy, and runs on its triggers as the original does");
    let help = "delete it, move it into another folder, or give it a name of its own";
    Some(Problem::new(message).help(help))
}

/// Whether a script's name, without its ending, is one that people and file managers give to copies.
fn is_spare_copy(stem: &str, site: &Path) -> bool {
    let unnumbered = stem.trim_end_matches(|c: char| c.is_ascii_digit() || " ()".contains(c));
    let original = match without_backup_word(unnumbered) {
        Some(original) => Some(original),
        None if stem.ends_with(')') => Some(unnumbered),
        None => None,
    };
    let has_original =
        original.is_some_and(|original| site.join(format!("{original}.rhai")).is_file());
    let lower = unnumbered.to_lowercase();
    has_original
        || lower.starts_with("copy of ")
        || COPY_ENDINGS.iter().any(|ending| lower.ends_with(ending))
}

/// Gives `evening` for `evening.old`. `None` if the last word is not `old`, `backup` or `bak`.
fn without_backup_word(stem: &str) -> Option<&str> {
    let separators = [' ', '.', '-', '_'];
    let (original, last) = stem.trim_end_matches(separators).rsplit_once(separators)?;
    let is_backup = ["old", "backup", "bak"].contains(&last.to_lowercase().as_str());
    is_backup.then_some(original)
}

/// The problem with a file that looks meant as a script, but whose name keeps it from running.
fn misnamed(name: &str) -> Option<Problem> {
    let (stem, ending) = name.rsplit_once('.')?;
    let never_runs = |cause: &str| Problem::new(format!("{name} will never run, since {cause}"));

    if is_script_name(stem) && is_among(ending, &ADDED_ENDINGS) {
        let how = if text::same_name(ending, "txt") {
            "in Notepad, choose \"All files\" when you save"
        } else {
            "save it as plain text"
        };
        let help = format!("rename it to {stem}; {how}");
        return Some(never_runs(&format!("its name ends in .{ending}")).help(help));
    }
    if is_among(ending, &MISSPELT_ENDINGS) && is_script_name(&format!("{stem}.rhai")) {
        let help = format!("rename it to {stem}.rhai");
        return Some(never_runs("its name does not end in .rhai").help(help));
    }
    let trimmed = name.trim_start_matches('#').trim_start();
    if name.starts_with('#') && is_script_name(trimmed) {
        let help = format!(
            "rename it to {trimmed}, or to keep it from running, move it into another folder"
        );
        return Some(never_runs("its name starts with #").help(help));
    }
    let undecoded = char::REPLACEMENT_CHARACTER;
    if name.contains(undecoded) && is_script_name(&name.replace(undecoded, "_")) {
        return Some(never_runs("its name is not in the UTF-8 encoding").help("rename it"));
    }
    None
}

fn is_among(ending: &str, endings: &[&str]) -> bool {
    endings
        .iter()
        .any(|known| known.eq_ignore_ascii_case(ending))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_names_get_a_warning_and_only_plain_copies_still_run() {
        let site = tempfile::tempdir().unwrap();
        std::fs::write(site.path().join("evening.rhai"), "").unwrap();
        // This gives whether the name gets a warning, and whether the file runs.
        let judged = |name| (odd_name(name, site.path()).is_some(), is_script_name(name));
        for name in [
            "evening - Copy.rhai",
            "evening - Copy (2).rhai",
            "evening copy 2.rhai",
            "evening (copy).rhai",
            "evening (1).rhai",
            "evening.old.rhai",
            "evening_BACKUP_123.rhai",
        ] {
            assert_eq!(judged(name), (true, true), "{name}");
        }
        let never_run = [
            "evening (conflicted copy 2027-01-03).rhai",
            "evening.sync-conflict-1.rhai",
            "evening-DESKTOP-4F2K9.rhai",
            "#1 morning.rhai",
            "morning.rhai.rtf",
            "morning.rahi",
            "caf\u{fffd}.rhai",
        ];
        for name in never_run {
            assert_eq!(judged(name), (true, false), "{name}");
        }
        for name in [
            "copy-levels.rhai",
            "photocopy.rhai",
            "HDMI-LAPTOP-on.rhai",
            "resolve-conflict.rhai",
            "hall (2).rhai",
            "evening 2.rhai",
        ] {
            assert_eq!(judged(name), (false, true), "{name}");
        }
        for name in [
            "#evening.rhai#",
            ".#evening.rhai",
            "evening.rhai~",
            "evening.rhai.bak",
            "notes.txt",
        ] {
            assert_eq!(judged(name), (false, false), "{name}");
        }
    }
}
