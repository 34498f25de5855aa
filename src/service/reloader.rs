//! The one part that loads changed files. Everyone else reads the [`LoadedSite`] that it last published.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use super::edits::{EditSource, Edits};
use super::environment::Environment;
use super::feeds::Feeds;
use super::file_triggers::{start_if_changed, start_watchers};
use super::monitor::Monitor;
use super::reread::{Reread, reread};
use super::supervisor::Supervisor;
use crate::diagnostic::{Diagnostics, Problem};
use crate::script::{Program, power_conflicts};
use crate::service::files::{
    Content, FileChange, HOURS, LoadedSite, Loader, SiteDir, Versions, WatchSet, Watcher,
};
use crate::service::records::{Event, EventStream, Part, Subscription};
use crate::service::runner::Runner;
use crate::service::scheduler::{ScheduleInput, Scheduler};
use crate::site::{SITE_FILE, Site};
use crate::time::{Clock, MonoTime};
use crate::{failpoint, text};

/// A version must last this long to be stored as the last good one, since half of a slow copy may load too.
const STORE_AFTER: Duration = Duration::from_secs(2);
/// One step spends about this long on storing, so that a thousand scripts cannot delay the reload
/// of a saved file.
const STORING_SLICE: Duration = Duration::from_millis(40);
const LONGEST_RELOAD: Duration = Duration::from_secs(30);

/// A handle on the part that reloads files.
#[derive(Clone)]
pub struct Reloader {
    subscription: Subscription,
    shared: Arc<Mutex<Shared>>,
}

struct Shared {
    loaded: Arc<LoadedSite>,
    requests: Vec<Request>,
    has_new_feed: bool,
}

/// Files to reload at once.
struct Request {
    paths: Vec<String>,
    source: EditSource,
}

/// The parts that a reload changes.
pub struct ReloadTargets {
    pub runner: Arc<Runner>,
    pub scheduler: Arc<Scheduler>,
    pub monitor: Monitor,
    pub feeds: Arc<Feeds>,
}

/// The site's files, as they have been loaded.
pub struct Loading {
    handle: Reloader,
    clock: Clock,
    dir: SiteDir,
    loader: Loader,
    watcher: Option<Watcher>,
    /// Files that have loaded, and when each will have lasted long enough to be stored.
    to_store: BTreeMap<String, MonoTime>,
    edits_while_stopped: Vec<Event>,
}

struct Reloading {
    loading: Loading,
    targets: ReloadTargets,
}

pub fn schedule_input(loaded: &LoadedSite) -> ScheduleInput {
    let broken = loaded
        .scripts
        .iter()
        .filter(|(_, script)| script.live.is_none());
    ScheduleInput {
        programs: loaded.programs(),
        broken: broken.map(|(name, _)| name.clone()).collect(),
        site: Arc::clone(&loaded.site),
        site_fingerprint: loaded.site_fingerprint(),
    }
}

impl Reloader {
    /// Loads the site. Changes are followed from [`Loading::start`] on.
    pub fn load(dir: &SiteDir, environment: &Environment) -> Result<(Self, Loading), Diagnostics> {
        let clock = &environment.clock;
        let subscription = Subscription::empty(clock);
        // The watcher starts first, so that a save made while the scripts load is not lost.
        let at_first = WatchSet {
            scripts: true,
            files: vec![SITE_FILE.to_owned()],
            patterns: Vec::new(),
        };
        let watch = || Watcher::new(dir.sandbox(), clock, subscription.notifier(), at_first);
        let mut watcher = environment.watches_files.then(watch);

        let loader = Loader::load(dir, clock.now())?;
        let edits = Edits {
            versions: Versions(dir.common_state()),
            loaded: &loader.loaded,
            source: &EditSource::WhileStopped,
            now: clock.now(),
        };
        let edits_while_stopped = loader
            .last_good_versions()
            .filter_map(|(name, before)| edits.note(&name, Some(before)))
            .collect();
        loader.forget_deleted();
        if let Some(watcher) = &mut watcher {
            watcher.set_watch_set(loader.loaded.watch_set(), None);
        }

        let shared = Shared {
            loaded: Arc::new(loader.loaded.clone()),
            requests: Vec::new(),
            has_new_feed: false,
        };
        let handle = Self {
            subscription,
            shared: Arc::new(Mutex::new(shared)),
        };
        let loading = Loading {
            handle: handle.clone(),
            clock: clock.clone(),
            dir: dir.clone(),
            loader,
            watcher,
            to_store: BTreeMap::new(),
            edits_while_stopped,
        };
        Ok((handle, loading))
    }

