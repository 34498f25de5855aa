//! The thread that watches the clock, and acts on the timetable's verdicts.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use chrono::TimeDelta;
use parking_lot::Mutex;

use super::door::Runner;
use super::job::Job;
use super::record::{Outcome, Record};
use super::run::Run;
use super::slot::{Arrival, Ruling};
use super::timetable::{Memory, Timetable, Verdict};
use crate::clock::{Bell, Clock, Instant, Moment};
use crate::script::{Ending, Program, Timing, Trigger};

const FILE: &str = "timetable.json";
/// Nothing announces a change to the real clock, so it is looked at this often.
const GLANCE: Duration = Duration::from_secs(1);
const JUMP: TimeDelta = TimeDelta::seconds(2);
const OVERSLEPT: Duration = Duration::from_secs(5);
/// Made-up runs go one after another, so that the last one due has the last word. None waits longer than this.
const LONGEST_TURN: Duration = Duration::from_mins(1);

/// The live scripts, and a fingerprint of the site that gives their schedules meaning.
pub struct Lineup {
    pub programs: Vec<Arc<Program>>,
    pub site: u64,
}

pub struct Scheduler {
    bell: Bell,
    inbox: Arc<Mutex<Inbox>>,
    stopped: Bell,
}

#[derive(Default)]
struct Inbox {
    lineup: Option<Lineup>,
    stop: bool,
    has_stopped: bool,
}

impl Scheduler {
    pub fn new(clock: &Clock) -> Self {
        Self { bell: clock.bell(), inbox: Arc::default(), stopped: clock.bell() }
    }

    /// Pulls `on_start` too. Without a `memory`, it takes up from the stored one.
    pub fn start(
        &self,
        runner: &Arc<Runner>,
        lineup: &Lineup,
        memory: Option<Memory>,
        boot: String,
    ) -> std::io::Result<()> {
        let clock = &runner.clock;
        let memory = memory.unwrap_or_else(|| runner.stage().state.load_or_default(FILE).unwrap_or_default());
        for program in lineup.programs.iter().filter(|program| program.declared().on_start) {
            let _ = runner.start(Job::triggered(program, Trigger::Start, "on start"));
        }
        let worker = Worker {
            runner: Arc::clone(runner),
            timetable: Timetable::resume(memory, &lineup.programs, lineup.site, boot, clock.now()),
            waker: self.bell.waker(),
            make_ups: VecDeque::new(),
            turn: None,
            watched: Vec::new(),
        };
        let (bell, inbox, stopped) = (self.bell.clone(), Arc::clone(&self.inbox), self.stopped.clone());
        clock.spawn("scheduler", move || {
            worker.run(&bell, &inbox);
            inbox.lock().has_stopped = true;
            stopped.ring();
        })
    }

    pub fn replace(&self, lineup: Lineup) {
        self.inbox.lock().lineup = Some(lineup);
        self.bell.ring();
    }

    /// Returns once the timetable is stored.
    pub fn stop(&self) {
        self.inbox.lock().stop = true;
        self.bell.ring();
        while !self.inbox.lock().has_stopped {
            self.stopped.wait(None);
        }
    }
}

struct Worker {
    runner: Arc<Runner>,
    timetable: Timetable,
    waker: Waker,
    make_ups: VecDeque<Verdict>,
    /// The made-up run that the others are waiting for, and until when.
    turn: Option<(Arc<Run>, Moment)>,
    /// Runs under way whose end the timetable must hear of.
    watched: Vec<(Arc<Run>, Verdict)>,
}

