//! How the lines of opening hours combine.

use super::*;

fn london(lines: &[&str]) -> Hours {
    hours("Europe/London", lines)
}

#[test]
fn periods_that_touch_are_one_opening() {
    let hours = london(&[
        "mon 08:30-12:00, 12:00-18:30",
        "mon 17:00-02:30",
        "wed 9:30am to 5:30pm",
    ]);
    assert_eq!(
        openings(&hours, 2, "2027-01-04"),
        "Mon 04 Jan 08:30-02:30, Wed 06 Jan 09:30-17:30"
    );
    assert_eq!(
        hours.open_since(at("2027-01-05T02:29:59Z")),
        Some(at("2027-01-04T08:30:00Z"))
    );
    assert_eq!(hours.open_since(at("2027-01-05T02:30:00Z")), None);
}

#[test]
fn hours_that_never_close_have_no_edges() {
    for always in ["daily 00:00-24:00", "24/7"].map(|text| london(&[text])) {
        assert_eq!(
            Recurrence::edges(&always, Edge::Closing).next_after(at("2027-01-04T00:00:00Z")),
            None
        );
        assert_eq!(
            always.open_since(at("2027-03-28T01:00:00Z")),
            Some(Timestamp::UNIX_EPOCH)
        );
    }
    assert_eq!(
        openings(&london(&["24/7", "12-25 closed"]), 1, "2027-01-04"),
        "Sun 26 Dec 00:00-00:00"
    );
}

#[test]
fn a_closed_day_stops_its_own_opening_but_not_the_night_before() {
    let hours = london(&["daily 20:00-02:00", "2027-12-29 closed"]);
    assert_eq!(
        openings(&hours, 2, "2027-12-28"),
        "Tue 28 Dec 20:00-02:00, Thu 30 Dec 20:00-02:00"
    );
}

#[test]
fn a_full_date_outranks_a_recurring_one_in_any_order() {
    let mut lines = [
        "daily 10:00-17:00",
        "dec 09:00-18:00 instead",
        "12-24 10:00-13:00 instead",
        "bank-holidays closed",
        "2027-12-25 11:00-12:00 instead",
        "2028-12-24 closed",
    ];
    for _ in 0..lines.len() {
        lines.rotate_left(1);
        let hours = london(&lines);
        let expected = "Thu 23 Dec 09:00-18:00, Fri 24 Dec 10:00-13:00, Sat 25 Dec 11:00-12:00";
        assert_eq!(openings(&hours, 3, "2027-12-23"), expected);
        assert_eq!(
            openings(&hours, 2, "2028-12-23"),
            "Sat 23 Dec 09:00-18:00, Tue 26 Dec 09:00-18:00"
        );
    }
}

#[test]
fn a_closed_day_has_its_reason() {
    let hours = london(&[
        "tue-sun 10:00-17:00 except bank-holidays",
        "2027-01-07 closed",
    ]);
    let reason = |date: &str| hours.why_closed(date.parse().unwrap());
    assert_eq!(
        reason("2027-01-04").unwrap(),
        "it has no hours for this Monday"
    );
    assert_eq!(
        reason("2027-01-05").unwrap(),
        r#""tue-sun 10:00-17:00 except bank-holidays""#
    );
    assert_eq!(reason("2027-01-07").unwrap(), r#""2027-01-07 closed""#);
    assert_eq!(reason("2027-01-08"), None);
}

/// The indexes of the lines that get a warning.
fn warned(texts: &[&str]) -> Vec<usize> {
    let lines = london(texts).lines;
    (0..lines.len())
        .filter(|index| overridden_line_warning(&lines, *index).is_some())
        .collect()
}

const NO_LINES: [usize; 0] = [];

#[test]
fn a_line_that_only_adds_to_longer_hours_gets_a_warning() {
    for short in [
        "12-24 10:00-13:00",
        "2027-03-05 09:00-13:00",
        "sun 11:00-16:00",
        "jan 11:00-16:00",
        "easter 12:00-17:00",
    ] {
        assert_eq!(warned(&["daily 10:00-17:00", short]), [1], "{short}");
    }
    for sound in [
        "12-24 10:00-13:00 instead",
        "fri 17:00-21:00",
        "2027-03-05 10:00-23:00",
        "daily 09:00-19:00 in summer",
    ] {
        assert_eq!(warned(&["daily 10:00-17:00", sound]), NO_LINES, "{sound}");
    }
    for other in ["daily 09:00-16:00 in summer", "2027-01-05 12:00-22:00"] {
        assert_eq!(warned(&["daily 10:00-17:00", other]), [1], "{other}");
    }
    assert_eq!(
        warned(&[
            "mon closed",
            "easter monday 10:00-16:00 instead",
            "12-24 10:00-13:00 instead"
        ]),
        [1]
    );
    assert_eq!(
        warned(&[
            "mon closed except easter monday",
            "easter monday 10:00-16:00 instead"
        ]),
        NO_LINES
    );
    let short_days = "2027-12-20..2027-12-31 10:00-15:00 instead";
    assert_eq!(
        warned(&[short_days, "bank-holidays closed", "mon closed"]),
        [0]
    );
    assert_eq!(
        warned(&[
            &format!("{short_days} except 2027-12-25"),
            "bank-holidays closed"
        ]),
        NO_LINES
    );
    assert_eq!(
        warned(&[
            short_days,
            "2027-12-25 10:00-15:00 instead",
            "bank-holidays closed"
        ]),
        NO_LINES
    );
    assert_eq!(
        warned(&["tue-sun 10:00-17:00", "first mon 10:00-13:00"]),
        NO_LINES
    );
}

#[test]
fn easter_is_where_the_tables_put_it() {
    let easter = context("UTC").schedule("easter at 12:00").unwrap();
    assert_eq!(
        first_times(&easter, 4, "2027-01-01T00:00:00Z", "%F"),
        "2027-03-28, 2028-04-16, 2029-04-01, 2030-04-21"
    );
    // These are the latest possible date, and the years that need the tables' two exceptions.
    for date in [
        "2038-04-25",
        "1981-04-19",
        "2076-04-19",
        "2049-04-18",
        "2106-04-18",
    ] {
        assert_eq!(
            first_times(&easter, 1, &format!("{}-01-01T00:00:00Z", &date[..4]), "%F"),
            date
        );
    }
}
