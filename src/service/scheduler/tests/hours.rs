//! Offsets, edits to the hours, and bookings.

use super::*;
use crate::service::records::Outcome;

const OPEN_AND_CLOSE: [&str; 2] = [OPEN, CLOSE];
const EARLY_AND_LATE: [&str; 2] = [
    r#"on_open("venue", "15 minutes before");"#,
    r#"on_close("venue", "10 minutes after");"#,
];
const FROM_FILE: &str = "{ ical = 'a.ics' }";
const YOGA: &str = "UID:1|SUMMARY:Yoga|DTSTART:20270104T100000Z|DTEND:20270104T110000Z";
const CHOIR: &str =
    "UID:2|SUMMARY:Choir|LOCATION:Hall A|DTSTART:20270104T110000Z|DTEND:20270104T120000Z";

impl Computer {
    /// It starts at 06:00 on Monday 4 January.
    fn with_hours(hours: &str, events: &[&str], scripts: &[&str]) -> Self {
        let mut computer = Self::in_utc("2027-01-04T06:00:00Z", &[]);
        computer.set_hours(hours, events);
        computer.edit(scripts);
        computer
    }

    /// Lets that Monday go on until then.
    fn at(&mut self, time: &str) -> &mut Self {
        self.until(&format!("2027-01-04T{time}:00Z"));
        self
    }

    /// Describes each run since the last call by its time and trigger. Any outcome but "ok" replaces the time.
    fn runs(&self) -> Vec<String> {
        let line = |record: &Record| match record.outcome {
            Outcome::Ok => {
                format!("{} {}", record.started.format("%R"), record.trigger)
            }
            other => format!("{other} {}", record.trigger),
        };
        self.records().iter().map(line).collect()
    }
}

#[test]
fn offsets_move_the_runs_and_their_catching_up() {
    let mut computer = Computer::with_hours("'daily 08:00-18:00'", &[], &EARLY_AND_LATE);
    computer.restart_at("2027-01-04T07:50:00Z");
    computer.restart_at("2027-01-04T18:05:00Z");
    assert_eq!(
        computer.runs(),
        ["07:50 15 minutes before opening of venue, caught up"]
    );
    computer.until("2027-01-05T08:00:00Z");
    assert_eq!(
        computer.events_so_far(),
        ["01-04 18:10+00 b ok", "01-05 07:45+00 a ok"]
    );
}

#[test]
fn a_closing_that_would_come_after_the_next_opening_runs_neither() {
    let hours = "'daily 09:00-12:00, 12:20-14:00, 14:30-17:00'";
    let mut computer = Computer::with_hours(hours, &[], &EARLY_AND_LATE);
    let expected = [
        "01-04 08:45+00 a ok",
        "01-04 14:10+00 b ok",
        "01-04 14:15+00 a ok",
        "01-04 17:10+00 b ok",
    ];
    assert_eq!(computer.at("23:00").events_so_far(), expected);
}

#[test]
fn closing_early_and_opening_late_take_effect_at_once() {
    let mut computer = Computer::with_hours("'daily 08:00-18:00'", &[], &OPEN_AND_CLOSE);
    computer
        .at("14:00")
        .set_hours("'daily 08:00-18:00', '2027-01-04 closed'", &[]);
    computer
        .at("19:00")
        .set_hours("'daily 08:00-18:00', '2027-01-04 08:00-23:00 instead'", &[]);
    let expected = [
        "08:00 opening of venue",
        "14:00 closing of venue, since the hours changed",
        "19:00 opening of venue, since the hours changed",
        "23:00 closing of venue",
    ];
    assert_eq!(computer.at("23:30").runs(), expected);
}

