//! The figures for Prometheus. Every label is a name from the site or a fixed word, so their number is bounded.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use prometheus_client::encoding::prometheus_text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use super::faults::{DisplayFault, FAULT_KINDS};
use super::recorder::FLUSH_LIMIT;
use super::supervisor::Supervisor;
use crate::device::{DisplayEvent, DisplayStatus, Origin};
use crate::diagnostic::Problem;
use crate::script::is_script_name;
use crate::service::files::LoadedSite;
use crate::service::records::{Event, OpenProblem, Outcome, ProblemKind, Subscription};
use crate::service::runner::Runner;
use crate::site::Site;

/// Stands for every script that is not one of the site's, such as a typed command.
const OTHER: &str = "(other)";
const EVENTS_AT_A_TIME: usize = 64;
const REPLY_SECONDS: [f64; 9] = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0];
const LATE_SECONDS: [f64; 7] = [0.005, 0.015, 0.1, 1.0, 5.0, 15.0, 60.0];

type Labels = Vec<(&'static str, String)>;
type Gauges = Family<Labels, Gauge>;

pub struct Metrics {
    totals: Totals,
    events: Subscription,
}

/// The figures that are read afresh for each request, and not counted from events.
pub struct Snapshot {
    pub displays: Vec<DisplayStatus>,
    pub faults: Vec<DisplayFault>,
    pub problems: Vec<OpenProblem>,
    pub loaded: Arc<LoadedSite>,
    /// `None` if there is no broker.
    pub is_broker_well: Option<bool>,
}

/// Clones share their counts.
#[derive(Clone)]
struct Totals {
    runs: Family<Labels, Counter>,
    lateness: Histogram,
    exchanges: Family<Labels, Counter>,
    timeouts: Family<Labels, Counter>,
    replies: Family<Labels, Histogram>,
}

/// Counts events, and only under the names that the site has now.
struct Counting {
    totals: Totals,
    links: HashSet<String>,
    scripts: HashSet<String>,
}

impl Metrics {
    pub fn start(runner: &Runner, supervisor: &Supervisor) -> Result<Self, Problem> {
        let totals = Totals {
            runs: Family::default(),
            lateness: Histogram::new(LATE_SECONDS),
            exchanges: Family::default(),
            timeouts: Family::default(),
            replies: Family::new_with_constructor(|| Histogram::new(REPLY_SECONDS)),
        };
        let mut counting = Counting {
            totals: totals.clone(),
            links: HashSet::new(),
            scripts: HashSet::new(),
        };
        counting.set_links(&runner.site());
        for origin in [Origin::Person, Origin::Broker, Origin::Correction] {
            counting.add_script(origin.name());
        }
        counting.add_script(OTHER);
        let events = runner
            .events
            .subscribe_in_batches(EVENTS_AT_A_TIME, |event| {
                !matches!(event, Event::RunOutput { .. } | Event::DesiredChanged)
            });
        supervisor.subscribe("metrics", &events, move |event| counting.handle(event))?;
        Ok(Self { totals, events })
    }

    pub fn stop(&self) {
        self.events.close();
    }

    pub fn text(&self, snapshot: &Snapshot) -> String {
        self.events.flush(FLUSH_LIMIT);
        let mut registry = Registry::with_prefix("wallscript");
        self.totals.clone().register(&mut registry);
        snapshot.register(&mut registry);
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_text::encode(&mut text, &registry);
        text
    }
}

impl Totals {
    fn register(self, registry: &mut Registry) {
        let help = "Runs that have ended, or were not made";
        registry.register("runs", help, self.runs);

        let help = "How long after its time a timed run began";
        registry.register("run_lateness_seconds", help, self.lateness);

        let help = "Requests to displays, with retries not counted";
        registry.register("link_exchanges", help, self.exchanges);

        let help = "Tries that got no reply in time";
        registry.register("link_timeouts", help, self.timeouts);

        let help = "From sending a request to its reply";
        registry.register("link_reply_seconds", help, self.replies);
    }

    fn count_exchange(&self, link: &str, timeouts: u64, reply: Option<Duration>) {
        let link = labels([("link", link)]);
        self.exchanges.get_or_create(&link).inc();
        self.timeouts.get_or_create(&link).inc_by(timeouts);
        if let Some(reply) = reply {
            let seconds = reply.as_secs_f64();
            self.replies.get_or_create(&link).observe(seconds);
        }
    }
}

impl Snapshot {
    fn register(&self, registry: &mut Registry) {
        self.register_displays(registry);
        self.register_service(registry);
    }

    fn register_displays(&self, registry: &mut Registry) {
        let answering = self.by_display(|display| display.answering.map(i64::from));
        let help = "Whether the display answers; absent until it is asked";
        registry.register("display_answering", help, answering);

        let power = self.by_display(|display| display.power.map(i64::from));
        let help = "Whether the display is on; absent if not known";
        registry.register("display_on", help, power);

        let held = self.by_display(|display| Some(display.held_by.is_some().into()));
        registry.register("display_held", "Whether it is held", held);

        let temperatures = self.by_display(|display| display.temp);
        let help = "Absent if not known";
        registry.register("display_temperature_celsius", help, temperatures);

        let help = "Whether it is silent, or dark when it should be on";
        registry.register("display_fault", help, self.fault_gauges());
    }

    fn register_service(&self, registry: &mut Registry) {
        let help = "How many problems of each kind are listed";
        registry.register("problems", help, self.problem_gauges());

        let help = "Whether the script's file is free of errors";
        registry.register("script_loads", help, self.script_gauges());

        let site_loads = !self.loaded.site_diagnostics.has_errors();
        let help = "Whether the site file is free of errors";
        registry.register("site_file_loads", help, flag(site_loads));

        if let Some(is_well) = self.is_broker_well {
            let help = "Whether the broker is connected, and takes every message";
            registry.register("mqtt_up", help, flag(is_well));
        }

        registry.register("build_info", "The version of wallscript", build_info());
    }

    /// A display for which `value_of` gives `None` is left out.
    fn by_display(&self, value_of: fn(&DisplayStatus) -> Option<i64>) -> Gauges {
        let gauges = Gauges::default();
        for display in &self.displays {
            if let Some(value) = value_of(display) {
                let labels = labels([("display", &display.name)]);
                gauges.get_or_create(&labels).set(value);
            }
        }
        gauges
    }

    fn fault_gauges(&self) -> Gauges {
        let faults: HashSet<_> = self
            .faults
            .iter()
            .map(|fault| (&fault.display, fault.kind))
            .collect();
        let gauges = Gauges::default();
        for display in &self.displays {
            for kind in FAULT_KINDS {
                let has_fault = faults.contains(&(&display.name, kind));
                let labels = labels([("display", &display.name), ("kind", kind.name())]);
                gauges.get_or_create(&labels).set(has_fault.into());
            }
        }
        gauges
    }

    fn problem_gauges(&self) -> Gauges {
        let gauges = Gauges::default();
        for kind in ProblemKind::ALL {
            let count = self.problems.iter().filter(|it| it.kind == kind).count();
            let labels = labels([("kind", kind.name())]);
            gauges.get_or_create(&labels).set(count as i64);
        }
        gauges
    }

    fn script_gauges(&self) -> Gauges {
        let gauges = Gauges::default();
        for (name, script) in &self.loaded.scripts {
            let loads = !script.diagnostics.has_errors();
            let labels = labels([("script", name)]);
            gauges.get_or_create(&labels).set(loads.into());
        }
        gauges
    }
}

impl Counting {
    fn handle(&mut self, event: &Event) {
        match event {
            Event::RunStarted {
                late: Some(late), ..
            } => self.totals.lateness.observe(late.as_secs_f64()),
            Event::RunEnded { record, .. } => self.count_run(&record.script, record.outcome),
            Event::Display(DisplayEvent::Exchange {
                display, timing, ..
            }) => {
                let link = &display.link.name;
                if self.links.contains(link) {
                    let timeouts = timing.timeouts.into();
                    self.totals.count_exchange(link, timeouts, timing.reply);
                }
            }
            Event::FileLoaded { name, .. } if is_script_name(name) => self.add_script(name),
            Event::ScriptRemoved { name } => self.remove_script(name),
            Event::SiteChanged(site) => self.set_links(site),
            _ => {}
        }
    }

    fn count_run(&self, script: &str, outcome: Outcome) {
        let is_known = self.scripts.contains(script);
        let labels = run_labels(if is_known { script } else { OTHER }, outcome);
        self.totals.runs.get_or_create(&labels).inc();
    }

    /// Creates the script's counts at zero, since Prometheus would otherwise miss their first rise.
    fn add_script(&mut self, name: &str) {
        for outcome in Outcome::ALL {
            drop(self.totals.runs.get_or_create(&run_labels(name, outcome)));
        }
        self.scripts.insert(name.to_owned());
    }

    fn remove_script(&mut self, name: &str) {
        for outcome in Outcome::ALL {
            self.totals.runs.remove(&run_labels(name, outcome));
        }
        self.scripts.remove(name);
    }

    /// Removes the counts of links that are gone, and creates those of new ones at zero.
    fn set_links(&mut self, site: &Site) {
        let totals = &self.totals;
        let links: HashSet<String> = site.links.iter().map(|link| link.name.clone()).collect();
        for gone in self.links.difference(&links) {
            let link = labels([("link", gone)]);
            totals.exchanges.remove(&link);
            totals.timeouts.remove(&link);
            totals.replies.remove(&link);
        }
        for name in &links {
            let link = labels([("link", name)]);
            drop(totals.exchanges.get_or_create(&link));
            drop(totals.timeouts.get_or_create(&link));
            drop(totals.replies.get_or_create(&link));
        }
        self.links = links;
    }
}

fn labels<const N: usize>(pairs: [(&'static str, &str); N]) -> Labels {
    pairs
        .into_iter()
        .map(|(name, value)| (name, value.to_owned()))
        .collect()
}

fn run_labels(script: &str, outcome: Outcome) -> Labels {
    labels([("script", script), ("outcome", &outcome.to_string())])
}

fn flag(is_so: bool) -> ConstGauge {
    ConstGauge::new(i64::from(is_so))
}

/// The information is in the labels, and the value is always 1.
fn build_info() -> Gauges {
    let labels = labels([
        ("version", env!("CARGO_PKG_VERSION")),
        ("os", std::env::consts::OS),
    ]);
    let gauges = Gauges::default();
    gauges.get_or_create(&labels).set(1);
    gauges
}
