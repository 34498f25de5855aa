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

pub fn odd_name(name: &str, site: &Path) -> Option<Diagnostic> {
    stray_copy(name, site)
        .or_else(|| misnamed(name))
        .map(|problem| Diagnostic::from(problem).warning())
}

/// Whether it is a script, or looks meant as one.
pub fn is_script_or_near(name: &str) -> bool {
    is_script_name(name) || is_conflicting_script(name) || misnamed(name).is_some()
}

fn is_conflicting_script(name: &str) -> bool {
    is_conflict_copy(name) && name.to_lowercase().contains(".rhai") && !name.starts_with(['.', '~'])
}

/// Somebody's edit is not in use, or an old timetable runs beside the new one.
pub fn stray_copy(name: &str, site: &Path) -> Option<Problem> {
    if is_conflicting_script(name) {
        let problem = Problem::new(format!(
            "{name} is a sync tool's conflict copy, so it will not run"
        ));
        return Some(
            problem.help(
                "two edits clashed; put what is right into the original, and delete this one",
            ),
        );
    }
    let (stem, _) = name.rsplit_once('.').filter(|_| is_script_name(name))?;
    let unnumbered = stem.trim_end_matches(|c: char| c.is_ascii_digit() || " ()".contains(c));
    let lower = unnumbered.to_lowercase();
    let separators = [' ', '.', '-', '_'];
    let original = match unnumbered
        .trim_end_matches(separators)
        .rsplit_once(separators)
    {
        Some((original, last)) if ["old", "backup", "bak"].contains(&&*last.to_lowercase()) => {
            Some(original)
        }
        _ => Some(unnumbered).filter(|_| stem.ends_with(')')),
    };
    let is_copy = original.is_some_and(|original| site.join(format!("{original}.rhai")).is_file())
        || lower.starts_with("copy of ")
        || COPY_ENDINGS.iter().any(|ending| lower.ends_with(ending));
    let problem = Problem::new(format!(
        "{name} looks like a spare copy, and runs on its triggers as the original does"
    ));
    is_copy.then(|| {
        problem.help("delete it, move it into another folder, or give it a name of its own")
    })
}

fn misnamed(name: &str) -> Option<Problem> {
    let (stem, ending) = name.rsplit_once('.')?;
    let is_among = |endings: &[&str]| {
        endings
            .iter()
            .any(|known| known.eq_ignore_ascii_case(ending))
    };
    let trimmed = name.trim_start_matches('#').trim_start();
    let (cause, help) = if is_script_name(stem) && is_among(&ADDED_ENDINGS) {
        let how = if text::same_name(ending, "txt") {
            "in Notepad, choose \"All files\" when you save"
        } else {
            "save it as plain text"
        };
        (
            format!("its name ends in .{ending}"),
            format!("rename it to {stem}; {how}"),
        )
    } else if is_among(&MISSPELT_ENDINGS) && is_script_name(&format!("{stem}.rhai")) {
        (
            "its name does not end in .rhai".to_owned(),
            format!("rename it to {stem}.rhai"),
        )
    } else if name.starts_with('#') && is_script_name(trimmed) {
        (
            "its name starts with #".to_owned(),
            format!(
                "rename it to {trimmed}, or to keep it from running, move it into another folder"
            ),
        )
    } else if name.contains(char::REPLACEMENT_CHARACTER)
        && is_script_name(&name.replace(char::REPLACEMENT_CHARACTER, "_"))
    {
        (
            "its name is not in the UTF-8 encoding".to_owned(),
            "rename it".to_owned(),
        )
    } else {
        return None;
    };
    Some(Problem::new(format!("{name} will never run, since {cause}")).help(help))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_names_get_a_warning_and_only_plain_copies_still_run() {
        let site = tempfile::tempdir().unwrap();
        std::fs::write(site.path().join("evening.rhai"), "").unwrap();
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
        never_run
            .into_iter()
            .for_each(|name| assert_eq!(judged(name), (true, false), "{name}"));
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
