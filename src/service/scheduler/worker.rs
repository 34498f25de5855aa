//! The thread that watches the clock, and acts on the timetable's decisions.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use chrono::TimeDelta;
use futures_channel::oneshot;
use parking_lot::Mutex;

use super::edge_state::{Attempt, Setback};
use super::entry::DueRun;
use super::progress::SavedTimetable;
use super::timetable::{ScheduleInput, Timetable};
use super::trigger_state::{ClockChange, Decision};
use crate::device::desired::Turn;
use crate::failpoint;
use crate::schedule::Edge;
use crate::script::{Ending, Reason, RunReport, Timing, Trigger, TriggerKind};
use crate::service::records::{Event, Outcome, Record};
use crate::service::runner::{Job, Run, Runner};
use crate::time::{CancelToken, Cancelled, Clock, MonoTime, Notify, Timestamp};

/// Nothing announces a change to the real clock, so it is looked at this often.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);
const JUMP: TimeDelta = TimeDelta::seconds(2);
const OVERSLEPT: Duration = Duration::from_secs(5);
const LONGEST_STOP: Duration = Duration::from_secs(10);
/// Catch-up runs go one after another, so that the last one due is the last to write. None waits longer than this.
const LONGEST_CATCH_UP_WAIT: Duration = Duration::from_mins(1);

/// A handle on the scheduler's thread.
pub struct Scheduler {
    clock: Clock,
    notifier: Notify,
    shared: Arc<Mutex<Shared>>,
}

#[derive(Default)]
struct Shared {
    input: Option<ScheduleInput>,
    stop: bool,
    last_tick: MonoTime,
    /// Is woken when the worker is dropped, however that comes about.
    stopped: Option<oneshot::Receiver<()>>,
}

impl Scheduler {
    /// Also starts the `on_start` scripts. The caller runs the worker on a thread of its own.
    pub fn new(
        runner: &Arc<Runner>,
        input: &ScheduleInput,
        saved: &SavedTimetable,
        boot: String,
    ) -> (Self, SchedulerWorker) {
        let clock = runner.clock.clone();
        let timetable = Timetable::resume(saved, input, boot, clock.now());
        // At once, or a keep could switch screens on before the first look at the clock.
        share_owed_closings(&timetable, runner);
        for program in input
            .programs
            .iter()
            .filter(|program| program.declared().on_start)
        {
            let _ = runner.start(Job::script(
                program,
                Trigger::new(TriggerKind::Start, "on start"),
            ));
        }
        let (alive, stopped) = oneshot::channel();
        let shared = Arc::new(Mutex::new(Shared {
            last_tick: clock.mono(),
            stopped: Some(stopped),
            ..Shared::default()
        }));
        let notifier = clock.notifier();
        let worker = SchedulerWorker {
            runner: Arc::clone(runner),
            timetable,
            shared: Arc::clone(&shared),
            notifier: notifier.clone(),
            waker: notifier.waker(),
            catch_ups: VecDeque::new(),
            current_catch_up: None,
            watched: Vec::new(),
            last_look: None,
            _alive: alive,
        };
        (
            Self {
                clock,
                notifier,
                shared,
            },
            worker,
        )
    }

    /// How long ago it last looked at the clock. On the real clock, it does so every second.
    pub fn idle_for(&self) -> Duration {
        self.clock.mono().since(self.shared.lock().last_tick)
    }

    pub fn replace(&self, input: ScheduleInput) {
        self.shared.lock().input = Some(input);
        self.notifier.notify();
    }

    /// Returns once the timetable is stored.
    pub fn stop(&self) {
        self.shared.lock().stop = true;
        self.notifier.notify();
        let stopped = self.shared.lock().stopped.take();
        stopped.map(|stopped| CancelToken::with_limit(&self.clock, LONGEST_STOP).block_on(stopped));
    }
}

pub struct SchedulerWorker {
    shared: Arc<Mutex<Shared>>,
    notifier: Notify,
    _alive: oneshot::Sender<()>,
    runner: Arc<Runner>,
    timetable: Timetable,
    waker: Waker,
    catch_ups: VecDeque<DueRun>,
    /// The catch-up run that the others are waiting for, and until when.
    current_catch_up: Option<(Arc<Run>, MonoTime)>,
    /// Runs under way whose end the timetable must hear of.
    watched: Vec<(Arc<Run>, Turn)>,
    /// When it last looked, by both clocks, and when it meant to look again.
    last_look: Option<(Timestamp, MonoTime, Option<MonoTime>)>,
}

