//! Random opening hours, against a model that looks at each minute by itself.

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime};

use super::*;

const MINUTES_IN_DAY: i64 = 24 * 60;
/// Each is a few days before a change of the clocks in one of the zones, or before New Year.
const STARTS: [&str; 6] = [
    "2027-03-11",
    "2027-03-25",
    "2027-04-01",
    "2027-09-30",
    "2027-10-28",
    "2027-12-28",
];
const DAYS: i64 = 6;

#[derive(Clone, Copy, Debug)]
enum Day {
    /// The first weekday, where Monday is 0, and how many more follow it.
    Weekdays(u32, u32),
    First(u32),
    Last(u32),
    /// This many days after the start of the test, written without a year.
    Yearly(i64),
    /// This many days after the start of the test, written with its year.
    Date(i64),
}

#[derive(Clone, Debug)]
struct ModelLine {
    day: Day,
    except: Option<Day>,
    /// The start and the end, in minutes since midnight. `None` means `closed`.
    times: Option<(i64, i64)>,
    is_instead: bool,
}

impl Day {
    fn text(self, start: NaiveDate) -> String {
        let name =
            |number: u32| ["mon", "tue", "wed", "thu", "fri", "sat", "sun"][number as usize % 7];
        match self {
            Self::Weekdays(first, more) => format!("{}-{}", name(first), name(first + more)),
            Self::First(weekday) => format!("first {}", name(weekday)),
            Self::Last(weekday) => format!("last {} of the month", name(weekday)),
            Self::Yearly(days) => (start + TimeDelta::days(days)).format("%-d %B").to_string(),
            Self::Date(days) => (start + TimeDelta::days(days)).to_string(),
        }
    }

    fn has(self, date: NaiveDate, start: NaiveDate) -> bool {
        let weekday = date.weekday().num_days_from_monday();
        match self {
            Self::Weekdays(first, more) => (weekday + 7 - first) % 7 <= more,
            Self::First(wanted) => weekday == wanted && date.day() <= 7,
            Self::Last(wanted) => {
                weekday == wanted && (date + TimeDelta::days(7)).month() != date.month()
            }
            Self::Yearly(days) | Self::Date(days) => date == start + TimeDelta::days(days),
        }
    }
}

impl ModelLine {
    fn text(&self, start: NaiveDate) -> String {
        let clock = |minutes: i64| format!("{:02}:{:02}", minutes / 60, minutes % 60);
        let times = match self.times {
            Some((from, to)) => {
                let instead = if self.is_instead { " instead" } else { "" };
                format!("{}-{}{instead}", clock(from), clock(to))
            }
            None => "closed".to_owned(),
        };
        let except = self
            .except
            .map(|day| format!(" except {}", day.text(start)))
            .unwrap_or_default();
        format!("{} {times}{except}", self.day.text(start))
    }

    fn applies_on(&self, date: NaiveDate, start: NaiveDate) -> bool {
        let is_excepted = self.except.is_some_and(|day| day.has(date, start));
        self.day.has(date, start) && !is_excepted
    }

    /// Whether its times include that minute, which is counted from the midnight before they begin.
    fn covers(&self, minute: i64) -> bool {
        let Some((from, to)) = self.times else {
            return false;
        };
        let end = if to > from { to } else { to + MINUTES_IN_DAY };
        (from..end).contains(&minute)
    }

    fn rank(&self) -> u8 {
        match (self.day, self.times) {
            (_, Some(_)) if !self.is_instead => 0,
            (Day::Date(_), None) => 5,
            (Day::Date(_), Some(_)) => 4,
            (_, None) => 3,
            (Day::Weekdays(..), Some(_)) => 1,
            (_, Some(_)) => 2,
        }
    }
}

fn is_open(lines: &[ModelLine], start: NaiveDate, clock: NaiveDateTime) -> bool {
    let opens_from = |date: NaiveDate| {
        let minute = (clock - date.and_time(NaiveTime::MIN)).num_minutes();
        let applying = lines.iter().filter(|line| line.applies_on(date, start));
        let highest = applying.clone().map(ModelLine::rank).max();
        applying
            .filter(|line| Some(line.rank()) == highest)
            .any(|line| line.covers(minute))
    };
    opens_from(clock.date()) || opens_from(clock.date() - TimeDelta::days(1))
}

