//! One `on_open` or `on_close`. Hours are a state: its script is owed whenever they differ from what was last carried out.

use super::progress::Progress;
use super::trigger_state::{ClockChange, Decision, Firing, LOOK_AHEAD, is_on_time, why_late};
use crate::schedule::{Edge, Hours, Recurrence};
use crate::script::{Timed, Timing};
use crate::time::{BackOff, MonoTime, Timestamp};

const BACK_OFF: BackOff = BackOff::seconds(&[10]);
/// The most times that a script is tried for one edge if its runs are cut off. This includes the
/// first run.
const MOST_TRIES: u32 = 4;
const MOST_EDGES_KEPT: usize = 16;

pub struct EdgeState {
    pub timed: Timed,
    pub edge: Edge,
    pub duty: Duty,
    /// When it next needs looking at.
    pub next: Timestamp,
    hours: Hours,
    /// When it was last looked at.
    seen: Timestamp,
    /// The last few edges that have been dealt with, which a wrong clock may bring round again.
    dealt_with: Vec<Timestamp>,
    /// When the hours opened. Only an opening has this, and only while they are open.
    open_since: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Duty {
    /// Nothing is owed: the hours are closed for an `on_open`, or open for an `on_close`.
    NotDue,
    Owed(Owed),
    Done,
    /// It counts as done without having succeeded: the attempt was [`Attempt::Finished`], or the
    /// script is new. Unlike `Done`, this lets an opening run again when the service restarts.
    DoneForNow,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Owed {
    pub due: Timestamp,
    /// Its place among all openings and closings. It is `None` until the timetable has put its run
    /// in order, and stays so if the script does not load.
    pub turn: Option<u64>,
    /// How many runs have ended without reaching the script's end.
    pub tries: u32,
    pub last_setback: Option<Setback>,
    pub next_try: NextTry,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NextTry {
    Started,
    At(MonoTime),
    /// There is no further try until its script or the site file changes, or the service restarts.
    AfterChange,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Setback {
    pub cause: String,
    /// Whether an alert has told of this already, as it has when a run failed.
    pub has_alerted: bool,
}

/// How a run of the script ended.
#[derive(Clone)]
pub enum Attempt {
    Succeeded,
    /// The run reached its end though a display failed it, or it was an opening that was stopped on
    /// purpose. It is not tried again.
    Finished,
    /// The run was refused, or a stop, a limit or a lost worker ended it. Another try may well
    /// work.
    CutOff(Setback),
    /// The run ended with an error of its own. Another try would fail in the same way.
    Failed(Setback),
}

impl EdgeState {
    /// `None` for other triggers. A new script owes nothing: saving it does not run it.
    pub fn new(timed: Timed, now: Timestamp) -> Option<Self> {
        let Timing::Edge(hours, edge) = timed.timing.clone() else {
            return None;
        };
        let mut state = Self {
            timed,
            edge,
            duty: Duty::NotDue,
            next: now,
            hours,
            seen: now,
            dealt_with: Vec::new(),
            open_since: None,
        };
        if state.is_due_when(state.hours.is_open(now)) {
            state.duty = Duty::DoneForNow;
            state.note_dealt_with(state.latest_edge(now - LOOK_AHEAD, now));
        }
        state.look_ahead(now);
        Some(state)
    }

    /// Goes on from what was stored.
    pub fn resume(&mut self, progress: Progress, boot: &str, now: Timestamp) {
        let is_done = match self.edge {
            Edge::Opening => progress.opened.is_some_and(|(since, opened_in_boot)| {
                Some(since) == self.open_since && opened_in_boot == boot
            }),
            // Progress that is dated in the future says nothing of what has happened since, so the
            // closing does not count as done.
            Edge::Closing => !progress.was_open && progress.seen <= now,
        };
        self.duty = if is_done { Duty::Done } else { Duty::NotDue };
        self.seen = progress.seen;
        self.dealt_with = progress.fired;
    }

    /// Keeps an edge that passed while the service was stopped from being reported as missed.
    pub fn excuse_missed_edge(&mut self, now: Timestamp) {
        if !self.is_due(now) {
            self.note_dealt_with(self.latest_edge(self.seen, now));
        }
    }

    /// Goes on from the trigger that this one replaces, whose hours may have been different.
    pub fn take_over(&mut self, old: &Self) {
        self.duty = old.duty.clone();
        self.dealt_with.splice(..0, old.dealt_with.iter().copied());
    }

    pub fn progress(&self, boot: &str) -> Progress {
        let mut progress = Progress::starting_at(self.seen);
        progress.fired.clone_from(&self.dealt_with);
        progress.was_open = self.edge == Edge::Closing && !self.is_done();
        if self.duty == Duty::Done {
            progress.opened = self.open_since.map(|since| (since, boot.to_owned()));
        }
        if let Duty::Owed(Owed { due, .. }) = self.duty {
            progress.rewind_before(due);
        }
        progress
    }

    /// Gives the run that is newly owed, or the one that was missed.
    pub fn advance(&mut self, now: Timestamp, change: ClockChange) -> Option<Firing> {
        let is_due = self.is_due(now);
        let latest = self.latest_edge(self.seen, now);
        let new_edge = latest.filter(|edge| !self.dealt_with.contains(edge));
        self.note_dealt_with(latest);
        self.seen = now;
        self.look_ahead(now);

        if !is_due {
            self.duty = Duty::NotDue;
            return new_edge.map(|due| self.missed(due, change));
        }
        let is_already_known = self.duty != Duty::NotDue && new_edge.is_none();
        if is_already_known {
            return None;
        }
        let firing = self.firing(latest, now, change);
        self.duty = Duty::Owed(Owed {
            due: firing.due,
            turn: None,
            tries: 0,
            last_setback: None,
            next_try: NextTry::Started,
        });
        Some(firing)
    }

    fn missed(&self, due: Timestamp, change: ClockChange) -> Firing {
        let state = match self.edge {
            Edge::Opening => "closed",
            Edge::Closing => "opened",
        };
        let reason = format!("{}, and the hours have {state} again", why_late(change));
        Firing::new(due, Decision::Missed(reason))
    }

    /// `latest_edge` is `None` if the script has become due without an edge having passed.
    fn firing(
        &self,
        latest_edge: Option<Timestamp>,
        now: Timestamp,
        change: ClockChange,
    ) -> Firing {
        match (latest_edge, change) {
            (Some(due), _) if is_on_time(due, now, change) => Firing::new(due, Decision::OnTime),
            (Some(due), _) => Firing::new(due, Decision::CatchUp),
            (None, ClockChange::Normal) => Firing::new(now, Decision::HoursChanged),
            (None, ClockChange::Startup) if self.edge == Edge::Closing => {
                Firing::new(now, Decision::HoursChanged)
            }
            (None, _) => Firing::new(self.open_since.unwrap_or(now), Decision::CatchUp),
        }
    }

    /// Whether the hours are in the state that the script is for.
    pub fn is_due(&self, now: Timestamp) -> bool {
        self.is_due_when(self.stays_open_without_feed(now) || self.hours.is_open(now))
    }

    /// Whether the hours count as open although a feed of theirs has no copy yet. Its bookings are
    /// unknown, so hours that were open stay open until a known closing passes.
    fn stays_open_without_feed(&self, now: Timestamp) -> bool {
        let was_open = match self.edge {
            Edge::Opening => self.duty != Duty::NotDue,
            Edge::Closing => self.duty == Duty::NotDue,
        };
        if self.hours.is_known() || !was_open {
            return false;
        }
        let closings = self.edges(Edge::Closing);
        closings.last_between(self.seen.min(now), now).is_none()
    }

    pub fn is_done(&self) -> bool {
        matches!(self.duty, Duty::Done | Duty::DoneForNow)
    }

    pub fn owed(&self) -> Option<&Owed> {
        match &self.duty {
            Duty::Owed(owed) => Some(owed),
            _ => None,
        }
    }

    pub fn note_attempt(&mut self, attempt: Attempt, now: MonoTime) {
        let Duty::Owed(owed) = &mut self.duty else {
            return;
        };
        owed.tries += 1;
        match attempt {
            Attempt::Succeeded => self.duty = Duty::Done,
            Attempt::Finished => self.duty = Duty::DoneForNow,
            Attempt::CutOff(setback) if owed.tries < MOST_TRIES => {
                owed.last_setback = Some(setback);
                owed.next_try = NextTry::At(now + BACK_OFF.pause_after(owed.tries));
            }
            Attempt::CutOff(setback) | Attempt::Failed(setback) => {
                owed.last_setback = Some(setback);
                owed.next_try = NextTry::AfterChange;
            }
        }
    }

    /// Its script or the site file has changed, so what failed, or could not run, may now work.
    pub fn allow_another_try(&mut self) {
        match &mut self.duty {
            // The script never had a run for this edge. After this reset, the next look at the
            // hours finds it due afresh.
            Duty::Owed(owed) if owed.turn.is_none() => self.duty = Duty::NotDue,
            Duty::Owed(owed) if owed.next_try == NextTry::AfterChange => {
                let at_once = MonoTime::default();
                owed.next_try = NextTry::At(at_once);
            }
            _ => {}
        }
    }

    pub fn retry(&mut self, now: MonoTime) -> Option<Firing> {
        let Duty::Owed(owed) = &mut self.duty else {
            return None;
        };
        if !matches!(owed.next_try, NextTry::At(at) if at <= now) {
            return None;
        }
        owed.next_try = NextTry::Started;
        Some(Firing::new(owed.due, Decision::Again))
    }

    fn is_due_when(&self, is_open: bool) -> bool {
        is_open == (self.edge == Edge::Opening)
    }

    fn edges(&self, edge: Edge) -> Recurrence {
        Recurrence::edges(&self.hours, edge)
    }

    fn latest_edge(&self, after: Timestamp, until: Timestamp) -> Option<Timestamp> {
        if after >= until {
            return None;
        }
        self.timed.recurrence.last_between(after, until)
    }

    fn note_dealt_with(&mut self, edge: Option<Timestamp>) {
        self.dealt_with.retain(|known| Some(*known) != edge);
        self.dealt_with.extend(edge);
        let excess = self.dealt_with.len().saturating_sub(MOST_EDGES_KEPT);
        self.dealt_with.drain(..excess);
    }

    fn look_ahead(&mut self, now: Timestamp) {
        let is_open = self.hours.is_open(now);
        let coming = if is_open {
            Edge::Closing
        } else {
            Edge::Opening
        };
        let horizon = now + LOOK_AHEAD;
        self.next = self
            .edges(coming)
            .first_between(now, horizon)
            .unwrap_or(horizon);
        self.open_since = match self.edge {
            Edge::Opening if is_open => self.hours.open_since(now),
            _ => None,
        };
    }
}
