//! One `schedule` or `on_booking` in the timetable: how far it has got, and what to do about the time that has passed.

use std::time::Duration;

use chrono::TimeDelta;

use super::progress::Progress;
use crate::schedule::{Booking, Hours};
use crate::script::{Timed, Timing};
use crate::text;
use crate::time::Timestamp;

/// A run this late is still on time.
pub const ON_TIME: TimeDelta = TimeDelta::seconds(5);
/// A clock set back by less is repeating hours that really passed. One set back by more had been wrong.
const LARGEST_CORRECTION: TimeDelta = TimeDelta::hours(24);
const MOST_FIRINGS_KEPT: usize = 64;
/// If nothing is due by then, it looks again. A search for years ahead could make other runs late.
pub const LOOK_AHEAD: TimeDelta = TimeDelta::days(10);

/// How the time has changed since the timetable last looked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockChange {
    Normal,
    Startup,
    /// The clock was set, or the computer slept.
    Jump,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Decision {
    OnTime,
    CatchUp,
    /// An edit or a feed has put the present moment inside or outside the hours, or inside a booking.
    HoursChanged,
    /// An earlier run for this opening or closing did not reach its end.
    Again,
    Missed(String),
}

#[derive(Clone)]
pub struct Firing {
    pub due: Timestamp,
    pub decision: Decision,
    pub booking: Option<Booking>,
}

pub struct TriggerState {
    pub timed: Timed,
    pub(super) progress: Progress,
    /// When it next needs looking at.
    pub next: Timestamp,
    catch_up: Duration,
}

impl Firing {
    pub fn new(due: Timestamp, decision: Decision) -> Self {
        Self {
            due,
            decision,
            booking: None,
        }
    }
}

impl TriggerState {
    pub(super) fn new(
        timed: Timed,
        catch_up: Duration,
        progress: Option<Progress>,
        now: Timestamp,
    ) -> Self {
        Self {
            next: next_look(&timed, now),
            timed,
            progress: progress.unwrap_or_else(|| Progress::starting_at(now)),
            catch_up,
        }
    }

    /// Returns the time that it had reached before.
    pub fn move_to(&mut self, now: Timestamp) -> Timestamp {
        self.progress.distrusted |= self.progress.seen - now > LARGEST_CORRECTION;
        std::mem::replace(&mut self.progress.seen, now)
    }

    pub fn advance(&mut self, now: Timestamp, change: ClockChange) -> Vec<Firing> {
        let seen = self.move_to(now);
        self.next = next_look(&self.timed, now);
        let latest = (seen < now)
            .then(|| self.timed.recurrence.last_between(seen, now))
            .flatten();
        let is_on_time = |due: Timestamp| change == ClockChange::Normal && now - due <= ON_TIME;
        if latest.is_some_and(is_on_time) && std::mem::take(&mut self.progress.distrusted) {
            self.progress.fired.clear();
        }
        // A time comes round again when the clock is set back a little.
        let is_new = |due: &Timestamp| !self.progress.fired.contains(due);
        let late = || {
            latest
                .filter(is_new)
                .map(|due| Firing::new(due, self.decide_late(due, now, change)))
        };
        let firings: Vec<Firing> = match (&self.timed.timing, latest) {
            (_, None) if change == ClockChange::Normal => Vec::new(),
            (Timing::Booking(hours), _) => {
                let decide = |due| {
                    if is_on_time(due) {
                        Decision::OnTime
                    } else {
                        Decision::CatchUp
                    }
                };
                let mut firings = self.bookings_under_way(hours, now);
                firings.retain(|firing| firing.due > seen && is_new(&firing.due));
                firings
                    .iter_mut()
                    .for_each(|firing| firing.decision = decide(firing.due));
                firings.extend(
                    late().filter(|missed| firings.iter().all(|firing| firing.due != missed.due)),
                );
                firings
            }
            (_, Some(due)) if is_on_time(due) => is_new(&due)
                .then(|| Firing::new(due, Decision::OnTime))
                .into_iter()
                .collect(),
            _ if self.timed.recurrence.is_every() => Vec::new(),
            _ => late().into_iter().collect(),
        };
        let runs = firings
            .iter()
            .filter(|firing| !matches!(firing.decision, Decision::Missed(_)));
        runs.for_each(|firing| self.note_fired(firing.due));
        firings
    }

    fn note_fired(&mut self, due: Timestamp) {
        let kept = if self.timed.recurrence.is_interval() {
            1
        } else {
            MOST_FIRINGS_KEPT
        };
        let fired = &mut self.progress.fired;
        fired.retain(|fired| *fired != due && (due - *fired).abs() <= LARGEST_CORRECTION);
        fired.push(due);
        fired.drain(..fired.len().saturating_sub(kept));
    }

    /// The bookings that must run now because this trigger has replaced `old`, whose hours lacked them.
    pub fn take_over(&self, old: &Self, now: Timestamp) -> Vec<Firing> {
        let (Timing::Booking(hours), Timing::Booking(old_hours)) =
            (&self.timed.timing, &old.timed.timing)
        else {
            return Vec::new();
        };
        let known = old.bookings_under_way(old_hours, now);
        let known: Vec<Booking> = known
            .into_iter()
            .filter_map(|firing| firing.booking)
            .collect();
        let is_known = |booking: &Booking| known.iter().any(|known| known.is_same_event(booking));
        let mut firings = self.bookings_under_way(hours, now);
        firings.retain(|firing| !firing.booking.as_ref().is_some_and(is_known));
        firings
    }

    /// Those whose run has come due, and is still of use.
    fn bookings_under_way(&self, hours: &Hours, now: Timestamp) -> Vec<Firing> {
        let (offset, catch_up) = (
            self.timed.offset,
            TimeDelta::from_std(self.catch_up).unwrap_or_default(),
        );
        let around = now - offset.abs() - catch_up - ON_TIME..now - offset + TimeDelta::seconds(1);
        let firing = |booking: Booking| {
            let due = booking.start + offset;
            let is_of_use = now - due <= ON_TIME
                || if due < booking.end {
                    now < booking.end
                } else {
                    now - due <= catch_up
                };
            (due <= now && is_of_use).then_some(Firing {
                due,
                decision: Decision::HoursChanged,
                booking: Some(booking),
            })
        };
        hours
            .bookings(&around)
            .into_iter()
            .filter_map(firing)
            .collect()
    }

    fn decide_late(&self, due: Timestamp, now: Timestamp, change: ClockChange) -> Decision {
        let late = (now - due).to_std().unwrap_or_default();
        let why_not = match &self.timed.timing {
            Timing::Booking(_) => "the booking is over".to_owned(),
            _ if late <= self.catch_up => return Decision::CatchUp,
            _ => format!(
                "{} late is more than its catch_up of {}",
                text::format_duration(late),
                text::format_duration(self.catch_up)
            ),
        };
        Decision::Missed(format!("{}, and {why_not}", why_late(change)))
    }
}

fn next_look(timed: &Timed, now: Timestamp) -> Timestamp {
    timed
        .recurrence
        .first_between(now, now + LOOK_AHEAD)
        .unwrap_or(now + LOOK_AHEAD)
}

pub fn why_late(change: ClockChange) -> &'static str {
    match change {
        ClockChange::Startup => "the service was not running",
        ClockChange::Jump | ClockChange::Normal => {
            "the clock jumped past it, or the computer was asleep"
        }
    }
}
