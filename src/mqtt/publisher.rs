//! Keeps a site's retained topics true, and tells of each finished run.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use chrono::{SubsecRound, TimeDelta};
use serde::{Deserialize, Serialize};

use super::discovery::{self, Platforms};
use super::mailbox::Mailbox;
use super::messages::{Fault, FinishedRun, HEARTBEAT, Message, OFFLINE, ONLINE, SiteStatus, json};
use super::topics::Topic;
use crate::control::DisplayEvent;
use crate::records::{Event, Outcome, Record};
use crate::service::Service;
use crate::site::{MqttSettings, SITE_FILE};
use crate::time::{MonoTime, Timestamp};
use crate::workspace::LoadedSite;

const FILE: &str = "mqtt-topics.json";
/// A burst of changes is published this often.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(25);
/// How long a script's failure counts as a problem, if it is not run again.
const FAILURE_LASTS: TimeDelta = TimeDelta::days(1);
/// Two services with one name take each other's connection, and each looks healthy while it has it.
pub const KEEPS_DROPPING: &str = "its connection keeps dropping, so another service may have its name";
const MANY_DROPS: usize = 3;
const DROPS_COUNT_FOR: Duration = Duration::from_mins(5);

pub struct Publisher {
    service: Arc<Service>,
    settings: MqttSettings,
    mailbox: Arc<Mailbox>,
    /// What the fingerprint and Home Assistant's devices were made from.
    loaded: Option<Arc<LoadedSite>>,
    fingerprint: String,
    /// What the site's files call for.
    wanted: Topics,
    /// What the broker may have: those, and any whose removal has not arrived.
    published: Topics,
    failed: BTreeMap<String, Timestamp>,
    /// When the last few connections were lost, newest first.
    drops: VecDeque<MonoTime>,
    /// As last published, but with no time.
    status: SiteStatus,
    has_changed: bool,
    refreshed: MonoTime,
    next_heartbeat: MonoTime,
}

/// The retained topics of displays and devices. They are stored, since a display can be removed while the service is stopped.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Topics {
    site: String,
    topics: BTreeMap<String, Platforms>,
}

impl Publisher {
    pub fn new(service: &Arc<Service>, settings: &MqttSettings, mailbox: &Arc<Mailbox>) -> Self {
        // A state folder that was copied from another site must not remove that site's topics.
        let stored = service.dir.state().load_or_default(FILE).ok().filter(|it: &Topics| it.site == settings.site);
        let (nothing, now) = (Topics { site: settings.site.clone(), ..Topics::default() }, service.runner.clock.mono());
        let mut publisher = Self {
            service: Arc::clone(service),
            settings: settings.clone(),
            mailbox: Arc::clone(mailbox),
            loaded: None,
            fingerprint: String::new(),
            published: stored.unwrap_or_else(|| nothing.clone()),
            wanted: nothing,
            failed: BTreeMap::new(),
            drops: VecDeque::new(),
            status: SiteStatus::default(),
            has_changed: false,
            refreshed: now,
            next_heartbeat: now,
        };
        let loaded = service.loaded();
        loaded.scripts.keys().filter_map(|name| service.recorder.latest_run(name)).for_each(|run| publisher.note(&run));
        publisher.step();
        mailbox.retain(Topic::Online.of(&settings.site), ONLINE);
        publisher
    }

    pub fn wants(event: &Event) -> bool {
        !matches!(
            event,
            Event::Display(DisplayEvent::Exchange { .. } | DisplayEvent::Written { .. })
                | Event::RunStarted { .. }
                | Event::RunOutput { .. }
        )
    }

    pub fn handle(&mut self, event: &Event) {
        if let Event::RunEnded { record, .. } = event {
            self.mailbox.send(Message::new(Topic::Runs.of(&self.settings.site), json(&FinishedRun::from(record))));
            self.note(record);
        }
        self.has_changed = true;
    }

    fn note(&mut self, record: &Record) {
        match record.outcome {
            Outcome::Failed | Outcome::Missed => _ = self.failed.insert(record.script.clone(), record.started.to_utc()),
            Outcome::Ok => _ = self.failed.remove(&record.script),
            Outcome::Stopped | Outcome::Skipped => {}
        }
    }

    pub fn note_dropped(&mut self) {
        self.drops.truncate(MANY_DROPS - 1);
        self.drops.push_front(self.service.runner.clock.mono());
        self.has_changed = true;
    }

    pub fn keeps_dropping(&self) -> bool {
        self.drops.get(MANY_DROPS - 1).is_some_and(|at| self.service.runner.clock.mono().since(*at) < DROPS_COUNT_FOR)
    }

