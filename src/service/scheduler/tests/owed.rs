//! A closing is owed until its script has reached its end.

use super::*;
use crate::service::records::ProblemKind;

const LATE_CLOSE: &str = r#"on_close("venue", "30 minutes after");"#;
const SLOW_CLOSE: &str = r#"on_close("venue"); wait("5s");"#;

impl Computer {
    /// Starts at noon on Monday 4 January, and discards the record of the opening.
    fn at_noon(scripts: &[&str]) -> Self {
        let computer = Self::in_utc("2027-01-04T12:00:00Z", scripts);
        computer.events_so_far();
        computer
    }

    fn owed_closings(&self) -> Vec<String> {
        let mut problems = self.runner.problems.list();
        problems.retain(|problem| problem.kind == ProblemKind::Closing);
        problems
            .into_iter()
            .map(|problem| problem.subject)
            .collect()
    }

    fn stop_the_run(&self) {
        self.runner.stop(&self.runner.runs()[0]);
        self.settle();
    }
}

#[test]
fn a_closing_outlasts_any_edit_made_while_the_service_is_down() {
    let commented = format!("// Good night\n{CLOSE}");
    let edits: [(&[&str], &str); 4] = [
        (&[OPEN, &commented], "b"),
        (&[OPEN, LATE_CLOSE], "b"),
        (&[OPEN, r#"on_close("daily 08:00-17:30");"#], "b"),
        (&[OPEN, "", CLOSE], "c"),
    ];
    for (scripts, closing) in edits {
        let mut computer = Computer::at_noon(&[OPEN, CLOSE]);
        computer.stop();
        computer.edit(scripts);
        computer.restart_at("2027-01-04T23:00:00Z");
        assert_eq!(
            computer.events_so_far(),
            [format!("01-04 23:00+00 {closing} ok")]
        );
    }
}

#[test]
fn a_damaged_timetable_is_no_first_start() {
    for bytes in [&[0; 64][..], b"", b"{\"version\":1,\"scr"] {
        let mut computer = Computer::at_noon(&[OPEN, CLOSE]);
        computer.stop();
        computer
            .runner
            .env()
            .state
            .overwrite("timetable.json", bytes);
        computer.restart_at("2027-01-04T23:00:00Z");
        assert_eq!(computer.events_so_far(), ["01-04 23:00+00 b ok"]);
    }
}

#[test]
fn taking_an_offset_out_after_its_hours_closes_at_once() {
    let mut computer = Computer::at_noon(&[OPEN, LATE_CLOSE]);
    computer.until("2027-01-04T18:10:00Z");
    computer.edit(&[OPEN, CLOSE]);
    computer.until("2027-01-04T23:00:00Z");
    assert_eq!(computer.events_so_far(), ["01-04 18:10+00 b ok"]);
}

#[test]
fn a_new_closing_with_an_offset_opens_nothing() {
    let mut computer = Computer::at_noon(&[OPEN]);
    computer.until("2027-01-04T18:10:00Z");
    computer.edit(&[OPEN, LATE_CLOSE]);
    computer.until("2027-01-04T23:00:00Z");
    assert_eq!(computer.events_so_far(), ["01-04 18:30+00 b ok"]);
}

#[test]
fn the_hours_follow_the_clock_in_both_directions() {
    let computer = Computer::at_noon(&[OPEN, CLOSE]);
    computer.set_clock("2027-01-04T19:00:00Z");
    computer.set_clock("2027-01-04T12:01:00Z");
    computer.until("2027-01-05T09:00:00Z");
    computer.set_clock("2027-01-04T23:00:00Z");
    let expected = [
        "01-04 19:00+00 b ok",
        "01-04 12:01+00 a ok",
        "01-04 18:00+00 b ok",
        "01-05 08:00+00 a ok",
        "01-04 23:00+00 b ok",
    ];
    assert_eq!(computer.events_so_far(), expected);
}

#[test]
fn a_boot_months_in_the_past_misses_nothing_that_ran() {
    let mut computer = Computer::at_noon(&[OPEN, CLOSE]);
    computer.until("2027-01-05T09:00:00Z");
    computer.stop();
    computer.events_so_far();
    computer.set_clock("2026-06-01T03:00:00Z");
    computer.start();
    computer.set_clock("2027-01-05T09:05:00Z");
    assert_eq!(
        computer.events_so_far(),
        ["06-01 03:00+00 b ok", "01-05 09:05+00 a ok"]
    );
}

#[test]
fn a_closing_that_is_cut_off_is_tried_a_few_times_and_then_alerts() {
    let computer = Computer::at_noon(&[SLOW_CLOSE]);
    for second in ["01", "12", "23", "34"] {
        computer.until(&format!("2027-01-04T18:00:{second}Z"));
        computer.stop_the_run();
    }
    computer.until("2027-01-04T23:00:00Z");
    assert_eq!(computer.events_so_far(), ["01-04 18:00+00 a stopped"; 4]);
    assert_eq!(computer.owed_closings(), ["a.rhai"]);
    assert_eq!(computer.runner.problems.take_alerts().len(), 1);
}

#[test]
fn a_closing_that_threw_is_a_problem_until_a_saved_version_has_run() {
    let mut computer = Computer::at_noon(&[r#"on_close("venue"); throw "no";"#]);
    computer.until("2027-01-04T20:00:00Z");
    assert_eq!(computer.events_so_far(), ["01-04 18:00+00 a failed"]);
    assert_eq!(computer.owed_closings(), ["a.rhai"]);

    computer.edit(&[CLOSE]);
    assert_eq!(computer.events_so_far(), ["01-04 20:00+00 a ok"]);
    assert_eq!(computer.owed_closings(), NOTHING);
}

#[test]
fn a_closing_that_does_not_load_is_owed_across_a_restart() {
    let mut computer = Computer::at_noon(&[OPEN, LATE_CLOSE]);
    computer.broken.insert("b.rhai".to_owned());
    computer.edit(&[OPEN]);
    computer.restart_at("2027-01-04T18:20:00Z");
    assert_eq!(computer.owed_closings(), NOTHING);
    computer.until("2027-01-04T18:31:00Z");
    assert_eq!(computer.owed_closings(), ["b.rhai"]);

    computer.broken.clear();
    computer.edit(&[OPEN, LATE_CLOSE]);
    assert_eq!(computer.events_so_far(), ["01-04 18:31+00 b ok"]);
    assert_eq!(computer.owed_closings(), NOTHING);
}
