//! The one thread that loads changed files. Everyone else reads the [`LoadedSite`] that it last published.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures_channel::oneshot;
use parking_lot::Mutex;

use super::edits::{EditSource, Edits};
use super::environment::Environment;
use super::feeds::Feeds;
use super::file_triggers::{start_if_changed, start_watchers};
use super::monitor::Monitor;
use crate::diagnostic::Diagnostics;
use crate::script::{Program, is_script_name, power_conflicts};
use crate::service::files::{
    Content, FileChange, HOURS, LoadedSite, Loader, SiteDir, Versions, WatchSet, Watcher,
    is_module, odd_name,
};
use crate::service::records::{Event, EventStream};
use crate::service::runner::Runner;
use crate::service::scheduler::{ScheduleInput, Scheduler};
use crate::site::SITE_FILE;
use crate::time::{CancelToken, Cancelled, Clock, MonoTime};
use crate::{failpoint, text};

/// A version must last this long to be stored as the last good one. Half a slow copy may load, too.
const STORE_AFTER: Duration = Duration::from_secs(2);
/// Storing a thousand scripts must not keep a save waiting.
const STORING_SLICE: Duration = Duration::from_millis(40);
const LONGEST_RELOAD: Duration = Duration::from_secs(30);

/// A handle on the thread.
#[derive(Clone)]
pub struct Reloader {
    cancel: Arc<CancelToken>,
    shared: Arc<Mutex<Shared>>,
}

struct Shared {
    loaded: Arc<LoadedSite>,
    /// Files to reload at once. Dropping the sender says that it is done.
    requests: Vec<(Vec<String>, EditSource, oneshot::Sender<()>)>,
    has_new_feed: bool,
}

/// The parts that a reload changes.
pub struct ReloadTargets {
    pub runner: Arc<Runner>,
    pub scheduler: Arc<Scheduler>,
    pub monitor: Monitor,
    pub feeds: Arc<Feeds>,
}

pub struct ReloadWorker {
    handle: Reloader,
    dir: SiteDir,
    loader: Loader,
    watcher: Option<Watcher>,
    /// Files that have loaded, and when each will have lasted long enough to be stored.
    to_store: BTreeMap<String, MonoTime>,
    edits_while_stopped: Vec<Event>,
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
    /// Loads the site. The caller runs the worker on a thread of its own.
    pub fn load(
        dir: &SiteDir,
        environment: &Environment,
    ) -> Result<(Self, ReloadWorker), Diagnostics> {
        let clock = &environment.clock;
        let cancel = Arc::new(CancelToken::new(clock));
        // The watcher starts first, so that a save made while the scripts load is not lost.
        let at_first = WatchSet {
            scripts: true,
            files: vec![SITE_FILE.to_owned()],
            patterns: Vec::new(),
        };
        let watch = || Watcher::new(dir.sandbox(), &cancel, at_first);
        let mut watcher = environment.watches_files.then(watch);
        let loader = Loader::load(dir, clock.now())?;
        let (versions, origin) = (Versions(dir.common_state()), &EditSource::WhileStopped);
        let edits = Edits {
            versions,
            loaded: &loader.loaded,
            origin,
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
            cancel,
            shared: Arc::new(Mutex::new(shared)),
        };
        Ok((
            handle.clone(),
            ReloadWorker {
                handle,
                dir: dir.clone(),
                loader,
                watcher,
                to_store: BTreeMap::new(),
                edits_while_stopped,
            },
        ))
    }

    pub fn loaded(&self) -> Arc<LoadedSite> {
        Arc::clone(&self.shared.lock().loaded)
    }

    /// Reloads files without waiting for the watcher, which will then find nothing new in them.
    pub fn reload_now(&self, names: &[&str], origin: EditSource) {
        let (sender, done) = oneshot::channel();
        self.shared.lock().requests.push((
            names.iter().map(|name| (*name).to_owned()).collect(),
            origin,
            sender,
        ));
        self.cancel.notifier().notify();
        let _ = CancelToken::with_limit(self.cancel.clock(), LONGEST_RELOAD).block_on(done);
    }

    pub fn reload_feeds(&self) {
        self.shared.lock().has_new_feed = true;
        self.cancel.notifier().notify();
    }

    pub fn stop(&self) {
        self.cancel
            .cancel(Cancelled::Stopped("with the service".to_owned()));
    }
}

/// What one batch of changes did.
#[derive(Default)]
struct Reloaded {
    /// Scripts whose text, or a module's, was saved.
    saved: BTreeSet<String>,
    removed: Vec<String>,
    site_was_saved: bool,
    site_is_new: bool,
}

