//! When schedules come, including across changes of the clocks.

use chrono::Datelike;

use super::*;

/// The next three times from the start of Monday 4 January 2027, without seconds that are zero.
fn next_three(recurrence: &Recurrence) -> String {
    first_times(recurrence, 3, "2027-01-04T00:00:00Z", "%a %d %H:%M:%S")
        .replace(":00,", ",")
        .trim_end_matches(":00")
        .into()
}

#[test]
fn the_grammar_reads_as_it_sounds() {
    let cases = [
        ("daily at 08:15", "Mon 04 08:15, Tue 05 08:15, Wed 06 08:15"),
        (
            "Every day at 12:05 AM",
            "Mon 04 00:05, Tue 05 00:05, Wed 06 00:05",
        ),
        (
            "mon–fri 8:30 pm",
            "Mon 04 20:30, Tue 05 20:30, Wed 06 20:30",
        ),
        (
            "sat, sun at 10:30 and 14:30",
            "Sat 09 10:30, Sat 09 14:30, Sun 10 10:30",
        ),
        (
            "fri-mon at 08.10",
            "Mon 04 08:10, Fri 08 08:10, Sat 09 08:10",
        ),
        ("2027-12-31 at 23:55", "Fri 31 23:55"),
        (
            "Bank-Holidays at 10:30",
            "Tue 05 10:30, Wed 06 10:30, Sat 25 10:30",
        ),
        (
            "weekdays at 08:30 except bank-holidays",
            "Mon 04 08:30, Thu 07 08:30, Fri 08 08:30",
        ),
        (
            "every 25 seconds",
            "Mon 04 00:00:25, Mon 04 00:00:50, Mon 04 00:01:15",
        ),
        (
            "every 15 minutes between 08:30 and 08:45",
            "Mon 04 08:30, Mon 04 08:45, Tue 05 08:30",
        ),
        (
            "tue every 2 hours between 23:30 and 02:00",
            "Tue 05 23:30, Wed 06 01:30, Tue 12 23:30",
        ),
        ("30 8 * * 5-7", "Fri 08 08:30, Sat 09 08:30, Sun 10 08:30"),
        (
            "15 30 8 * * 0",
            "Sun 10 08:30:15, Sun 17 08:30:15, Sun 24 08:30:15",
        ),
    ];
    for (text, expected) in cases {
        assert_eq!(
            next_three(&context("Europe/London").schedule(text).unwrap()),
            expected,
            "{text}"
        );
    }
}

#[test]
fn the_sun_sets_on_london_at_about_four_in_january() {
    let dusk = context("Europe/London")
        .schedule("weekdays 30 minutes before sunset")
        .unwrap();
    let next = dusk.next_after(at("2027-01-02T00:00:00Z")).unwrap();
    assert!(
        (at("2027-01-04T15:33:00Z")..at("2027-01-04T15:38:00Z")).contains(&next),
        "{next}"
    );
}

#[test]
fn a_polar_night_has_no_sunrise() {
    let tromso = ScheduleContext {
        location: sunrise::Coordinates::new(69.65, 18.96),
        ..context("Europe/Oslo")
    };
    assert_eq!(
        first_times(
            &tromso.schedule("sunrise").unwrap(),
            1,
            "2026-12-01T00:00:00Z",
            "%Y-%m"
        ),
        "2027-01"
    );
}

#[test]
fn mistakes_are_named() {
    let cases = [
        ("daily", "\"daily\" does not say at what time"),
        ("daily at 8", "\"8\" is not a time of day"),
        ("daily at 25:00", "\"25:00\" is not a time of day"),
        (
            "weekdyas at 08:00",
            "\"weekdyas\" is not a day, a date or a calendar",
        ),
        ("2027-02-30 at 08:00", "the date 2027-02-30 never comes"),
        ("0-5 dec at 08:00", "the date 0 dec never comes"),
        ("0 8 30 2 *", "\"0 8 30 2 *\" never comes"),
        (
            "mon at 08:00 except weekdays",
            "\"mon at 08:00 except weekdays\" never comes",
        ),
        (
            "every 0 seconds",
            "an interval must be whole seconds, from 1 second to 24 hours",
        ),
        (
            "mon at 08:00, tue at 09:00",
            "\"mon at 08:00, tue at 09:00\" says two things at once, from \"tue\" on",
        ),
    ];
    for (text, message) in cases {
        assert_eq!(
            context("Europe/London")
                .schedule(text)
                .err()
                .unwrap()
                .message,
            message
        );
    }
}

