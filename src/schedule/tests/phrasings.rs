//! What people write, and how it is read.

use super::*;

#[test]
fn days_are_read_as_they_sound() {
    let cases = [
        ("first mon", "Mon 04 Jan, Mon 01 Feb, Mon 01 Mar"),
        (
            "the first Monday of every month",
            "Mon 04 Jan, Mon 01 Feb, Mon 01 Mar",
        ),
        ("1st and 3rd Tuesday", "Tue 05 Jan, Tue 19 Jan, Tue 02 Feb"),
        (
            "every second tuesday of the month",
            "Tue 12 Jan, Tue 09 Feb, Tue 09 Mar",
        ),
        (
            "last friday of the month",
            "Fri 29 Jan, Fri 26 Feb, Fri 26 Mar",
        ),
        ("last mon of may", "Mon 31 May, Mon 29 May, Mon 28 May"),
        (
            "fourth thursday in november",
            "Thu 25 Nov, Thu 23 Nov, Thu 22 Nov",
        ),
        ("fifth sat", "Sat 30 Jan, Sat 29 May, Sat 31 Jul"),
        (
            "last day of the month",
            "Sun 31 Jan, Sun 28 Feb, Wed 31 Mar",
        ),
        (
            "last weekday of the month",
            "Fri 29 Jan, Fri 26 Feb, Wed 31 Mar",
        ),
        ("15th of each month", "Fri 15 Jan, Mon 15 Feb, Mon 15 Mar"),
        ("easter-2, easter+1", "Fri 26 Mar, Mon 29 Mar, Fri 14 Apr"),
        (
            "Good Friday & Easter Monday",
            "Fri 26 Mar, Mon 29 Mar, Fri 14 Apr",
        ),
        ("easter-2..easter+1", "Fri 26 Mar, Sat 27 Mar, Sun 28 Mar"),
        ("25 december", "Sat 25 Dec, Mon 25 Dec, Tue 25 Dec"),
        ("Dec 25th", "Sat 25 Dec, Mon 25 Dec, Tue 25 Dec"),
        (
            "Christmas Eve and New Year’s Eve",
            "Fri 24 Dec, Fri 31 Dec, Sun 24 Dec",
        ),
        ("24-26 December", "Fri 24 Dec, Sat 25 Dec, Sun 26 Dec"),
        ("dec 25, 26 and jan 1", "Sat 25 Dec, Sun 26 Dec, Sat 01 Jan"),
        ("31 dec to 2 jan", "Fri 31 Dec, Sat 01 Jan, Sun 02 Jan"),
        ("29 feb", "Tue 29 Feb, Sun 29 Feb, Fri 29 Feb"),
        ("Friday, 5 March 2027", "Fri 05 Mar"),
        ("March 5, 2027", "Fri 05 Mar"),
        ("jun-aug mon-fri", "Tue 01 Jun, Wed 02 Jun, Thu 03 Jun"),
        (
            "Saturdays, June to August",
            "Sat 05 Jun, Sat 12 Jun, Sat 19 Jun",
        ),
        ("nov-feb sun", "Sun 10 Jan, Sun 17 Jan, Sun 24 Jan"),
        ("sat in summer", "Sat 03 Jul, Sat 10 Jul, Sat 17 Jul"),
        (
            "weekends during summer",
            "Sat 03 Jul, Sun 04 Jul, Sat 10 Jul",
        ),
        ("Summer: Tues & Thurs", "Thu 01 Jul, Tue 06 Jul, Thu 08 Jul"),
        ("sat/sun", "Sat 09 Jan, Sun 10 Jan, Sat 16 Jan"),
        (
            "Monday through Wednesday",
            "Mon 04 Jan, Tue 05 Jan, Wed 06 Jan",
        ),
        (
            "mondays from 2027-06-01",
            "Mon 07 Jun, Mon 14 Jun, Mon 21 Jun",
        ),
        ("mondays until 2027-01-11", "Mon 04 Jan, Mon 11 Jan"),
        ("mon except first mon", "Mon 11 Jan, Mon 18 Jan, Mon 25 Jan"),
        (
            "weekdays but not bank-holidays",
            "Mon 04 Jan, Thu 07 Jan, Fri 08 Jan",
        ),
        ("mon except january", "Mon 01 Feb, Mon 08 Feb, Mon 15 Feb"),
    ];
    for (days, expected) in cases {
        let schedule = context("UTC")
            .schedule(&format!("{days} at 10:00"))
            .unwrap_or_else(|why| panic!("{days}: {why}"));
        assert_eq!(
            first_times(&schedule, 3, "2027-01-04T00:00:00Z", "%a %d %b"),
            expected,
            "{days}"
        );
        let opened = openings(
            &hours("UTC", &[&format!("{days} 10:00-11:00")]),
            3,
            "2027-01-04",
        );
        assert_eq!(opened.replace(" 10:00-11:00", ""), expected, "{days}");
    }
}

