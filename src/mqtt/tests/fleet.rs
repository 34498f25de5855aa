use std::time::Duration;

use crate::mqtt::fleet::{Roster, Selection, Tally, Verdict};
use crate::mqtt::messages::Message;
use crate::time::{MonoTime, at};

const NOW: &str = "2027-01-04T08:10:00Z";

fn roster(sites: &[(&str, &str, &str)]) -> Roster {
    let mut roster = Roster::default();
    for (site, online, status) in sites {
        roster.note(&Message::new(format!("wallscript/{site}/online"), *online));
        roster.note(&Message::new(format!("wallscript/{site}/status"), *status));
    }
    roster
}

#[test]
fn a_site_is_online_only_if_it_says_so_and_its_heartbeat_is_fresh() {
    let roster = roster(&[
        (
            "fresh",
            "online",
            r#"{"time": "2027-01-04T09:07:00+01:00", "tags": ["North"], "from_a_later_release": 1}"#,
        ),
        (
            "faulty",
            "online",
            r#"{"time": "2027-01-04T08:10:00Z", "faults": [{"display": "a", "kind": "new"}]}"#,
        ),
        ("stale", "online", r#"{"time": "2027-01-04T08:06:59Z"}"#),
        ("ahead", "online", r#"{"time": "2027-01-05T08:10:00Z"}"#),
        ("gone", "offline", r#"{"time": "2027-01-04T08:10:00Z"}"#),
        ("junk", "online", "<html>"),
        ("retired", "", ""),
    ]);
    let select = |names: &[&str], tags: &[&str]| {
        let [names, tags] =
            [names, tags].map(|words| words.iter().map(ToString::to_string).collect());
        let sites = match roster.select(&Selection { names, tags }, at(NOW)) {
            Ok(sites) => sites,
            Err(problem) => return vec![problem.message],
        };
        sites
            .iter()
            .map(|site| format!("{} {}", site.site, site.online))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        select(&[], &[]),
        [
            "ahead false",
            "gone false",
            "junk false",
            "stale false",
            "faulty true",
            "fresh true"
        ]
    );
    assert_eq!(
        select(&["GONE", "frsh"], &["north"]),
        ["gone false", "frsh false", "fresh true"]
    );
    assert_eq!(
        select(&[], &["north", "suoth"]),
        ["no site has the tag \"suoth\""]
    );
}

#[test]
fn a_site_is_waited_for_until_the_request_expires_or_the_wait_is_over() {
    let status = r#"{"time": "2027-01-04T08:10:00Z"}"#;
    let roster = roster(&["done", "lost", "mute", "slow"].map(|site| (site, "online", status)));
    let sites = roster.select(&Selection::default(), at(NOW)).unwrap();
    let (mut tally, after) = (Tally::new("a", &sites, Duration::from_mins(1)), |seconds| {
        MonoTime::default() + Duration::from_secs(seconds)
    });
    sites
        .iter()
        .for_each(|site| tally.note_sent(&site.site, after(0)));
    for (site, id, outcome) in [
        ("done", "a", "ok"),
        ("done", "a", "started"),
        ("lost", "a", "started"),
        ("slow", "a", "started"),
        ("mute", "b", "ok"),
    ] {
        let response = format!(r#"{{"id": "{id}", "outcome": "{outcome}"}}"#);
        tally.note(
            &Message::new(format!("wallscript/{site}/response"), response),
            after(0),
        );
    }
    assert_eq!(tally.expire(after(1)), 3);
    tally.note(
        &Message::new("wallscript/lost/online".into(), "offline"),
        after(1),
    );
    assert_eq!(
        [17, 18, 59, 60].map(|seconds| tally.expire(after(seconds))),
        [2, 1, 1, 0]
    );
    let outcomes: Vec<_> = tally.outcomes().iter().map(|site| site.outcome).collect();
    assert_eq!(
        outcomes,
        [
            Verdict::NoAnswer,
            Verdict::Unfinished,
            Verdict::Unfinished,
            Verdict::Ok
        ]
    );
}
