//! A site's links, opened: real cables or simulated ones.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use super::health::Health;
use crate::clock::{Clock, Moment};
use crate::diagnostic::Problem;
use crate::link::{self, Connector, Endpoint, Reservation};
use crate::protocol::{SetId, Value};
use crate::sim::{Behaviour, Bus, Quirk, Wire};
use crate::site::{Display, Link, Site};
use crate::text;

/// What stands at the far end of every link.
#[derive(Clone, Debug)]
pub enum Wiring {
    Real,
    /// Simulated displays that answer at once.
    Instant,
    /// Simulated displays that take as long as real ones.
    Lifelike,
    #[cfg(test)]
    Custom(Behaviour),
}

/// Outlives each version of the site file, so that an edit closes no port that is still wanted.
pub struct Rig {
    clock: Clock,
    wiring: Wiring,
    pub reservation: Reservation,
    cables: Mutex<HashMap<String, Weak<Cable>>>,
}

pub struct Fleet {
    pub site: Arc<Site>,
    /// In the order of the site's links.
    cables: Vec<Arc<Cable>>,
}

pub(super) struct Cable {
    pub link: link::Link,
    pub wire: Option<Wire>,
    endpoint: Mutex<Endpoint>,
    health: Mutex<HashMap<SetId, Health>>,
}

impl Rig {
    pub fn new(clock: &Clock, wiring: Wiring) -> Self {
        Self { clock: clock.clone(), wiring, reservation: Reservation::default(), cables: Mutex::default() }
    }

    pub fn is_simulated(&self) -> bool {
        !matches!(self.wiring, Wiring::Real)
    }

    pub fn fleet(&self, site: Arc<Site>) -> Result<Arc<Fleet>, Problem> {
        let cables = site.links.iter().map(|link| self.cable(&site, link)).collect::<Result<_, _>>()?;
        Ok(Arc::new(Fleet { site, cables }))
    }

    fn cable(&self, site: &Site, link: &Link) -> Result<Arc<Cable>, Problem> {
        let key = if self.is_simulated() { link.name.to_lowercase() } else { link.port.to_string() };
        let endpoint = Endpoint { port: link.port.clone(), baud: link.baud, timeout: link.timeout };
        let mut cables = self.cables.lock();
        cables.retain(|_, cable| cable.strong_count() > 0);
        let cable = match cables.get(&key).and_then(Weak::upgrade) {
            Some(cable) => cable,
            None => Arc::new(self.lay(site, link, endpoint.clone())?),
        };
        cables.insert(key, Arc::downgrade(&cable));
        match &cable.wire {
            Some(wire) => populate(&mut wire.bus(), site, link),
            None => cable.reconnect_if_changed(endpoint),
        }
        Ok(cable)
    }

    fn lay(&self, site: &Site, link: &Link, endpoint: Endpoint) -> Result<Cable, Problem> {
        let seed = text::fingerprint(format!("{} {}", site.simulator.seed, link.name).as_bytes());
        let wire =
            self.behaviour(link).map(|behaviour| Wire::new(Bus::new(Behaviour { seed, ..behaviour }), &self.clock));
        let connector: Arc<dyn Connector> = match &wire {
            Some(wire) => Arc::new(wire.clone()),
            None => Arc::new(endpoint.clone()),
        };
        let link = link::Link::start(&self.clock, connector, &self.reservation)?;
        Ok(Cable { link, wire, endpoint: Mutex::new(endpoint), health: Mutex::default() })
    }

    fn behaviour(&self, link: &Link) -> Option<Behaviour> {
        let warm_up = |usual: Duration| usual.min(link.warm_up / 2);
        match &self.wiring {
            Wiring::Real => None,
            Wiring::Instant => Some(Behaviour { warm_up: warm_up(Duration::from_millis(200)), ..Behaviour::default() }),
            Wiring::Lifelike => Some(Behaviour {
                baud: Some(link.baud),
                reply_delay: Duration::from_millis(5),
                warm_up: warm_up(Duration::from_secs(12)),
                quirks: vec![Quirk::SilentWarmUp],
                ..Behaviour::default()
            }),
            #[cfg(test)]
            Wiring::Custom(behaviour) => Some(behaviour.clone()),
        }
    }
}

fn populate(bus: &mut Bus, site: &Site, link: &Link) {
    for display in site.displays_on(link) {
        bus.attach(display.id, &display.profile);
        bus.set_unplugged(display.id, site.simulator.silent.iter().any(|silent| silent.key() == display.key()));
    }
    // With one link any Set ID is a target, so any must answer.
    bus.welcome_newcomers((site.links.len() == 1).then(|| Arc::clone(&link.profile)));
}

impl Fleet {
    pub(super) fn cable(&self, link: &Link) -> &Cable {
        &self.cables[link.index]
    }

    #[cfg(test)]
    pub fn set_unplugged(&self, display: &Display, unplugged: bool) {
        self.cable(&display.link).wire.as_ref().unwrap().bus().set_unplugged(display.id, unplugged);
    }

    /// What a simulated display's menu shows. A real one shows nothing here.
    pub fn simulated_value(&self, display: &Display, setting: &str) -> Option<Value> {
        self.cable(&display.link).wire.as_ref()?.bus().value(display.id, setting)
    }
}

impl Cable {
    pub fn health<T>(&self, id: SetId, visit: impl FnOnce(&mut Health) -> T) -> T {
        let mut health = self.health.lock();
        // A set first heard of now was still switched on by the last broadcast.
        let warm_until = health.get(&SetId::BROADCAST).and_then(|everyone| everyone.warm_until);
        visit(health.entry(id).or_insert_with(|| Health { warm_until, ..Health::default() }))
    }

    /// Notes that a power-on has gone to this Set ID, or with 0 to all.
    pub fn begin_warm_up(&self, id: SetId, until: Moment) {
        let mut health = self.health.lock();
        health.entry(id).or_default();
        for (_, health) in health.iter_mut().filter(|(each, _)| id == **each || id == SetId::BROADCAST) {
            (health.warm_until, health.silence) = (Some(until), None);
        }
    }

    fn reconnect_if_changed(&self, endpoint: Endpoint) {
        if std::mem::replace(&mut *self.endpoint.lock(), endpoint.clone()) != endpoint {
            self.link.reconnect(Arc::new(endpoint));
        }
    }
}
