//! The figures for Prometheus. Every label is a name from the site or a fixed word, so their number is bounded.

use std::collections::HashSet;
use std::sync::Arc;

use prometheus_client::encoding::prometheus_text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use super::faults::{DisplayFault, FAULT_KINDS};
use super::recorder::FLUSH_LIMIT;
use super::supervisor::Supervisor;
use crate::device::Origin;
use crate::device::{DisplayEvent, DisplayStatus};
use crate::diagnostic::Problem;
use crate::script::is_script_name;
use crate::service::files::LoadedSite;
use crate::service::records::{Event, Outcome, Subscription};
use crate::service::records::{OpenProblem, ProblemKind};
use crate::service::runner::Runner;
use crate::site::Site;

/// Stands for every script that is not one of the site's, such as a typed command.
const OTHER: &str = "(other)";
const EVENTS_AT_A_TIME: usize = 64;
const REPLY_SECONDS: [f64; 9] = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0];
const LATE_SECONDS: [f64; 7] = [0.005, 0.015, 0.1, 1.0, 5.0, 15.0, 60.0];

type Labels = Vec<(&'static str, String)>;

pub struct Metrics {
    totals: Totals,
    events: Subscription,
}

/// What is looked up for each request, and not counted.
pub struct Snapshot {
    pub displays: Vec<DisplayStatus>,
    pub faults: Vec<DisplayFault>,
    pub problems: Vec<OpenProblem>,
    pub loaded: Arc<LoadedSite>,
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
        let (mut registry, mut text) = (Registry::with_prefix("wallscript"), String::new());
        let Totals {
            runs,
            lateness,
            exchanges,
            timeouts,
            replies,
        } = self.totals.clone();
        registry.register("runs", "Runs that have ended, or were not made", runs);
        registry.register(
            "run_lateness_seconds",
            "How long after its time a timed run began",
            lateness,
        );
        registry.register(
            "link_exchanges",
            "Requests to displays, with retries not counted",
            exchanges,
        );
        registry.register("link_timeouts", "Tries that got no reply in time", timeouts);
        registry.register(
            "link_reply_seconds",
            "From sending a request to its reply",
            replies,
        );
        snapshot.register(&mut registry);
        // Writing to a string cannot fail.
        let _ = prometheus_text::encode(&mut text, &registry);
        text
    }
}

impl Snapshot {
    fn register(&self, registry: &mut Registry) {
        let each_display = |value: fn(&DisplayStatus) -> Option<i64>| {
            gauges(
                self.displays
                    .iter()
                    .filter_map(|it| Some((labels([("display", &it.name)]), value(it)?))),
            )
        };
        let (answering, power) = (
            each_display(|it| it.answering.map(i64::from)),
            each_display(|it| it.power.map(i64::from)),
        );
        registry.register(
            "display_answering",
            "Whether the display answers; absent until it is asked",
            answering,
        );
        registry.register(
            "display_on",
            "Whether the display is on; absent if not known",
            power,
        );
        registry.register(
            "display_held",
            "Whether it is held",
            each_display(|it| Some(it.held_by.is_some().into())),
        );
        registry.register(
            "display_temperature_celsius",
            "Absent if not known",
            each_display(|it| it.temp),
        );

        let faulty: HashSet<_> = self
            .faults
            .iter()
            .map(|fault| (&fault.display, fault.kind.name()))
            .collect();
        let kinds = self
            .displays
            .iter()
            .flat_map(|it| FAULT_KINDS.map(|kind| (&it.name, kind.name())));
        let faults = kinds.map(|it| {
            (
                labels([("display", it.0), ("kind", it.1)]),
                faulty.contains(&it).into(),
            )
        });
        registry.register(
            "display_fault",
            "Whether it is silent, or dark when it should be on",
            gauges(faults),
        );

        let problems = ProblemKind::ALL.map(|kind| {
            let count = self.problems.iter().filter(|it| it.kind == kind).count();
            (labels([("kind", kind.name())]), count as i64)
        });
        registry.register(
            "problems",
            "How many problems of each kind are listed",
            gauges(problems),
        );

        let scripts = self.loaded.scripts.iter();
        let loads = scripts.map(|(name, it)| {
            (
                labels([("script", name)]),
                (!it.diagnostics.has_errors()).into(),
            )
        });
        registry.register(
            "script_loads",
            "Whether the script's file is free of errors",
            gauges(loads),
        );
        let flag = |is_so: bool| ConstGauge::new(i64::from(is_so));
        let site_loads = flag(!self.loaded.site_diagnostics.has_errors());
        registry.register(
            "site_file_loads",
            "Whether the site file is free of errors",
            site_loads,
        );
        if let Some(is_well) = self.is_broker_well {
            registry.register(
                "mqtt_up",
                "Whether the broker is connected, and takes every message",
                flag(is_well),
            );
        }
        let build = labels([
            ("version", env!("CARGO_PKG_VERSION")),
            ("os", std::env::consts::OS),
        ]);
        registry.register(
            "build_info",
            "The version of wallscript",
            gauges([(build, 1)]),
        );
    }
}

