//! Tests of the site file and of targets, and a way for other tests to make a site from text.

use super::*;
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::schedule::icalendar_text;

const TWO_LINKS: &str = r#"
[links]
lobby = { port = "COM3" }
bar = { port = "COM4", profile = "lg-tv" }
[displays]
left = { link = "lobby", id = 1 }
right = { link = "Lobby", id = 2 }
Bar-TV = { link = "bar", id = 1 }
[walls]
main = [["left", "RIGHT"]]
[groups]
public = ["bar-tv", "main"]
"#;

impl Site {
    pub fn from_text(text: &str) -> Result<Self, Diagnostics> {
        Self::with_events(text, &[])
    }

    /// Any file that ends in `.ics` has these events, each given as its lines with `|` between them.
    pub fn with_events(text: &str, events: &[&str]) -> Result<Self, Diagnostics> {
        let mut read = |path: &str| {
            if path.ends_with(".ics") {
                Ok(Source::new(path, icalendar_text(events)))
            } else {
                Err(Problem::new(path))
            }
        };
        let source = Source::new(SITE_FILE, text);
        parse_site(&source, &Overrides::default(), &mut read, &|_| None)
    }
}

/// The names of the displays that the target gives, or the error's message.
fn resolve(site: &str, target: Target) -> String {
    match Site::from_text(site).unwrap().resolve(&target) {
        Ok(displays) => displays
            .iter()
            .map(ToString::to_string)
            .collect::<Vec<_>>()
            .join(", "),
        Err(problem) => problem.message,
    }
}

#[test]
fn every_kind_of_target_resolves() {
    let name = |name: &str| Target::Name(name.into());
    assert_eq!(resolve(TWO_LINKS, name("ALL")), "left, right, Bar-TV");
    assert_eq!(
        resolve(TWO_LINKS, Target::Many(vec![Target::Id(2), name("public")])),
        "right, Bar-TV, left"
    );
    assert_eq!(
        resolve(TWO_LINKS, Target::Broadcast("bar".into())),
        "every display on bar"
    );
    assert_eq!(
        resolve(TWO_LINKS, Target::Id(1)),
        "Set ID 1 belongs to left and Bar-TV"
    );
    assert_eq!(
        resolve(TWO_LINKS, Target::Id(7)),
        "no display in the site file has Set ID 7"
    );
    assert_eq!(
        resolve(TWO_LINKS, Target::Id(0)),
        "0 means every display on a cable, but this site has several links"
    );
}

#[test]
fn with_one_link_any_set_id_works_and_a_lone_zero_is_everyone() {
    let site = "links.lobby.port = 'COM3'";
    assert_eq!(resolve(site, Target::Id(7)), "display 7");
    assert_eq!(resolve(site, Target::Id(0)), "every display on lobby");
    assert_eq!(
        resolve(site, Target::Id(-1)),
        "-1 is not a Set ID of the profile lg-signage"
    );
    assert!(resolve(site, Target::Many(vec![Target::Id(0)])).contains("cannot be one of several"));
}

#[test]
fn every_error_is_reported_with_its_line() {
    let site = r#"timezone = "London"
[links.lobby]
port = "tcp://"
timeout = "1"
[displays]
left = { link = "loby", id = 1 }
right = { link = "lobby", id = 2, mac = "12" }
spare = { link = "lobby", id = 2, profile = "lg-tv" }
all = { link = "lobby", id = 1001 }
[groups]
Right = ["left", "middle"]
[hours]
venue = ["mon-fri 08:00-18:00 except holidays"]
"#;
    insta::assert_snapshot!(Site::from_text(site).err().unwrap());
}

#[test]
fn a_ragged_wall_and_an_unknown_key_are_errors() {
    let summary = |text: String| Site::from_text(&text).err().unwrap().0[0].summary();
    let ragged = TWO_LINKS.replace(r#""RIGHT"]"#, r#""right"], ["bar-tv"]"#);
    assert_eq!(
        summary(ragged),
        "row 2 of the wall has 1 display, but row 1 has 2 (wallscript.toml line 10)"
    );
    assert_eq!(
        summary(TWO_LINKS.replace("profile", "profil")),
        "unknown key \"profil\" (wallscript.toml line 4)"
    );
}

#[test]
fn an_error_does_not_give_the_webhook_away() {
    let mistakes = [
        "[alerts]\nwebhok = 'https://chat.example/hooks/sésame'",
        "alerts = 'https://chat.example/hooks/sésame'",
    ];
    for mistake in mistakes {
        let shown = Site::from_text(mistake).err().unwrap().to_string();
        assert!(
            shown.contains("https://***") && !shown.contains("same"),
            "{shown}"
        );
    }
}

#[test]
fn groups_of_groups_hold_each_display_once() {
    let groups: String = (1..=60)
        .map(|n| format!("g{n} = ['g{0}', 'g{0}']\n", n - 1))
        .collect();
    let site = format!("{TWO_LINKS}g0 = ['left', 'right']\n{groups}");
    assert_eq!(resolve(&site, Target::Name("g60".into())), "left, right");
}

#[test]
fn the_alert_format_follows_a_well_known_host() {
    let format = |keys: &str| {
        let site = Site::from_text(&format!("[alerts]\n{keys}")).unwrap();
        site.webhook.unwrap().format
    };
    let cases = [
        ("https://hooks.slack.com/services/a", AlertFormat::Slack),
        ("https://Discord.com/api/webhooks/1/a", AlertFormat::Discord),
        (
            "https://discord.com/api/webhooks/1/a/slack",
            AlertFormat::Slack,
        ),
        (
            "https://prod-1.westeurope.logic.azure.com:443/workflows/a",
            AlertFormat::Teams,
        ),
        ("https://ntfy.sh/a", AlertFormat::Ntfy),
        ("https://notntfy.sh/a", AlertFormat::Json),
    ];
    for (address, expected) in cases {
        assert_eq!(
            format(&format!("webhook = '{address}'")),
            expected,
            "{address}"
        );
    }
    assert_eq!(
        format("webhook = 'https://ntfy.sh/a'\nformat = 'JSON'"),
        AlertFormat::Json
    );
}
