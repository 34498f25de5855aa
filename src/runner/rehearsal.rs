//! Real scripts and the real scheduler, on simulated displays and a virtual clock. Nothing is written, and nobody is alerted.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use chrono::TimeDelta;
use parking_lot::Mutex;

use super::books::Chronicle;
use super::door::{Refusal, Runner};
use super::home::Home;
use super::job::{Audience, Errand, Request, Terms};
use super::record::Record;
use super::roster::Roster;
use super::scheduler::Scheduler;
use super::timetable::Memory;
use crate::clock::{Clock, Halted, Instant};
use crate::control::Wiring;
use crate::diagnostic::Problem;
use crate::script::{Event, Report};
use crate::site::Site;

/// How long runs that are under way at the end are given to finish.
const OVERTIME: Duration = Duration::from_hours(1);
/// Of real time. Virtual time limits nothing while a script merely computes.
const LONGEST_TRY: Duration = Duration::from_secs(10);

struct Notebook<F>(Mutex<F>);

impl<F: FnMut(&Record) + Send> Chronicle for Notebook<F> {
    fn record(&self, record: &Record, _: &Site) {
        self.0.lock()(record);
    }
}

fn stand_in(
    home: &Home,
    site: Arc<Site>,
    start: Instant,
    on_record: impl FnMut(&Record) + Send + 'static,
) -> Result<Arc<Runner>, Problem> {
    let files = (home.folder().scratch(), home.state().scratch());
    Runner::new(&Clock::virtual_from(start), Wiring::Lifelike, site, files, Arc::new(Notebook(Mutex::new(on_record))))
}

/// Plays the service from a first start at `from`. Each run is told as it ends.
pub fn rehearse(
    home: &Home,
    roster: &Roster,
    from: Instant,
    until: Instant,
    on_record: impl FnMut(&Record) + Send + 'static,
) -> Result<(), Problem> {
    // An instant early, so that what is due at `from` is inside and what is due at `until` is not.
    let early = TimeDelta::milliseconds(1);
    let runner = stand_in(home, Arc::clone(&roster.site), from - early, on_record)?;
    let (clock, scheduler) = (&runner.clock, Scheduler::new(&runner.clock));
    let started = scheduler.start(&runner, &roster.lineup(), Some(Memory::default()), "rehearsal".to_owned());
    started.map_err(|error| Problem::new(format!("cannot start the rehearsal: {error}")))?;
    clock.sleep((until - from).to_std().unwrap_or_default());
    scheduler.stop();
    let end = clock.moment() + OVERTIME;
    while !runner.runs().is_empty() && clock.moment() < end {
        clock.sleep(Duration::from_secs(10));
    }
    runner.close("because the rehearsal ended");
    Ok(())
}

/// Runs unsaved text once, with every question answered yes.
pub fn try_out(
    home: &Home,
    site: Arc<Site>,
    name: String,
    text: String,
    now: Instant,
) -> Result<(Vec<Event>, Report), Refusal> {
    let runner = stand_in(home, site, now, |_| {}).map_err(Refusal::Busy)?;
    let terms = Terms { audience: Audience::Yes, ..Terms::default() };
    let run = runner.request(Request { errand: Errand::Script { name, text }, terms })?;
    let (finished, watchdog) = mpsc::channel::<()>();
    let halt = Arc::clone(&run.halt);
    let _ = std::thread::Builder::new().spawn(move || {
        if watchdog.recv_timeout(LONGEST_TRY) == Err(RecvTimeoutError::Timeout) {
            halt.halt(Halted::Stopped(format!(
                "after {} seconds, the most that a try may take",
                LONGEST_TRY.as_secs()
            )));
        }
    });
    let mut events = Vec::new();
    let report = run.follow(|event| {
        events.extend((events.len() < 1000 && !matches!(event, Event::Progress { .. })).then_some(event))
    });
    drop(finished);
    Ok((events, report))
}
