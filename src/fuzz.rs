//! What `fuzz/run` feeds with random bytes. None of it may panic, hang or take much memory.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use chrono::TimeDelta;

use crate::protocol::{Address, BUILT_IN, Match, Profile, SetId, built_in_profile};
use crate::schedule::{Days, Edge, Events, Hours, ICalendar, Recurrence, ScheduleContext, Zone};
use crate::text::csv::{self, Cell, Layout};
use crate::time::{MonoTime, Timestamp};
use crate::{schedule, script, text};

pub type Target = fn(&[u8]);

/// Each target's name, its function, and a valid input for the fuzzer to start from.
pub const TARGETS: [(&str, Target, &[u8]); 5] = [
    ("replies", replies, REPLIES_START),
    ("hours", hours, HOURS_START),
    ("csv", table, CSV_START),
    ("calendar", calendar, CALENDAR_START),
    ("messages", script::read_any_message, MESSAGES_START),
];

const REPLIES_START: &[u8] = b"\
    \0\0a 01 OK01xka 01 01 OK\r\
    f 02 NG03x\xaa\xff\x01\x03\x41\x11\x01\x56\r\
    %1POWR=3\rPJLINK ERRA\r";

const HOURS_START: &[u8] = b"\
    tue-sun 9:00-5:30pm in summer except first mon, easter-2\n\
    24-26 december 2027 closed\n\
    12-24 noon-13:00 instead\n\
    every 2 hours between 08:00 and 18:00\n\
    0 8 * * 1#1\n\
    15 minutes before sunset";

const CSV_START: &[u8] = b"\
    Title;;\n\
    Screen;9;\"a \"\"b\"\"\"\n\
    left;2,5;'=1\n\
    right;1E+03;\"x\n\
    y\"";

const CALENDAR_START: &[u8] = b"\
    BEGIN:VCALENDAR\n\
    BEGIN:VTIMEZONE\n\
    TZID:Z\n\
    BEGIN:STANDARD\n\
    DTSTART:16010101T020000\n\
    TZOFFSETFROM:+0200\n\
    TZOFFSETTO:+0100\n\
    RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=10\n\
    END:STANDARD\n\
    END:VTIMEZONE\n\
    BEGIN:VEVENT\n\
    UID:a\n\
    SUMMARY:b\\,\n\
    DTSTART;TZID=Z:20270301T090000\n\
    DURATION:PT1H\n\
    RRULE:FREQ=WEEKLY;COUNT=9;INTERVAL=2;BYSETPOS=1;UNTIL=20280101\n\
    EXDATE:20270315\n\
    RDATE:20270316T090000Z/P1D\n\
    END:VEVENT\n\
    BEGIN:VEVENT\n\
    UID:a\n\
    RECURRENCE-ID;RANGE=THISANDFUTURE:20270329T080000Z\n\
    DTSTART:20270330\n\
    DTEND:20270331\n\
    END:VEVENT\n\
    END:VCALENDAR";

const MESSAGES_START: &[u8] = b"\0\x01a\x01\x01\x01b\x04\x06\x02\x02\x02\x07\x01\x05\x01k";

static PROFILES: LazyLock<Vec<Arc<Profile>>> = LazyLock::new(|| {
    BUILT_IN
        .iter()
        .filter_map(|(name, _)| built_in_profile(name))
        .collect()
});
static ZONE: LazyLock<Zone> = LazyLock::new(|| Zone::named("Europe/London").unwrap_or_default());
/// The day before the clocks change.
const NOW: Timestamp = Timestamp::from_timestamp(1_806_148_800, 0).unwrap();

/// The first byte picks a profile and the second a setting. The rest is what the display sends.
fn replies(bytes: &[u8]) {
    let [profile, setting, bytes @ ..] = bytes else {
        return;
    };
    let profile = &PROFILES[usize::from(*profile) % PROFILES.len()];
    let Some(setting) = profile.settings().nth((*setting).into()) else {
        return;
    };
    let mut requests = profile.read_requests(Address::One(SetId(1)), setting);
    requests.push(profile.probe(Address::One(SetId(2))));
    let mut codec = profile.format().codec(None);
    let now = MonoTime::default();
    let awaited = Vec::from_iter(&requests);
    for request in &requests {
        let _ = codec.encode(request, now..now + Duration::from_secs(9));
    }
    for byte in bytes {
        let answer = codec
            .decode(*byte, &awaited, now)
            .and_then(|frame| frame.ok()?.answers);
        if let Some((index, Match::Certain(reply) | Match::Doubtful(reply))) = answer {
            codec.accept(awaited[index], now);
            if let Ok(data) = &reply.data {
                let _ = setting.decode(data);
            }
        }
    }
    assert!(codec.take_noise().len() < 200);
}

fn hours(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let mut time = ScheduleContext {
        location: sunrise::Coordinates::new(51.5, 0.0),
        ..ScheduleContext::new(ZONE.clone())
    };
    let summer = time
        .calendar_entry(text.lines().next().unwrap_or_default())
        .unwrap_or(Days::EVERY_DAY);
    time.calendars.insert("summer".to_owned(), summer.into());
    let lines: Vec<_> = text
        .lines()
        .filter_map(|line| time.hours_line(line).ok())
        .collect();
    schedule::overridden_line_warning(&lines, 0);
    for line in text.lines() {
        let _ = time.doubts(line);
        let _ = schedule::offset(line, &[]);
    }
    let hours = Hours::new(lines, Vec::new(), ZONE.clone());
    hours.why_closed(NOW.date_naive());
    let schedules = text.lines().filter_map(|line| time.schedule(line).ok());
    for schedule in schedules.chain([Recurrence::edges(&hours, Edge::Closing)]) {
        let next = schedule.first_between(NOW, NOW + TimeDelta::days(9));
        assert!(next.is_none_or(|next| next > NOW));
    }
}

fn table(bytes: &[u8]) {
    if let Ok(layout) = Layout::of(bytes, "x") {
        let row = vec![Cell::Decimal(2.5), Cell::Text("é".into())];
        let _ = layout.addition(row, bytes);
    }
    text::doubt_of_encoding(bytes, "x");
    if let Ok(text) = text::decode(bytes, "x") {
        let _ = csv::parse(&text, "x", 100);
    }
}

fn calendar(bytes: &[u8]) {
    let Ok(text) = schedule::decode_icalendar(bytes.to_vec(), "x") else {
        return;
    };
    let _ = schedule::essentials(&text);
    if let Ok(calendar) = ICalendar::read(&text, &ZONE) {
        let bookings = Events::matching(&calendar, "").touching(&(NOW..NOW + TimeDelta::days(9)));
        assert!(bookings.iter().all(|booking| booking.start <= booking.end));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_target_panics_on_its_input_with_a_few_bytes_changed() {
        let mut random = fastrand::Rng::with_seed(232);
        for (name, target, start) in TARGETS {
            for _ in 0..200 {
                let mut bytes = start.to_vec();
                for _ in 0..3 {
                    let byte = start[random.usize(..start.len())];
                    bytes[random.usize(..start.len())] = byte;
                }
                assert!(
                    std::panic::catch_unwind(|| target(&bytes)).is_ok(),
                    "{name}: {}",
                    bytes.escape_ascii()
                );
            }
        }
    }
}
