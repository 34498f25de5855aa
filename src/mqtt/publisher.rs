//! Keeps a site's retained topics up to date, and publishes each finished run.

use std::sync::Arc;
use std::time::Duration;

use chrono::{SubsecRound, TimeDelta};
use indexmap::IndexSet;

use super::discovery::{self, Device, Platforms};
use super::drops::{Drops, KEEPS_DROPPING};
use super::known_topics::{KnownTopics, Topics};
use super::mailbox::Mailbox;
use super::messages::{Fault, FinishedRun, HEARTBEAT, Message, OFFLINE, ONLINE, SiteStatus, json};
use super::topics::Topic;
use crate::device::{DisplayEvent, DisplayStatus};
use crate::service::Service;
use crate::service::files::LoadedSite;
use crate::service::records::{Event, OpenProblem, ProblemKind};
use crate::site::MqttSettings;
use crate::time::{MonoTime, Timestamp};

/// How long a script's failure stays in the published status, if the script is not run again.
const FAILURE_LASTS: TimeDelta = TimeDelta::days(1);

/// The shortest time between two updates of the retained topics, so that a burst of changes is published together.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(25);

pub struct Publisher {
    service: Arc<Service>,
    settings: MqttSettings,
    mailbox: Arc<Mailbox>,
    /// The files that the fingerprint and Home Assistant's devices were made from. `None` has them made again.
    loaded: Option<Arc<LoadedSite>>,
    fingerprint: String,
    topics: KnownTopics,
    drops: Drops,
    /// The status that was last published, without its time.
    status: SiteStatus,
    /// Whether anything has happened since `refreshed`.
    has_changed: bool,
    /// When the retained topics were last brought up to date.
    refreshed: MonoTime,
    next_heartbeat: MonoTime,
}

