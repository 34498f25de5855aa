//! A whole site's simulated displays: one bus for each link.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::behaviour::{Behaviour, Quirk};
use super::bus::Bus;
use super::connector::SimConnector;
use crate::calibration::Light;
use crate::device::Wiring;
use crate::link::Connector;
use crate::protocol::Value;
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
        Some(visit(
            &mut self.links.lock().get(&link.name.to_lowercase())?.bus(),
        ))
    }

    /// What a display's menu shows.
    pub fn value(&self, display: &Display, setting: &str) -> Option<Value> {
        self.with_bus(&display.link, |bus| {
            bus.value(display.address.set_id()?, setting)
        })?
    }

    /// `None` is a dark screen.
    pub fn measure(&self, display: &Display, percent: u8, noise: f64) -> Option<Light> {
        self.with_bus(&display.link, |bus| {
            bus.measure(display.address.set_id()?, percent, noise)
        })?
    }

    pub fn set_unplugged(&self, display: &Display, unplugged: bool) {
        self.with_bus(&display.link, |bus| {
            display
                .address
                .set_id()
                .map(|id| bus.set_unplugged(id, unplugged))
        });
    }

    pub fn apply(&self, incident: &Incident, has_ended: bool) {
        for display in &incident.displays {
            let apply = |bus: &mut Bus| {
                display
                    .address
                    .set_id()
                    .map(|id| bus.apply(id, incident.kind, has_ended, self.clock.mono()))
            };
            self.with_bus(&display.link, apply);
        }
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

impl Wiring for Simulation {
    fn connector(&self, site: &Site, link: &Link) -> Arc<dyn Connector> {
        let name = link.name.to_lowercase();
        let new = || {
            let seed =
                text::fingerprint(format!("{} {}", site.simulator.seed, link.name).as_bytes());
            SimConnector::new(
                &name,
                Bus::new(
                    link.profile.format,
                    Behaviour {
                        seed,
                        ..self.behaviour(link)
                    },
                ),
                &self.clock,
            )
        };
        let known = self
            .links
            .lock()
            .get(&name)
            .filter(|known| known.bus().format == link.profile.format)
            .cloned();
        let mut connector = known.unwrap_or_else(new);
        connector.is_network = link.port.is_network() || link.profile.format.has_login;
        connector
            .bus()
            .displays
            .behaviour
            .password
            .clone_from(&link.password);
        self.links.lock().insert(name, connector.clone());
        for display in site.displays_on(link) {
            display
                .address
                .set_id()
                .inspect(|id| connector.bus().displays.attach(*id, &display.profile));
            self.set_unplugged(
                display,
                site.simulator
                    .silent
                    .iter()
                    .any(|silent| silent.key() == display.key()),
            );
        }
        // With one link any Set ID is a target, so any must answer.
        connector.bus().displays.unlisted_profile =
            (site.links.len() == 1).then(|| Arc::clone(&link.profile));
        Arc::new(connector)
    }
}
