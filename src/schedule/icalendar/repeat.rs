//! An RRULE, with bounds on the work that it can cause.
//!
//! Work is counted in steps. A step is one candidate time that the rule has to consider, whether or not that time
//! becomes an occurrence.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, TimeDelta};
use ical::recur::expand::IcalRecurExpand;
use ical::recur::{IcalRecurDateTime, IcalRecurFreq, IcalRecurRule};

/// A rule that takes more steps a day than this counts as fast. A rule for every five minutes does not.
const MOST_STEPS_A_DAY: f64 = 300.0;
/// A fast rule must end within this many steps.
const MOST_FAST_STEPS: f64 = 10_000.0;
/// The steps that a rule may take to find where its COUNT ends.
const MOST_COUNTED_STEPS: f64 = 100_000.0;
const LONGEST_RULE: usize = 1000;
const SECONDS_IN_DAY: f64 = 86_400.0;
/// No change of the clocks is larger.
const CLOCK_CHANGE: TimeDelta = TimeDelta::hours(2);

/// Nothing repeats after this.
pub const END_OF_TIME: NaiveDateTime = NaiveDate::from_ymd_opt(2200, 1, 1)
    .unwrap()
    .and_hms_opt(0, 0, 0)
    .unwrap();

/// An RRULE with its start, as a series of local times.
#[derive(Clone)]
pub struct Repeat {
    /// The rule without its COUNT or UNTIL, so that it can be started from any period.
    rule: IcalRecurRule,
    start: NaiveDateTime,
    last: NaiveDateTime,
    /// The steps that it took to find `last` from the rule's COUNT.
    pub steps_taken: f64,
}

impl Repeat {
    /// Reads a rule. `length` is the time from `start` to the rule's UNTIL, which the caller enforces exactly.
    pub fn new(
        text: &str,
        start: NaiveDateTime,
        length: Option<TimeDelta>,
    ) -> Result<Self, String> {
        let mut rule = parse_rule(text)?;
        let count = rule.count.take();
        rule.until = None;
        let last = match length {
            Some(length) => END_OF_TIME.min(start + length + CLOCK_CHANGE),
            None => END_OF_TIME,
        };
        let mut repeat = Self {
            rule,
            start,
            last,
            steps_taken: 0.0,
        };
        if repeat.times_in_period() > MOST_STEPS_A_DAY {
            return Err(too_fast());
        }

        let allowed = repeat.longest_search();
        if let Some(count) = count
            && let Some(last) = repeat.find_nth(count.saturating_sub(1) as usize, allowed)
        {
            repeat.last = last;
            return Ok(repeat);
        }
        let ends_in_time = length.unwrap_or(END_OF_TIME - start) <= allowed;
        if !ends_in_time && repeat.is_fast() {
            return Err(too_fast());
        }
        if !ends_in_time && count.is_some() {
            return Err("its COUNT is too large".to_owned());
        }
        Ok(repeat)
    }

    fn is_fast(&self) -> bool {
        self.steps_a_day() > MOST_STEPS_A_DAY
    }

    /// How far from its start the rule may be followed in search of its end.
    fn longest_search(&self) -> TimeDelta {
        let days = if self.is_fast() {
            MOST_FAST_STEPS / self.steps_a_day()
        } else {
            MOST_COUNTED_STEPS / self.steps_a_day().max(1.0)
        };
        TimeDelta::seconds((days * SECONDS_IN_DAY) as i64)
    }

    /// The occurrence at `index`, if it comes within `allowed` of the start. This sets `steps_taken`.
    fn find_nth(&mut self, index: usize, allowed: TimeDelta) -> Option<NaiveDateTime> {
        let limit = self.start + allowed;
        let found = self.between(self.start, limit).nth(index);
        let reached = found.unwrap_or(self.last.min(limit));
        self.steps_taken = self.days_until(reached) * self.steps_a_day().max(1.0);
        found
    }

    fn days_until(&self, time: NaiveDateTime) -> f64 {
        (time - self.start).num_seconds().max(0) as f64 / SECONDS_IN_DAY
    }

    /// The seconds in one period, where that is fixed.
    fn period(&self) -> Option<i64> {
        let unit = match self.rule.freq {
            IcalRecurFreq::Secondly => 1,
            IcalRecurFreq::Minutely => 60,
            IcalRecurFreq::Hourly => 3600,
            IcalRecurFreq::Daily => 86_400,
            IcalRecurFreq::Weekly => 7 * 86_400,
            IcalRecurFreq::Monthly | IcalRecurFreq::Yearly => return None,
        };
        Some(unit * i64::from(self.rule.interval))
    }

