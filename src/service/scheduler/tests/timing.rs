//! Clock changes, stepped clocks, suspend and restart.

use chrono::TimeDelta;
use proptest::prelude::*;

use super::*;
use crate::service::records::Outcome;

const DAILY: &str = r#"schedule("daily at 08:00");"#;

/// The day of the month and the time, in UTC, of each run that the schedule starts.
fn utc_times(zone: &str, schedule: &str, from: &str, until: &str) -> Vec<String> {
    let computer = Computer::new(zone, from, &[&format!("schedule({schedule:?});")]);
    computer.until(until);
    computer
        .records()
        .iter()
        .map(|record| record.started.to_utc().format("%d %H:%M").to_string())
        .collect()
}

#[test]
fn a_time_that_the_clocks_skip_runs_once_right_after_the_gap() {
    assert_eq!(
        utc_times(
            "Europe/London",
            "daily at 01:30",
            "2027-03-27T00:00:00Z",
            "2027-03-29T12:00:00Z"
        ),
        ["27 01:30", "28 01:00", "29 00:30"]
    );
    assert_eq!(
        utc_times(
            "America/New_York",
            "30 2 * * *",
            "2027-03-14T00:00:00Z",
            "2027-03-15T12:00:00Z"
        ),
        ["14 07:00", "15 06:30"]
    );
    assert_eq!(
        utc_times(
            "Australia/Lord_Howe",
            "daily at 02:15",
            "2027-10-02T00:00:00Z",
            "2027-10-04T00:00:00Z"
        ),
        ["02 15:30", "03 15:15"]
    );
}

#[test]
fn a_time_that_the_clocks_repeat_runs_once_the_first_time() {
    assert_eq!(
        utc_times(
            "Europe/London",
            "daily at 01:30",
            "2027-10-31T00:00:00Z",
            "2027-11-01T12:00:00Z"
        ),
        ["31 00:30", "01 01:30"]
    );
    assert_eq!(
        utc_times(
            "America/New_York",
            "30 1 * * *",
            "2027-11-07T00:00:00Z",
            "2027-11-08T12:00:00Z"
        ),
        ["07 05:30", "08 06:30"]
    );
    assert_eq!(
        utc_times(
            "Australia/Lord_Howe",
            "daily at 01:45",
            "2027-04-03T00:00:00Z",
            "2027-04-05T00:00:00Z"
        ),
        ["03 14:45", "04 15:15"]
    );
}

#[test]
fn intervals_tick_through_both_changes() {
    for day in ["2027-03-28", "2027-10-31"] {
        let times = utc_times(
            "Europe/London",
            "every 30 minutes",
            &format!("{day}T00:10:00Z"),
            &format!("{day}T02:10:00Z"),
        );
        assert_eq!(
            times.iter().map(|time| &time[3..]).collect::<Vec<_>>(),
            ["00:30", "01:00", "01:30", "02:00"]
        );
    }
}

#[test]
fn vancouver_is_seven_hours_behind_in_january_2027() {
    assert_eq!(
        utc_times(
            "America/Vancouver",
            "daily at 08:00",
            "2027-01-15T00:00:00Z",
            "2027-01-16T00:00:00Z"
        ),
        ["15 15:00"]
    );
}