impl SchedulerWorker {
    pub fn run(mut self) {
        while let ControlFlow::Continue(wake_at) = self.step() {
            self.notifier.wait(wake_at);
        }
    }

    /// As [`SchedulerWorker::run`], for [`Notify::repeat`].
    pub fn into_steps(self) -> (Notify, impl FnMut() -> Option<MonoTime> + Send) {
        let (notifier, mut worker) = (self.notifier.clone(), Some(self));
        (notifier, move || {
            let next = worker.as_mut()?.step().continue_value();
            worker.take_if(|_| next.is_none());
            next?
        })
    }

    /// Acts on what is due, and says when to look again.
    fn step(&mut self) -> ControlFlow<(), Option<MonoTime>> {
        if self.shared.lock().stop {
            self.note_endings();
            self.timetable.is_dirty = true;
            self.store();
            return ControlFlow::Break(());
        }
        let clock = self.runner.clock.clone();
        failpoint::check("scheduler");
        let (now, mono) = (clock.now(), clock.mono());
        self.shared.lock().last_tick = mono;
        let change = match self.last_look {
            None => ClockChange::Startup,
            Some((then, before, _)) if (now - (then + mono.since(before))).abs() > JUMP => {
                ClockChange::Jump
            }
            Some((.., Some(wake_at))) if mono.since(wake_at) > OVERSLEPT => ClockChange::Jump,
            Some(_) => ClockChange::Normal,
        };
        if change == ClockChange::Jump {
            self.runner.events.publish(Event::ClockJumped);
        }
        self.note_endings();
        let due_runs = self.timetable.advance(now, change);
        self.act_on_all(due_runs);
        let input = self.shared.lock().input.take();
        if let Some(input) = input {
            let due_runs = self.timetable.replace(&input, now);
            self.act_on_all(due_runs);
        }
        let due_runs = self.timetable.retries(mono);
        self.act_on_all(due_runs);
        self.start_catch_ups(mono);
        if self.timetable.is_dirty {
            share_owed_closings(&self.timetable, &self.runner);
            self.timetable.report_closings(&self.runner.problems);
        }
        self.store();

        let due = self
            .timetable
            .next_due()
            .map(|due| mono + (due - now).to_std().unwrap_or_default());
        self.runner.pool.next_run.set(due);
        let check = (!clock.is_virtual()).then(|| mono + CHECK_INTERVAL);
        let wake_at = due
            .into_iter()
            .chain(check)
            .chain(self.timetable.next_retry())
            .chain(self.current_catch_up.as_ref().map(|(_, until)| *until))
            .min();
        self.last_look = Some((now, mono, wake_at));
        ControlFlow::Continue(wake_at)
    }

    fn act_on_all(&mut self, due_runs: Vec<DueRun>) {
        if due_runs.iter().any(|due_run| due_run.turn.is_some()) {
            share_owed_closings(&self.timetable, &self.runner);
        }
        for due_run in due_runs {
            self.act(due_run);
        }
    }

    fn act(&mut self, due_run: DueRun) {
        match &due_run.decision {
            Decision::OnTime if due_run.timed.recurrence.is_interval() => _ = self.start(due_run),
            Decision::OnTime | Decision::HoursChanged | Decision::Again => {
                // It cannot wait for the catch-up runs, and they must not come after it.
                std::mem::take(&mut self.catch_ups)
                    .into_iter()
                    .for_each(|earlier| _ = self.start_late(earlier));
                self.start(due_run);
            }
            Decision::CatchUp => self.catch_ups.push_back(due_run),
            Decision::Missed(reason) => {
                let site = self.runner.site();
                let due = site.time.zone.local(due_run.due);
                let detail = format!(
                    "it was due on {}, but {reason}",
                    due.format("%a %Y-%m-%d at %H:%M:%S")
                );
                let record = Record::new(
                    due_run.program.name(),
                    &due_run.timed.label(),
                    due,
                    Outcome::Missed,
                    &detail,
                );
                self.runner
                    .events
                    .publish(Event::RunEnded { id: None, record });
            }
        }
    }