impl ReloadWorker {
    /// Publishes the state of every file, as at the start.
    pub fn announce_all(&mut self, events: &EventStream) {
        let loaded = self.handle.loaded();
        self.edits_while_stopped
            .drain(..)
            .for_each(|edit| events.publish(edit));
        self.announce(events, SITE_FILE, self.dir.has_site_file());
        loaded
            .scripts
            .keys()
            .for_each(|name| self.announce(events, name, true));
        events.publish(Event::StrayCopies(self.dir.stray_copies()));
        loaded
            .warnings(&self.dir, self.clock().now())
            .into_iter()
            .for_each(|warning| events.publish(Event::Warning(warning)));
    }

    pub fn run(mut self, targets: &ReloadTargets) {
        loop {
            let requests = std::mem::take(&mut self.handle.shared.lock().requests);
            for (paths, origin, _done) in requests {
                let change = |path: String| {
                    let is_there = self.dir.root.join(&path).symlink_metadata().is_ok();
                    FileChange {
                        path,
                        content: if is_there {
                            Content::New(0)
                        } else {
                            Content::Gone
                        },
                    }
                };
                self.reload(
                    &paths.into_iter().map(change).collect::<Vec<_>>(),
                    &origin,
                    targets,
                );
            }
            if std::mem::take(&mut self.handle.shared.lock().has_new_feed) {
                self.reload_feeds(targets);
            }
            let next_store = self.store_last_good();
            let Ok(changes) = self.wait_for_changes(next_store) else {
                return;
            };
            if !changes.is_empty() {
                self.reload(&changes, &EditSource::Folder, targets);
            }
            changes
                .iter()
                .for_each(|change| start_watchers(&targets.runner, &self.loader.loaded, change));
        }
    }

    fn wait_for_changes(&mut self, until: Option<MonoTime>) -> Result<Vec<FileChange>, Cancelled> {
        match &mut self.watcher {
            Some(watcher) => watcher.changes(until),
            None => self.handle.cancel.pause(until).map(|()| Vec::new()),
        }
    }

    fn clock(&self) -> &Clock {
        self.handle.cancel.clock()
    }

    fn reload(&mut self, changes: &[FileChange], origin: &EditSource, targets: &ReloadTargets) {
        failpoint::check("reloader");
        let ReloadTargets {
            runner, monitor, ..
        } = targets;
        let (before, events) = (self.handle.loaded(), &runner.events);
        let Reloaded {
            saved,
            removed,
            site_was_saved,
            site_is_new,
        } = self.reread(changes, events);
        if saved.is_empty() && removed.is_empty() && !site_was_saved {
            return;
        }
        let loaded = self.publish(site_is_new, targets);
        let reloaded_at = SystemTime::now();

        if site_was_saved {
            self.announce(events, SITE_FILE, self.dir.has_site_file());
            monitor.poller.poll_all();
        }
        removed
            .iter()
            .for_each(|name| events.publish(Event::ScriptRemoved { name: name.clone() }));
        let is_affected = |name: &str| site_is_new || saved.contains(name);
        for name in loaded.scripts.keys().filter(|name| is_affected(name)) {
            self.announce(events, name, saved.contains(name));
        }
        for conflict in power_conflicts(
            &loaded.programs(),
            &loaded.site,
            self.clock().now(),
            is_affected,
        ) {
            events.publish(Event::Warning(conflict));
        }
        if !matches!(origin, EditSource::Rename { .. }) {
            saved
                .iter()
                .for_each(|name| start_if_changed(runner, &before, &loaded, name));
        }
        if let Some(watcher) = &mut self.watcher {
            watcher.set_watch_set(loaded.watch_set(), Some(reloaded_at));
        }
        let edits = Edits {
            versions: Versions(self.dir.common_state()),
            loaded: &loaded,
            origin,
            now: self.clock().now(),
        };
        let edited = removed
            .iter()
            .chain(&saved)
            .map(String::as_str)
            .chain(site_is_new.then_some(HOURS));
        edited
            .filter_map(|name| edits.note(name, before.version_of(name)))
            .for_each(|edit| events.publish(edit));
    }

    /// A feed may change every few minutes, so only what is newly wrong is announced.
    fn reload_feeds(&mut self, targets: &ReloadTargets) {
        let (before, now) = (self.handle.loaded(), self.clock().now());
        if !self.loader.reread_feeds() {
            return;
        }
        before
            .scripts
            .keys()
            .for_each(|name| self.loader.recheck(name, now));
        let loaded = self.publish(true, targets);
        for warning in loaded
            .site
            .warnings
            .0
            .iter()
            .filter(|warning| !before.site.warnings.0.contains(warning))
        {
            targets
                .runner
                .events
                .publish(Event::Warning(warning.clone()));
        }
    }