#[test]
fn a_restart_makes_up_a_run_within_its_catch_up_and_records_one_beyond() {
    let mut computer = Computer::in_utc(
        "2027-01-04T07:00:00Z",
        &[DAILY, r#"schedule("daily at 08:00"); catch_up("2h");"#],
    );
    computer.restart_at("2027-01-04T08:04:00Z");
    assert_eq!(
        computer.events_so_far(),
        ["01-04 08:04+00 a ok", "01-04 08:04+00 b ok"]
    );
    computer.restart_at("2027-01-04T08:04:30Z");
    assert_eq!(computer.events_so_far(), NOTHING);

    computer.restart_at("2027-01-09T09:00:00Z");
    let records = computer.records();
    let outcomes: Vec<Outcome> = records.iter().map(|record| record.outcome).collect();
    assert_eq!(outcomes, [Outcome::Missed, Outcome::Ok]);
    let reason = "it was due on Sat 2027-01-09 at 08:00:00, but the service was not running, \
                  and 1h late is more than its catch_up of 5m";
    assert_eq!(records[0].detail, reason);
}

#[test]
fn made_up_runs_go_one_after_another_in_the_order_they_were_due() {
    let late = r#"schedule("daily at 08:02"); catch_up("1h");"#;
    let early = r#"schedule("daily at 08:01"); catch_up("1h"); wait("50s");"#;
    let mut computer = Computer::in_utc(
        "2027-01-04T07:00:00Z",
        &[late, early, r#"schedule("every 10 minutes");"#],
    );
    computer.restart_at("2027-01-04T08:30:20Z");
    computer.until("2027-01-04T08:35:00Z");
    assert_eq!(
        computer.events_so_far(),
        ["01-04 08:30+00 b ok", "01-04 08:31+00 a ok"]
    );
}

#[test]
fn a_first_start_makes_nothing_up_and_an_edit_only_a_closing() {
    let mut computer = Computer::in_utc(
        "2027-01-04T18:01:00Z",
        &[r#"schedule("daily at 18:00");"#, CLOSE],
    );
    computer.edit(&[r#"schedule("daily at 17:59");"#, CLOSE]);
    computer.stop();
    computer.edit(&[
        r#"schedule("daily at 17:59"); print(1);"#,
        r#"on_close("venue"); print(2);"#,
    ]);
    computer.restart_at("2027-01-05T18:01:00Z");
    computer.until("2027-01-06T09:00:00Z");
    computer.edit(&[OPEN]);
    assert_eq!(computer.events_so_far(), ["01-05 18:01+00 b ok"]);
}

#[test]
fn on_open_runs_again_after_a_power_cut_but_not_after_a_service_restart() {
    let mut computer = Computer::in_utc("2027-01-04T10:00:00Z", &[OPEN]);
    computer.restart_at("2027-01-04T11:00:00Z");
    computer.boots += 1;
    computer.restart_at("2027-01-04T12:00:00Z");
    computer.set_clock("2027-01-04T13:00:00Z");
    computer.until("2027-01-05T09:00:00Z");
    assert_eq!(
        computer.events_so_far(),
        [
            "01-04 10:00+00 a ok",
            "01-04 12:00+00 a ok",
            "01-05 08:00+00 a ok"
        ]
    );
}

#[test]
fn on_open_that_failed_is_tried_again_at_a_restart() {
    let mut computer = Computer::in_utc(
        "2027-01-04T07:00:00Z",
        &[r#"on_open("venue"); if now().hour < 9 { throw "cold"; }"#],
    );
    computer.until("2027-01-04T08:30:00Z");
    computer.restart_at("2027-01-04T09:30:00Z");
    assert_eq!(
        computer.events_so_far(),
        ["01-04 08:00+00 a failed", "01-04 09:30+00 a ok"]
    );
}

#[test]
fn a_missed_closing_is_made_up_only_while_the_hours_are_still_closed() {
    let mut computer = Computer::in_utc("2027-01-04T07:00:00Z", &[OPEN, CLOSE]);
    computer.restart_at("2027-01-05T03:00:00Z");
    assert_eq!(
        computer.events_so_far(),
        ["01-04 08:00+00 a missed", "01-05 03:00+00 b ok"]
    );
    computer.restart_at("2027-01-06T09:00:00Z");
    assert_eq!(
        computer.events_so_far(),
        ["01-05 18:00+00 b missed", "01-06 09:00+00 a ok"]
    );
}

#[test]
fn overnight_hours_open_and_close_once() {
    let computer = Computer::in_utc(
        "2027-01-10T01:00:00Z",
        &[
            r#"on_open("sat 18:00-02:00");"#,
            r#"on_close("sat 18:00-02:00");"#,
        ],
    );
    computer.until("2027-01-16T12:00:00Z");
    assert_eq!(
        computer.events_so_far(),
        ["01-10 01:00+00 a ok", "01-10 02:00+00 b ok"]
    );
}

#[test]
fn a_clock_stepped_forward_or_a_suspend_causes_no_burst() {
    let computer = Computer::in_utc(
        "2027-01-04T07:00:10Z",
        &[DAILY, r#"schedule("every 1 minute");"#, OPEN],
    );
    computer.set_clock("2027-03-01T08:02:30Z");
    assert_eq!(
        computer.events_so_far(),
        ["03-01 08:02+00 a ok", "03-01 08:02+00 c ok"]
    );
    computer.until("2027-03-01T08:03:30Z");
    assert_eq!(computer.events_so_far(), ["03-01 08:03+00 b ok"]);
}

#[test]
fn a_clock_stepped_back_repeats_nothing_and_intervals_go_on() {
    let computer = Computer::in_utc(
        "2027-01-04T07:59:00Z",
        &[DAILY, r#"schedule("every 25 minutes");"#],
    );
    computer.until("2027-01-04T08:25:00Z");
    assert_eq!(
        computer.events_so_far(),
        ["01-04 08:00+00 a ok", "01-04 08:20+00 b ok"]
    );
    computer.set_clock("2027-01-04T07:50:00Z");
    computer.until("2027-01-04T08:10:00Z");
    assert_eq!(computer.events_so_far(), ["01-04 07:55+00 b ok"]);
}

#[test]
fn a_clock_set_back_from_2098_or_by_a_week_fires_again() {
    for wrong in ["2098-06-01T07:59:00Z", "2027-01-04T07:59:00Z"] {
        let mut computer = Computer::in_utc(wrong, &[DAILY]);
        computer.runner.clock.sleep(Duration::from_hours(7 * 24));
        assert_eq!(computer.events_so_far().len(), 7);
        computer.stop();
        computer.set_clock("2027-01-09T07:00:00Z");
        computer.start();
        computer.until("2027-01-10T09:00:00Z");
        assert_eq!(
            computer.events_so_far(),
            ["01-09 08:00+00 a ok", "01-10 08:00+00 a ok"]
        );
    }
}

#[test]
fn a_boot_in_1970_does_not_repeat_what_ran_just_before_it() {
    let mut computer = Computer::in_utc("2027-01-04T07:59:00Z", &[DAILY, OPEN]);
    computer.until("2027-01-04T08:01:00Z");
    assert_eq!(computer.events_so_far().len(), 2);
    computer.stop();
    computer.boots += 1;
    computer.set_clock("1970-01-01T00:00:10Z");
    computer.start();
    computer.set_clock("2027-01-04T08:03:00Z");
    assert_eq!(computer.events_so_far(), ["01-04 08:03+00 b ok"]);
}

#[test]
fn a_boot_with_a_stale_clock_that_opens_again_closes_again() {
    let mut computer = Computer::in_utc("2027-01-04T17:59:00Z", &[OPEN, CLOSE]);
    computer.until("2027-01-04T18:10:00Z");
    computer.stop();
    computer.events_so_far();
    computer.boots += 1;
    computer.set_clock("2027-01-04T17:17:00Z");
    computer.start();
    computer.set_clock("2027-01-04T18:12:00Z");
    assert_eq!(
        computer.events_so_far(),
        ["01-04 17:17+00 a ok", "01-04 18:12+00 b ok"]
    );
}

#[test]
fn an_opening_that_waits_its_turn_is_not_made_up_after_closing() {
    let computer = Computer::in_utc(
        "2027-01-04T17:59:40Z",
        &[r#"on_open("venue"); wait("50s");"#, OPEN, CLOSE],
    );
    computer.until("2027-01-04T18:05:00Z");
    assert_eq!(
        computer.events_so_far(),
        [
            "01-04 08:00+00 b missed",
            "01-04 18:00+00 c ok",
            "01-04 17:59+00 a ok"
        ]
    );
}

#[test]
fn a_closing_that_is_cut_off_and_those_waiting_behind_it_are_still_owed() {
    let mut computer = Computer::in_utc(
        "2027-01-04T17:00:00Z",
        &[r#"on_close("venue"); wait("50s");"#, CLOSE],
    );
    computer.restart_at("2027-01-04T19:00:00Z");
    computer.stop();
    computer.runner.stop(&computer.runner.runs()[0]);
    computer.restart_at("2027-01-04T19:30:00Z");
    computer.until("2027-01-04T19:40:00Z");
    computer.restart_at("2027-01-04T20:00:00Z");
    assert_eq!(
        computer.events_so_far(),
        [
            "01-04 19:00+00 a stopped",
            "01-04 19:30+00 a ok",
            "01-04 19:30+00 b ok"
        ]
    );
}

#[test]
fn triggers_that_coincide_share_one_run() {
    let computer = Computer::in_utc(
        "2027-01-04T07:00:00Z",
        &[&format!("{DAILY} {OPEN} schedule(\"0 8 * * 1\");")],
    );
    computer.until("2027-01-04T09:00:00Z");
    assert_eq!(computer.events_so_far(), ["01-04 08:00+00 a ok"]);
}

const ZONES: &[&str] = &[
    "Europe/London",
    "America/New_York",
    "Australia/Lord_Howe",
    "America/Vancouver",
];

/// Each is shortly before the clocks change in one of the zones.
const STARTS: &[&str] = &[
    "2027-03-13T00:00:30Z",
    "2027-03-27T00:00:30Z",
    "2027-04-02T00:00:30Z",
    "2027-10-01T00:00:30Z",
    "2027-10-30T00:00:30Z",
];

#[derive(Debug)]
struct Disturbance {
    kind: DisturbanceKind,
    /// The time that passes before it.
    calm: Duration,
    /// How long the service is down, or how far the clock is stepped.
    size: TimeDelta,
}

#[derive(Debug)]
enum DisturbanceKind {
    Restart,
    StepForward,
    StepBack,
}

fn any_disturbance() -> impl Strategy<Value = Disturbance> {
    (0..3, 1..600_u64, 1..240_i64).prop_map(|(kind, calm, size)| Disturbance {
        kind: match kind {
            0 => DisturbanceKind::Restart,
            1 => DisturbanceKind::StepForward,
            _ => DisturbanceKind::StepBack,
        },
        calm: Duration::from_mins(calm),
        size: TimeDelta::minutes(size),
    })
}

fn live_through(computer: &mut Computer, start: &str, disturbances: Vec<Disturbance>) {
    let clock = computer.runner.clock.clone();
    // The clock never goes back to before the start, or to more than 12 hours before the latest time so far.
    let mut floor = at(start);
    for Disturbance { kind, calm, size } in disturbances {
        clock.sleep(calm);
        floor = floor.max(clock.now() - TimeDelta::hours(12));
        let later = clock.now() + size;
        let earlier = (clock.now() - size).max(floor);
        match kind {
            DisturbanceKind::Restart => computer.restart_at(&later.to_rfc3339()),
            DisturbanceKind::StepForward => computer.set_clock(&later.to_rfc3339()),
            DisturbanceKind::StepBack => computer.set_clock(&earlier.to_rfc3339()),
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, ..crate::tests::seeded() })]

    /// Each disturbance is too short to hide two occurrences, so every one is owed exactly one run.
    #[test]
    fn each_occurrence_runs_exactly_once(
        zone in prop::sample::select(ZONES),
        start in prop::sample::select(STARTS),
        (hour, minute) in (0..4, 0..60),
        disturbances in prop::collection::vec(any_disturbance(), 0..20),
    ) {
        let script =
            format!("schedule(\"daily at 0{hour}:{minute:02} and 14:00\"); catch_up(\"5h\");");
        let mut computer = Computer::new(zone, start, &[&script]);
        live_through(&mut computer, start, disturbances);
        let clock = &computer.runner.clock;
        clock.sleep(Duration::from_hours(24));

        let recurrence = &computer.programs[0].declared().timed[0].recurrence;
        let occurrences = recurrence.between(at(start), clock.now()).count();
        let records = computer.records();
        let outcomes: Vec<Outcome> = records.iter().map(|record| record.outcome).collect();
        prop_assert_eq!(outcomes, vec![Outcome::Ok; occurrences]);
    }
}
