//! The manual and the shipped site, checked against the binary.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::Site;

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The path and the text of each page of the manual, and of the README.
fn pages() -> Vec<(PathBuf, String)> {
    let mut paths = files_in(&repository().join("docs"), "md");
    paths.push(repository().join("README.md"));
    paths
        .into_iter()
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

fn files_in(folder: &Path, ending: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|own| own == ending))
        .collect()
}

/// The path in a comment on a block's first line, if it is in this folder.
fn path_of<'a>(block: &'a str, comment_mark: &str, folder: &str) -> Option<&'a str> {
    let path = block.strip_prefix(comment_mark)?.lines().next()?;
    path.starts_with(folder).then_some(path)
}

/// The code blocks of a page that are in this language.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

#[test]
fn the_function_reference_has_not_drifted() {
    let generated = Site::empty().run(&["functions", "--markdown"]).out;
    let is_current =
        generated == fs::read_to_string(repository().join("docs/functions.md")).unwrap();
    assert!(
        is_current,
        "run: cargo run -q -- functions --markdown > docs/functions.md"
    );
}

/// The reference's own examples are run by the library's tests.
#[test]
fn every_script_in_the_manual_checks_against_the_shipped_site() {
    let site = Site::shipped();
    for script in files_in(&site.path(""), "rhai") {
        fs::remove_file(script).unwrap();
    }
    let mut count = 0;
    for (path, page) in &pages() {
        if path.ends_with("functions.md") {
            continue;
        }
        for script in blocks(page, "rhai") {
            // A block that starts with its path is a module, for the blocks after it.
            let name = path_of(script, "// ", "lib/").unwrap_or("shown.rhai");
            site.write(name, script);
            assert_eq!(site.run(&["check", name]).err, "", "in {}", path.display());
            count += 1;
        }
    }
    assert!(count >= 8, "only {count} scripts were found");
}

#[test]
fn every_site_file_and_profile_in_the_manual_checks() {
    let mut count = 0;
    for (path, page) in pages() {
        let site = Site::empty()
            .with("wallscript.toml", "")
            .with("bookings.ics", "BEGIN:VCALENDAR\nEND:VCALENDAR");
        // A block that needs a certificate is checked by `tests/outside`, which makes one.
        for block in blocks(&page, "toml").filter(|block| !block.contains("ca_file")) {
            if let Some(profile) = path_of(block, "# ", "profiles/") {
                site.write(profile, block);
                site.write(
                    "wallscript.toml",
                    format!("[links.a]\nport = 'COM1'\nprofile = '{profile}'"),
                );
            } else {
                // A feed's address becomes a file's name, so that `check` does not try to download it.
                let offline = block.replace("https://calendar.example/private/", "");
                site.write("wallscript.toml", offline);
            }
            assert_eq!(site.run(&["check"]).err, "", "in {}", path.display());
            count += 1;
        }
    }
    assert!(count >= 4, "only {count} files were found");
}

#[test]
fn every_link_in_the_manual_leads_to_a_file() {
    for (path, page) in pages() {
        let targets = page
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.is_empty() && !target.starts_with("http")) {
            assert!(
                path.with_file_name(target).exists(),
                "{} links to {target}",
                path.display()
            );
        }
    }
}

#[test]
fn the_shipped_site_is_sound_and_shows_activity_at_once() {
    let site = Site::shipped();
    assert_eq!(site.run(&["check"]).ends(0, &[]).err, "");
    let rehearsal = site
        .run(&["rehearse", "--from", "2027-01-04", "--days", "2"])
        .ends(0, &[])
        .out;
    assert!(
        rehearsal.contains("changed power off -> on") && !rehearsal.contains("alerted"),
        "{rehearsal}"
    );
    let service = site.serve(&["--simulate"]);
    service.wait_for_output("bar-tv is on");
    site.write("data/levels.csv", "Screen,Backlight\nbox-office,55\n");
    service.wait_for_log("changed backlight 80 -> 55: box-office");
}