    /// Publishes what is due, and says when to call it again.
    pub fn step(&mut self) -> MonoTime {
        let now = self.service.runner.clock.mono();
        let is_heartbeat = now >= self.next_heartbeat;
        if is_heartbeat {
            self.next_heartbeat = now + HEARTBEAT;
            self.mailbox.retry_refused();
        }
        if is_heartbeat || self.has_changed && now >= self.refreshed + SHORTEST_INTERVAL {
            (self.has_changed, self.refreshed) = (false, now);
            self.follow_files();
            self.publish_state(is_heartbeat);
        }
        if self.published != self.wanted && self.mailbox.is_delivered() {
            // The removals have arrived, so the devices are published once more without them.
            self.store(self.wanted.clone());
            (self.loaded, self.has_changed) = (None, true);
        }
        if self.has_changed { self.refreshed + SHORTEST_INTERVAL } else { self.next_heartbeat }
    }

    fn follow_files(&mut self) {
        let loaded = self.service.loaded();
        if self.loaded.replace(Arc::clone(&loaded)).is_some_and(|known| Arc::ptr_eq(&known, &loaded)) {
            return;
        }
        // A new name is for the next connection.
        if let Some(settings) = loaded.site.mqtt.as_ref().filter(|new| new.site == self.settings.site) {
            self.settings = settings.clone();
        }
        self.fingerprint = loaded.scripts_fingerprint();
        let displays = loaded.site.displays.iter().map(|display| Topic::Display(display.name.clone()));
        self.wanted.topics = displays.map(|topic| (topic.of(&self.settings.site), Platforms::new())).collect();
        let mut published = self.published.clone();
        for device in discovery::devices(&self.settings, &loaded) {
            let earlier = published.topics.entry(device.topic.clone()).or_default();
            earlier.extend(device.platforms());
            self.mailbox.retain(device.topic.clone(), device.config(earlier));
            self.wanted.topics.insert(device.topic.clone(), device.platforms());
        }
        self.wanted.topics.keys().for_each(|topic| _ = published.topics.entry(topic.clone()).or_default());
        let gone = published.topics.keys().filter(|topic| !self.wanted.topics.contains_key(*topic));
        gone.for_each(|topic| self.mailbox.retain(topic.clone(), ""));
        self.store(published);
    }

    fn store(&mut self, published: Topics) {
        if published != self.published
            && let Err(problem) = self.service.dir.state().save(FILE, &published)
        {
            log::warn!("a display that is removed may stay on the broker: {problem}");
        }
        self.published = published;
    }

    fn publish_state(&mut self, is_heartbeat: bool) {
        let (runner, name) = (&self.service.runner, &self.settings.site);
        let displays = self.service.displays();
        for display in &displays {
            let topic = Topic::Display(display.name.clone()).of(name);
            // While the site file is being reloaded, the runner may have other displays.
            if self.wanted.topics.contains_key(&topic) {
                self.mailbox.retain(topic, json(display));
            }
        }
        let (loaded, now) = (self.service.loaded(), runner.clock.now());
        self.failed.retain(|script, at| loaded.scripts.contains_key(script) && now - *at < FAILURE_LASTS);
        let faults = self.service.faults().into_iter();
        let status = SiteStatus {
            tags: self.settings.tags.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            fingerprint: self.fingerprint.clone(),
            open: loaded.site.is_open(now),
            faults: faults.map(|fault| Fault { display: fault.display, kind: fault.kind.name().to_owned() }).collect(),
            held_by: displays.into_iter().filter_map(|display| display.held_by).collect(),
            problems: self.problems(&loaded),
            displays: loaded.site.displays.len(),
            control: self.settings.control,
            simulated: runner.is_simulated(),
            time: None,
        };
        if is_heartbeat || status != self.status {
            let time = Some(loaded.site.time.zone.local(now).trunc_subsecs(0));
            self.mailbox.retain(Topic::Status.of(name), json(&SiteStatus { time, ..status.clone() }));
            self.status = status;
        }
    }

    fn problems(&self, loaded: &LoadedSite) -> Vec<String> {
        let scripts = loaded.scripts.iter().map(|(name, script)| (name.as_str(), &script.diagnostics));
        let files = std::iter::once((SITE_FILE, &loaded.site_diagnostics)).chain(scripts);
        let broken = files.filter(|(_, found)| found.has_errors()).map(|(name, _)| format!("{name} does not load"));
        let failed = self.failed.keys().map(|name| format!("{name} failed"));
        broken.chain(failed).chain(self.keeps_dropping().then(|| KEEPS_DROPPING.to_owned())).collect()
    }

    /// A clean disconnection sends no will. A site that has been renamed leaves nothing under its old name.
    pub fn say_goodbye(&self) {
        let name = &self.settings.site;
        if self.service.runner.site().mqtt.as_ref().is_some_and(|new| new.site != *name) {
            let own = [Topic::Online.of(name), Topic::Status.of(name)];
            self.published.topics.keys().cloned().chain(own).for_each(|topic| self.mailbox.retain(topic, ""));
        } else {
            self.mailbox.retain(Topic::Online.of(name), OFFLINE);
        }
    }
}