    fn start_catch_ups(&mut self, mono: MonoTime) {
        loop {
            self.current_catch_up
                .take_if(|(run, until)| run.ending(&self.waker).is_some() || mono >= *until);
            let Some(due_run) = self
                .catch_ups
                .pop_front_if(|_| self.current_catch_up.is_none())
            else {
                return;
            };
            self.current_catch_up = self
                .start_late(due_run)
                .map(|run| (run, mono + LONGEST_CATCH_UP_WAIT));
        }
    }

    fn start_late(&mut self, due_run: DueRun) -> Option<Arc<Run>> {
        self.timetable.is_dirty = true;
        let due_run = self.timetable.reconsider(due_run, self.runner.clock.now());
        if due_run.decision == Decision::CatchUp {
            return self.start(due_run);
        }
        self.act(due_run);
        None
    }

    fn start(&mut self, due_run: DueRun) -> Option<Arc<Run>> {
        let kind = match due_run.timed.timing {
            Timing::Schedule => TriggerKind::Schedule,
            Timing::Edge(_, Edge::Opening) => TriggerKind::Open,
            Timing::Edge(_, Edge::Closing) => TriggerKind::Close,
            Timing::Booking(_) => TriggerKind::Booking,
        };
        let why_now = match due_run.decision {
            Decision::CatchUp => ", caught up",
            Decision::Again => ", tried again",
            Decision::HoursChanged if kind == TriggerKind::Booking => ", booked late",
            Decision::HoursChanged => ", since the hours changed",
            Decision::OnTime | Decision::Missed(_) => "",
        };
        let text = due_run.timed.label_for(due_run.booking.as_ref()) + why_now;
        let trigger = Trigger {
            booking: due_run.booking.clone(),
            ..Trigger::new(kind, text)
        };
        let due = (due_run.decision == Decision::OnTime).then_some(due_run.due);
        let turn = due_run.turn;
        let started = self.runner.start(Job {
            due,
            turn,
            ..Job::script(&due_run.program, trigger)
        });
        match (started, turn) {
            (Ok(run), Some(turn)) => {
                self.watched.push((Arc::clone(&run), turn));
                self.note_endings();
                Some(run)
            }
            (Err(refusal), Some(turn)) => {
                let setback = Setback {
                    cause: refusal.into_problem().message,
                    has_alerted: false,
                };
                self.timetable.note_attempt(
                    turn,
                    &Attempt::CutOff(setback),
                    self.runner.clock.mono(),
                );
                None
            }
            (started, None) => started.ok(),
        }
    }

    fn note_endings(&mut self) {
        for (run, turn) in std::mem::take(&mut self.watched) {
            match run.report(&self.waker) {
                Some(report) => {
                    let attempt = attempt_of(&run, &report, turn.edge);
                    self.timetable
                        .note_attempt(turn, &attempt, self.runner.clock.mono());
                }
                None => self.watched.push((run, turn)),
            }
        }
    }

    /// After the runs have started, so that a slow or full disk cannot make them late.
    fn store(&mut self) {
        if std::mem::take(&mut self.timetable.is_dirty) {
            self.timetable
                .saved(self.catch_ups.iter())
                .store(&self.runner.env().state);
        }
    }
}

fn share_owed_closings(timetable: &Timetable, runner: &Runner) {
    let desired = &runner.env().connections.desired;
    let waiting = timetable.waiting_openers(|| desired.scripts_that_want_on(), runner.clock.now());
    desired.set_owed_closings(waiting);
}

fn attempt_of(run: &Run, report: &RunReport, edge: Edge) -> Attempt {
    let setback = Setback {
        cause: Reason::join(&report.failures, "; "),
        has_alerted: report.ending != Ending::Stopped,
    };
    // An opening may be meant to go on until somebody, or its time limit, stops it.
    let was_ended_on_purpose = matches!(
        run.cancel.check(),
        Err(Cancelled::Stopped(_) | Cancelled::TimeLimit(_))
    );
    match report.ending {
        Ending::Ok if report.ran_to_end => Attempt::Succeeded,
        _ if report.ran_to_end => Attempt::Finished,
        _ if edge == Edge::Opening && was_ended_on_purpose => Attempt::Finished,
        _ if report.was_cut_off => Attempt::CutOff(setback),
        _ => Attempt::Failed(setback),
    }
}
