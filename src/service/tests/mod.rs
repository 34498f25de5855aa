//! The runner and the monitor together, on simulated displays and the virtual clock.

mod days;
mod direct;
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
use crate::device::{Origin, SimulatedDisplays};
use crate::protocol::SetId;
use crate::script::{Output, Program, RunReport, Sandbox, Trigger};
use crate::service::records::{Event, Subscription};
use crate::service::runner::{Job, Run, RunOptions, Runner, RunnerSetup};
use crate::service::set_displays;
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
    Behaviour {
        baud: Some(9600),
        reply_delay: Duration::from_millis(5),
        warm_up: Duration::from_secs(4),
        quirks: quirks.into(),
        ..Behaviour::default()
    }
}

fn in_standby(quirks: &[Quirk]) -> Behaviour {
    Behaviour {
        starts_in_standby: true,
        ..lifelike(quirks)
    }
}

/// Takes the events that have arrived, and does not wait for more.
fn take_events(events: &Subscription) -> impl Iterator<Item = Arc<Event>> {
    std::iter::from_fn(|| events.next(Some(MonoTime::default())))
}

impl Venue {
    fn new(count: usize) -> Self {
        Self::with(count, "", lifelike(&[]))
    }

    /// Three displays, of which `d2` takes this long to reply.
    fn with_slow_d2(millis: u64) -> Self {
        let behaviour = Behaviour {
            slow: vec![(SetId(2), Duration::from_millis(millis))],
            ..lifelike(&[Quirk::Collide])
        };
        Self::with(3, "", behaviour)
    }

    /// `link` holds further lines for the link's table in the site file.
    fn with(count: usize, link: &str, behaviour: Behaviour) -> Self {
        let displays: String = (1..=count)
            .map(|id| format!("d{id} = {{ id = {id} }}\n"))
            .collect();
        let site = Site::from_text(&format!(
            "timezone = 'UTC'\n[displays]\n{displays}[links.a]\nport = 'COM1'\n{link}"
        ));
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let simulation = Simulation::new(&clock, Pace::Custom(behaviour));
        let state = Store::new("absent").scratch();
        Self::start(clock, site.unwrap().into(), state, simulation)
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
        let runner = Runner::new(&clock, setup).unwrap();
        let supervisor = Supervisor::new(&clock);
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
        self.runner.desired.save();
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
        let job = Job::script(&self.program(name, text), Trigger::by_hand()).with_options(options);
        self.runner.start(job).unwrap()
    }

    /// Runs a script to its end, whether or not it succeeds.
    fn attempt(&self, name: &str, text: &str) -> Ran {
        Ran::of(&self.begin(name, text))
    }

    /// Runs a script that must succeed, and returns what it printed.
    #[track_caller]
    fn run(&self, name: &str, text: &str) -> Vec<String> {
        let ran = self.attempt(name, text);
        assert_eq!(ran.report.failures, NOTHING, "in {text}");
        ran.printed
    }

    /// Sets displays as the page does.
    fn set_by_hand(&self, target: &str, settings: serde_json::Value) -> Arc<Run> {
        let settings = settings.as_object().unwrap();
        set_displays(&self.runner, Origin::Person, target, settings).unwrap()
    }

    fn is_d1_held(&self) -> bool {
        let desired = &self.runner.desired;
        desired.holder(&self.site.displays[0]).is_some()
    }

    fn wait(&self, seconds: u64) {
        self.clock.sleep(Duration::from_secs(seconds));
    }

    fn displays(&self, name: &str) -> Vec<Arc<Display>> {
        self.site.resolve(&Target::Name(name.into())).unwrap()
    }

    fn incident(&self, name: &str, kind: IncidentKind) -> Incident {
        Incident {
            at: self.site.time.schedule("daily at 12:00").unwrap(),
            displays: self.displays(name),
            kind,
            lasts: None,
        }
    }

    fn begin_incident(&self, name: &str, kind: IncidentKind) {
        self.simulation.apply(&self.incident(name, kind), false);
    }

    fn end_incident(&self, name: &str, kind: IncidentKind) {
        self.simulation.apply(&self.incident(name, kind), true);
    }

    /// Changes a display without the service's knowledge, as another controller or a remote would.
    fn meddle(&self, frame: &str) {
        self.simulation.with_bus(&self.site.links[0], |bus| {
            bus.receive(format!("{frame}\r").as_bytes(), self.clock.mono());
            bus.take_due(self.clock.mono() + Duration::from_secs(1));
        });
    }

    fn unplug(&self, name: &str) {
        self.simulation.set_unplugged(&self.displays(name)[0], true);
    }

    fn plug_in(&self, name: &str) {
        self.simulation
            .set_unplugged(&self.displays(name)[0], false);
    }

    /// What the display's own menu shows for these settings. Spaces separate the settings, and also the values.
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
        take_events(&self.events).filter_map(describe).collect()
    }
}

impl Drop for Venue {
    fn drop(&mut self) {
        self.monitor.stop();
        assert!(std::thread::panicking() || self.supervisor.check().is_ok());
    }
}

/// What a run did, once it has ended.
struct Ran {
    report: RunReport,
    printed: Vec<String>,
    warnings: Vec<String>,
    writes: Vec<SentWrite>,
}

struct SentWrite {
    /// When it went out, in seconds from the start of the clock.
    at: f64,
    frame: String,
}

impl SentWrite {
    /// `None` if this line of the run's trace shows anything other than a write.
    fn from_trace(line: &str, clock: &Clock) -> Option<Self> {
        let (_, frame) = line.split_once("> ")?;
        let is_read = frame.ends_with("ff");
        if is_read {
            return None;
        }
        Some(Self {
            at: clock.mono().since(MonoTime::default()).as_secs_f64(),
            frame: frame.to_owned(),
        })
    }
}

impl Ran {
    /// Follows the run to its end.
    fn of(run: &Run) -> Self {
        let mut printed = Vec::new();
        let mut warnings = Vec::new();
        let mut writes = Vec::new();
        let report = run.follow(|output| match output {
            Output::Print { text } => printed.push(text),
            Output::Problem(finding) => warnings.push(finding.message),
            Output::Trace { text } => {
                if let Some(write) = SentWrite::from_trace(&text, run.cancel.clock()) {
                    writes.push(write);
                }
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
    fn last_sent(&self, frame: &str) -> f64 {
        let write = self.writes.iter().rfind(|write| write.frame == frame);
        write.unwrap().at
    }
}
