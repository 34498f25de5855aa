//! A whole site's simulated displays: one bus for each link.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::behaviour::{Behaviour, Quirk};
use super::bus::Bus;
use super::connector::SimConnector;
use crate::device::{SimulatedDisplays, Wiring};
use crate::link::Connector;
use crate::protocol::{SetId, Value};
use crate::site::{Display, Incident, Link, Site};
use crate::text;
use crate::time::Clock;

pub enum Pace {
    /// The displays answer at once.
    Instant,
    /// They take as long as real ones.
    Lifelike,
    #[cfg(test)]
    Custom(Behaviour),
}

pub struct Simulation {
    clock: Clock,
    pace: Pace,
    /// By link name, so that the displays keep their state when the site file is edited.
    links: Mutex<HashMap<String, SimConnector>>,
}

impl Simulation {
    pub fn new(clock: &Clock, pace: Pace) -> Arc<Self> {
        Arc::new(Self {
            clock: clock.clone(),
            pace,
            links: Mutex::default(),
        })
    }

    /// `None` for a link that was never connected.
    pub fn with_bus<T>(&self, link: &Link, visit: impl FnOnce(&mut Bus) -> T) -> Option<T> {
        let links = self.links.lock();
        let mut bus = links.get(&link.name.to_lowercase())?.bus();
        Some(visit(&mut bus))
    }

    #[cfg(test)]
    pub fn set_unplugged(&self, display: &Display, unplugged: bool) {
        if let Some(id) = display.address.set_id() {
            self.with_bus(&display.link, |bus| bus.set_unplugged(id, unplugged));
        }
    }

    /// The link's connector from an earlier version of the site, or a new one if it has none or has changed its make.
    fn connector_for(&self, site: &Site, link: &Link) -> SimConnector {
        let name = link.name.to_lowercase();
        let format = link.profile.format();
        let mut links = self.links.lock();
        if let Some(known) = links.get(&name)
            && known.bus().format == format
        {
            return known.clone();
        }
        let seed = format!("{} {}", site.simulator.seed, link.name);
        let behaviour = Behaviour {
            seed: text::fingerprint(seed.as_bytes()),
            ..self.behaviour(link)
        };
        let connector = SimConnector::new(&name, Bus::new(format, behaviour), &self.clock);
        links.insert(name, connector.clone());
        connector
    }

    fn behaviour(&self, link: &Link) -> Behaviour {
        let warm_up = |usual: Duration| usual.min(link.warm_up / 2);
        match &self.pace {
            Pace::Instant => Behaviour {
                warm_up: warm_up(Duration::from_millis(200)),
                ..Behaviour::default()
            },
            Pace::Lifelike => Behaviour {
                baud: Some(link.baud),
                reply_delay: Duration::from_millis(5),
                warm_up: warm_up(Duration::from_secs(12)),
                quirks: vec![Quirk::SilentWarmUp],
                ..Behaviour::default()
            },
            #[cfg(test)]
            Pace::Custom(behaviour) => behaviour.clone(),
        }
    }
}

impl SimulatedDisplays for Simulation {
    fn ids_on(&self, link: &Link) -> Vec<SetId> {
        self.with_bus(link, |bus| bus.ids()).unwrap_or_default()
    }

    fn value(&self, display: &Display, setting: &str) -> Option<Value> {
        let id = display.address.set_id()?;
        self.with_bus(&display.link, |bus| bus.value(id, setting))?
    }

    fn measure(&self, display: &Display, percent: u8, noise: f64) -> Option<[f64; 3]> {
        let id = display.address.set_id()?;
        self.with_bus(&display.link, |bus| bus.measure(id, percent, noise))?
    }

    fn apply(&self, incident: &Incident, has_ended: bool) {
        let now = self.clock.mono();
        for display in &incident.displays {
            if let Some(id) = display.address.set_id() {
                self.with_bus(&display.link, |bus| {
                    bus.apply(id, incident.kind, has_ended, now)
                });
            }
        }
    }
}

impl Wiring for Simulation {
    fn connector(&self, site: &Site, link: &Link) -> Arc<dyn Connector> {
        let mut connector = self.connector_for(site, link);
        connector.is_network = link.port.is_network() || link.profile.format().has_login();

        let mut bus = connector.bus();
        bus.displays.behaviour.password.clone_from(&link.password);
        for display in site.displays_on(link) {
            let Some(id) = display.address.set_id() else {
                continue;
            };
            let mut silent = site.simulator.silent.iter();
            bus.displays.attach(id, &display.profile);
            bus.set_unplugged(id, silent.any(|silent| silent.key() == display.key()));
        }
        // With one link any Set ID is a target, so any must answer.
        let is_only_link = site.links.len() == 1;
        bus.displays.unlisted_profile = is_only_link.then(|| Arc::clone(&link.profile));
        drop(bus);
        Arc::new(connector)
    }
}
