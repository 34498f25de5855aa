//! Opens a site's links, and keeps them open from one version of the site file to the next.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::connection::Connection;
use super::desired::DesiredRegistry;
use super::state::EventSink;
use crate::diagnostic::Problem;
use crate::link::{Connector, Endpoint, LinkConfig, LinkHandle, NextRunDue};
use crate::site::{Link, Site};
use crate::time::Clock;

/// Decides what is at the far end of each link.
pub trait Wiring: Send + Sync {
    fn connector(&self, site: &Site, link: &Link) -> Arc<dyn Connector>;
}

pub struct RealPorts;

impl Wiring for RealPorts {
    fn connector(&self, _: &Site, link: &Link) -> Arc<dyn Connector> {
        Arc::new(Endpoint {
            port: link.port.clone(),
            baud: link.baud,
            timeout: link.timeout,
        })
    }
}

pub struct LinkPool {
    clock: Clock,
    wiring: Arc<dyn Wiring>,
    events: EventSink,
    pub next_run: NextRunDue,
    desired: Arc<DesiredRegistry>,
    /// The open links, by their connectors' names. A link closes when no version of the site uses
    /// it.
    open: Mutex<HashMap<String, Weak<Connection>>>,
}

/// One version of the site, with its links.
pub struct Connections {
    pub site: Arc<Site>,
    pub desired: Arc<DesiredRegistry>,
    pub(super) clock: Clock,
    pub(super) events: EventSink,
    /// In the order of the site's links.
    connections: Vec<Arc<Connection>>,
}

impl LinkPool {
    pub fn new(
        clock: &Clock,
        wiring: Arc<dyn Wiring>,
        desired: Arc<DesiredRegistry>,
        events: EventSink,
    ) -> Self {
        Self {
            clock: clock.clone(),
            wiring,
            events,
            desired,
            next_run: NextRunDue::default(),
            open: Mutex::default(),
        }
    }

    pub fn connect(&self, site: Arc<Site>) -> Result<Arc<Connections>, Problem> {
        self.open
            .lock()
            .retain(|_, connection| connection.strong_count() > 0);
        let connections = site
            .links
            .iter()
            .map(|link| self.connection(&site, link))
            .collect::<Result<_, _>>()?;
        self.desired.follow_site(&site);
        Ok(Arc::new(Connections {
            site,
            desired: Arc::clone(&self.desired),
            clock: self.clock.clone(),
            events: Arc::clone(&self.events),
            connections,
        }))
    }

    fn connection(&self, site: &Site, link: &Link) -> Result<Arc<Connection>, Problem> {
        let connector = self.wiring.connector(site, link);
        let name = connector.to_string();
        let config = LinkConfig {
            connector,
            format: link.profile.format(),
            password: link.password.clone(),
            baud: link.baud,
            timeout: link.timeout,
        };
        let mut open = self.open.lock();
        if let Some(connection) = open.get(&name).and_then(Weak::upgrade) {
            connection.link.configure(config);
            return Ok(connection);
        }
        let link = LinkHandle::start(&self.clock, config, &self.next_run)?;
        let connection = Arc::new(Connection::new(link));
        open.insert(name, Arc::downgrade(&connection));
        Ok(connection)
    }
}

impl Connections {
    pub(super) fn of(&self, link: &Link) -> &Connection {
        &self.connections[link.index]
    }
}
