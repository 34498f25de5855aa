//! The venue's simulated displays, which outlast the computer, and the cables that lead to them.

use std::net::SocketAddrV4;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{fmt, io};

use parking_lot::Mutex;

use super::plan::{Make, Plan, USUAL_INPUT};
use crate::device::Wiring;
use crate::diagnostic::Problem;
use crate::link::{Connector, Mac, Transport};
use crate::protocol::{SetId, Value, catalog};
use crate::sim::{Behaviour, Bus, SimConnector};
use crate::site::{Display, IncidentKind, Link, Site};
use crate::time::{Clock, MonoTime};

pub struct Equipment {
    clock: Clock,
    /// In the order of [`Make::ALL`].
    buses: Vec<SimConnector>,
    /// In the order of the plan's screens.
    displays: Vec<Arc<Display>>,
    commanded: Mutex<Vec<Commanded>>,
}

/// What somebody who stands in front of a display can see.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    pub is_on: bool,
    input: Option<Value>,
    pub is_muted: bool,
}

/// A command from the service has changed a display.
pub struct Commanded {
    pub at: MonoTime,
    pub screen: usize,
    pub before: Picture,
    pub after: Picture,
}

/// The bus for one make's link, with no displays on it yet.
fn empty_bus(make: Make, site: &Site, clock: &Clock) -> SimConnector {
    let link = site
        .links
        .iter()
        .find(|link| link.port.to_string() == make.port())
        .unwrap();
    let behaviour = Behaviour {
        reply_delay: Duration::from_millis(5),
        warm_up: Duration::from_secs(if make == Make::Projector { 20 } else { 4 }),
        starts_in_standby: true,
        ..Behaviour::default()
    };
    let bus = Bus::new(link.profile.format(), behaviour);
    let mut connector = SimConnector::new(make.port(), bus, clock);
    connector.is_network = link.port.is_network();
    connector
}

fn display_named(site: &Site, name: &str) -> Option<Arc<Display>> {
    site.displays
        .iter()
        .find(|display| display.name == name)
        .cloned()
}

impl Equipment {
    pub fn new(plan: &Plan, site: &Site, clock: &Clock) -> Arc<Self> {
        let buses = Make::ALL.map(|make| empty_bus(make, site, clock));
        let displays = plan
            .screens
            .iter()
            .filter_map(|screen| display_named(site, &screen.name()))
            .collect();
        let equipment = Self {
            clock: clock.clone(),
            buses: buses.into(),
            displays,
            commanded: Mutex::default(),
        };
        for screen in 0..equipment.displays.len() {
            equipment.attach(screen);
        }
        Arc::new(equipment)
    }

    /// Puts a display on its bus, set to the usual input.
    fn attach(&self, screen: usize) {
        let usual = Value::Name(USUAL_INPUT.to_owned());
        self.with_bus(screen, |bus, id| {
            bus.displays.attach(id, &self.displays[screen].profile);
            let simulated = bus.displays.by_id.get_mut(&id).unwrap();
            simulated.put(catalog::INPUT, &usual);
        });
    }

    fn bus_at(&self, link: &Link) -> &SimConnector {
        let port = link.port.to_string();
        let index = Make::ALL.iter().position(|make| make.port() == port);
        &self.buses[index.unwrap()]
    }

    fn with_bus<T>(&self, screen: usize, visit: impl FnOnce(&mut Bus, SetId) -> T) -> T {
        let display = &self.displays[screen];
        visit(
            &mut self.bus_at(&display.link).bus(),
            display.address.set_id().unwrap(),
        )
    }

    pub fn picture(&self, screen: usize) -> Picture {
        self.with_bus(screen, |bus, id| {
            let display = &bus.displays.by_id[&id];
            Picture {
                is_on: display.is_on(),
                input: display.value(catalog::INPUT),
                is_muted: display.value(catalog::SCREEN_MUTE) == Some(Value::Switch(true)),
            }
        })
    }

    /// Each make has its own name for an input, so the name goes through the display's profile.
    pub fn shows(&self, screen: usize, picture: &Picture, input: &str) -> bool {
        let setting = self.displays[screen]
            .profile
            .setting(catalog::INPUT)
            .unwrap();
        picture.input == setting.as_read(&Value::Name(input.to_owned()))
    }