    pub fn loaded(&self) -> Arc<LoadedSite> {
        Arc::clone(&self.shared.lock().loaded)
    }

    /// Reloads files without waiting for the watcher, which will then find nothing new in them.
    pub fn reload_now(&self, names: &[&str], source: EditSource) {
        let paths = names.iter().map(|name| (*name).to_owned()).collect();
        self.shared.lock().requests.push(Request { paths, source });
        self.subscription.wait_for_step(LONGEST_RELOAD);
    }

    pub fn reload_feeds(&self) {
        self.shared.lock().has_new_feed = true;
        self.subscription.wake();
    }

    pub fn stop(&self) {
        self.subscription.close();
    }
}

impl Part for Reloading {
    fn step(&mut self, _: &[Arc<Event>]) -> Option<MonoTime> {
        let Self { loading, targets } = self;
        let requests = mem::take(&mut loading.handle.shared.lock().requests);
        for Request { paths, source } in requests {
            let changes: Vec<_> = paths
                .into_iter()
                .map(|path| loading.as_change(path))
                .collect();
            loading.reload(&changes, &source, targets);
        }
        let has_new_feed = mem::take(&mut loading.handle.shared.lock().has_new_feed);
        if has_new_feed {
            loading.reload_feeds(targets);
        }

        let changes = loading
            .watcher
            .as_mut()
            .map(Watcher::changes)
            .unwrap_or_default();
        if !changes.is_empty() {
            loading.reload(&changes, &EditSource::Folder, targets);
        }
        for change in &changes {
            start_watchers(&targets.runner, &loading.loader.loaded, change);
        }

        let next_store = loading.store_last_good();
        MonoTime::earliest([next_store, loading.watcher.as_ref().map(Watcher::next_scan)])
    }
}

impl Loading {
    /// Publishes the state of every file, as at the start.
    pub fn announce_all(&mut self, events: &EventStream) {
        let loaded = self.handle.loaded();
        for edit in self.edits_while_stopped.drain(..) {
            events.publish(edit);
        }
        self.announce(events, SITE_FILE, self.dir.has_site_file());
        for name in loaded.scripts.keys() {
            self.announce(events, name, true);
        }
        events.publish(Event::StrayCopies(self.dir.stray_copies()));
        for warning in loaded.warnings(&self.dir, self.clock.now()) {
            events.publish(Event::Warning(warning));
        }
    }

    pub fn start(self, supervisor: &Supervisor, targets: ReloadTargets) -> Result<(), Problem> {
        let subscription = self.handle.subscription.clone();
        let loading = self;
        supervisor.start("reloader", &subscription, Reloading { loading, targets })
    }

    /// Makes a change for a file that somebody has asked to have reloaded. The fingerprint is 0,
    /// since a reload does not use it.
    fn as_change(&self, path: String) -> FileChange {
        let content = match self.dir.root.join(&path).symlink_metadata() {
            Ok(_) => Content::New(0),
            Err(_) => Content::Gone,
        };
        FileChange { path, content }
    }

    fn reload(&mut self, changes: &[FileChange], source: &EditSource, targets: &ReloadTargets) {
        failpoint::check("reloader");
        let events = &targets.runner.events;
        let before = self.handle.loaded();
        let reread = reread(
            &mut self.loader,
            &self.dir,
            changes,
            events,
            self.clock.now(),
        );
        if reread.is_empty() {
            return;
        }
        let loaded = self.put_into_use(reread.site_is_new, targets);
        let reloaded_at = SystemTime::now();

        if reread.site_was_saved {
            self.announce(events, SITE_FILE, self.dir.has_site_file());
            targets.monitor.poller.poll_all();
        }
        self.announce_scripts(&reread, &loaded, events);
        if !matches!(source, EditSource::Rename { .. }) {
            for name in &reread.saved {
                start_if_changed(&targets.runner, &before, &loaded, name);
            }
        }
        if let Some(watcher) = &mut self.watcher {
            watcher.set_watch_set(loaded.watch_set(), Some(reloaded_at));
        }

        let edits = Edits {
            versions: Versions(self.dir.common_state()),
            loaded: &loaded,
            source,
            now: self.clock.now(),
        };
        let scripts = reread
            .removed
            .iter()
            .chain(&reread.saved)
            .map(String::as_str);
        let hours = reread.site_is_new.then_some(HOURS);
        for name in scripts.chain(hours) {
            if let Some(edit) = edits.note(name, before.version_of(name)) {
                events.publish(edit);
            }
        }
    }

