//! The history on disk.

use std::fs;

use tempfile::TempDir;

use super::*;
use crate::store::{Store, file_name_for};
use crate::time::at;

fn record(script: &str, second: i64) -> Record {
    let started = at("2027-01-04T08:00:00Z") + chrono::TimeDelta::seconds(second);
    Record::new(
        script,
        "by hand",
        started.fixed_offset(),
        Outcome::Ok,
        &"x".repeat(1000),
    )
}

#[test]
fn the_history_is_bounded_and_a_frequent_script_keeps_to_its_own_share() {
    let folder = TempDir::new().unwrap();
    let history = History(Store::new(folder.path()));
    history.append(&record("rare.rhai", 0)).unwrap();
    for second in 1..=2000 {
        history.append(&record("frequent.rhai", second)).unwrap();
    }
    let bytes: u64 = fs::read_dir(folder.path().join("history"))
        .unwrap()
        .map(|file| file.unwrap().metadata().unwrap().len())
        .sum();
    assert!(bytes < 520 << 10, "{bytes} bytes");
    let records = history.read(&HistoryQuery::default());
    assert_eq!(records[0].script, "rare.rhai");
    assert!(records.len() > 200);
    assert!(records.is_sorted_by_key(|record| record.started));
    let latest = history.read(&HistoryQuery {
        last: Some(1),
        ..HistoryQuery::default()
    });
    assert_eq!(latest[0].started, record("", 2000).started);
}

#[test]
fn a_torn_line_costs_only_itself_and_a_version_1_line_reads() {
    let folder = TempDir::new().unwrap();
    let history = History(Store::new(folder.path()));
    let line = concat!(
        r#"{"version":1,"script":"a.rhai","trigger":"on start","#,
        r#""started":"2026-12-21T08:00:00+01:00","outcome":"failed","detail":"no","#,
        r#""seconds":0.5,"output":["hi"],"failures":["no"],"alerts":[],"#,
        r#""commands":[{"file":"a.rhai","line":2,"call":"power(1, on)","result":"false"}],"#,
        r#""commands_omitted":0}"#,
    );
    let torn_line = &line[..90];
    let file = format!("history/{}.jsonl", file_name_for("a.rhai"));
    fs::create_dir(folder.path().join("history")).unwrap();
    fs::write(folder.path().join(file), format!("{line}\n{torn_line}")).unwrap();

    history.append(&record("a.rhai", 0)).unwrap();
    let records = history.read(&HistoryQuery::default());
    let outcomes: Vec<Outcome> = records.iter().map(|record| record.outcome).collect();
    assert_eq!(outcomes, [Outcome::Failed, Outcome::Ok]);
    assert_eq!(records[0].commands[0].line, 2);
}