impl Worker {
    fn run(mut self, bell: &Bell, inbox: &Mutex<Inbox>) {
        let clock = self.runner.clock.clone();
        let mut last: Option<(Instant, Moment, Option<Moment>)> = None;
        while !inbox.lock().stop {
            let (now, moment) = (clock.now(), clock.moment());
            let arrival = match last {
                None => Arrival::Starting,
                Some((then, before, _)) if (now - (then + moment.since(before))).abs() > JUMP => Arrival::Jumping,
                Some((.., Some(alarm))) if moment.since(alarm) > OVERSLEPT => Arrival::Jumping,
                Some(_) => Arrival::Ticking,
            };
            if arrival == Arrival::Jumping {
                log::info!("the clock has jumped, or the computer has been asleep");
            }
            self.note_endings();
            self.timetable.advance(now, arrival).into_iter().for_each(|verdict| self.act(verdict));
            if let Some(lineup) = inbox.lock().lineup.take() {
                self.timetable.replace(&lineup.programs, lineup.site, now);
            }
            self.make_up(moment);
            self.store();

            let due = self.timetable.next_due().map(|due| moment + (due - now).to_std().unwrap_or_default());
            self.runner.rig.reservation.set(due);
            let glance = (!clock.is_virtual()).then(|| moment + GLANCE);
            let alarm = due.into_iter().chain(glance).chain(self.turn.as_ref().map(|(_, until)| *until)).min();
            last = Some((now, moment, alarm));
            bell.wait(alarm);
        }
        self.note_endings();
        self.store();
    }

    fn act(&mut self, verdict: Verdict) {
        match &verdict.ruling {
            Ruling::OnTime if verdict.timed.recurrence.is_interval() => _ = self.start(verdict),
            Ruling::OnTime => {
                // It cannot wait for the made-up runs, and they must not come after it.
                std::mem::take(&mut self.make_ups).into_iter().for_each(|earlier| _ = self.start_late(earlier));
                self.start(verdict);
            }
            Ruling::MakeUp => self.make_ups.push_back(verdict),
            Ruling::Missed(reason) => {
                let site = self.runner.site();
                let due = site.almanac.zone.local(verdict.due);
                let detail = format!("it was due on {}, but {reason}", due.format("%a %Y-%m-%d at %H:%M:%S"));
                self.runner.chronicle.record(
                    &Record::new(verdict.program.name(), &verdict.timed.label(), due, Outcome::Missed, &detail),
                    &site,
                );
            }
        }
    }

    fn make_up(&mut self, moment: Moment) {
        loop {
            self.turn.take_if(|(run, until)| run.ending(&self.waker).is_some() || moment >= *until);
            let Some(verdict) = self.make_ups.pop_front_if(|_| self.turn.is_none()) else { return };
            self.turn = self.start_late(verdict).map(|run| (run, moment + LONGEST_TURN));
        }
    }

    fn start_late(&mut self, verdict: Verdict) -> Option<Arc<Run>> {
        self.timetable.is_dirty = true;
        let verdict = self.timetable.reconsider(verdict, self.runner.clock.now());
        if verdict.ruling == Ruling::MakeUp {
            return self.start(verdict);
        }
        self.act(verdict);
        None
    }

    fn start(&mut self, verdict: Verdict) -> Option<Arc<Run>> {
        let kind = match verdict.timed.timing {
            Timing::Schedule => Trigger::Schedule,
            Timing::Opening(_) => Trigger::Open,
            Timing::Closing(_) => Trigger::Close,
        };
        let lateness = if verdict.ruling == Ruling::MakeUp { ", caught up" } else { "" };
        let run = self.runner.start(Job::triggered(&verdict.program, kind, verdict.timed.label() + lateness)).ok()?;
        if verdict.program.declared().timed.iter().any(|timed| !matches!(timed.timing, Timing::Schedule)) {
            self.watched.push((Arc::clone(&run), verdict));
            self.note_endings();
        }
        Some(run)
    }

    fn note_endings(&mut self) {
        self.watched.retain(|(run, verdict)| {
            let ending = run.ending(&self.waker);
            if ending == Some(Ending::Ok) {
                self.timetable.note_success(verdict);
            }
            self.timetable.is_dirty |= ending.is_some();
            ending.is_none()
        });
    }

    /// After the runs have started, so that a slow or full disk cannot make them late.
    fn store(&mut self) {
        // A closing that is cut off halfway would leave screens on all night, so it is owed until it ends.
        let closings = self
            .watched
            .iter()
            .map(|(_, verdict)| verdict)
            .filter(|verdict| matches!(verdict.timed.timing, Timing::Closing(_)));
        if std::mem::take(&mut self.timetable.is_dirty)
            && let Err(problem) =
                self.runner.stage().state.save(FILE, &self.timetable.memory(self.make_ups.iter().chain(closings)))
        {
            log::warn!("a restart may repeat or miss a run: {problem}");
        }
    }
}
