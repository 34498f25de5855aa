//! What a changed file means for the service: a reload, a run, or a report.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::alerts::Topic;
use super::home::misnamed;
use super::interest::{Interest, is_module};
use super::job::Job;
use super::record::Outcome;
use super::roster::{Roster, consequence};
use super::service::Service;
use super::watcher::{Change, Content, Watcher};
use crate::clock::Moment;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::script::{Cause, Program, Trigger, is_script_name, power_conflicts};
use crate::site::SITE_FILE;
use crate::text;

/// A version must last this long to be stored as the last good one. Half a slow copy may load, too.
const PROBATION: Duration = Duration::from_secs(2);
/// Storing a thousand scripts must not keep a save waiting.
const STORING_SLICE: Duration = Duration::from_millis(40);

impl Service {
    pub(super) fn interest(&self) -> Interest {
        let roster = self.roster.lock();
        let patterns = roster.programs().iter().flat_map(|program| program.declared().watches.clone()).collect();
        Interest { scripts: true, files: roster.site_files.clone(), patterns }
    }

    pub(super) fn watch(&self, mut watcher: Watcher) {
        let mut next_proof = self.store_proven(&watcher);
        while let Ok(changes) = watcher.changes(next_proof) {
            if !changes.is_empty() {
                self.reload(&changes);
            }
            changes.iter().for_each(|change| self.trigger_on(change));
            let changed = self.interest_changed.lock().take();
            if changed.is_some() {
                watcher.take_interest(self.interest(), changed);
            }
            next_proof = self.store_proven(&watcher);
        }
    }

    /// Reports the state of every file, as at the start.
    pub(super) fn report_all(&self, roster: &Roster) {
        self.report_site(roster);
        roster.scripts.keys().for_each(|name| self.report_script(roster, name, log::Level::Info));
        roster.warnings(self.runner.clock.now()).0.iter().for_each(log_diagnostic);
    }

    pub(super) fn reload(&self, changes: &[Change]) {
        let (mut roster, now) = (self.roster.lock(), self.runner.clock.now());
        let before = roster.programs();
        let (mut saved, mut has_removed) = (BTreeSet::new(), false);
        let importers: Vec<String> = changes
            .iter()
            .filter(|change| is_module(&change.path) && change.content != Content::Emptied)
            .flat_map(|change| roster.forget_module(&change.path))
            .collect();
        let site_was_saved = changes.iter().any(|change| roster.site_files.contains(&change.path));
        let site_is_new = site_was_saved && self.reload_site(&mut roster);
        for Change { path, content } in changes.iter().filter(|change| !change.path.contains('/')) {
            match content {
                _ if !is_script_name(path) => {
                    misnamed(path).iter().filter(|_| *content != Content::Gone).for_each(log_diagnostic)
                }
                Content::Gone if roster.remove_script(path) => {
                    has_removed = true;
                    log::info!("{path} is gone, and will not run again");
                    for topic in [Topic::Load, Topic::Run, Topic::Said] {
                        self.books.alerts.clear(&roster.site, path, topic, &format!("{path} has been removed"));
                    }
                }
                Content::New(_) | Content::Emptied if roster.reread_script(path, now) => _ = saved.insert(path.clone()),
                _ => {}
            }
        }
        let affected: BTreeSet<String> =
            if site_is_new { roster.scripts.keys().cloned().collect() } else { importers.iter().cloned().collect() };
        affected.difference(&saved).for_each(|name| roster.recheck(name, now));
        saved.extend(importers);
        if saved.is_empty() && !site_was_saved && !has_removed {
            return;
        }
        self.scheduler.replace(roster.lineup());
        self.interest_changed.lock().get_or_insert_with(SystemTime::now);
        for name in affected.union(&saved) {
            self.report_script(&roster, name, if saved.contains(name) { log::Level::Info } else { log::Level::Debug });
        }
        power_conflicts(&roster.programs(), &roster.site, now, |name| site_is_new || saved.contains(name))
            .iter()
            .for_each(log_diagnostic);

        let is_new = |program: &Program| {
            !before.iter().any(|old| old.name() == program.name() && old.sources().eq(program.sources()))
        };
        let sound =
            saved.iter().filter_map(|name| roster.scripts.get(name)).filter(|script| !script.diagnostics.has_errors());
        for program in sound
            .filter_map(|script| script.live.as_ref())
            .filter(|program| program.declared().on_save && is_new(program))
        {
            let _ = self.runner.start(Job::triggered(program, Trigger::Save, "on save"));
        }
    }

