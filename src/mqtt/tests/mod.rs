//! A whole service on the virtual clock. The tests take the broker's place at the mailbox.

mod commands;
mod fleet;
mod state;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use super::bridge::Bridge;
use super::mailbox::Mailbox;
use super::messages::Message;
use crate::service::Service;
use crate::service::files::SiteDir;
use crate::service::records::{HistoryQuery, Subscription};
use crate::site::{Overrides, SITE_FILE};
use crate::time::{Clock, at};

const DISPLAYS: &str = "[displays]\nleft = { id = 1 }\nright = { id = 2 }\n";

struct Shop {
    folder: TempDir,
    clock: Clock,
    running: Option<(Arc<Service>, Arc<Mailbox>, Subscription)>,
    /// What a broker would have, and everything that it was sent.
    retained: BTreeMap<String, String>,
    sent: Vec<Message>,
}

impl Shop {
    /// `mqtt` continues that table.
    fn new(mqtt: &str, scripts: &[(&str, &str)]) -> Self {
        let (folder, clock) = (
            TempDir::new().unwrap(),
            Clock::virtual_from(at("2027-01-04T08:00:00Z")),
        );
        let mut shop = Self {
            folder,
            clock,
            running: None,
            retained: BTreeMap::new(),
            sent: Vec::new(),
        };
        scripts
            .iter()
            .for_each(|(name, text)| shop.write(name, text));
        shop.start("leeds", &format!("{mqtt}\n{DISPLAYS}"));
        shop
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// It stops first, if it is running.
    fn start(&mut self, site: &str, rest: &str) {
        self.stop();
        let start =
            "timezone = 'UTC'\nlinks.a.port = 'COM1'\n[mqtt]\nbroker = 'mqtt://broker.example'";
        self.write(SITE_FILE, &format!("{start}\nsite = '{site}'\n{rest}"));
        let dir = SiteDir::new(self.folder.path(), None, Overrides::default(), true).unwrap();
        let service = Service::start(&dir, &self.clock).unwrap();
        let bridge = Bridge::new(&service, service.runner.site().mqtt.as_ref().unwrap());
        self.running = Some((service, Arc::clone(&bridge.mailbox), bridge.events.clone()));
        self.clock.spawn("bridge", || bridge.run()).unwrap();
        self.mailbox().note_connected();
        self.wait(2);
    }

    fn stop(&mut self) {
        if let Some((service, _, events)) = &self.running {
            service.stop();
            events.close();
            self.wait(1);
        }
        self.running = None;
    }

    fn service(&self) -> &Service {
        &self.running.as_ref().unwrap().0
    }

    fn mailbox(&self) -> Arc<Mailbox> {
        Arc::clone(&self.running.as_ref().unwrap().1)
    }

    /// The broker takes what there is, ten times a second.
    fn wait(&mut self, seconds: u64) {
        let mailbox = self.mailbox();
        for _ in 0..seconds * 10 {
            self.clock.sleep(Duration::from_millis(100));
            while let batch @ [_, ..] = &mailbox.waiting()[..] {
                batch
                    .iter()
                    .for_each(|message| mailbox.note_answer(message, Ok(())));
                let stored = batch.iter().filter(|message| message.is_retained);
                self.retained
                    .extend(stored.map(|message| (message.topic.clone(), message.payload.clone())));
                self.retained.retain(|_, payload| !payload.is_empty());
                self.sent
                    .extend(batch.iter().map(|message| Message::clone(message)));
            }
        }
    }

    fn json(&self, topic: &str) -> Value {
        serde_json::from_str(&self.retained[&format!("wallscript/leeds/{topic}")]).unwrap()
    }

    /// Since the last call.
    fn take(&mut self, topic: &str) -> Vec<Value> {
        let sent = self.sent.extract_if(.., |message| {
            message.topic == format!("wallscript/leeds/{topic}")
        });
        sent.map(|message| serde_json::from_str(&message.payload).unwrap())
            .collect()
    }

    /// Gives the responses, as "outcome: detail".
    fn command(&mut self, message: Message) -> Vec<String> {
        self.mailbox().receive(message);
        self.wait(1);
        let words = |it: &Value| {
            format!(
                "{}: {}",
                it["outcome"].as_str().unwrap(),
                it["detail"].as_str().unwrap()
            )
        };
        self.take("response").iter().map(words).collect()
    }

    fn history(&self) -> Vec<String> {
        let records = self.service().history(&HistoryQuery::default());
        records
            .iter()
            .map(|record| format!("{} {}", record.script, record.outcome))
            .collect()
    }
}

impl Drop for Shop {
    fn drop(&mut self) {
        let is_well = self
            .running
            .iter()
            .all(|(service, ..)| service.supervisor.check().is_ok());
        self.stop();
        assert!(is_well || std::thread::panicking());
    }
}

fn message(topic: &str, payload: &str) -> Message {
    Message::new(format!("wallscript/leeds/{topic}"), payload)
}