#[test]
fn hours_are_read_as_they_stand_on_a_door() {
    let weekdays = [
        "Mon-Fri: 9am-5:30pm",
        "Monday to Friday, 9.00am to 5.30pm",
        "Mon – Fri 9 a.m. – 5:30 p.m.",
        "mon\u{2010}fri\u{a0}09:00\u{2012}17:30",
        "mon\u{2011}fri 09:00\u{202f}—\u{2009}17:30",
        "Open weekdays from 9am until 5:30pm.",
        "09:00-17:30 (Mon-Fri)",
        "daily 09:00-17:30, closed weekends",
        "every weekday between 09:00 and 17:30",
    ];
    for text in weekdays {
        assert_eq!(
            openings(&hours("UTC", &[text]), 2, "2027-01-08"),
            "Fri 08 Jan 09:00-17:30, Mon 11 Jan 09:00-17:30",
            "{text}"
        );
        assert_eq!(context("UTC").doubts(text), [], "{text}");
    }
    let cases = [
        (
            "sat noon till midnight",
            "Sat 09 Jan 12:00-00:00, Sat 16 Jan 12:00-00:00",
        ),
        (
            "sat 9am-12 noon & 2pm-5pm",
            "Sat 09 Jan 09:00-12:00, Sat 09 Jan 14:00-17:00",
        ),
        (
            "fri 10pm-3am",
            "Fri 08 Jan 22:00-03:00, Fri 15 Jan 22:00-03:00",
        ),
        (
            "sun all day",
            "Sun 10 Jan 00:00-00:00, Sun 17 Jan 00:00-00:00",
        ),
        (
            "tue-sun 09:00-19:00 in summer",
            "Thu 01 Jul 09:00-19:00, Fri 02 Jul 09:00-19:00",
        ),
    ];
    for (text, expected) in cases {
        assert_eq!(
            openings(&hours("UTC", &[text]), 2, "2027-01-08"),
            expected,
            "{text}"
        );
        assert_eq!(context("UTC").doubts(text), [], "{text}");
    }
}

