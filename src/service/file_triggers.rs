//! Starts the scripts that declare `on_save` or `on_file_change`.

use std::sync::Arc;

use crate::script::{Program, Trigger, TriggerKind};
use crate::service::files::{Content, FileChange, LoadedSite};
use crate::service::records::Outcome;
use crate::service::runner::{Job, Runner};

/// Starts a script that has just been saved, if it declares `on_save` and its sources have changed.
pub fn start_if_changed(runner: &Arc<Runner>, before: &LoadedSite, after: &LoadedSite, name: &str) {
    let Some(script) = after.scripts.get(name) else {
        return;
    };
    let Some(program) = &script.live else {
        return;
    };
    if script.diagnostics.has_errors() || !program.declared().on_save {
        return;
    }
    let old_program = before.scripts.get(name).and_then(|old| old.live.as_ref());
    let is_unchanged = old_program.is_some_and(|old| old.sources().eq(program.sources()));
    if !is_unchanged {
        let trigger = Trigger::new(TriggerKind::Save, "on save");
        let _ = runner.start(Job::script(program, trigger));
    }
}

/// Starts the scripts that watch a file, if its content is new.
pub fn start_watchers(runner: &Arc<Runner>, loaded: &LoadedSite, change: &FileChange) {
    let FileChange { path, content } = change;
    let Content::New(fingerprint) = content else {
        return;
    };
    let now = runner.clock.mono();
    let authors = runner.file_writes.authors_of(path, *fingerprint, now);
    let trigger = Trigger {
        path: Some(path.clone()),
        ..Trigger::new(TriggerKind::File, format!("change of {path}"))
    };
    for program in loaded.programs() {
        if !is_watching(&program, path) {
            continue;
        }
        if authors.iter().any(|author| author == program.name()) {
            let reason = "its own run caused that change, so running again could loop for ever";
            runner.record_skipped(program.name(), &trigger.text, Outcome::Skipped, reason);
        } else {
            let _ = runner.start(Job {
                caused_by: authors.clone(),
                ..Job::script(&program, trigger.clone())
            });
        }
    }
}

fn is_watching(program: &Program, path: &str) -> bool {
    let watches = &program.declared().watches;
    watches.iter().any(|watch| watch.is_match(path))
}
