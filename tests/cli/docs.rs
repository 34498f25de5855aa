//! The manual and the shipped site, held against the binary.

use std::fs;
use std::path::Path;

use crate::support::Site;

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<(std::path::PathBuf, String)> {
    let docs = fs::read_dir(repository().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let pages = docs
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .chain([repository().join("README.md")]);
    pages
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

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
    let (site, mut count) = (Site::shipped(), 0);
    fs::read_dir(site.path(""))
        .unwrap()
        .flatten()
        .filter(|file| {
            file.path()
                .extension()
                .is_some_and(|ending| ending == "rhai")
        })
        .for_each(|file| fs::remove_file(file.path()).unwrap());
    for (path, page) in pages()
        .iter()
        .filter(|(path, _)| !path.ends_with("functions.md"))
    {
        for script in blocks(page, "rhai") {
            // A block that starts with its path is a module, for the blocks after it.
            let name = script
                .strip_prefix("// ")
                .and_then(|rest| rest.lines().next())
                .filter(|name| name.starts_with("lib/"))
                .unwrap_or("shown.rhai");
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
        // One with a certificate is for `tests/outside`, which makes one.
        for block in blocks(&page, "toml").filter(|block| !block.contains("ca_file")) {
            match block
                .strip_prefix("# ")
                .and_then(|rest| rest.lines().next())
                .filter(|name| name.starts_with("profiles/"))
            {
                Some(profile) => {
                    site.write(profile, block);
                    site.write(
                        "wallscript.toml",
                        format!("[links.a]\nport = 'COM1'\nprofile = '{profile}'"),
                    );
                }
                // Or `check` would try to download it.
                None => site.write(
                    "wallscript.toml",
                    block.replace("https://calendar.example/private/", ""),
                ),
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