#[test]
fn an_edit_that_leaves_the_present_as_it_was_runs_nothing() {
    let mut computer = Computer::with_hours("'daily 08:00-18:00'", &[], &OPEN_AND_CLOSE);
    computer.at("07:30").edit(&EARLY_AND_LATE);
    computer.at("07:35").edit(&OPEN_AND_CLOSE);
    computer.at("12:00").set_hours("'daily 07:00-20:00'", &[]);
    computer.restart_at("2027-01-04T13:00:00Z");
    assert_eq!(
        computer.at("21:00").runs(),
        ["08:00 opening of venue", "20:00 closing of venue"]
    );
    computer.edit(&[OPEN, CLOSE, r#"on_open("daily 20:00-23:00");"#]);
    assert_eq!(computer.runs(), NOTHING);
}

#[test]
fn hours_that_were_closed_while_the_service_was_down_close_when_it_starts() {
    let mut computer = Computer::with_hours("'daily 08:00-18:00'", &[], &OPEN_AND_CLOSE);
    computer.at("12:00").stop();
    computer.set_hours("'daily 08:00-11:00'", &[]);
    computer.start();
    computer.restart_at("2027-01-04T13:00:00Z");
    assert_eq!(
        computer.runs(),
        [
            "08:00 opening of venue",
            "12:00 closing of venue, caught up"
        ]
    );
    computer.stop();
    computer.set_hours("'daily 08:00-18:00'", &[]);
    computer.start();
    assert_eq!(computer.runs(), ["13:00 opening of venue, caught up"]);
}

#[test]
fn bookings_back_to_back_are_one_opening_and_two_runs() {
    let booking = concat!(
        r#"on_booking("venue", "5 minutes before"); "#,
        "print(`${trigger().title}/${trigger().location}`);",
    );
    let mut computer = Computer::with_hours(FROM_FILE, &[YOGA, CHOIR], &[OPEN, CLOSE, booking]);
    let records = computer.at("13:00").records();
    let runs: Vec<_> = records
        .iter()
        .map(|run| format!("{} {}", run.started.format("%R"), run.output.concat()))
        .collect();
    assert_eq!(
        runs,
        ["09:55 Yoga/", "10:00 ", "10:55 Choir/Hall A", "12:00 "]
    );
}

#[test]
fn two_bookings_at_one_time_each_get_their_run() {
    let other = YOGA.replace("UID:1|SUMMARY:Yoga", "UID:3|SUMMARY:Chess");
    let mut computer = Computer::with_hours(
        FROM_FILE,
        &[YOGA, &other],
        &[r#"on_booking("venue"); wait(1);"#],
    );
    assert_eq!(
        computer.at("13:00").runs(),
        [
            "10:00 booking of venue: Chess",
            "10:00 booking of venue: Yoga"
        ]
    );
}

#[test]
fn a_late_booking_runs_once_and_a_cancelled_one_closes() {
    let mut computer = Computer::with_hours(FROM_FILE, &[], &[CLOSE, r#"on_booking("venue");"#]);
    computer.at("10:10").set_hours(FROM_FILE, &[YOGA]);
    computer
        .at("10:20")
        .set_hours(FROM_FILE, &[&YOGA.replace("Yoga", "Gentle yoga"), CHOIR]);
    computer.at("10:30").set_hours(FROM_FILE, &[]);
    let expected = [
        "10:10 booking of venue: Yoga, booked late",
        "10:30 closing of venue, since the hours changed",
    ];
    assert_eq!(computer.at("13:00").runs(), expected);
}

#[test]
fn a_missed_booking_is_made_up_only_while_it_lasts() {
    let mut computer =
        Computer::with_hours(FROM_FILE, &[YOGA, CHOIR], &[r#"on_booking("venue");"#]);
    computer.restart_at("2027-01-04T10:30:00Z");
    computer.restart_at("2027-01-04T10:40:00Z");
    computer.restart_at("2027-01-04T12:30:00Z");
    assert_eq!(
        computer.runs(),
        [
            "10:30 booking of venue: Yoga, caught up",
            "missed booking of venue"
        ]
    );
}

#[test]
fn a_closed_day_has_no_bookings() {
    let hours = format!("{FROM_FILE}, '2027-01-04 closed'");
    let mut computer = Computer::with_hours(&hours, &[YOGA], &[OPEN, r#"on_booking("venue");"#]);
    assert_eq!(computer.at("13:00").runs(), NOTHING);
}

#[test]
fn a_feed_that_has_no_copy_yet_closes_nothing() {
    let mut computer = Computer::with_hours(FROM_FILE, &[YOGA], &OPEN_AND_CLOSE);
    computer
        .at("10:10")
        .set_hours("{ ical = 'https://calendar.example/a.ics' }", &[]);
    computer.at("10:20").set_hours(FROM_FILE, &[]);
    assert_eq!(
        computer.runs(),
        [
            "10:00 opening of venue",
            "10:20 closing of venue, since the hours changed"
        ]
    );
}
