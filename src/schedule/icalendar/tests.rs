//! Tests of reading iCalendar text and finding its occurrences.

use super::*;
use crate::schedule::{Days, Zone};
use crate::time::at;

/// A calendar of these events. Each is given as its lines, with `|` between them.
pub fn text(events: &[&str]) -> String {
    let events: String = events
        .iter()
        .map(|lines| format!("BEGIN:VEVENT|{lines}|END:VEVENT|"))
        .collect();
    format!("BEGIN:VCALENDAR|{events}END:VCALENDAR|").replace('|', "\r\n")
}

fn london() -> Zone {
    Zone::named("Europe/London").unwrap()
}

fn read(events: &[&str]) -> ICalendar {
    ICalendar::read(&text(events), &london()).unwrap()
}

fn describe(booking: Booking) -> String {
    let start = booking.start.format("%m-%d %H:%M");
    let end = booking.end.format("%H:%M");
    let title = &booking.details.title;
    format!("{start}-{end} {title}").trim_end().to_owned()
}

/// The occurrences in 2027 that match `wanted`, with their times in UTC.
fn occurrences(calendar: &ICalendar, wanted: &str) -> Vec<String> {
    let year = at("2027-01-01T00:00:00Z")..at("2028-01-01T00:00:00Z");
    Events::matching(calendar, wanted)
        .touching(&year)
        .into_iter()
        .map(describe)
        .collect()
}

fn warnings(calendar: &ICalendar) -> Vec<&str> {
    calendar
        .warnings
        .iter()
        .map(|(_, problem)| problem.message.as_str())
        .collect()
}

const WEEKLY: &str = "UID:a|SUMMARY:Choir|DTSTART;TZID=Europe/London:20270315T190000|DURATION:PT2H";

#[test]
fn a_series_keeps_its_local_time_and_ends_where_it_says() {
    let expected = [
        "03-15 19:00-21:00 Choir",
        "03-22 19:00-21:00 Choir",
        "03-29 18:00-20:00 Choir",
    ];
    for end in [
        "COUNT=3",
        "UNTIL=20270329T180000Z",
        "UNTIL=20270329",
        "UNTIL=20270405T175959Z",
    ] {
        assert_eq!(
            occurrences(&read(&[&format!("{WEEKLY}|RRULE:FREQ=WEEKLY;{end}")]), ""),
            expected,
            "{end}"
        );
    }
}

#[test]
fn occurrences_can_be_left_out_added_moved_and_cancelled() {
    let calendar = read(&[
        "UID:a|RECURRENCE-ID:20270329T180000Z|SUMMARY:Concert|DTSTART:20270330T120000Z|DTEND:20270330T130000Z",
        &format!(
            "{WEEKLY}|RRULE:FREQ=WEEKLY;COUNT=5|EXDATE;TZID=Europe/London:20270322T190000|RDATE:20270501T090000Z"
        ),
        "UID:a|RECURRENCE-ID;TZID=Europe/London:20270405T190000|STATUS:CANCELLED",
        "UID:b|SUMMARY:Called off|DTSTART:20270601T120000Z|STATUS:CANCELLED",
    ]);
    let expected = [
        "03-15 19:00-21:00 Choir",
        "03-30 12:00-13:00 Concert",
        "04-12 18:00-20:00 Choir",
        "05-01 09:00-11:00 Choir",
    ];
    assert_eq!(occurrences(&calendar, ""), expected);
}

#[test]
fn a_change_to_this_and_following_moves_the_rest() {
    let change = "UID:a|RECURRENCE-ID;RANGE=THISANDFUTURE:20270322T190000Z|DTSTART;TZID=Europe/London:20270323T100000|DURATION:PT1H";
    let calendar = read(&[&format!("{WEEKLY}|RRULE:FREQ=WEEKLY;COUNT=3"), change]);
    let expected = [
        "03-15 19:00-21:00 Choir",
        "03-23 10:00-11:00 Choir",
        "03-30 09:00-10:00 Choir",
    ];
    assert_eq!(occurrences(&calendar, ""), expected);
}

#[test]
fn a_series_from_long_ago_keeps_its_rhythm() {
    let cases = [
        ("19990104T090000Z|RRULE:FREQ=WEEKLY;INTERVAL=2", "01-11"),
        ("19990131T090000Z|RRULE:FREQ=MONTHLY;INTERVAL=5", "05-31"),
        (
            "19991125T090000Z|RRULE:FREQ=YEARLY;BYMONTH=11;BYDAY=4TH",
            "11-25",
        ),
        (
            "20200131T090000Z|RRULE:FREQ=MONTHLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=-1",
            "01-29",
        ),
    ];
    for (start, first) in cases {
        assert_eq!(
            occurrences(&read(&[&format!("DTSTART:{start}")]), "")[0],
            format!("{first} 09:00-09:00"),
            "{start}"
        );
    }
}

