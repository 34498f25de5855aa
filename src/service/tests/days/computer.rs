//! The computer that runs the service: its site folder, its disk, its power and its webhook.

use std::collections::HashMap;
use std::fs;
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::TempDir;

use super::equipment::{Cables, Equipment};
use super::plan::Plan;
use super::story::Damage;
use crate::diagnostic::Problem;
use crate::http::Answer;
use crate::service::Service;
use crate::service::edits::EditSource;
use crate::service::environment::Environment;
use crate::service::files::SiteDir;
use crate::site::{Overrides, WebhookTarget};
use crate::store::Store;
use crate::time::{Clock, MonoTime};

pub struct Computer {
    clock: Clock,
    pub equipment: Arc<Equipment>,
    dir: SiteDir,
    saved_files: HashMap<String, String>,
    disk: Store,
    /// What is certain to have reached the disk.
    synced: Store,
    boots: u32,
    running: Option<Running>,
    alerts: Arc<Mutex<Vec<SentAlert>>>,
    _folder: TempDir,
}

struct Running {
    service: Arc<Service>,
    cables: Cables,
}

/// An alert that has reached the webhook.
pub struct SentAlert {
    pub at: MonoTime,
    pub text: String,
}

impl Computer {
    pub fn new(plan: &Plan, clock: &Clock) -> Self {
        let folder = TempDir::new().unwrap();
        let saved_files: HashMap<String, String> = plan.files().into_iter().collect();
        for (name, text) in &saved_files {
            fs::write(folder.path().join(name), text).unwrap();
        }
        let dir = SiteDir::new(folder.path(), None, Overrides::default(), false).unwrap();
        let site = dir.site().unwrap_or_else(|problems| panic!("{problems}"));
        let disk = dir.state().scratch();
        Self {
            clock: clock.clone(),
            equipment: Equipment::new(plan, &site, clock),
            dir,
            saved_files,
            synced: disk.copy(),
            disk,
            boots: 0,
            running: None,
            alerts: Arc::default(),
            _folder: folder,
        }
    }

    pub fn service(&self) -> Option<&Arc<Service>> {
        self.running.as_ref().map(|running| &running.service)
    }

    pub fn start(&mut self) {
        let cables = Cables::to(&self.equipment);
        let environment = self.environment(&cables);
        // A new process knows only what is on the disk.
        self.disk = self.disk.copy();
        let dir = self.dir.clone().with_state(self.disk.clone());
        let service =
            Service::start_in(&dir, environment).unwrap_or_else(|problems| panic!("{problems}"));
        self.running = Some(Running { service, cables });
    }

    /// Once the cables are cut, neither commands nor alerts leave the service.
    fn environment(&self, cables: &Cables) -> Environment {
        let own_cables = cables.clone();
        let alerts = Arc::clone(&self.alerts);
        let clock = self.clock.clone();
        let send_alert = move |_: &WebhookTarget, text: &str| {
            if !own_cables.is_cut() {
                alerts.lock().push(SentAlert {
                    at: clock.mono(),
                    text: text.to_owned(),
                });
            }
            Ok(Answer {
                status: 200,
                retry_after: Default::default(),
                body: String::new(),
            })
        };
        Environment {
            clock: self.clock.clone(),
            boot: format!("boot {}", self.boots),
            wiring: Arc::new(cables.clone()),
            simulation: None,
            send_alert: Arc::new(send_alert),
            download: Arc::new(|_| Err(Problem::new("this venue has no feed"))),
            watches_files: false,
        }
    }

    pub fn stop(&mut self) {
        if let Some(Running { service, cables }) = self.running.take() {
            service.stop();
            cables.cut();
            assert!(std::thread::panicking() || service.supervisor.check().is_ok());
        }
    }

    /// A thread cannot be killed, so the service is cut off from the displays and the disk, and then stopped.
    pub fn cut_power(&mut self, damage: Damage) {
        if let Some(running) = &self.running {
            running.cables.cut();
        }
        let surviving = if damage == Damage::LosesWrites {
            self.synced.copy()
        } else {
            self.disk.copy()
        };
        self.stop();
        self.disk = surviving;
        self.boots += 1;
        if let Damage::Zeroes(file) | Damage::Tears(file) = damage {
            let mut bytes = self.disk.read(file, u64::MAX >> 1).unwrap_or(b"{}".into());
            match damage {
                Damage::Zeroes(_) => bytes.fill(0),
                _ => bytes.truncate(bytes.len() / 2),
            }
            self.disk.overwrite(file, &bytes);
        }
        self.sync_disk();
    }

    pub fn sync_disk(&mut self) {
        self.synced = self.disk.copy();
    }

    pub fn set_disk_full(&self, is_full: bool) {
        self.disk.set_full(is_full);
        self.synced.set_full(is_full);
    }

    /// Writes the files that differ from the plan.
    pub fn save(&mut self, plan: &Plan) {
        for (name, text) in plan.files() {
            if self.saved_files.get(&name) == Some(&text) {
                continue;
            }
            fs::write(self.dir.root.join(&name), &text).unwrap();
            if let Some(service) = self.service() {
                service.reloader.reload_now(&[&name], EditSource::Folder);
            }
            self.saved_files.insert(name, text);
        }
    }

    pub fn take_alerts(&self) -> Vec<SentAlert> {
        std::mem::take(&mut self.alerts.lock())
    }
}

impl Drop for Computer {
    fn drop(&mut self) {
        self.stop();
    }
}
