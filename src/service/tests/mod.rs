//! The runner and the monitor together, on simulated displays and the virtual clock.

mod days;
mod feeds;
mod holding;
mod interleaving;
mod keeping;
mod order;
mod problems;
mod queues;
mod timeline;
mod triggers;

use std::sync::Arc;
use std::time::Duration;

use super::monitor::{Monitor, Polling};
use super::supervisor::Supervisor;
use crate::device::SimulatedDisplays;
use crate::script::Trigger;
use crate::script::{Output, Program, RunReport, Sandbox};
use crate::service::records::{Event, Subscription};
use crate::service::runner::{Job, Run, RunOptions, Runner, RunnerSetup};
use crate::sim::{Behaviour, Pace, Quirk, Simulation};
use crate::site::{Display, Incident, IncidentKind, Site, Target};
use crate::store::Store;
use crate::time::{Clock, MonoTime, at};

const NOTHING: [&str; 0] = [];

/// Displays `d1`, `d2`, ... on one link. They outlast a restart of the service.
struct Venue {
    clock: Clock,
    site: Arc<Site>,
    state: Store,
    simulation: Arc<Simulation>,
    runner: Arc<Runner>,
    monitor: Monitor,
    events: Subscription,
    supervisor: Supervisor,
}

fn lifelike(quirks: &[Quirk]) -> Behaviour {
    let (reply_delay, warm_up) = (Duration::from_millis(5), Duration::from_secs(4));
    Behaviour {
        baud: Some(9600),
        reply_delay,
        warm_up,
        quirks: quirks.into(),
        ..Behaviour::default()
    }
}

impl Venue {
    fn new(count: usize) -> Self {
        Self::with(count, "", lifelike(&[]))
    }

    /// `link` continues the link's table.
    fn with(count: usize, link: &str, behaviour: Behaviour) -> Self {
        let displays: String = (1..=count)
            .map(|id| format!("d{id} = {{ id = {id} }}\n"))
            .collect();
        let site = Site::from_text(&format!(
            "timezone = 'UTC'\n[displays]\n{displays}[links.a]\nport = 'COM1'\n{link}"
        ));
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let simulation = Simulation::new(&clock, Pace::Custom(behaviour));
        Self::start(
            clock,
            site.unwrap().into(),
            Store::new("absent").scratch(),
            simulation,
        )
    }

    fn start(clock: Clock, site: Arc<Site>, state: Store, simulation: Arc<Simulation>) -> Self {
        let setup = RunnerSetup {
            site: Arc::clone(&site),
            sandbox: Sandbox::new("absent".as_ref(), "absent/state".as_ref()).scratch(),
            state: state.clone(),
            desired_state: Some(state.clone()),
            wiring: simulation.clone(),
            simulation: Some(Arc::clone(&simulation) as _),
            has_service: true,
            isolation: Default::default(),
        };
        let (runner, supervisor) = (Runner::new(&clock, setup).unwrap(), Supervisor::new(&clock));
        let events = runner
            .events
            .subscribe(|event| matches!(event, Event::RunEnded { .. } | Event::ProblemRaised(_)));
        let monitor = Monitor::start(&runner, &supervisor, &[], Polling::Always).unwrap();
        Self {
            clock,
            site,
            state,
            simulation,
            runner,
            monitor,
            events,
            supervisor,
        }
    }

    fn restart(&mut self) {
        self.stop();
        *self = Self::start(
            self.clock.clone(),
            Arc::clone(&self.site),
            self.state.clone(),
            Arc::clone(&self.simulation),
        );
    }

    fn stop(&self) {
        self.monitor.stop();
        self.runner.close("for the test");
        self.runner.env().connections.desired.save();
    }

    fn program(&self, name: &str, text: &str) -> Arc<Program> {
        let compiled = self.runner.compile(&format!("{name}.rhai"), text);
        compiled
            .program
            .unwrap_or_else(|| panic!("{}", compiled.diagnostics))
    }