#[test]
fn doubtful_text_keeps_its_meaning_and_each_remedy_ends_the_warning() {
    // Each case is the text, its first opening, part of its warning, and a wording that has the
    // same meaning and no warning.
    let cases = [
        (
            "summer tue-sun 09:00-19:00",
            "Tue 05 Jan 09:00-19:00",
            "in summer",
            "summer, tue-sun 09:00-19:00",
        ),
        (
            "mon 5:00 – 8:00 pm",
            "Mon 04 Jan 05:00-20:00",
            "17:00",
            "mon 05:00 – 8:00 pm",
        ),
        (
            "mon-fri 9:00-5:30",
            "Mon 04 Jan 09:00-05:30",
            "17:30",
            "mon-fri 9:00-05:30",
        ),
        (
            "mon 9am-5:30",
            "Mon 04 Jan 09:00-05:30",
            "17:30",
            "mon 9am-05:30",
        ),
        (
            "mon 9:00-12:00, 1:00-5:00",
            "Mon 04 Jan 01:00-05:00",
            "13:00",
            "mon 9:00-12:00, 01:00-5:00",
        ),
        (
            "first sat and sun 10:00-14:00",
            "Sun 10 Jan 10:00-14:00",
            "first sun",
            "sun and first sat 10:00-14:00",
        ),
        (
            "Wednesday, 9 March 2027 10:00-14:00",
            "Wed 06 Jan 10:00-14:00",
            "is a Tuesday",
            "wed and 9 March 2027 10:00-14:00",
        ),
        (
            "Tuesday 9 March 10:00-14:00",
            "Tue 09 Mar 10:00-14:00",
            "add the year",
            "tue in 9 March 10:00-14:00",
        ),
        (
            "mon 6pm-12pm",
            "Mon 04 Jan 18:00-12:00",
            "00:00",
            "mon 6pm-noon",
        ),
        (
            "mon 6pm-11:00",
            "Mon 04 Jan 18:00-11:00",
            "23:00",
            "mon 6pm-11:00 am",
        ),
    ];
    for (text, meaning, offered, confirmed) in cases {
        let doubts = context("UTC").doubts(text);
        assert_eq!(doubts.len(), 1, "{text}: {doubts:?}");
        assert!(
            doubts[0].to_string().contains(offered),
            "{text}: {doubts:?}"
        );
        assert_eq!(context("UTC").doubts(confirmed), [], "{confirmed}");
        for text in [text, confirmed] {
            assert_eq!(
                openings(&hours("UTC", &[text]), 1, "2027-01-04"),
                meaning,
                "{text}"
            );
        }
    }
    let text = "mon at 2:00 and 4:00 pm";
    assert_eq!(
        first_times(
            &context("UTC").schedule(text).unwrap(),
            2,
            "2027-01-04T00:00:00Z",
            "%R"
        ),
        "02:00, 16:00"
    );
    assert_eq!(
        context("UTC").doubts(text)[0].message,
        r#""2:00" is read as 02:00, in the morning"#
    );
}

#[test]
fn sound_text_draws_no_warning() {
    let texts = [
        "mon-fri 9:00-17:30",
        "fri 22:00-2:00",
        "fri 18:00-01:00",
        "sat 9:00-1:00 pm",
        "daily at 8:00 and 4:00 pm",
        "daily at 8:00, 10:00, 12:00",
        "weekends and bank-holidays 10:00-16:00",
        "every 15 minutes between 1:00 and 4:00",
        "0 8 * * 1-5",
    ];
    for text in texts {
        assert_eq!(context("UTC").doubts(text), [], "{text}");
    }
}

#[test]
fn what_cannot_be_read_gets_a_remedy() {
    let context = context("UTC");
    let schedules = [
        "15 minutes before opening",
        "at closing time",
        "every 10 minutes while open",
        "tomorrow at 9am",
        "next tuesday at 9am",
        "every other monday at 9am",
        "every morning at 8am",
        "every 2 weeks",
        "01/02/2027 at 9am",
        "Monday 5 March 2027 at 9am",
        "second last friday at 9am",
        "31 april at 9am",
        "daily at 0800",
        "2027-12-29 closed",
    ];
    let lines = [
        "mon-fri 9-5",
        "mon-fri 0900-1700",
        "mon-fri 9am-late",
        "christmas closed",
        "fri 18:00-26:00",
        "Mon 8 March - Wed 10 March 2027 closed",
        "last sun of march to last sun of october 10:00-17:00",
        "daily 10:00-17:00 in winter",
        "mon closed 12:00-13:00",
        "daily 09:00-17:00 except 12:00-13:00",
        "mon-fri 09:00-17:00, sat 10:00-16:00",
    ];
    let mut report = String::new();
    for text in schedules {
        let problem = context.schedule(text).err().unwrap();
        report += &format!("{text}\n    {problem}\n");
    }
    for text in lines {
        let problem = context.hours_line(text).err().unwrap();
        report += &format!("{text}\n    {problem}\n");
    }
    insta::assert_snapshot!(report);
}

#[test]
fn cron_counts_weekdays_and_joins_its_two_day_fields_with_or() {
    let dates = |text| {
        first_times(
            &context("UTC").schedule(text).unwrap(),
            3,
            "2027-01-04T12:00:00Z",
            "%a %d %b",
        )
    };
    assert_eq!(dates("0 8 * * 1#1"), "Mon 01 Feb, Mon 01 Mar, Mon 05 Apr");
    assert_eq!(dates("0 8 * * 5L"), "Fri 29 Jan, Fri 26 Feb, Fri 26 Mar");
    assert_eq!(dates("0 8 13 * 5"), "Fri 08 Jan, Wed 13 Jan, Fri 15 Jan");
}