impl Counting {
    fn handle(&mut self, event: &Event) {
        let totals = &self.totals;
        match event {
            Event::RunStarted {
                late: Some(late), ..
            } => totals.lateness.observe(late.as_secs_f64()),
            Event::RunEnded { record, .. } => {
                let script = self
                    .scripts
                    .get(&record.script)
                    .map_or(OTHER, String::as_str);
                totals
                    .runs
                    .get_or_create(&run_labels(script, record.outcome))
                    .inc();
            }
            Event::Display(DisplayEvent::Exchange {
                display, timing, ..
            }) if self.links.contains(&display.link.name) => {
                let link = labels([("link", &display.link.name)]);
                totals.exchanges.get_or_create(&link).inc();
                totals
                    .timeouts
                    .get_or_create(&link)
                    .inc_by(timing.timeouts.into());
                timing.reply.inspect(|reply| {
                    totals
                        .replies
                        .get_or_create(&link)
                        .observe(reply.as_secs_f64())
                });
            }
            Event::FileLoaded { name, .. } if is_script_name(name) => self.add_script(name),
            Event::ScriptRemoved { name } => {
                Outcome::ALL
                    .into_iter()
                    .for_each(|outcome| _ = totals.runs.remove(&run_labels(name, outcome)));
                self.scripts.remove(name);
            }
            Event::SiteChanged(site) => self.set_links(site),
            _ => {}
        }
    }

    /// A count must have been seen at zero, or Prometheus misses its first rise.
    fn add_script(&mut self, name: &str) {
        Outcome::ALL
            .into_iter()
            .for_each(|outcome| drop(self.totals.runs.get_or_create(&run_labels(name, outcome))));
        self.scripts.insert(name.to_owned());
    }

    fn set_links(&mut self, site: &Site) {
        let Totals {
            exchanges,
            timeouts,
            replies,
            ..
        } = &self.totals;
        let links: HashSet<String> = site.links.iter().map(|link| link.name.clone()).collect();
        for gone in self
            .links
            .difference(&links)
            .map(|name| labels([("link", name)]))
        {
            exchanges.remove(&gone);
            timeouts.remove(&gone);
            replies.remove(&gone);
        }
        for link in links.iter().map(|name| labels([("link", name)])) {
            drop((
                exchanges.get_or_create(&link),
                timeouts.get_or_create(&link),
                replies.get_or_create(&link),
            ));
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

fn gauges(values: impl IntoIterator<Item = (Labels, i64)>) -> Family<Labels, Gauge> {
    let family = Family::<Labels, Gauge>::default();
    values
        .into_iter()
        .for_each(|(labels, value)| _ = family.get_or_create(&labels).set(value));
    family
}