    fn begin(&self, name: &str, text: &str) -> Arc<Run> {
        let options = RunOptions {
            trace: true,
            ..RunOptions::default()
        };
        self.runner
            .start(Job::script(&self.program(name, text), Trigger::by_hand()).with_options(options))
            .unwrap()
    }

    /// What a script that must succeed prints.
    #[track_caller]
    fn run(&self, name: &str, text: &str) -> Vec<String> {
        let ran = Ran::of(&self.begin(name, text));
        assert_eq!(ran.report.failures, NOTHING, "in {text}");
        ran.printed
    }

    fn wait(&self, seconds: u64) {
        self.clock.sleep(Duration::from_secs(seconds));
    }

    fn displays(&self, name: &str) -> Vec<Arc<Display>> {
        self.site.resolve(&Target::Name(name.into())).unwrap()
    }

    fn happen(&self, name: &str, kind: IncidentKind, has_ended: bool) {
        let at = self.site.time.schedule("daily at 12:00").unwrap();
        self.simulation.apply(
            &Incident {
                at,
                displays: self.displays(name),
                kind,
                lasts: None,
            },
            has_ended,
        );
    }

    /// A frame from another controller, or its equal from a remote.
    fn meddle(&self, frame: &str) {
        self.simulation.with_bus(&self.site.links[0], |bus| {
            bus.receive(format!("{frame}\r").as_bytes(), self.clock.mono());
            bus.take_due(self.clock.mono() + Duration::from_secs(1));
        });
    }

    fn unplug(&self, name: &str, unplugged: bool) {
        self.simulation
            .set_unplugged(&self.displays(name)[0], unplugged);
    }

    /// What its menu shows for these settings, with spaces between.
    fn menu(&self, name: &str, settings: &str) -> String {
        let value = |setting| {
            self.simulation
                .value(&self.displays(name)[0], setting)
                .map_or("?".into(), |value| value.to_string())
        };
        settings.split(' ').map(value).collect::<Vec<_>>().join(" ")
    }

    /// Corrections, `on_display` runs and alerts since the last call.
    fn unasked(&self) -> Vec<String> {
        let describe = |event: Arc<Event>| match &*event {
            Event::RunEnded { record, .. } => {
                Some(record.trigger.clone()).filter(|trigger| trigger != "by hand")
            }
            _ => Some("alert".to_owned()),
        };
        std::iter::from_fn(|| self.events.next(Some(MonoTime::default())))
            .filter_map(describe)
            .collect()
    }
}

impl Drop for Venue {
    fn drop(&mut self) {
        self.monitor.stop();
        assert!(std::thread::panicking() || self.supervisor.check().is_ok());
    }
}

struct Ran {
    report: RunReport,
    printed: Vec<String>,
    warnings: Vec<String>,
    /// Each write that went out, and when, in seconds from the start of the clock.
    writes: Vec<(f64, String)>,
}

impl Ran {
    fn of(run: &Run) -> Self {
        let (mut printed, mut warnings, mut writes) = (Vec::new(), Vec::new(), Vec::new());
        let report = run.follow(|output| match output {
            Output::Print { text } => printed.push(text),
            Output::Problem(finding) => warnings.push(finding.message),
            Output::Trace { text } => {
                let frame = text
                    .split_once("> ")
                    .map(|(_, frame)| frame)
                    .filter(|frame| !frame.ends_with("ff"));
                let now = run
                    .cancel
                    .clock()
                    .mono()
                    .since(MonoTime::default())
                    .as_secs_f64();
                writes.extend(frame.map(|frame| (now, frame.to_owned())));
            }
            _ => {}
        });
        Self {
            report,
            printed,
            warnings,
            writes,
        }
    }

    /// When that frame last went out.
    #[track_caller]
    fn last(&self, frame: &str) -> f64 {
        self.writes
            .iter()
            .rfind(|(_, sent)| sent == frame)
            .unwrap()
            .0
    }
}