/// The minute at that index. Minutes are counted from the midnight, in UTC, a day before `start`.
fn minute_at(start: NaiveDate, index: i64) -> Timestamp {
    start.and_time(NaiveTime::MIN).and_utc() + TimeDelta::minutes(index - MINUTES_IN_DAY)
}

/// Whether the model is open in each minute, from a day before the test to a day after it.
fn open_minutes(lines: &[ModelLine], start: NaiveDate, zone: &Zone) -> Vec<bool> {
    let mut clock = NaiveDateTime::MIN;
    let mut open = Vec::new();
    for index in 0..(DAYS + 2) * MINUTES_IN_DAY {
        // While the clocks repeat an hour, the model's clock stands still, so no time comes twice.
        clock = clock.max(zone.local(minute_at(start, index)).naive_local());
        open.push(is_open(lines, start, clock));
    }
    open
}

fn any_day() -> impl Strategy<Value = Day> {
    prop_oneof![
        4 => (0..7_u32, 0..7_u32).prop_map(|(first, more)| Day::Weekdays(first, more)),
        1 => (0..7_u32).prop_map(Day::First),
        1 => (0..7_u32).prop_map(Day::Last),
        2 => (0..DAYS).prop_map(Day::Yearly),
        2 => (0..DAYS).prop_map(Day::Date),
    ]
}

fn any_line() -> impl Strategy<Value = ModelLine> {
    // The clocks change at night, so night times are drawn more often.
    let time = || prop_oneof![0..96_i64, 0..14_i64].prop_map(|quarters| quarters * 15);
    let times = prop::option::weighted(0.85, (time(), time()));
    let except = prop::option::weighted(0.3, any_day());
    let is_instead = prop::bool::weighted(0.3);
    (any_day(), except, times, is_instead).prop_map(|(day, except, times, is_instead)| ModelLine {
        day,
        except,
        times,
        is_instead,
    })
}

/// A state for each minute, with every stretch of `false` that is no longer than `longest` made `true`.
fn without_breaks(minutes: &[bool], longest: i64) -> Vec<bool> {
    let mut filled = minutes.to_vec();
    for stretch in filled.chunk_by_mut(|a, b| a == b) {
        if stretch.len() as i64 <= longest {
            stretch.fill(true);
        }
    }
    filled
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, ..crate::tests::seeded() })]

    #[test]
    fn hours_open_and_close_when_the_model_does(
        zone in prop::sample::select(&ZONES[..]),
        start in prop::sample::select(&STARTS[..]),
        lines in prop::collection::vec(any_line(), 1..6),
        (early, late) in prop_oneof![Just((0, 0)), (0..180_i64, 0..180_i64)],
    ) {
        let start: NaiveDate = start.parse().unwrap();
        let texts: Vec<String> = lines.iter().map(|line| line.text(start)).collect();
        let texts: Vec<&str> = texts.iter().map(String::as_str).collect();
        let hours = hours(zone, &texts).shifted(Shift {
            opening: -TimeDelta::minutes(early),
            closing: TimeDelta::minutes(late),
            ignored_break: TimeDelta::minutes(early + late),
        });

        let unshifted = without_breaks(&open_minutes(&lines, start, &hours.zone), early + late);
        let is_open = |index: i64| {
            unshifted[(index - late) as usize..=(index + early) as usize].contains(&true)
        };
        let minute = |index: i64| minute_at(start, index);
        let first = MINUTES_IN_DAY;
        let last = (DAYS + 1) * MINUTES_IN_DAY;
        let states: Vec<bool> = (first..=last).map(is_open).collect();

        for (edge, change) in [(Edge::Opening, [false, true]), (Edge::Closing, [true, false])] {
            let changes = states.windows(2).zip(first + 1..).filter(|(pair, _)| *pair == change);
            let expected: Vec<Timestamp> = changes.map(|(_, index)| minute(index)).collect();
            let edges = Recurrence::edges(&hours, edge);
            let found: Vec<Timestamp> = edges.between(minute(first), minute(last)).collect();
            prop_assert_eq!(found, expected, "{:?} of {:?}", edge, texts);
        }
        for (state, index) in states.iter().zip(first..).step_by(45) {
            let time = minute(index);
            prop_assert_eq!(hours.is_open(time), *state, "at {} in {:?}", time, texts);
        }
    }
}