    /// Whether there is a new site.
    fn reload_site(&self, roster: &mut Roster) -> bool {
        let is_new = roster.reread_site();
        if is_new && let Err(problem) = self.runner.change_site(Arc::clone(&roster.site)) {
            roster.site_diagnostics.push(problem);
        }
        self.report_site(roster);
        self.poller.refresh();
        is_new
    }

    fn report_site(&self, roster: &Roster) {
        let level = if self.home.has_site_file() { log::Level::Info } else { log::Level::Debug };
        let summary = format!(
            "{} on {}",
            text::count(roster.site.displays.len(), "display"),
            text::count(roster.site.links.len(), "link")
        );
        self.report(roster, SITE_FILE, &roster.site_diagnostics, Some(summary), level);
    }

    fn report_script(&self, roster: &Roster, name: &str, level: log::Level) {
        let Some(script) = roster.scripts.get(name) else { return };
        let triggers = script.live.as_ref().map(|program| program.declared().triggers());
        let summary =
            triggers.map(|triggers| if triggers.is_empty() { "run by hand".to_owned() } else { triggers.join("; ") });
        self.report(roster, name, &script.diagnostics, summary, level);
    }

    /// `on_duty` describes the version that is in use, if any is.
    fn report(
        &self,
        roster: &Roster,
        name: &str,
        diagnostics: &Diagnostics,
        on_duty: Option<String>,
        level: log::Level,
    ) {
        diagnostics.0.iter().for_each(log_diagnostic);
        let Some(error) = diagnostics.first_error() else {
            log::log!(level, "loaded {name}: {}", on_duty.unwrap_or_default());
            self.on_probation.lock().insert(name.to_owned(), self.runner.clock.moment() + PROBATION);
            return self.books.alerts.clear(&roster.site, name, Topic::Load, &format!("{name} loads again"));
        };
        let consequence = consequence(on_duty.is_some());
        log::error!("{name} does not load, so {consequence}");
        let text = format!("{name} does not load, so {consequence}: {}", error.summary());
        self.books.alerts.raise(&roster.site, name, Topic::Load, &[format!("{name} does not load")], &text);
    }

    fn trigger_on(&self, Change { path, content }: &Change) {
        let Content::New(fingerprint) = content else { return };
        let (programs, authors) = (self.roster.lock().programs(), self.runner.authors_of(path, *fingerprint));
        for program in
            programs.iter().filter(|program| program.declared().watches.iter().any(|watch| watch.is_match(path)))
        {
            let job = Job::triggered(program, Trigger::File, format!("change of {path}"));
            let job = Job { cause: Cause { path: Some(path.clone()), ..job.cause }, ancestry: authors.clone(), ..job };
            if authors.iter().any(|author| author == program.name()) {
                self.runner.pass_over(
                    program.name(),
                    &job.cause.text,
                    Outcome::Skipped,
                    "its own run caused that change, so running again could loop for ever",
                );
            } else {
                let _ = self.runner.start(job);
            }
        }
    }

    /// Stores the versions that have lasted, and says when the next one will have.
    fn store_proven(&self, watcher: &Watcher) -> Option<Moment> {
        let (clock, began) = (&self.runner.clock, self.runner.clock.moment());
        let roster = self.roster.lock();
        let mut on_probation = self.on_probation.lock();
        on_probation.retain(|name, until| {
            if *until > began || clock.moment().since(began) > STORING_SLICE {
                return true;
            }
            if watcher.is_unsettled(name) {
                *until = began + PROBATION;
                return true;
            }
            roster.bundle(name).inspect(|bundle| roster.last_good.save(name, bundle));
            false
        });
        on_probation.values().min().copied()
    }
}

fn log_diagnostic(diagnostic: &Diagnostic) {
    log::log!(if diagnostic.is_error() { log::Level::Error } else { log::Level::Warn }, "{diagnostic}");
}
