//! Triggers that come during a script's own run.

use super::*;
use crate::script::{Ending, Trigger, TriggerKind};
use crate::service::runner::{Job, PromptMode, Refusal, Run, RunOptions};

impl Computer {
    /// What the runs that have ended since the last call printed.
    fn printed(&self) -> Vec<String> {
        let records = self.records().into_iter();
        records.flat_map(|record| record.output).collect()
    }

    /// Starts `a.rhai` for somebody who can answer its questions.
    fn start_by_hand(&self) -> Result<Arc<Run>, Refusal> {
        let options = RunOptions {
            prompts: PromptMode::Person,
            ..RunOptions::default()
        };
        let job = Job::script(&self.programs[0], Trigger::by_hand()).with_options(options);
        self.runner.start(job)
    }
}

/// Describes each run by the minute in which it started and its outcome.
fn every_minute_taking_150_seconds(policy: &str) -> Vec<String> {
    let script = format!(r#"schedule("every 1 minute"); {policy} wait("150s");"#);
    let computer = Computer::in_utc("2027-01-04T07:59:30Z", &[&script]);
    computer.until("2027-01-04T08:05:10Z");
    computer
        .records()
        .iter()
        .map(|record| format!("{} {}", record.started.format("%M"), record.outcome))
        .collect()
}

#[test]
fn a_clock_trigger_is_skipped_queued_or_restarts_the_script() {
    assert_eq!(
        every_minute_taking_150_seconds(""),
        [
            "01 skipped",
            "02 skipped",
            "00 ok",
            "04 skipped",
            "05 skipped"
        ]
    );
    assert_eq!(
        every_minute_taking_150_seconds(r#"overlap("queue");"#),
        ["00 ok", "02 ok"]
    );
    assert_eq!(
        every_minute_taking_150_seconds(r#"overlap("restart");"#),
        [
            "00 stopped",
            "01 stopped",
            "02 stopped",
            "03 stopped",
            "04 stopped"
        ]
    );
}

#[test]
fn file_changes_queue_one_more_run_for_each_file() {
    let computer = Computer::in_utc("2027-01-04T08:00:00Z", &["print(trigger().path); wait(5);"]);
    for path in ["x.csv", "x.csv", "y.csv", "x.csv"] {
        let mut job = Job::script(
            &computer.programs[0],
            Trigger::new(TriggerKind::File, "change"),
        );
        job.trigger.path = Some(path.into());
        computer.runner.start(job).unwrap();
    }
    computer.until("2027-01-04T08:01:00Z");
    assert_eq!(computer.printed(), ["x.csv", "y.csv", "x.csv"]);
}

#[test]
fn one_scripts_wait_or_error_delays_no_other() {
    let scripts = [
        "on_start(); loop { wait(1); }",
        r#"schedule("daily at 08:00"); throw "no";"#,
        r#"schedule("daily at 08:00");"#,
    ];
    let computer = Computer::in_utc("2027-01-04T07:30:00Z", &scripts);
    computer.until("2027-01-04T09:00:00Z");
    let mut events_so_far = computer.events_so_far();
    events_so_far.sort();
    assert_eq!(
        events_so_far,
        [
            "01-04 07:30+00 a failed",
            "01-04 08:00+00 b failed",
            "01-04 08:00+00 c ok"
        ]
    );
}

#[test]
fn runs_by_hand_are_limited_and_never_crowd_out_the_clocks() {
    let computer = Computer::in_utc(
        "2027-01-04T07:59:00Z",
        &["wait(600);", r#"schedule("daily at 08:00");"#],
    );

    let runs: Vec<_> = (0..32).map(|_| computer.start_by_hand().unwrap()).collect();
    assert!(matches!(computer.start_by_hand(), Err(Refusal::Busy(_))));
    computer.until("2027-01-04T08:01:00Z");
    assert_eq!(computer.events_so_far(), ["01-04 08:00+00 b ok"]);
    computer.runner.close("for the test");
    for run in &runs {
        assert_eq!(run.follow(drop).ending, Ending::Stopped);
    }
}

#[test]
fn a_question_that_nobody_comes_back_to_ends_its_run() {
    let computer = Computer::in_utc("2027-01-04T08:00:00Z", &[r#"ask("Anyone?", 1);"#]);
    let run = computer.start_by_hand().unwrap();
    computer.until("2027-01-04T08:05:00Z");
    assert!(run.visit(0).prompt.is_some());
    assert_eq!(run.follow(drop).ending, Ending::Stopped);
    assert!(computer.runner.clock.now() >= at("2027-01-04T08:15:00Z"));
}

#[test]
fn an_opening_or_a_closing_waits_its_turn_and_the_later_runs_last() {
    let hours = |text: &str| format!("on_open({text:?}); on_close({text:?});");
    let work = r#"print(trigger().kind); if now().time == "08:00" { wait("50m"); }"#;
    let first = hours("daily 08:00-08:10");
    let second = hours("daily 08:20-08:30");
    for (triggers, kinds) in [
        (first.clone(), &["open", "close"][..]),
        (first + second.as_str(), &["open", "open", "close"]),
    ] {
        let computer = Computer::in_utc("2027-01-04T07:59:00Z", &[&(triggers + work)]);
        computer.until("2027-01-04T10:00:00Z");
        assert_eq!(computer.printed(), kinds);
    }
}