#[test]
fn zones_are_found_by_any_of_their_names() {
    let zones = [
        (";TZID=Europe/Berlin", "10:00"),
        (";TZID=W. Europe Standard Time", "10:00"),
        (";TZID=\"(UTC+01:00) Amsterdam, Berlin, Bern\"", "10:00"),
        (";TZID=/mozilla.org/20050126_1/America/New_York", "16:00"),
        (";TZID=GMT Standard Time", "11:00"),
        ("", "11:00"),
    ];
    for (zone, utc) in zones {
        let calendar = read(&[&format!("DTSTART{zone}:20270701T120000")]);
        assert_eq!(
            occurrences(&calendar, ""),
            [format!("07-01 {utc}-{utc}")],
            "{zone}"
        );
        assert_eq!(warnings(&calendar), Vec::<&str>::new(), "{zone}");
    }
    let unknown = read(&["DTSTART;TZID=Nowhere:20270701T120000"]);
    assert_eq!(occurrences(&unknown, ""), ["07-01 11:00-11:00"]);
    assert_eq!(
        warnings(&unknown),
        [r#"the time zone "Nowhere" is unknown, so the site's is used"#]
    );
}

#[test]
fn a_zone_can_be_defined_in_the_file() {
    let part = |name, from, to, month| {
        format!(
            "BEGIN:{name}|DTSTART:16010101T020000|TZOFFSETFROM:{from}|TZOFFSETTO:{to}|RRULE:FREQ=YEARLY;BYDAY=1SU;BYMONTH={month}|END:{name}|"
        )
    };
    let parts = [
        part("STANDARD", "+0400", "+0300", 10),
        part("DAYLIGHT", "+0300", "+0400", 4),
    ]
    .concat();
    let zone =
        format!("BEGIN:VTIMEZONE|TZID:Customized Time Zone|{parts}END:VTIMEZONE|END:VCALENDAR")
            .replace('|', "\n");
    let text =
        text(&["DTSTART;TZID=Customized Time Zone:20270403T120000|RRULE:FREQ=DAILY;COUNT=2"]);
    let calendar = ICalendar::read(&text.replace("END:VCALENDAR", &zone), &london()).unwrap();
    assert_eq!(
        occurrences(&calendar, ""),
        ["04-03 09:00-09:00", "04-04 08:00-08:00"]
    );
}

#[test]
fn a_calendar_of_days_has_every_date_that_an_event_touches() {
    let calendar = read(&[
        "DTSTART;VALUE=DATE:20270701|DTEND;VALUE=DATE:20270703",
        "DTSTART;VALUE=DATE:20270705",
        "DTSTART:20270707T220000|DTEND:20270708T010000",
        "DTSTART:20270710T220000|DTEND:20270711T000000",
    ]);
    let days = Days::Events(Events::matching(&calendar, ""), london());
    let has = |day: &u32| days.contains(chrono::NaiveDate::from_ymd_opt(2027, 7, *day).unwrap());
    assert_eq!(
        (1..=31).filter(has).collect::<Vec<_>>(),
        [1, 2, 5, 7, 8, 10]
    );
}

#[test]
fn match_looks_at_the_title_and_the_location_in_any_case() {
    let calendar = read(&[
        "DTSTART:20270104T090000Z|SUMMARY:Yoga\\, gentle|LOCATION:HALL\u{a0}A",
        "DTSTART:20270105T090000Z|SUMMARY:Ha|  ll B",
        "DTSTART:20270106T090000Z|SUMMARY:Fair in ha| ll a",
    ]);
    assert_eq!(
        ["Hal B", "Hall B", "Hall C"].map(|wanted| Events::near_miss(&calendar, wanted)),
        [Some("Ha ll B"), Some("Ha ll B"), None]
    );
    assert_eq!(
        occurrences(&calendar, "Hall A"),
        [
            "01-04 09:00-09:00 Yoga, gentle",
            "01-06 09:00-09:00 Fair in hall a"
        ]
    );
}

#[test]
fn a_bad_event_is_warned_of_and_the_rest_load() {
    let calendar = read(&[
        "SUMMARY:a",
        "SUMMARY:b|DTSTART:20270230T090000Z",
        "SUMMARY:c|DTSTART:20270104T090000Z|DTEND:20270104T080000Z",
        "SUMMARY:d|DTSTART:20270104T090000Z|RRULE:FREQ=SECONDLY",
        "SUMMARY:e|DTSTART:20270104T090000Z|RRULE:FREQ=HOURLY;COUNT=4000000000",
        "SUMMARY:good|DTSTART:20270104T090000Z|RRULE:FREQ=SECONDLY;INTERVAL=60;COUNT=2",
    ]);
    assert_eq!(
        occurrences(&calendar, ""),
        ["01-04 09:00-09:00 good", "01-04 09:01-09:01 good"]
    );
    let reasons: Vec<&str> = warnings(&calendar)
        .iter()
        .filter_map(|warning| warning.split(" since ").nth(1))
        .collect();
    let expected = [
        "it has no DTSTART",
        "its DTSTART is not a date or a time",
        "it ends before it begins",
        "it repeats more than 300 times a day, and over 10000 in all",
        "its COUNT is too large",
    ];
    assert_eq!(reasons, expected);
}

#[test]
fn only_a_whole_calendar_of_a_sane_size_is_read() {
    let whole = text(&[WEEKLY]);
    let busy = text(&["DTSTART:20270104T090000Z|RRULE:FREQ=MINUTELY;INTERVAL=5"; 1000]);
    let cases = [
        ("", "it is empty, and not a calendar"),
        (
            "<!DOCTYPE html><p>Sign in",
            "it is a web page, and not a calendar",
        ),
        (
            &whole[..whole.len() - 15],
            "it is cut off before END:VCALENDAR",
        ),
        (&busy, "its events repeat too often in all"),
    ];
    for (text, message) in cases {
        assert_eq!(
            ICalendar::read(text, &london()).err().unwrap().message,
            message
        );
    }
}

#[test]
fn the_essentials_leave_out_people_and_ignore_order() {
    let one = text(&[
        &format!("{WEEKLY}|DTSTAMP:20270101T000000Z|ATTENDEE:mailto:a@example.org"),
        "DTSTART:20270104",
    ]);
    let other = text(&[
        "DTSTART:20270104",
        &format!("{WEEKLY}|DTSTAMP:20270102T000000Z"),
    ]);
    let kept = essentials(&one).unwrap();
    assert_eq!(kept, essentials(&other).unwrap());
    let expected = ["01-04 00:00-00:00", "03-15 19:00-21:00 Choir"];
    assert_eq!(
        occurrences(&ICalendar::read(&kept, &london()).unwrap(), ""),
        expected
    );
}

#[test]
fn a_line_may_be_folded_inside_a_character() {
    assert_eq!(
        decode_icalendar(b"SUMMARY:Caf\xc3\r\n \xa9s".to_vec(), "it").unwrap(),
        "SUMMARY:Café\n s"
    );
}

proptest::proptest! {
    #![proptest_config(crate::tests::seeded())]

    #[test]
    fn no_event_makes_it_panic(
        start in "(0000|0001|1601|2027|9999)(0101|0229|1231)(T(000000|235960)Z?)?",
        rule in "FREQ=(SECONDLY|HOURLY|DAILY|WEEKLY|MONTHLY|YEARLY)(;(INTERVAL|COUNT|UNTIL|BYDAY|BYMONTH|BYMONTHDAY|BYYEARDAY|BYWEEKNO|BYSETPOS|BYHOUR|WKST)=(-?(0|1|2|31|53|366|65535|4294967295)(MO)?|SU|00010101|99991231)){0,4}",
        more in "(DURATION:-?P(T?[0-9]{1,19}[WDHS]){1,2}|(DTEND|RDATE|EXDATE|RECURRENCE-ID)(;TZID=\\PC{0,3})?:(00010101|99991231T235959Z|20270101/P9W|\\PC{0,9})|\\PC{0,9})",
    ) {
        let plain = format!("UID:a|DTSTART:{start}|RRULE:{rule}");
        let with_more = format!("{plain}|{more}");
        if let Ok(calendar) = ICalendar::read(&text(&[&with_more, &plain]), &london()) {
            let day = at("2027-01-01T00:00:00Z")..at("2027-01-02T00:00:00Z");
            let found = Events::matching(&calendar, "").touching(&day);
            proptest::prop_assert!(found.iter().all(|booking| booking.start <= booking.end));
        }
    }
}
