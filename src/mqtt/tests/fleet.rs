//! Which sites count as online, and how long each is waited for.

use std::time::Duration;

use crate::mqtt::fleet::{Selection, SiteList, Tally, Verdict};
use crate::mqtt::messages::Message;
use crate::time::{MonoTime, at};

const NOW: &str = "2027-01-04T08:10:00Z";

/// Each site is given as its name, the payload of `online`, and the payload of `status`.
fn site_list(sites: &[(&str, &str, &str)]) -> SiteList {
    let mut list = SiteList::default();
    for (site, online, status) in sites {
        list.note(&Message::new(format!("wallscript/{site}/online"), *online));
        list.note(&Message::new(format!("wallscript/{site}/status"), *status));
    }
    list
}

/// Gives each selected site as "name is_online", or else the error's message.
fn select(list: &SiteList, names: &[&str], tags: &[&str]) -> Vec<String> {
    let selection = Selection {
        names: names.iter().map(ToString::to_string).collect(),
        tags: tags.iter().map(ToString::to_string).collect(),
    };
    match list.select(&selection, at(NOW)) {
        Ok(sites) => sites
            .iter()
            .map(|site| format!("{} {}", site.site, site.online))
            .collect(),
        Err(problem) => vec![problem.message],
    }
}

#[test]
fn a_site_is_online_only_if_it_says_so_and_its_heartbeat_is_fresh() {
    let list = site_list(&[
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
    assert_eq!(
        select(&list, &[], &[]),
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
        select(&list, &["GONE", "frsh"], &["north"]),
        ["gone false", "frsh false", "fresh true"]
    );
    assert_eq!(
        select(&list, &[], &["north", "suoth"]),
        ["no site has the tag \"suoth\""]
    );
}

#[test]
fn a_site_is_waited_for_until_the_request_expires_or_the_wait_is_over() {
    let status = r#"{"time": "2027-01-04T08:10:00Z"}"#;
    let list = site_list(&["done", "lost", "mute", "slow"].map(|site| (site, "online", status)));
    let sites = list.select(&Selection::default(), at(NOW)).unwrap();
    let mut tally = Tally::new("a", &sites, Duration::from_mins(1));
    let after = |seconds| MonoTime::default() + Duration::from_secs(seconds);
    for site in &sites {
        tally.note_sent(&site.site, after(0));
    }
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
