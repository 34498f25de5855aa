//! Changes opening hours and calendars in the site file, for someone who is not at this computer.

use std::path::PathBuf;
use std::sync::Arc;

use chrono::{NaiveDate, NaiveTime};
use serde::{Deserialize, Serialize};

use super::editor::EditError;
use super::edits::EditSource;
use super::hours_effects::Effects;
use super::serving::Service;
use crate::diagnostic::{Diagnostics, Finding, Problem};
use crate::schedule::{line_for_date, lines_to_close, lines_to_stay_open};
use crate::service::files::LARGEST_SITE_FILE;
use crate::site::{HoursEdit, HoursLines, SITE_FILE, Site, apply_edit};
use crate::store::Store;
use crate::text;

const NO_HOURS: EditError = EditError::NotFound("the site file has no such hours");

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum HoursChange {
    StayOpen {
        name: String,
        until: NaiveTime,
    },
    CloseNow {
        name: String,
    },
    /// `times` is such as "10:00-23:30" or "closed". `None` brings the usual hours back.
    Day {
        name: String,
        date: NaiveDate,
        times: Option<String>,
    },
    Lines(Box<HoursEdit>),
    /// Goes back to the text of an earlier version.
    Restore {
        text: String,
    },
}

#[derive(Serialize)]
pub struct Preview {
    /// The change as lines of the site file. The caller uses this form to make the change, and to
    /// undo it.
    edit: HoursEdit,
    warnings: Vec<Finding>,
    #[serde(flatten)]
    effects: Effects,
}

pub struct HoursEditor<'a>(pub &'a Service);

/// The site file as a change would leave it.
struct Draft {
    edit: HoursEdit,
    /// `None` if the hours are as they were, so that there is nothing to write.
    bytes: Option<Vec<u8>>,
    site: Arc<Site>,
}

impl HoursEditor<'_> {
    pub fn preview(&self, change: HoursChange) -> Result<Preview, EditError> {
        let Draft { edit, site, .. } = self.draft(change)?;
        let loaded = self.0.loaded();
        let now = self.0.runner.clock.now();
        let effects = Effects::of(&loaded, &site, now).map_err(EditError::Invalid)?;
        Ok(Preview {
            edit,
            warnings: new_warnings(&loaded.site, &site),
            effects,
        })
    }

    /// Gives the site file's warnings.
    pub fn make(&self, change: HoursChange) -> Result<Diagnostics, EditError> {
        let path = self.path();
        let _guard = self.0.editing.lock();
        // First load any edit that the watcher has yet to report, so that it is kept as a version
        // of its own.
        self.0.reloader.reload_now(&[SITE_FILE], EditSource::Folder);
        let Draft { bytes, site, .. } = self.draft(change)?;
        if let Some(bytes) = bytes {
            let folder = path.parent().unwrap_or(&self.0.dir.root);
            let file = path.file_name().unwrap_or_default();
            Store::new(folder)
                .write(&file.to_string_lossy(), &bytes)
                .map_err(EditError::Failed)?;
            self.0.reloader.reload_now(&[SITE_FILE], EditSource::Page);
        }
        Ok(site.warnings.clone())
    }

    fn draft(&self, change: HoursChange) -> Result<Draft, EditError> {
        let bytes = text::read_bytes(&self.path(), SITE_FILE, LARGEST_SITE_FILE)
            .map_err(EditError::Failed)?;
        let before = text::decode(&bytes, SITE_FILE).map_err(EditError::Failed)?;
        let dir = &self.0.dir;
        // If the file was broken already, that is the likelier cause of whatever else goes wrong.
        let explained = |error| match dir.site_with(&before) {
            Ok(_) => error,
            Err(diagnostics) => broken_file(diagnostics),
        };
        let edit = self
            .as_edit(change, HoursLines::of(&before))
            .map_err(explained)?;
        let after = apply_edit(&before, &edit)
            .ok_or_else(|| explained(EditError::Stale("that part of the hours")))?;
        let site = dir
            .site_with(&after)
            .map_err(|errors| explained(EditError::Invalid(errors)))?;
        let is_changed = HoursLines::of(&after) != HoursLines::of(&before);
        Ok(Draft {
            edit,
            bytes: is_changed.then(|| text::encode_like(&after, &bytes)),
            site,
        })
    }

    fn as_edit(&self, change: HoursChange, lines: HoursLines) -> Result<HoursEdit, EditError> {
        let site = self.0.runner.site();
        let now = self.0.runner.clock.now();
        let hours = |name: &str| site.time.named(name).ok_or(NO_HOURS);
        let invalid = |problem: Problem| EditError::Invalid(problem.into());
        match change {
            HoursChange::Lines(edit) => Ok(*edit),
            HoursChange::Restore { text } => Ok(HoursEdit {
                before: lines,
                after: HoursLines::of(&text),
            }),
            HoursChange::StayOpen { name, until } => {
                let days = lines_to_stay_open(hours(&name)?, now, until).map_err(invalid)?;
                lines.edit_days(&name, days).ok_or(NO_HOURS)
            }
            HoursChange::CloseNow { name } => {
                let days = lines_to_close(hours(&name)?, now);
                lines.edit_days(&name, days).ok_or(NO_HOURS)
            }
            HoursChange::Day { name, date, times } => {
                let line = match times {
                    Some(times) => Some(line_for_date(date, &times).map_err(invalid)?),
                    None => None,
                };
                lines.edit_days(&name, [(date, line)]).ok_or(NO_HOURS)
            }
        }
    }

    /// If the site file is a link, this is its target, so that saving does not replace the link.
    fn path(&self) -> PathBuf {
        let path = self.0.dir.root.join(SITE_FILE);
        path.canonicalize().unwrap_or(path)
    }
}

fn new_warnings(before: &Site, after: &Site) -> Vec<Finding> {
    let is_known = |warning: &Finding| {
        let mut known = before.warnings.0.iter();
        known.any(|old| old.problem.message == warning.message)
    };
    let mut warnings = after.warnings.findings();
    warnings.retain(|warning| !is_known(warning));
    warnings
}

fn broken_file(mut diagnostics: Diagnostics) -> EditError {
    let message = format!("the hours cannot be changed while {SITE_FILE} has a mistake");
    let help = "ask whoever installed the screens to mend it; they can still be switched by hand";
    let problem = Problem::new(message).help(help);
    diagnostics.0.insert(0, problem.into());
    EditError::Invalid(diagnostics)
}
