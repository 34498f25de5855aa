//! Connects to the broker as an operator, and collects what every site publishes.

use std::cell::RefCell;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::timeout;

use super::site_list::{Selection, SiteList, SiteReport};
use super::tally::Tally;
use crate::diagnostic::Problem;
use crate::mqtt::client::{Client, Identity, Purpose, Refused, connected, runtime};
use crate::mqtt::messages::Message;
use crate::mqtt::topics::Topic;
use crate::protocol::hex_text;
use crate::site::BrokerAccess;
use crate::time::Clock;

/// A broker does not mark the end of its retained messages, so they count as complete once none has come for this long.
const PAUSE_AFTER_RETAINED: Duration = Duration::from_millis(250);
const LARGEST_STATUS: usize = 1 << 20;

pub struct Listener {
    pub clock: Clock,
    /// It is empty until a request is sent.
    pub tally: RefCell<Tally>,
    sites: RefCell<SiteList>,
    retained_arrived: Notify,
}

impl Listener {
    pub fn new() -> Self {
        Self {
            clock: Clock::real(),
            tally: RefCell::default(),
            sites: RefCell::default(),
            retained_arrived: Notify::new(),
        }
    }

    pub fn select(&self, selection: &Selection) -> Result<Vec<SiteReport>, Problem> {
        self.sites.borrow().select(selection, self.clock.now())
    }

    /// Connects, waits until the list of sites is complete, and then runs `work`. It disconnects when `work` ends.
    pub fn listen<T>(
        &self,
        access: &BrokerAccess,
        work: impl AsyncFnOnce(&Client) -> Result<T, Problem>,
    ) -> Result<T, Problem> {
        let identity = Identity {
            client_id: format!("wallscript-fleet-{}", random_id()?),
            will: None,
            largest_message: LARGEST_STATUS,
        };
        let receive = |message: Message| self.note(&message);
        let session = async |client: &Client| {
            subscribe_to_every_site(client).await?;
            self.wait_for_retained_messages().await;
            work(client).await
        };
        runtime()?.block_on(connected(access, identity, receive, session))
    }

    fn note(&self, message: &Message) {
        self.sites.borrow_mut().note(message);
        self.tally.borrow_mut().note(message, self.clock.mono());
        if message.is_retained {
            self.retained_arrived.notify_one();
        }
    }

    async fn wait_for_retained_messages(&self) {
        loop {
            let next = self.retained_arrived.notified();
            if timeout(PAUSE_AFTER_RETAINED, next).await.is_err() {
                return;
            }
        }
    }
}

async fn subscribe_to_every_site(client: &Client) -> Result<(), Problem> {
    // Mosquitto answers each subscription only after the retained messages of the one before.
    for topic in [Topic::Online, Topic::Status, Topic::Response] {
        let filter = topic.of("+");
        if let Err(Refused(reason)) = client.subscribe(&filter, Purpose::State).await? {
            let message = format!("refuses the topic {filter} ({reason})");
            return Err(Problem::new(message).help("check its access list"));
        }
    }
    Ok(())
}

pub fn random_id() -> Result<String, Problem> {
    let mut bytes = [0; 12];
    getrandom::fill(&mut bytes)
        .map_err(|error| Problem::new(format!("cannot make a random ID: {error}")))?;
    Ok(hex_text(&bytes, ""))
}
