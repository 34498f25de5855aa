//! The state that is shared while `[links]` and `[displays]` are read, in `links.rs` and `displays.rs`.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::file::{SiteFile, Text};
use super::overrides::Overrides;
use super::values::{ValueReader, name_key};
use crate::protocol::{DEFAULT_PROFILE, Profile, ReadFile, built_in_profile, load_profile};

/// Reads a site file's links, and then its displays.
pub struct Reader<'a, 'read> {
    pub file: &'a SiteFile,
    pub overrides: &'a Overrides,
    pub values: ValueReader<'a>,
    pub read: &'a mut ReadFile<'read>,
    /// The index of the file's link that has the port, and the wire format, that the command line gives.
    pub link_on_given_port: Option<usize>,
    /// The index of each of the file's links, by its name in lower case.
    pub link_indexes: HashMap<String, usize>,
    /// The profiles loaded so far, by name or path. One that did not load is `None`, so that its error is reported only
    /// once.
    profiles: HashMap<String, Option<Arc<Profile>>>,
}

impl<'a, 'read> Reader<'a, 'read> {
    pub fn new(
        file: &'a SiteFile,
        overrides: &'a Overrides,
        values: ValueReader<'a>,
        read: &'a mut ReadFile<'read>,
    ) -> Self {
        let mut link_indexes = HashMap::new();
        for (index, name) in file.links.keys().enumerate() {
            link_indexes
                .entry(name_key(name.get_ref()))
                .or_insert(index);
        }
        Self {
            link_indexes,
            file,
            overrides,
            values,
            read,
            link_on_given_port: None,
            profiles: HashMap::new(),
        }
    }

    /// Loads a profile by its name or path. An error that has no place of its own is reported at `span`.
    pub fn profile(&mut self, reference: &str, span: Option<Range<usize>>) -> Option<Arc<Profile>> {
        if let Some(known) = self.profiles.get(reference) {
            return known.clone();
        }
        let loaded = load_profile(reference, self.read).map_err(|error| match span {
            Some(span) if error.place.is_none() => error.problem.at(self.values.source, span),
            _ => error,
        });
        let profile = self.values.found.keep(loaded);
        self.profiles.insert(reference.to_owned(), profile.clone());
        profile
    }

    /// Loads the profile that a `profile` key names, if there is such a key.
    pub fn written_profile(&mut self, text: Option<&Text>) -> Option<Arc<Profile>> {
        let text = text?;
        self.profile(text.get_ref(), Some(text.span()))
    }
}

pub fn default_profile() -> Arc<Profile> {
    built_in_profile(DEFAULT_PROFILE).expect("the default profile is built in")
}
