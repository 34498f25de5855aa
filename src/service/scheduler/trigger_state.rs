//! One `schedule` or `on_booking` in the timetable: how far it has got, and what to do about the time that has passed.

use std::time::Duration;

use chrono::TimeDelta;

use super::progress::Progress;
use crate::schedule::{Booking, Hours};
use crate::script::{Timed, Timing};
use crate::text;
use crate::time::Timestamp;

/// A run this late is still on time.
const ON_TIME: TimeDelta = TimeDelta::seconds(5);
/// If the clock is set back by no more than this, the runs already made are not repeated. If it is
/// set back by more, its earlier times are taken to have been wrong.
const LARGEST_CORRECTION: TimeDelta = TimeDelta::hours(24);
const MOST_FIRINGS_KEPT: usize = 64;
/// How far ahead a trigger is searched. If nothing is due within this time, it is searched again at
/// the end of it. A search for years ahead could make other runs late.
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
    /// How late a run may be and still be made.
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

    /// Counts everything up to `now` as dealt with.
    pub fn move_to(&mut self, now: Timestamp) {
        let set_back_by = self.progress.seen - now;
        if set_back_by > LARGEST_CORRECTION {
            self.progress.distrusted = true;
        }
        self.progress.seen = now;
    }

    /// Gives what has come due since it last looked. Of a schedule, only the latest occurrence counts.
    pub fn advance(&mut self, now: Timestamp, change: ClockChange) -> Vec<Firing> {
        let seen = self.progress.seen;
        self.move_to(now);
        self.next = next_look(&self.timed, now);
        let latest = if seen < now {
            self.timed.recurrence.last_between(seen, now)
        } else {
            None
        };
        if latest.is_none() && change == ClockChange::Normal {
            return Vec::new();
        }
        // The clock has run normally up to an occurrence, so it is right now. The times in `fired`
        // were the wrong ones, and are forgotten.
        if self.progress.distrusted && latest.is_some_and(|due| is_on_time(due, now, change)) {
            self.progress.distrusted = false;
            self.progress.fired.clear();
        }

        let new_due = latest.filter(|due| !self.has_fired(*due));
        let firings = match (&self.timed.timing, new_due) {
            (Timing::Booking(hours), _) => self.fire_bookings(hours, new_due, seen, now, change),
            (_, Some(due)) => Vec::from_iter(self.fire_schedule(due, now, change)),
            (_, None) => Vec::new(),
        };
        for firing in &firings {
            if !matches!(firing.decision, Decision::Missed(_)) {
                self.note_fired(firing.due);
            }
        }
        firings
    }

    fn fire_schedule(&self, due: Timestamp, now: Timestamp, change: ClockChange) -> Option<Firing> {
        if is_on_time(due, now, change) {
            return Some(Firing::new(due, Decision::OnTime));
        }
        // A late `every` is neither caught up nor reported as missed.
        if self.timed.recurrence.is_every() {
            return None;
        }
        Some(Firing::new(due, self.decide_late(due, now, change)))
    }

    /// Gives the bookings that have come due since `seen`. `latest` is the last time at which one
    /// came due. If no booking for that time is still under way, it is given as missed.
    fn fire_bookings(
        &self,
        hours: &Hours,
        latest: Option<Timestamp>,
        seen: Timestamp,
        now: Timestamp,
        change: ClockChange,
    ) -> Vec<Firing> {
        let mut firings = self.bookings_under_way(hours, now);
        firings.retain(|firing| firing.due > seen && !self.has_fired(firing.due));
        for firing in &mut firings {
            firing.decision = if is_on_time(firing.due, now, change) {
                Decision::OnTime
            } else {
                Decision::CatchUp
            };
        }
        if let Some(due) = latest
            && firings.iter().all(|firing| firing.due != due)
        {
            firings.push(Firing::new(due, self.decide_late(due, now, change)));
        }
        firings
    }

    /// Whether this occurrence has had its run. It can come round again if the clock is set back a
    /// little.
    fn has_fired(&self, due: Timestamp) -> bool {
        self.progress.fired.contains(&due)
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
        let Timing::Booking(hours) = &self.timed.timing else {
            return Vec::new();
        };
        let Timing::Booking(old_hours) = &old.timed.timing else {
            return Vec::new();
        };
        let known: Vec<Booking> = old
            .bookings_under_way(old_hours, now)
            .into_iter()
            .filter_map(|firing| firing.booking)
            .collect();
        let is_known = |booking: &Booking| known.iter().any(|known| known.is_same_event(booking));
        let mut firings = self.bookings_under_way(hours, now);
        firings.retain(|firing| !firing.booking.as_ref().is_some_and(is_known));
        firings
    }

    /// Gives the bookings whose run has come due, and is still of use.
    fn bookings_under_way(&self, hours: &Hours, now: Timestamp) -> Vec<Firing> {
        let offset = self.timed.offset;
        let catch_up = TimeDelta::from_std(self.catch_up).unwrap_or_default();
        let earliest = now - offset.abs() - catch_up - ON_TIME;
        let latest = now - offset + TimeDelta::seconds(1);

        let mut firings = Vec::new();
        for booking in hours.bookings(&(earliest..latest)) {
            let due = booking.start + offset;
            let late = now - due;
            // A run that is due after its booking's end is limited by `catch_up` instead.
            let can_catch_up = if due < booking.end {
                now < booking.end
            } else {
                late <= catch_up
            };
            let is_of_use = late <= ON_TIME || can_catch_up;
            if due <= now && is_of_use {
                firings.push(Firing {
                    due,
                    decision: Decision::HoursChanged,
                    booking: Some(booking),
                });
            }
        }
        firings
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

pub fn is_on_time(due: Timestamp, now: Timestamp, change: ClockChange) -> bool {
    change == ClockChange::Normal && now - due <= ON_TIME
}

pub fn why_late(change: ClockChange) -> &'static str {
    match change {
        ClockChange::Startup => "the service was not running",
        ClockChange::Jump | ClockChange::Normal => {
            "the clock jumped past it, or the computer was asleep"
        }
    }
}
