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
/// Of real time. Virtual time limits nothing while a script merely computes.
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
    // Slightly early, so that what is due at the start is inside and what is due at the end is not.
    let clock = Clock::virtual_from(period.start - TimeDelta::milliseconds(1));
    let supervisor = Supervisor::new(&clock);
    let runner = simulated_runner(
        &clock,
        dir,
        Arc::clone(&loaded.site),
        dir.isolation.only_where_needed(),
    )?;
    let events = runner
        .events
        .subscribe_in_batches(EVENTS_AT_A_TIME, |event| {
            matches!(
                event,
                Event::RunEnded { .. } | Event::Incident { .. } | Event::ProblemRaised(_)
            )
        });
    let monitor = Monitor::start(
        &runner,
        &supervisor,
        &loaded.programs(),
        Polling::WhenWatched,
    )?;
    let length = (period.end - period.start).to_std().unwrap_or_default();
    let days_in = |length: Duration| length.div_duration_f64(DAY).round() as usize;
    let mut play_for = |duration| {
        let end = clock.mono() + duration;
        std::iter::from_fn(|| events.next(Some(end)))
            .for_each(|event| show(Rehearsed::Event(&event)));
        let done = clock.mono().since(MonoTime::default()).min(length);
        show(Rehearsed::Days {
            done: days_in(done),
            total: days_in(length),
        });
    };
    let (scheduler, scheduling) = Scheduler::new(
        &runner,
        &schedule_input(loaded),
        &SavedTimetable::default(),
        "rehearsal".to_owned(),
    );
    let (notifier, step) = scheduling.into_steps();
    let _scheduling = supervisor.repeat("scheduler", &notifier, step)?;
    while let left @ 1.. = (MonoTime::default() + length)
        .since(clock.mono())
        .as_nanos()
    {
        play_for(Duration::from_nanos_u128(left).min(DAY));
    }
    scheduler.stop();
    monitor.stop();
    let end = clock.mono() + OVERTIME;
    while !runner.runs().is_empty() && clock.mono() < end {
        play_for(Duration::from_secs(10));
    }
    runner.close("because the rehearsal ended");
    play_for(Duration::ZERO);
    supervisor.check()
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
    let (finished, dropped) = oneshot::channel::<()>();
    let cancel = Arc::clone(&run.cancel);
    let _ = Clock::real().spawn("try", move || {
        if CancelToken::with_limit(&Clock::real(), LONGEST_TRY)
            .block_on(dropped)
            .is_err()
        {
            let how = format!(
                "after {} seconds, the most that a try may take",
                LONGEST_TRY.as_secs()
            );
            cancel.cancel(Cancelled::Stopped(how));
        }
    });
    let mut outputs = Vec::new();
    let report = run.follow(|output| {
        if outputs.len() < MOST_TRY_OUTPUTS && !matches!(output, Output::Progress { .. }) {
            outputs.push(output);
        }
    });
    drop(finished);
    Ok((outputs, report))
}
