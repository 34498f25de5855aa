//! Random opening hours, against a model that looks at each minute by itself.

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime};

use super::*;
use crate::time::Timestamp;

const MINUTE: TimeDelta = TimeDelta::minutes(1);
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
    /// From Monday as 0, and how many follow.
    Weekdays(u32, u32),
    First(u32),
    Last(u32),
    /// Days after the start of the test, here and below.
    Yearly(i64),
    Date(i64),
}

#[derive(Clone, Debug)]
struct ModelLine {
    day: Day,
    except: Option<Day>,
    /// Minutes since midnight. None is `closed`.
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
                format!(
                    "{}-{}{}",
                    clock(from),
                    clock(to),
                    if self.is_instead { " instead" } else { "" }
                )
            }
            None => "closed".to_owned(),
        };
        let except = self
            .except
            .map(|day| format!(" except {}", day.text(start)))
            .unwrap_or_default();
        format!("{} {times}{except}", self.day.text(start))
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
    [clock.date(), clock.date() - TimeDelta::days(1)]
        .into_iter()
        .any(|date| {
            let has = |day: Day| day.has(date, start);
            let applying = || {
                lines
                    .iter()
                    .filter(|line| has(line.day) && !line.except.is_some_and(has))
            };
            let minute = (clock - date.and_time(NaiveTime::MIN)).num_minutes();
            let highest = applying().map(ModelLine::rank).max();
            let mut times = applying()
                .filter(|line| Some(line.rank()) == highest)
                .filter_map(|line| line.times);
            times.any(|(from, to)| {
                (from..if to > from { to } else { to + MINUTES_IN_DAY }).contains(&minute)
            })
        })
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
    (
        any_day(),
        prop::option::weighted(0.3, any_day()),
        times,
        prop::bool::weighted(0.3),
    )
        .prop_map(|(day, except, times, is_instead)| ModelLine {
            day,
            except,
            times,
            is_instead,
        })
}

/// A state for each minute, with every stretch of `false` that is no longer than `longest` made `true`.
fn without_breaks(minutes: &[bool], longest: i64) -> Vec<bool> {
    let stretches = minutes.chunk_by(|a, b| a == b);
    stretches
        .flat_map(|stretch| vec![stretch[0] || stretch.len() as i64 <= longest; stretch.len()])
        .collect()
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
        let shift = Shift { opening: -MINUTE * early as i32, closing: MINUTE * late as i32, ignored_break: MINUTE * (early + late) as i32 };
        let hours = hours(zone, &texts.iter().map(String::as_str).collect::<Vec<_>>()).shifted(shift);
        let minute = |index: i64| start.and_time(NaiveTime::MIN).and_utc() + MINUTE * (index - MINUTES_IN_DAY) as i32;

        // While the clocks repeat an hour, no time on them comes round again.
        let clock = (0..(DAYS + 2) * MINUTES_IN_DAY).scan(NaiveDateTime::MIN, |latest, index| {
            *latest = hours.zone.local(minute(index)).naive_local().max(*latest);
            Some(*latest)
        });
        let open = without_breaks(&clock.map(|clock| is_open(&lines, start, clock)).collect::<Vec<_>>(), early + late);
        let is_open = |index: i64| open[(index - late) as usize..=(index + early) as usize].contains(&true);

        let (first, last) = (MINUTES_IN_DAY, (DAYS + 1) * MINUTES_IN_DAY);
        let states: Vec<bool> = (first..=last).map(is_open).collect();
        for (edge, change) in [(Edge::Opening, [false, true]), (Edge::Closing, [true, false])] {
            let changes = states.windows(2).zip(first + 1..).filter(|(pair, _)| *pair == change);
            let expected: Vec<Timestamp> = changes.map(|(_, index)| minute(index)).collect();
            let found: Vec<Timestamp> = Recurrence::edges(&hours, edge).between(minute(first), minute(last)).collect();
            prop_assert_eq!(found, expected, "{:?} of {:?}", edge, texts);
        }
        for (state, index) in states.iter().zip(first..).step_by(45) {
            prop_assert_eq!(hours.is_open(minute(index)), *state, "at {} in {:?}", minute(index), texts);
        }
    }
}
