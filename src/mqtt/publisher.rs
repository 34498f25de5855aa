//! Keeps a site's retained topics true, and tells of each finished run.

use std::sync::Arc;
use std::time::Duration;

use chrono::SubsecRound;
use chrono::TimeDelta;
use indexmap::IndexSet;

use super::discovery::{self, Platforms};
use super::drops::{Drops, KEEPS_DROPPING};
use super::known_topics::KnownTopics;
use super::mailbox::Mailbox;
use super::messages::{Fault, FinishedRun, HEARTBEAT, Message, OFFLINE, ONLINE, SiteStatus, json};
use super::topics::Topic;
use crate::device::DisplayEvent;
use crate::service::Service;
use crate::service::files::LoadedSite;
use crate::service::records::{Event, ProblemKind};
use crate::site::MqttSettings;
use crate::time::MonoTime;

/// How long a script's failure is published, if it is not run again.
const FAILURE_LASTS: TimeDelta = TimeDelta::days(1);

/// A burst of changes is published this often.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(25);

pub struct Publisher {
    service: Arc<Service>,
    settings: MqttSettings,
    mailbox: Arc<Mailbox>,
    /// What the fingerprint and Home Assistant's devices were made from.
    loaded: Option<Arc<LoadedSite>>,
    fingerprint: String,
    topics: KnownTopics,
    drops: Drops,
    /// As last published, but with no time.
    status: SiteStatus,
    has_changed: bool,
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
            self.mailbox.send(Message::new(
                Topic::Runs.of(&self.settings.site),
                json(&FinishedRun::from(record)),
            ));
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
        let has_run_lately = |script: &str| {
            let latest = self.service.recorder.latest_run(script);
            latest.is_none_or(|run| now - run.started.to_utc() < FAILURE_LASTS)
        };
        let mut problems = self.service.open_problems();
        problems.sort_by_key(|problem| problem.kind != ProblemKind::Load);
        let mut lines = IndexSet::new();
        for problem in problems {
            match problem.kind {
                ProblemKind::Run if has_run_lately(&problem.subject) => {
                    _ = lines.insert(format!("{} failed", problem.subject))
                }
                // The broker cannot be told that it is away.
                ProblemKind::Run
                | ProblemKind::Silent
                | ProblemKind::Dark
                | ProblemKind::Broker => {}
                ProblemKind::Fault | ProblemKind::Keep => {
                    _ = lines.insert(format!("{} {}", problem.subject, problem.headline))
                }
                _ => _ = lines.insert(problem.headline),
            }
        }
        if self.keeps_dropping() {
            lines.insert(KEEPS_DROPPING.to_owned());
        }
        lines.into_iter().collect()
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
        if self.topics.has_removals() && self.mailbox.is_delivered() {
            // The removals have arrived, so the devices are published once more without them.
            self.topics.forget_removals();
            (self.loaded, self.has_changed) = (None, true);
        }
        if self.has_changed {
            self.refreshed + SHORTEST_INTERVAL
        } else {
            self.next_heartbeat
        }
    }

    fn follow_files(&mut self) {
        let loaded = self.service.loaded();
        if self
            .loaded
            .replace(Arc::clone(&loaded))
            .is_some_and(|known| Arc::ptr_eq(&known, &loaded))
        {
            return;
        }
        // A new name is for the next connection.
        if let Some(settings) = loaded
            .site
            .mqtt
            .as_ref()
            .filter(|new| new.site == self.settings.site)
        {
            self.settings = settings.clone();
        }
        self.fingerprint = loaded.scripts_fingerprint();
        let displays = loaded
            .site
            .displays
            .iter()
            .map(|display| Topic::Display(display.name.clone()));
        let displays = displays.map(|topic| (topic.of(&self.settings.site), Platforms::new()));
        let devices = discovery::devices(&self.settings, &loaded);
        self.topics.want(
            displays
                .chain(
                    devices
                        .iter()
                        .map(|device| (device.topic.clone(), device.platforms())),
                )
                .collect(),
        );
        for device in devices {
            self.mailbox.retain(
                device.topic.clone(),
                device.config(&self.topics.all()[&device.topic]),
            );
        }
        let gone = self
            .topics
            .all()
            .keys()
            .filter(|topic| !self.topics.is_wanted(topic));
        gone.for_each(|topic| self.mailbox.retain(topic.clone(), ""));
    }

    fn publish_state(&mut self, is_heartbeat: bool) {
        let (runner, name) = (&self.service.runner, &self.settings.site);
        let displays = self.service.displays();
        for display in &displays {
            let topic = Topic::Display(display.name.clone()).of(name);
            // While the site file is being reloaded, the runner may have other displays.
            if self.topics.is_wanted(&topic) {
                self.mailbox.retain(topic, json(display));
            }
        }
        let (loaded, now) = (self.service.loaded(), runner.clock.now());
        let faults = self.service.faults().into_iter();
        let status = SiteStatus {
            tags: self.settings.tags.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            fingerprint: self.fingerprint.clone(),
            open: loaded.site.is_open(now),
            faults: faults
                .map(|fault| Fault {
                    display: fault.display,
                    kind: fault.kind.name().to_owned(),
                })
                .collect(),
            held_by: displays
                .into_iter()
                .filter_map(|display| display.held_by)
                .collect(),
            problems: self.problems(),
            displays: loaded.site.displays.len(),
            control: self.settings.control,
            simulated: runner.is_simulated(),
            time: None,
        };
        if is_heartbeat || status != self.status {
            let time = Some(loaded.site.time.zone.local(now).trunc_subsecs(0));
            self.mailbox.retain(
                Topic::Status.of(name),
                json(&SiteStatus {
                    time,
                    ..status.clone()
                }),
            );
            self.status = status;
        }
    }

    /// A clean disconnection sends no will. A site that has been renamed leaves nothing under its old name.
    pub fn say_goodbye(&self) {
        let name = &self.settings.site;
        if self
            .service
            .runner
            .site()
            .mqtt
            .as_ref()
            .is_some_and(|new| new.site != *name)
        {
            let own = [Topic::Online.of(name), Topic::Status.of(name)];
            self.topics
                .all()
                .keys()
                .cloned()
                .chain(own)
                .for_each(|topic| self.mailbox.retain(topic, ""));
        } else {
            self.mailbox.retain(Topic::Online.of(name), OFFLINE);
        }
    }
}