    /// Puts what has been loaded into use.
    fn publish(&mut self, site_is_new: bool, targets: &ReloadTargets) -> Arc<LoadedSite> {
        let ReloadTargets {
            runner,
            scheduler,
            monitor,
            feeds,
        } = targets;
        let site = &self.loader.loaded.site;
        if site_is_new
            && let Err(problem) = runner
                .change_site(Arc::clone(site))
                .and_then(|()| feeds.follow(&site.feeds))
        {
            self.loader.loaded.site_diagnostics.push(problem);
        }
        let loaded = Arc::new(self.loader.loaded.clone());
        self.handle.shared.lock().loaded = Arc::clone(&loaded);
        scheduler.replace(schedule_input(&loaded));
        monitor.replace_programs(&loaded.programs());
        loaded
    }

    fn reread(&mut self, changes: &[FileChange], events: &EventStream) -> Reloaded {
        let now = self.clock().now();
        let loader = &mut self.loader;
        let modules = changes
            .iter()
            .filter(|change| is_module(&change.path) && change.content != Content::Emptied);
        let importers: BTreeSet<String> = modules
            .flat_map(|change| loader.forget_module(&change.path))
            .collect();
        let site_was_saved = changes
            .iter()
            .any(|change| loader.loaded.site_files.contains(&change.path));
        let site_is_new = site_was_saved && loader.reread_site();
        let mut reloaded = Reloaded {
            site_was_saved,
            site_is_new,
            ..Reloaded::default()
        };
        for FileChange { path, content } in
            changes.iter().filter(|change| !change.path.contains('/'))
        {
            let warning = odd_name(path, &self.dir.root).filter(|_| *content != Content::Gone);
            warning
                .into_iter()
                .for_each(|warning| events.publish(Event::Warning(warning)));
            match (is_script_name(path), content) {
                (false, _) => {}
                (true, Content::Gone) => reloaded
                    .removed
                    .extend(loader.remove_script(path).then(|| path.clone())),
                (true, _) => reloaded
                    .saved
                    .extend(loader.reread_script(path, now).then(|| path.clone())),
            }
        }
        if changes
            .iter()
            .any(|change| change.path.to_lowercase().contains(".rhai"))
        {
            events.publish(Event::StrayCopies(self.dir.stray_copies()));
        }
        let affected = if site_is_new {
            loader.loaded.scripts.keys().cloned().collect()
        } else {
            importers.clone()
        };
        affected
            .difference(&reloaded.saved)
            .for_each(|name| loader.recheck(name, now));
        reloaded.saved.extend(importers);
        reloaded
    }

    fn announce(&mut self, events: &EventStream, name: &str, is_new: bool) {
        let LoadedSite {
            site,
            site_diagnostics,
            scripts,
            ..
        } = &self.loader.loaded;
        let (diagnostics, in_use) = match scripts.get(name) {
            Some(script) => (
                &script.diagnostics,
                script.live.as_deref().map(describe_triggers),
            ),
            None => {
                let (displays, links) = (
                    text::count(site.displays.len(), "display"),
                    text::count(site.links.len(), "link"),
                );
                (site_diagnostics, Some(format!("{displays} on {links}")))
            }
        };
        if !diagnostics.has_errors() {
            self.to_store
                .insert(name.to_owned(), self.clock().mono() + STORE_AFTER);
        }
        events.publish(Event::FileLoaded {
            name: name.to_owned(),
            diagnostics: diagnostics.clone(),
            in_use,
            is_new,
        });
    }

    /// Stores the versions that have lasted, and says when the next one will have.
    fn store_last_good(&mut self) -> Option<MonoTime> {
        let clock = self.clock().clone();
        let began = clock.mono();
        self.to_store.retain(|name, due| {
            if *due > began || clock.mono().since(began) > STORING_SLICE {
                return true;
            }
            if self
                .watcher
                .as_ref()
                .is_some_and(|watcher| watcher.is_unsettled(name))
            {
                *due = began + STORE_AFTER;
                return true;
            }
            self.loader.store_last_good(name);
            false
        });
        self.to_store.values().min().copied()
    }
}

fn describe_triggers(program: &Program) -> String {
    let triggers = program.declared().triggers();
    if triggers.is_empty() {
        "run by hand".to_owned()
    } else {
        triggers.join("; ")
    }
}
