//! What `fuzz/run` feeds with random bytes. None of it may panic, hang or take much memory.

use std::sync::{Arc, LazyLock};

use chrono::TimeDelta;

use crate::protocol::{Address, BUILT_IN, Match, Profile, SetId, built_in_profile};
use crate::schedule::{Days, Edge, Events, Hours, ICalendar, Recurrence, ScheduleContext, Zone};
use crate::text::csv::{self, Cell, Layout};
use crate::time::{MonoTime, Timestamp};
use crate::{schedule, script, text};

pub type Target = fn(&[u8]);

/// Each with its name, and an input to start from.
pub const TARGETS: [(&str, Target, &[u8]); 5] = [
    ("replies", replies, b"\0\0a 01 OK01xka 01 01 OK\rf 02 NG03x\xaa\xff\x01\x03\x41\x11\x01\x56\r%1POWR=3\rPJLINK ERRA\r"),
    ("hours", hours, b"tue-sun 9:00-5:30pm in summer except first mon, easter-2\n24-26 december 2027 closed\n12-24 noon-13:00 instead\nevery 2 hours between 08:00 and 18:00\n0 8 * * 1#1\n15 minutes before sunset"),
    ("csv", table, b"Title;;\nScreen;9;\"a \"\"b\"\"\"\nleft;2,5;'=1\nright;1E+03;\"x\ny\""),
    ("calendar", calendar, b"BEGIN:VCALENDAR\nBEGIN:VTIMEZONE\nTZID:Z\nBEGIN:STANDARD\nDTSTART:16010101T020000\nTZOFFSETFROM:+0200\nTZOFFSETTO:+0100\nRRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=10\nEND:STANDARD\nEND:VTIMEZONE\nBEGIN:VEVENT\nUID:a\nSUMMARY:b\\,\nDTSTART;TZID=Z:20270301T090000\nDURATION:PT1H\nRRULE:FREQ=WEEKLY;COUNT=9;INTERVAL=2;BYSETPOS=1;UNTIL=20280101\nEXDATE:20270315\nRDATE:20270316T090000Z/P1D\nEND:VEVENT\nBEGIN:VEVENT\nUID:a\nRECURRENCE-ID;RANGE=THISANDFUTURE:20270329T080000Z\nDTSTART:20270330\nDTEND:20270331\nEND:VEVENT\nEND:VCALENDAR"),
    ("messages", script::read_any_message, b"\0\x01a\x01\x01\x01b\x04\x06\x02\x02\x02\x07\x01\x05\x01k"),
];

static PROFILES: LazyLock<Vec<Arc<Profile>>> = LazyLock::new(|| {
    BUILT_IN
        .iter()
        .filter_map(|(name, _)| built_in_profile(name))
        .collect()
});
static ZONE: LazyLock<Zone> = LazyLock::new(|| Zone::named("Europe/London").unwrap_or_default());
/// The day before the clocks change.
const NOW: Timestamp = Timestamp::from_timestamp(1_806_148_800, 0).unwrap();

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
    let (mut codec, now, awaited) = (
        profile.format().codec(None),
        MonoTime::default(),
        Vec::from_iter(&requests),
    );
    requests.iter().for_each(|request| {
        _ = codec.encode(request, now..now + std::time::Duration::from_secs(9))
    });
    for byte in bytes {
        let answer = codec
            .decode(*byte, &awaited, now)
            .and_then(|frame| frame.ok()?.answers);
        if let Some((index, Match::Certain(reply) | Match::Doubtful(reply))) = answer {
            codec.accept(awaited[index], now);
            reply.data.iter().for_each(|data| _ = setting.decode(data));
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
        .filter_map(|line| time.line(line).ok())
        .collect();
    schedule::hidden_line(&lines, 0);
    text.lines()
        .for_each(|line| _ = (time.doubts(line), schedule::offset(line, &[])));
    let hours = Hours::new(lines, Vec::new(), ZONE.clone());
    hours.why_closed(NOW.date_naive());
    let schedules = text.lines().filter_map(|line| time.schedule(line).ok());
    for schedule in schedules.chain([Recurrence::edges(&hours, Edge::Closing)]) {
        assert!(
            schedule
                .first_between(NOW, NOW + TimeDelta::days(9))
                .is_none_or(|next| next > NOW)
        );
    }
}

fn table(bytes: &[u8]) {
    let _ = Layout::of(bytes, "x").and_then(|layout| {
        layout.addition(vec![Cell::Decimal(2.5), Cell::Text("é".into())], bytes)
    });
    text::doubt_of_encoding(bytes, "x");
    let _ = text::decode(bytes, "x").and_then(|text| csv::parse(&text, "x", 100));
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
                (0..3).for_each(|_| {
                    bytes[random.usize(..start.len())] = start[random.usize(..start.len())]
                });
                assert!(
                    std::panic::catch_unwind(|| target(&bytes)).is_ok(),
                    "{name}: {}",
                    bytes.escape_ascii()
                );
            }
        }
    }
}
