//! Real scripts and the real scheduler, on simulated displays and a virtual clock. Nothing is written, and nobody is alerted.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use futures_channel::oneshot;

use super::monitor::{Monitor, Polling};
use super::reloader::schedule_input;
use super::supervisor::Supervisor;
use crate::diagnostic::Problem;
use crate::script::{Isolation, Output, RunReport};
use crate::service::files::{LoadedSite, SiteDir};
use crate::service::records::Event;
use crate::service::runner::{
    PromptMode, Refusal, RunOptions, RunRequest, RunSource, Runner, RunnerSetup,
};
use crate::service::scheduler::{SavedTimetable, Scheduler};
use crate::sim::{Pace, Simulation};
use crate::site::Site;
use crate::time::{CancelToken, Cancelled, Clock, MonoTime, Timestamp};

const DAY: Duration = Duration::from_hours(24);
const EVENTS_AT_A_TIME: usize = 64;
/// How long runs that are under way at the end are given to finish.
const OVERTIME: Duration = Duration::from_hours(1);
/// The limit on [`try_out`]. It is real time, since virtual time stands still while a script merely
/// computes.
const LONGEST_TRY: Duration = Duration::from_secs(10);
const MOST_TRY_OUTPUTS: usize = 1000;

fn simulated_runner(
    clock: &Clock,
    dir: &SiteDir,
    site: Arc<Site>,
    isolation: Isolation,
) -> Result<Arc<Runner>, Problem> {
    let simulation = Simulation::new(clock, Pace::Lifelike);
    Runner::new(
        clock,
        RunnerSetup {
            isolation,
            site,
            sandbox: dir.sandbox().scratch(),
            state: dir.state().scratch(),
            desired_state: None,
            wiring: simulation.clone(),
            simulation: Some(simulation),
            has_service: true,
        },
    )
}

/// What a rehearsal shows as it goes.
pub enum Rehearsed<'a> {
    Event(&'a Event),
    Days { done: usize, total: usize },
}

/// Plays the service from a first start at the beginning of `period`.
pub fn rehearse(
    dir: &SiteDir,
    loaded: &LoadedSite,
    period: Range<Timestamp>,
    mut show: impl FnMut(Rehearsed),
) -> Result<(), Problem> {
    // The clock starts slightly early, so that a run due at the period's start is played, and one
    // due at its end is not.
    let clock = Clock::virtual_from(period.start - TimeDelta::milliseconds(1));
    let supervisor = Supervisor::without_threads(&clock);
    let isolation = dir.isolation.only_where_needed();
    let runner = simulated_runner(&clock, dir, Arc::clone(&loaded.site), isolation)?;
    let events = runner
        .events
        .subscribe_in_batches(EVENTS_AT_A_TIME, is_shown);
    let monitor = Monitor::start(
        &runner,
        &supervisor,
        &loaded.programs(),
        Polling::WhenWatched,
    )?;
    let input = schedule_input(loaded);
    let nothing_saved = SavedTimetable::default();
    let scheduler = Scheduler::start(
        &runner,
        &supervisor,
        &input,
        &nothing_saved,
        "rehearsal".to_owned(),
    )?;

    let length = (period.end - period.start).to_std().unwrap_or_default();
    let played = || clock.mono().since(MonoTime::default());
    let mut play_for = |duration| {
        let end = clock.mono() + duration;
        while let Some(event) = events.next(Some(end)) {
            show(Rehearsed::Event(&event));
        }
        show(Rehearsed::Days {
            done: days_in(played().min(length)),
            total: days_in(length),
        });
    };
    while played() < length {
        play_for(DAY.min(length - played()));
    }
    scheduler.stop();
    monitor.stop();

    let end_of_overtime = clock.mono() + OVERTIME;
    while !runner.runs().is_empty() && clock.mono() < end_of_overtime {
        play_for(Duration::from_secs(10));
    }
    runner.close("because the rehearsal ended");
    play_for(Duration::ZERO);
    supervisor.check()
}

fn is_shown(event: &Event) -> bool {
    matches!(
        event,
        Event::RunEnded { .. } | Event::Incident { .. } | Event::ProblemRaised(_)
    )
}

fn days_in(length: Duration) -> usize {
    length.div_duration_f64(DAY).round() as usize
}

/// Runs unsaved text once, with every question answered yes.
pub fn try_out(
    dir: &SiteDir,
    site: Arc<Site>,
    name: String,
    text: String,
    now: Timestamp,
) -> Result<(Vec<Output>, RunReport), Refusal> {
    let runner = simulated_runner(&Clock::virtual_from(now), dir, site, dir.isolation.clone())
        .map_err(Refusal::Busy)?;
    let options = RunOptions {
        prompts: PromptMode::Yes,
        ..RunOptions::default()
    };
    let run = runner.request(RunRequest {
        source: RunSource::Script { name, text },
        options,
    })?;
    let _timer = stop_after_longest_try(Arc::clone(&run.cancel));
    let mut outputs = Vec::new();
    let report = run.follow(|output| {
        if outputs.len() < MOST_TRY_OUTPUTS && !matches!(output, Output::Progress { .. }) {
            outputs.push(output);
        }
    });
    Ok((outputs, report))
}

/// Stops a run after [`LONGEST_TRY`]. Dropping the result cancels this timer.
fn stop_after_longest_try(run: Arc<CancelToken>) -> oneshot::Sender<()> {
    let (timer, dropped) = oneshot::channel();
    let _ = Clock::real().spawn("try", move || {
        let limit = CancelToken::with_limit(&Clock::real(), LONGEST_TRY);
        if limit.block_on(dropped).is_err() {
            let seconds = LONGEST_TRY.as_secs();
            let how = format!("after {seconds} seconds, the most that a try may take");
            run.cancel(Cancelled::Stopped(how));
        }
    });
    timer
}
