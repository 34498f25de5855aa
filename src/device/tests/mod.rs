//! Operations against simulated cables, paced at 9600 baud on the virtual clock.

mod device;
mod mdc;
mod pjlink;
mod quirks;
mod soak;
mod walls;

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;

use super::*;
use crate::device::desired::{Author, DesiredRegistry};
use crate::link::{Tap, Traffic};
use crate::protocol::Value;
use crate::sim::{Behaviour, Pace, Quirk, Simulation};
use crate::site::{Display, Site, Target};
use crate::time::{CancelToken, Clock, MonoTime, at};

const ON: Value = Value::Switch(true);
const OFF: Value = Value::Switch(false);
const NOTHING: [&str; 0] = [];

struct Venue {
    connections: Arc<Connections>,
    simulation: Arc<Simulation>,
    cancel: Arc<CancelToken>,
    frames: Arc<Mutex<Vec<SentFrame>>>,
}

#[derive(Debug)]
struct SentFrame {
    at: MonoTime,
    text: String,
}

fn lifelike(quirks: &[Quirk]) -> Behaviour {
    Behaviour {
        baud: Some(9600),
        reply_delay: Duration::from_millis(5),
        warm_up: Duration::from_secs(12),
        quirks: quirks.into(),
        fault_rate: 0.2,
        ..Behaviour::default()
    }
}

fn in_standby(quirks: &[Quirk]) -> Behaviour {
    Behaviour {
        starts_in_standby: true,
        ..lifelike(quirks)
    }
}

fn name(name: &str) -> Value {
    Value::Name(name.into())
}

impl Venue {
    fn new(site: &str, behaviour: Behaviour) -> Self {
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let simulation = Simulation::new(&clock, Pace::Custom(behaviour));
        Self::wired(
            &clock,
            Site::from_text(site).unwrap(),
            Arc::clone(&simulation) as _,
            simulation,
        )
    }

    fn wired(
        clock: &Clock,
        site: Site,
        wiring: Arc<dyn Wiring>,
        simulation: Arc<Simulation>,
    ) -> Self {
        let desired = DesiredRegistry::open(clock, None, || {});
        let connections = LinkPool::new(clock, wiring, desired, Arc::new(drop))
            .connect(site.into())
            .unwrap();
        Self {
            connections,
            simulation,
            cancel: Arc::new(CancelToken::new(clock)),
            frames: Arc::default(),
        }
    }

    /// Displays `d1`, `d2`, ... on one link. `link` holds further lines for the link's table in the site file.
    fn chain(count: usize, link: &str, behaviour: Behaviour) -> Self {
        let displays: String = (1..=count)
            .map(|id| format!("d{id} = {{ id = {id} }}\n"))
            .collect();
        Self::new(
            &format!("[links.a]\nport = 'COM1'\n{link}\n[displays]\n{displays}"),
            behaviour,
        )
    }

    fn controller(&self) -> Controller {
        let log = FrameLog {
            frames: Arc::clone(&self.frames),
            clock: self.cancel.clock().clone(),
        };
        Controller::new(&self.connections, &self.cancel, Author::default()).observed_by(log)
    }

    fn snapshot(&self, target: &str) -> Result<Snapshot, Error> {
        Snapshot::take(&self.controller(), &self.target(target))
    }

    fn target(&self, name: &str) -> Vec<Arc<Display>> {
        self.connections
            .site
            .resolve(&Target::Name(name.into()))
            .unwrap()
    }

    /// Writes a setting, and returns the message of each failure.
    fn write(&self, target: &str, setting: &str, value: Value) -> Vec<String> {
        messages(self.failures_of_write(target, setting, value))
    }

    fn failures_of_write(&self, target: &str, setting: &str, value: Value) -> Vec<Failure> {
        let batch = WriteBatch::new(&self.target(target), setting, &[value]).unwrap();
        self.send(batch)
    }

    fn send(&self, batch: WriteBatch) -> Vec<Failure> {
        let controller = self.controller();
        let call = send_writes(&controller, &[batch]).unwrap();
        controller.finish(&call).unwrap()
    }

    fn poll_all(&self) {
        let readings = Readings {
            temp: true,
            volume: false,
            signal: true,
            faults: false,
        };
        let polls = self
            .connections
            .site
            .displays
            .iter()
            .map(|display| poll_in_background(&self.connections, display, readings));
        CancelToken::new(self.cancel.clock())
            .block_on(join_all(polls))
            .unwrap();
    }

    /// Writes a setting, which must succeed.
    #[track_caller]
    fn set(&self, target: &str, setting: &str, value: Value) {
        assert_eq!(self.write(target, setting, value), NOTHING);
    }

    fn read(&self, display: &str, setting: &str) -> Option<Value> {
        self.controller()
            .read(&self.target(display)[0], setting)
            .ok()
    }

    /// What the simulated display's menu shows.
    fn menu(&self, display: &str, setting: &str) -> Value {
        self.simulation
            .value(&self.target(display)[0], setting)
            .unwrap()
    }

    fn unplug(&self, display: &str) {
        self.simulation
            .set_unplugged(&self.target(display)[0], true);
    }

    fn plug_in(&self, display: &str) {
        self.simulation
            .set_unplugged(&self.target(display)[0], false);
    }

    /// The frames since the last call.
    fn sent(&self) -> Vec<String> {
        self.frames
            .lock()
            .drain(..)
            .map(|frame| frame.text)
            .collect()
    }

    /// How long the work takes on the virtual clock.
    fn seconds(&self, work: impl FnOnce()) -> f64 {
        let began = self.cancel.clock().mono();
        work();
        self.cancel.clock().mono().since(began).as_secs_f64()
    }
}

fn messages(failures: Vec<Failure>) -> Vec<String> {
    failures
        .iter()
        .map(|failure| failure.problem().message)
        .collect()
}

struct FrameLog {
    frames: Arc<Mutex<Vec<SentFrame>>>,
    clock: Clock,
}

impl Observer for FrameLog {
    fn tap(&self) -> Option<Tap> {
        let frames = Arc::clone(&self.frames);
        let clock = self.clock.clone();
        Some(Arc::new(move |traffic| {
            if let Traffic::Sent(request) = traffic {
                frames.lock().push(SentFrame {
                    at: clock.mono(),
                    text: request.to_string(),
                });
            }
        }))
    }
}