impl Publisher {
    pub fn new(service: &Arc<Service>, settings: &MqttSettings, mailbox: &Arc<Mailbox>) -> Self {
        let now = service.runner.clock.mono();
        let mut publisher = Self {
            service: Arc::clone(service),
            settings: settings.clone(),
            mailbox: Arc::clone(mailbox),
            loaded: None,
            fingerprint: String::new(),
            topics: KnownTopics::open(service.dir.state(), &settings.site),
            drops: Drops::default(),
            status: SiteStatus::default(),
            has_changed: false,
            refreshed: now,
            next_heartbeat: now,
        };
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
            let topic = Topic::Runs.of(&self.settings.site);
            let payload = json(&FinishedRun::from(record));
            self.mailbox.send(Message::new(topic, payload));
        }
        self.has_changed = true;
    }

    pub fn note_dropped(&mut self) {
        self.drops.note(self.service.runner.clock.mono());
        self.has_changed = true;
    }

    pub fn keeps_dropping(&self) -> bool {
        self.drops.are_many(self.service.runner.clock.mono())
    }

    /// A few words for each problem that `faults` does not have.
    fn problems(&self) -> Vec<String> {
        let now = self.service.runner.clock.now();
        let mut problems = self.service.open_problems();
        // Files that do not load come first.
        problems.sort_by_key(|problem| problem.kind != ProblemKind::Load);
        let mut lines: IndexSet<String> = problems
            .into_iter()
            .filter_map(|problem| self.describe(problem, now))
            .collect();
        if self.keeps_dropping() {
            lines.insert(KEEPS_DROPPING.to_owned());
        }
        lines.into_iter().collect()
    }

    /// `None` for a problem that is left out of the status's `problems`.
    fn describe(&self, problem: OpenProblem, now: Timestamp) -> Option<String> {
        let subject = &problem.subject;
        match problem.kind {
            ProblemKind::Run => {
                let latest = self.service.recorder.latest_run(subject);
                let is_recent = latest.is_none_or(|run| now - run.started.to_utc() < FAILURE_LASTS);
                is_recent.then(|| format!("{subject} failed"))
            }
            // These are in `faults`.
            ProblemKind::Silent | ProblemKind::Dark => None,
            // A problem with the broker cannot be reported through that broker.
            ProblemKind::Broker => None,
            ProblemKind::Fault | ProblemKind::Keep => {
                Some(format!("{subject} {}", problem.headline))
            }
            _ => Some(problem.headline),
        }
    }

    /// Publishes what is due, and says when to call it again.
    pub fn step(&mut self) -> MonoTime {
        let now = self.service.runner.clock.mono();
        let is_heartbeat = now >= self.next_heartbeat;
        if is_heartbeat {
            self.next_heartbeat = now + HEARTBEAT;
            self.mailbox.retry_refused();
        }
        let is_change_due = self.has_changed && now >= self.refreshed + SHORTEST_INTERVAL;
        if is_heartbeat || is_change_due {
            self.has_changed = false;
            self.refreshed = now;
            self.follow_files();
            let displays = self.service.displays();
            self.publish_displays(&displays);
            let loaded = self.service.loaded();
            let time = self.service.runner.clock.now();
            let status = self.current_status(&loaded, displays, time);
            if is_heartbeat || status != self.status {
                self.publish_status(status, &loaded, time);
            }
        }
        if self.topics.has_removals() && self.mailbox.is_delivered() {
            // The broker has answered the removals, so the devices are published once more, without the removed
            // components.
            self.topics.forget_removals();
            self.loaded = None;
            self.has_changed = true;
        }
        if self.has_changed {
            self.refreshed + SHORTEST_INTERVAL
        } else {
            self.next_heartbeat
        }
    }

    /// If the site's files have changed, publishes Home Assistant's devices and removes the topics that are left over.
    fn follow_files(&mut self) {
        let loaded = self.service.loaded();
        let earlier = self.loaded.replace(Arc::clone(&loaded));
        if earlier.is_some_and(|earlier| Arc::ptr_eq(&earlier, &loaded)) {
            return;
        }
        // Settings with another site name apply only from the next connection.
        if let Some(settings) = &loaded.site.mqtt
            && settings.site == self.settings.site
        {
            self.settings = settings.clone();
        }
        self.fingerprint = loaded.scripts_fingerprint();

        let devices = discovery::devices(&self.settings, &loaded);
        self.topics.want(self.wanted_topics(&loaded, &devices));
        for device in devices {
            let config = device.config(&self.topics.all()[&device.topic]);
            self.mailbox.retain(device.topic, config);
        }
        for topic in self.topics.all().keys() {
            if !self.topics.is_wanted(topic) {
                self.mailbox.remove_retained(topic.clone());
            }
        }
    }

    fn wanted_topics(&self, loaded: &LoadedSite, devices: &[Device]) -> Topics {
        let mut topics = Topics::new();
        for display in &loaded.site.displays {
            let topic = Topic::Display(display.name.clone()).of(&self.settings.site);
            topics.insert(topic, Platforms::new());
        }
        for device in devices {
            topics.insert(device.topic.clone(), device.platforms());
        }
        topics
    }

    fn publish_displays(&self, displays: &[DisplayStatus]) {
        for display in displays {
            let topic = Topic::Display(display.name.clone()).of(&self.settings.site);
            // While the site file is being reloaded, the runner may have other displays.
            if self.topics.is_wanted(&topic) {
                self.mailbox.retain(topic, json(display));
            }
        }
    }

    /// The site's status now. Its `time` is left out, so that it can be compared with the last status.
    fn current_status(
        &self,
        loaded: &LoadedSite,
        displays: Vec<DisplayStatus>,
        now: Timestamp,
    ) -> SiteStatus {
        let faults = self.service.faults().into_iter().map(|fault| Fault {
            display: fault.display,
            kind: fault.kind.name().to_owned(),
        });
        let holders = displays.into_iter().filter_map(|display| display.held_by);
        SiteStatus {
            tags: self.settings.tags.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            fingerprint: self.fingerprint.clone(),
            open: loaded.site.is_open(now),
            faults: faults.collect(),
            held_by: holders.collect(),
            problems: self.problems(),
            displays: loaded.site.displays.len(),
            control: self.settings.control,
            simulated: self.service.runner.is_simulated(),
            time: None,
        }
    }

    fn publish_status(&mut self, status: SiteStatus, loaded: &LoadedSite, now: Timestamp) {
        let with_time = SiteStatus {
            time: Some(loaded.site.time.zone.local(now).trunc_subsecs(0)),
            ..status.clone()
        };
        let topic = Topic::Status.of(&self.settings.site);
        self.mailbox.retain(topic, json(&with_time));
        self.status = status;
    }

    /// Publishes `offline`, since a clean disconnection sends no will. A site that has been renamed removes everything
    /// under its old name instead.
    pub fn say_goodbye(&self) {
        let name = &self.settings.site;
        let site = self.service.runner.site();
        let is_renamed = site.mqtt.as_ref().is_some_and(|new| new.site != *name);
        if !is_renamed {
            self.mailbox.retain(Topic::Online.of(name), OFFLINE);
            return;
        }
        for topic in self.topics.all().keys() {
            self.mailbox.remove_retained(topic.clone());
        }
        self.mailbox.remove_retained(Topic::Online.of(name));
        self.mailbox.remove_retained(Topic::Status.of(name));
    }
}