#[test]
fn a_skipped_time_runs_after_the_gap_and_a_repeated_one_runs_first() {
    let cases = [
        (
            "Europe/London",
            "01:30",
            "2027-03-27T12:00:00Z",
            "28 02:00+0100, 29 01:30+0100",
        ),
        (
            "Europe/London",
            "01:15 and 01:45",
            "2027-03-27T12:00:00Z",
            "28 02:00+0100, 29 01:15+0100",
        ),
        (
            "Europe/London",
            "01:30",
            "2027-10-30T12:00:00Z",
            "31 01:30+0100, 01 01:30+0000",
        ),
        (
            "America/New_York",
            "30 2 * * *",
            "2027-03-13T12:00:00Z",
            "14 03:00-0400, 15 02:30-0400",
        ),
        (
            "America/New_York",
            "30 1 * * *",
            "2027-11-06T12:00:00Z",
            "07 01:30-0400, 08 01:30-0500",
        ),
        (
            "Australia/Lord_Howe",
            "02:15",
            "2027-10-02T00:00:00Z",
            "03 02:30+1100, 04 02:15+1100",
        ),
        (
            "Australia/Lord_Howe",
            "01:45",
            "2027-04-03T00:00:00Z",
            "04 01:45+1100, 05 01:45+1030",
        ),
        (
            "America/Vancouver",
            "08:00",
            "2027-01-04T00:00:00Z",
            "04 08:00-0700, 05 08:00-0700",
        ),
    ];
    for (zone, text, after, expected) in cases {
        assert_eq!(
            first_times(
                &context(zone).schedule(text).unwrap(),
                2,
                after,
                "%d %H:%M%z"
            ),
            expected,
            "{zone} {text}"
        );
    }
}

#[test]
fn intervals_tick_through_both_changes() {
    for text in ["every 30 minutes", "*/30 * * * *"] {
        let ticks = context("Europe/London").schedule(text).unwrap();
        assert_eq!(
            first_times(&ticks, 3, "2027-03-28T00:10:00Z", "%H:%M%z"),
            "00:30+0000, 02:00+0100, 02:30+0100"
        );
        assert_eq!(
            first_times(&ticks, 3, "2027-10-31T00:10:00Z", "%H:%M%z"),
            "01:30+0100, 01:00+0000, 01:30+0000"
        );
    }
}

proptest! {
    #![proptest_config(crate::tests::seeded())]

    #[test]
    fn any_sentence_is_refused_or_moves_forward(
        text in "((daily|mon|sun|at|and|,|-|every|except|between|before|sunset|minutes|am|in|of|to|first|last|easter|\\+|\\.\\.|dec|closed|instead|from|until|2027|24/7|bank-holidays|[0-9]{1,3}|[0-2][0-9]:[0-6]0|02-29|\\*|\\PC{1,3}) ?){1,7}",
    ) {
        let context = context("America/New_York");
        let start = at("2027-03-14T06:59:59Z");
        let mut schedules = Vec::new();
        if let Ok(schedule) = context.schedule(&text) {
            schedules.push(schedule);
        }
        if let Ok(hours) = context.hours(&text) {
            schedules.push(Recurrence::edges(&hours, Edge::Closing));
        }
        for next in schedules.iter().filter_map(|schedule| schedule.next_after(start)) {
            prop_assert!(next > start);
        }
    }

    #[test]
    fn a_daily_time_comes_once_on_every_day_of_a_year(
        zone in prop::sample::select(&ZONES[..]),
        hour in 0..4,
        minute in 0..60,
    ) {
        let context = context(zone);
        let daily = context.schedule(&format!("daily at {hour}:{minute:02}")).unwrap();
        let start = just_before("2027-01-01", &context.zone);
        let end = just_before("2028-01-01", &context.zone);
        let days: Vec<u32> = daily
            .between(start, end)
            .map(|at| context.zone.local(at).ordinal())
            .collect();
        prop_assert_eq!(days, (1..=365).collect::<Vec<_>>());
    }
}