    fn announce_scripts(&mut self, reread: &Reread, loaded: &LoadedSite, events: &EventStream) {
        for name in &reread.removed {
            events.publish(Event::ScriptRemoved { name: name.clone() });
        }
        let is_affected = |name: &str| reread.site_is_new || reread.saved.contains(name);
        for name in loaded.scripts.keys() {
            if is_affected(name) {
                self.announce(events, name, reread.saved.contains(name));
            }
        }
        let now = self.clock.now();
        for conflict in power_conflicts(&loaded.programs(), &loaded.site, now, is_affected) {
            events.publish(Event::Warning(conflict));
        }
    }

    /// A feed may change every few minutes, so only what is newly wrong is announced.
    fn reload_feeds(&mut self, targets: &ReloadTargets) {
        let before = self.handle.loaded();
        if !self.loader.reread_feeds() {
            return;
        }
        for name in before.scripts.keys() {
            self.loader.recheck(name, self.clock.now());
        }
        let loaded = self.put_into_use(true, targets);
        for warning in &loaded.site.warnings.0 {
            if !before.site.warnings.0.contains(warning) {
                targets
                    .runner
                    .events
                    .publish(Event::Warning(warning.clone()));
            }
        }
    }

    fn put_into_use(&mut self, site_is_new: bool, targets: &ReloadTargets) -> Arc<LoadedSite> {
        if site_is_new && let Err(problem) = targets.change_site(&self.loader.loaded.site) {
            self.loader.loaded.site_diagnostics.push(problem);
        }
        let loaded = Arc::new(self.loader.loaded.clone());
        self.handle.shared.lock().loaded = Arc::clone(&loaded);
        targets.scheduler.replace(schedule_input(&loaded));
        targets.monitor.replace_programs(&loaded.programs());
        loaded
    }

    /// Publishes how a script or the site file has loaded. `is_new` says that its own text is new.
    fn announce(&mut self, events: &EventStream, name: &str, is_new: bool) {
        let loaded = &self.loader.loaded;
        let (diagnostics, in_use) = match loaded.scripts.get(name) {
            Some(script) => (
                &script.diagnostics,
                script.live.as_deref().map(describe_triggers),
            ),
            None => (&loaded.site_diagnostics, Some(describe_site(&loaded.site))),
        };
        if !diagnostics.has_errors() {
            self.to_store
                .insert(name.to_owned(), self.clock.mono() + STORE_AFTER);
        }
        events.publish(Event::FileLoaded {
            name: name.to_owned(),
            diagnostics: diagnostics.clone(),
            in_use,
            is_new,
        });
    }

    /// Stores as last good each version that has lasted for [`STORE_AFTER`]. Gives the time at
    /// which the next one is due.
    fn store_last_good(&mut self) -> Option<MonoTime> {
        let began = self.clock.mono();
        let due = self.to_store.iter().filter(|(_, due)| **due <= began);
        let names: Vec<String> = due.map(|(name, _)| name.clone()).collect();
        for name in names {
            if self.clock.mono().since(began) > STORING_SLICE {
                break;
            }
            let is_being_saved = self
                .watcher
                .as_ref()
                .is_some_and(|watcher| watcher.is_unsettled(&name));
            if is_being_saved {
                self.to_store.insert(name, began + STORE_AFTER);
            } else {
                self.loader.store_last_good(&name);
                self.to_store.remove(&name);
            }
        }
        self.to_store.values().min().copied()
    }
}

impl ReloadTargets {
    fn change_site(&self, site: &Arc<Site>) -> Result<(), Problem> {
        self.runner.change_site(Arc::clone(site))?;
        self.feeds.follow(&site.feeds)
    }
}

fn describe_site(site: &Site) -> String {
    let displays = text::count(site.displays.len(), "display");
    let links = text::count(site.links.len(), "link");
    format!("{displays} on {links}")
}

fn describe_triggers(program: &Program) -> String {
    let triggers = program.declared().triggers();
    if triggers.is_empty() {
        "run by hand".to_owned()
    } else {
        triggers.join("; ")
    }
}
