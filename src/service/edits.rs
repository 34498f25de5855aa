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

/// `loaded` is the site after the edits.
pub struct Edits<'a> {
    pub versions: Versions,
    pub loaded: &'a LoadedSite,
    pub origin: &'a EditSource,
    pub now: Timestamp,
}

impl Edits<'_> {
    /// `None` if the text is as it was. The version before is kept only now, so that a start writes nothing.
    pub fn note(&self, name: &str, before: Option<Version>) -> Option<Event> {
        let after = self.loaded.version_of(name);
        let [old_text, new_text] =
            [&before, &after].map(|version| version.as_ref().map(|version| version.text.as_str()));
        let is_known = || {
            self.versions
                .of(name)
                .next()
                .is_some_and(|newest| Some(&*newest.text) == new_text)
        };
        if old_text == new_text || *self.origin == EditSource::WhileStopped && is_known() {
            return None;
        }
        before
            .iter()
            .chain(&after)
            .for_each(|version| self.versions.add(name, version));
        let place = match self.origin {
            EditSource::Folder => "in the site's folder",
            EditSource::WhileStopped => "while the service was stopped",
            EditSource::Page => "on the page",
            EditSource::Rename { old, new } if old == name => {
                self.versions.rename(old, new);
                return Some(self.event(new, &format!("renamed from {old}")));
            }
            EditSource::Rename { .. } => return None,
        };
        let how = match (old_text, new_text) {
            (Some(old), Some(new)) if name == HOURS => {
                let summary = HoursEdit {
                    before: HoursLines::of(old),
                    after: HoursLines::of(new),
                }
                .summary();
                format!(
                    "changed {place}{}{summary}",
                    if summary.is_empty() { "" } else { ": " }
                )
            }
            (None, _) => format!("created {place}"),
            _ if self.loaded.scripts.contains_key(name) => format!("changed {place}"),
            _ => format!("deleted {place}"),
        };
        Some(self.event(name, &how))
    }

    fn event(&self, name: &str, how: &str) -> Event {
        Event::Edited(Record::of_edit(
            name,
            how,
            self.loaded.site.time.zone.local(self.now),
        ))
    }
}
