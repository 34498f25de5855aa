//! Starts the scripts that declare `on_save` or `on_file_change`.

use std::sync::Arc;

use crate::script::{Trigger, TriggerKind};
use crate::service::files::{Content, FileChange, LoadedSite};
use crate::service::records::Outcome;
use crate::service::runner::{Job, Runner};

/// For a script that has just been saved.
pub fn start_if_changed(runner: &Arc<Runner>, before: &LoadedSite, after: &LoadedSite, name: &str) {
    let script = after
        .scripts
        .get(name)
        .filter(|script| !script.diagnostics.has_errors());
    let Some(program) = script.and_then(|script| script.live.as_ref()) else {
        return;
    };
    let old = before
        .scripts
        .get(name)
        .and_then(|script| script.live.as_ref());
    if program.declared().on_save && !old.is_some_and(|old| old.sources().eq(program.sources())) {
        let _ = runner.start(Job::script(
            program,
            Trigger::new(TriggerKind::Save, "on save"),
        ));
    }
}

pub fn start_watchers(
    runner: &Arc<Runner>,
    loaded: &LoadedSite,
    FileChange { path, content }: &FileChange,
) {
    let Content::New(fingerprint) = content else {
        return;
    };
    let authors = runner
        .file_writes
        .authors_of(path, *fingerprint, runner.clock.mono());
    let trigger = Trigger {
        path: Some(path.clone()),
        ..Trigger::new(TriggerKind::File, format!("change of {path}"))
    };
    for program in loaded.programs() {
        if !program
            .declared()
            .watches
            .iter()
            .any(|watch| watch.is_match(path))
        {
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
