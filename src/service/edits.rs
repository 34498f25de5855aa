//! Keeps the version before and after each edit, and enters the edit in the history.

use crate::service::files::{HOURS, LoadedSite, Version, Versions};
use crate::service::records::{Event, Record};
use crate::site::{HoursEdit, HoursLines};
use crate::time::Timestamp;

/// Where an edit was made.
#[derive(Clone, PartialEq, Eq)]
pub enum EditSource {
    Folder,
    WhileStopped,
    Page,
    Rename { old: String, new: String },
}

pub struct Edits<'a> {
    pub versions: Versions,
    /// The site after the edits.
    pub loaded: &'a LoadedSite,
    pub source: &'a EditSource,
    pub now: Timestamp,
}

impl Edits<'_> {
    /// Gives the event for the history, or `None` if there is nothing to tell.
    ///
    /// A version is first stored when it is edited, so that starting the service writes no
    /// versions.
    pub fn note(&self, name: &str, before: Option<Version>) -> Option<Event> {
        let after = self.loaded.version_of(name);
        let old_text = before.as_ref().map(|version| version.text.as_str());
        let new_text = after.as_ref().map(|version| version.text.as_str());
        if old_text == new_text {
            return None;
        }
        if *self.source == EditSource::WhileStopped && self.is_newest_version(name, new_text) {
            return None;
        }
        for version in before.iter().chain(&after) {
            self.versions.add(name, version);
        }
        let place = match self.source {
            EditSource::Folder => "in the site's folder",
            EditSource::WhileStopped => "while the service was stopped",
            EditSource::Page => "on the page",
            EditSource::Rename { old, new } if old == name => {
                self.versions.rename(old, new);
                return Some(self.event(new, &format!("renamed from {old}")));
            }
            // This is called for both names of a rename. The call for the old name gives the event.
            EditSource::Rename { .. } => return None,
        };
        let how = match (old_text, new_text) {
            (Some(old), Some(new)) if name == HOURS => describe_hours_edit(old, new, place),
            (None, _) => format!("created {place}"),
            _ if self.loaded.scripts.contains_key(name) => format!("changed {place}"),
            _ => format!("deleted {place}"),
        };
        Some(self.event(name, &how))
    }

    fn is_newest_version(&self, name: &str, text: Option<&str>) -> bool {
        let newest = self.versions.of(name).next();
        newest.is_some_and(|newest| Some(newest.text.as_str()) == text)
    }

    fn event(&self, name: &str, how: &str) -> Event {
        let at = self.loaded.site.time.zone.local(self.now);
        Event::Edited(Record::of_edit(name, how, at))
    }
}

fn describe_hours_edit(old_text: &str, new_text: &str, place: &str) -> String {
    let edit = HoursEdit {
        before: HoursLines::of(old_text),
        after: HoursLines::of(new_text),
    };
    let summary = edit.summary();
    if summary.is_empty() {
        format!("changed {place}")
    } else {
        format!("changed {place}: {summary}")
    }
}