    /// The number of candidate times in one period. For a period that is longer than a day, it is the number on each
    /// day.
    fn times_in_period(&self) -> f64 {
        let lists = [
            &self.rule.by_second,
            &self.rule.by_minute,
            &self.rule.by_hour,
        ];
        // Only a list of units that are shorter than the period adds times to it.
        let expanding = match self.rule.freq {
            IcalRecurFreq::Secondly => 0,
            IcalRecurFreq::Minutely => 1,
            IcalRecurFreq::Hourly => 2,
            _ => 3,
        };
        lists[..expanding]
            .iter()
            .map(|list| list.len().max(1) as f64)
            .product()
    }

    fn steps_a_day(&self) -> f64 {
        let periods_a_day = match self.period() {
            Some(period) => (SECONDS_IN_DAY / period as f64).max(1.0),
            None => 1.0,
        };
        self.times_in_period() * periods_a_day
    }

    /// The steps that it takes within any `days` days, at most.
    pub fn steps_within(&self, days: f64) -> f64 {
        self.steps_a_day() * days.min(self.days_until(self.last))
    }

    /// Its times from `first` to `last`, both included.
    pub fn between(
        &self,
        first: NaiveDateTime,
        last: NaiveDateTime,
    ) -> impl Iterator<Item = NaiveDateTime> + use<> {
        let last = last.min(self.last);
        let may_have_times = first.max(self.start) <= last;
        let times = may_have_times.then(|| self.expand(first, last));
        times
            .into_iter()
            .flatten()
            .filter_map(from_ical)
            .filter(move |time| (first..=last).contains(time))
    }

    /// Its times from `first` to `last`, and perhaps a few more on each side.
    fn expand(&self, first: NaiveDateTime, last: NaiveDateTime) -> IcalRecurExpand {
        // The first week of a year may begin in December.
        let slack = if self.rule.by_week_no.is_empty() {
            TimeDelta::zero()
        } else {
            TimeDelta::weeks(1)
        };
        let rule = IcalRecurRule {
            until: Some(to_ical(last + slack)),
            ..self.rule.clone()
        };
        IcalRecurExpand::new(rule, self.start_before(first))
    }

    /// The start, moved on by whole periods, so that a rule from long ago costs no more than a new one.
    fn start_before(&self, time: NaiveDateTime) -> IcalRecurDateTime {
        if let Some(period) = self.period() {
            let periods = (time - self.start).num_seconds().max(0) / period;
            return to_ical(self.start + TimeDelta::seconds(periods * period));
        }
        let month_of = |time: NaiveDateTime| i64::from(time.year()) * 12 + i64::from(time.month0());
        let months_in_unit = match self.rule.freq {
            IcalRecurFreq::Yearly => 12,
            _ => 1,
        };
        let period = i64::from(self.rule.interval) * months_in_unit;
        let whole_months_between = (month_of(time) - 1 - month_of(self.start)).max(0);
        let month = month_of(self.start) + whole_months_between / period * period;
        // The day of the month is kept even if this month lacks it, since the rule takes its day from the start.
        IcalRecurDateTime {
            year: (month / 12) as i32,
            month: (month % 12 + 1) as u8,
            ..to_ical(self.start)
        }
    }
}

fn parse_rule(text: &str) -> Result<IcalRecurRule, String> {
    if text.len() > LONGEST_RULE {
        return Err("its RRULE is too long".to_owned());
    }
    let rule =
        IcalRecurRule::parse(text).map_err(|error| format!("its RRULE is wrong ({error})"))?;
    if !matches!(rule.scale.as_deref(), None | Some("GREGORIAN")) {
        return Err("it repeats by a calendar that is not the Gregorian".to_owned());
    }
    Ok(rule)
}

fn too_fast() -> String {
    format!(
        "it repeats more than {MOST_STEPS_A_DAY} times a day, and over {MOST_FAST_STEPS} in all"
    )
}

fn from_ical(time: IcalRecurDateTime) -> Option<NaiveDateTime> {
    Some(DateTime::from_timestamp(time.seconds(), 0)?.naive_utc())
}

fn to_ical(time: NaiveDateTime) -> IcalRecurDateTime {
    IcalRecurDateTime::from_seconds(time.and_utc().timestamp())
}

/// The text after `UNTIL=`.
pub fn until_of(rule: &str) -> Option<&str> {
    let mut parts = rule.split(';').filter_map(|part| part.split_once('='));
    parts
        .find(|(name, _)| name.trim().eq_ignore_ascii_case("UNTIL"))
        .map(|(_, value)| value)
}

/// Reads `20270104`, `20270104T090000` or the same with `Z`.
pub fn local_time(text: &str) -> Option<NaiveDateTime> {
    from_ical(IcalRecurDateTime::parse(text).ok()?)
}
