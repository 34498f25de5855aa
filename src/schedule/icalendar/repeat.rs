//! An RRULE, with bounds on the work that it can cause.
//!
//! A step is one time that the rule has to consider, whether or not it keeps it.

use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeDelta};
use ical::recur::expand::IcalRecurExpand;
use ical::recur::{IcalRecurDateTime, IcalRecurFreq, IcalRecurRule};

/// Every five minutes is within this.
const MOST_STEPS_A_DAY: f64 = 300.0;
/// A faster rule must end within this many.
const MOST_FAST_STEPS: f64 = 10_000.0;
/// To find where a COUNT ends.
const MOST_COUNTED_STEPS: f64 = 100_000.0;
const LONGEST_RULE: usize = 1000;
const DAY: f64 = 86_400.0;

/// Nothing repeats after this.
pub const END_OF_TIME: NaiveDateTime = NaiveDate::from_ymd_opt(2200, 1, 1)
    .unwrap()
    .and_hms_opt(0, 0, 0)
    .unwrap();

#[derive(Clone)]
pub struct Repeat {
    /// Without COUNT or UNTIL, so that it can be started from any period.
    rule: IcalRecurRule,
    start: NaiveDateTime,
    last: NaiveDateTime,
    /// What it cost to find `last`.
    pub steps_taken: f64,
}

impl Repeat {
    /// `length` is the time from `start` to the rule's UNTIL, which the caller enforces exactly.
    pub fn new(
        text: &str,
        start: NaiveDateTime,
        length: Option<TimeDelta>,
    ) -> Result<Self, String> {
        if text.len() > LONGEST_RULE {
            return Err("its RRULE is too long".to_owned());
        }
        let mut rule =
            IcalRecurRule::parse(text).map_err(|error| format!("its RRULE is wrong ({error})"))?;
        if rule
            .scale
            .as_deref()
            .is_some_and(|scale| scale != "GREGORIAN")
        {
            return Err("it repeats by a calendar that is not the Gregorian".to_owned());
        }
        let count = rule.count.take();
        rule.until = None;
        // A change of the clocks may lie between.
        let last = length.map_or(END_OF_TIME, |length| {
            END_OF_TIME.min(start + length + TimeDelta::hours(2))
        });
        let mut repeat = Self {
            rule,
            start,
            last,
            steps_taken: 0.0,
        };

        let rate = repeat.steps_a_day();
        let is_fast = rate > MOST_STEPS_A_DAY;
        let allowed_days = if is_fast {
            MOST_FAST_STEPS / rate
        } else {
            MOST_COUNTED_STEPS / rate.max(1.0)
        };
        let allowed = TimeDelta::seconds((allowed_days * DAY) as i64);
        let too_fast = || {
            format!(
                "it repeats more than {MOST_STEPS_A_DAY} times a day, and over {MOST_FAST_STEPS} in all"
            )
        };
        if repeat.times_in_period() > MOST_STEPS_A_DAY {
            return Err(too_fast());
        }
        let ends_in_time = length.unwrap_or(END_OF_TIME - start) <= allowed;
        let counted = count.and_then(|count| {
            let last = repeat
                .between(start, start + allowed)
                .nth(count.saturating_sub(1) as usize);
            let walked = last.unwrap_or(repeat.last.min(start + allowed)) - start;
            repeat.steps_taken = walked.num_seconds().max(0) as f64 / DAY * rate.max(1.0);
            last
        });
        match counted {
            Some(last) => repeat.last = last,
            None if is_fast && !ends_in_time => return Err(too_fast()),
            None if count.is_some() && !ends_in_time => {
                return Err("its COUNT is too large".to_owned());
            }
            None => {}
        }
        Ok(repeat)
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

    /// In a period that is longer than a day, the times on each day.
    fn times_in_period(&self) -> f64 {
        let lists = [
            &self.rule.by_second,
            &self.rule.by_minute,
            &self.rule.by_hour,
        ];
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
        self.times_in_period()
            * self
                .period()
                .map_or(1.0, |period| (DAY / period as f64).max(1.0))
    }

    /// The steps that it takes within any `days` days, at most.
    pub fn steps_within(&self, days: f64) -> f64 {
        self.steps_a_day() * days.min((self.last - self.start).num_seconds().max(0) as f64 / DAY)
    }

    /// From `first` to `last`, both included.
    pub fn between(
        &self,
        first: NaiveDateTime,
        last: NaiveDateTime,
    ) -> impl Iterator<Item = NaiveDateTime> + use<> {
        let last = last.min(self.last);
        let times = (first.max(self.start) <= last).then(|| {
            // The first week of a year may begin in December.
            let slack = TimeDelta::days(if self.rule.by_week_no.is_empty() {
                0
            } else {
                7
            });
            let rule = IcalRecurRule {
                until: Some(civil(last + slack)),
                ..self.rule.clone()
            };
            IcalRecurExpand::new(rule, self.start_before(first))
        });
        let local = |time: IcalRecurDateTime| {
            Some(chrono::DateTime::from_timestamp(time.seconds(), 0)?.naive_utc())
        };
        times
            .into_iter()
            .flatten()
            .filter_map(local)
            .filter(move |time| (first..=last).contains(time))
    }

    /// The start, moved on by whole periods, so that a rule from long ago costs no more than a new one.
    fn start_before(&self, time: NaiveDateTime) -> IcalRecurDateTime {
        if let Some(period) = self.period() {
            let periods = (time - self.start).num_seconds().max(0) / period;
            return civil(self.start + TimeDelta::seconds(periods * period));
        }
        let month_of = |time: NaiveDateTime| i64::from(time.year()) * 12 + i64::from(time.month0());
        let period = i64::from(self.rule.interval)
            * if self.rule.freq == IcalRecurFreq::Yearly {
                12
            } else {
                1
            };
        let month = month_of(self.start)
            + (month_of(time) - 1 - month_of(self.start)).max(0) / period * period;
        // The day stays, even in a month that lacks it, since the rule takes its day from it.
        IcalRecurDateTime {
            year: (month / 12) as i32,
            month: (month % 12 + 1) as u8,
            ..civil(self.start)
        }
    }
}

fn civil(time: NaiveDateTime) -> IcalRecurDateTime {
    IcalRecurDateTime::from_seconds(time.and_utc().timestamp())
}

/// The text after `UNTIL=`.
pub fn until_of(rule: &str) -> Option<&str> {
    let mut parts = rule.split(';').filter_map(|part| part.split_once('='));
    parts
        .find(|(name, _)| name.trim().eq_ignore_ascii_case("UNTIL"))
        .map(|(_, value)| value)
}

/// `20270104`, `20270104T090000` or the same with `Z`.
pub fn local_time(text: &str) -> Option<NaiveDateTime> {
    let time = IcalRecurDateTime::parse(text).ok()?;
    Some(chrono::DateTime::from_timestamp(time.seconds(), 0)?.naive_utc())
}