    pub fn begin_incident(&self, screen: usize, kind: IncidentKind) {
        self.with_bus(screen, |bus, id| {
            bus.apply(id, kind, false, self.clock.mono())
        });
    }

    pub fn end_incident(&self, screen: usize, kind: IncidentKind) {
        self.with_bus(screen, |bus, id| {
            bus.apply(id, kind, true, self.clock.mono())
        });
    }

    pub fn set_unplugged(&self, screen: usize, unplugged: bool) {
        self.with_bus(screen, |bus, id| bus.set_unplugged(id, unplugged));
    }

    pub fn set_lag(&self, screen: usize, lag: Duration) {
        self.with_bus(screen, |bus, id| {
            bus.displays.behaviour.slow = vec![(id, lag)]
        });
    }

    pub fn take_commanded(&self) -> Vec<Commanded> {
        std::mem::take(&mut self.commanded.lock())
    }
}

/// Connects the service to the equipment. Each start of the service gets new cables.
#[derive(Clone)]
pub struct Cables {
    equipment: Arc<Equipment>,
    is_cut: Arc<AtomicBool>,
}

impl Cables {
    pub fn to(equipment: &Arc<Equipment>) -> Self {
        Self {
            equipment: Arc::clone(equipment),
            is_cut: Arc::default(),
        }
    }

    /// Nothing that this service sends from now on arrives.
    pub fn cut(&self) {
        self.is_cut.store(true, Ordering::Relaxed);
    }

    pub fn is_cut(&self) -> bool {
        self.is_cut.load(Ordering::Relaxed)
    }

    fn check(&self) -> io::Result<()> {
        if self.is_cut() {
            Err(io::ErrorKind::BrokenPipe.into())
        } else {
            Ok(())
        }
    }
}

impl Wiring for Cables {
    fn connector(&self, _: &Site, link: &Link) -> Arc<dyn Connector> {
        let bus = self.equipment.bus_at(link).clone();
        let is_on_it = |screen: &usize| self.equipment.displays[*screen].link.port == link.port;
        let screens = (0..self.equipment.displays.len())
            .filter(is_on_it)
            .collect();
        Arc::new(Cable {
            cables: self.clone(),
            bus,
            screens,
        })
    }
}

/// The cable of one link.
#[derive(Clone)]
struct Cable {
    cables: Cables,
    bus: SimConnector,
    screens: Vec<usize>,
}

impl fmt::Display for Cable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bus.fmt(f)
    }
}

impl Connector for Cable {
    fn connect(&self) -> Result<Box<dyn Transport>, Problem> {
        self.cables
            .check()
            .map_err(|error| Problem::new(error.to_string()))?;
        Ok(Box::new(OpenCable {
            cable: self.clone(),
            inner: self.bus.connect()?,
        }))
    }

    fn wake_on_lan(&self, mac: Mac, destination: SocketAddrV4) -> io::Result<()> {
        self.bus.wake_on_lan(mac, destination)
    }
}

/// Notes each change that a command makes to a picture.
struct OpenCable {
    cable: Cable,
    inner: Box<dyn Transport>,
}

impl Transport for OpenCable {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let Cable {
            cables, screens, ..
        } = &self.cable;
        cables.check()?;
        let equipment = &cables.equipment;
        let pictures: Vec<Picture> = screens
            .iter()
            .map(|screen| equipment.picture(*screen))
            .collect();
        self.inner.send(bytes)?;
        for (&screen, before) in screens.iter().zip(pictures) {
            let after = equipment.picture(screen);
            if after != before {
                let at = equipment.clock.mono();
                equipment.commanded.lock().push(Commanded {
                    at,
                    screen,
                    before,
                    after,
                });
            }
        }
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> io::Result<usize> {
        self.cable.cables.check()?;
        self.inner.receive(buffer, wait)
    }

    fn quiet_until(&self, limit: MonoTime) -> Option<MonoTime> {
        self.inner.quiet_until(limit)
    }

    fn is_connection(&self) -> bool {
        self.inner.is_connection()
    }
}
