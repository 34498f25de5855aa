//! Operations against simulated cables, paced at 9600 baud on the virtual clock.

mod field;
mod soak;
mod walls;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::*;
use crate::clock::{Clock, Halt, Moment, at};
use crate::link::Traffic;
use crate::protocol::Value;
use crate::sim::{Behaviour, Quirk};
use crate::site::{Display, Site, Target};

const ON: Value = Value::Switch(true);
const OFF: Value = Value::Switch(false);

struct Venue {
    fleet: Arc<Fleet>,
    halt: Halt,
    frames: Arc<Mutex<Vec<(Moment, String)>>>,
}

fn lifelike(quirks: &[Quirk]) -> Behaviour {
    let (reply_delay, warm_up) = (Duration::from_millis(5), Duration::from_secs(12));
    Behaviour { baud: Some(9600), reply_delay, warm_up, quirks: quirks.into(), fault_rate: 0.2, ..Behaviour::default() }
}

fn in_standby(quirks: &[Quirk]) -> Behaviour {
    Behaviour { starts_in_standby: true, ..lifelike(quirks) }
}

fn name(name: &str) -> Value {
    Value::Name(name.into())
}

impl Venue {
    fn new(site: &str, behaviour: Behaviour) -> Self {
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let fleet = Rig::new(&clock, Wiring::Custom(behaviour)).fleet(Site::from_text(site).unwrap().into()).unwrap();
        Self { fleet, halt: Halt::new(&clock), frames: Arc::default() }
    }

    /// Displays `d1`, `d2`, ... on one link.
    fn chain(count: usize, link: &str, behaviour: Behaviour) -> Self {
        let displays: String = (1..=count).map(|id| format!("d{id} = {{ id = {id} }}\n")).collect();
        Self::new(&format!("[links.a]\nport = 'COM1'\n{link}\n[displays]\n{displays}"), behaviour)
    }

    fn operator(&self) -> Operator<'_> {
        Operator::new(&self.fleet, &self.halt, self)
    }

    fn target(&self, name: &str) -> Vec<Arc<Display>> {
        self.fleet.site.resolve(&Target::Name(name.into())).unwrap()
    }

    /// The failures' messages.
    fn write(&self, target: &str, setting: &str, value: Value) -> Vec<String> {
        messages(self.operator().write(&Plan::new(&self.target(target), setting, &[value]).unwrap()).unwrap())
    }

    #[track_caller]
    fn set(&self, target: &str, setting: &str, value: Value) {
        assert_eq!(self.write(target, setting, value), [""; 0]);
    }

    fn read(&self, display: &str, setting: &str) -> Result<Value, Error> {
        self.operator().read(&self.target(display)[0], setting)
    }

    /// What the simulated display's menu shows.
    fn menu(&self, display: &str, setting: &str) -> Value {
        self.fleet.simulated_value(&self.target(display)[0], setting).unwrap()
    }

    fn unplug(&self, display: &str, unplugged: bool) {
        self.fleet.set_unplugged(&self.target(display)[0], unplugged);
    }

    /// The frames since the last call.
    fn sent(&self) -> Vec<String> {
        self.frames.lock().drain(..).map(|(_, frame)| frame).collect()
    }

    fn seconds(&self, work: impl FnOnce()) -> f64 {
        let began = self.halt.clock().moment();
        work();
        self.halt.clock().moment().since(began).as_secs_f64()
    }
}

fn messages(failures: Vec<Failure>) -> Vec<String> {
    failures.iter().map(|failure| failure.problem().message).collect()
}

impl Witness for Venue {
    fn tap(&self) -> Option<Tap> {
        let (frames, clock) = (Arc::clone(&self.frames), self.halt.clock().clone());
        Some(Arc::new(move |traffic| {
            if let Traffic::Sent(request) = traffic {
                frames.lock().push((clock.moment(), request.to_string()));
            }
        }))
    }
}
