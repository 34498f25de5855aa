//! Reads the site file's `[displays]`.

use std::collections::HashMap;
use std::sync::Arc;

use toml::Spanned;

use super::equipment::{Display, DisplayId, Link};
use super::file::{DisplayEntry, SiteFile, Text};
use super::model::Site;
use super::overrides::DisplayFilter;
use super::reader::{Reader, default_profile};
use super::values::name_key;
use crate::diagnostic::Problem;
use crate::link::Mac;
use crate::protocol::{Address, Profile, SetId};
use crate::text;

impl Reader<'_, '_> {
    /// Adds the displays to a site that already has its links.
    pub fn add_displays(&mut self, site: &mut Site, filter: DisplayFilter) {
        self.check_names();
        let mut name_by_key = HashMap::new();
        for (name, entry) in &self.file.displays {
            let Some(display) = self.display(name, entry, &site.links, filter) else {
                continue;
            };
            if let Some(other) = name_by_key.insert(display.key(), name.get_ref()) {
                let span = entry.id.as_ref().map_or(name.span(), Spanned::span);
                self.values.report(span, address_taken(&display, other));
            }
            site.add_display(display);
        }
    }

    /// Displays, groups and walls share one set of names.
    fn check_names(&mut self) {
        let file = self.file;
        let names = file
            .displays
            .keys()
            .chain(file.groups.keys())
            .chain(file.walls.keys());
        self.values.check_distinct(names.clone());
        for name in names.filter(|name| is_reserved(name.get_ref())) {
            let problem = Problem::new(format!("{:?} cannot be a name", name.get_ref()))
                .help(r#"a number means a Set ID and "all" means every display; choose a word"#);
            self.values.report(name.span(), problem);
        }
    }

    /// Reads one entry. Gives `None` if it is wrong, or if the command line leaves this display out.
    fn display(
        &mut self,
        name: &Text,
        entry: &DisplayEntry,
        links: &[Arc<Link>],
        filter: DisplayFilter,
    ) -> Option<Display> {
        let file = self.file;
        let has_only_given_port = file.links.is_empty() && self.overrides.port.is_some();
        let link_index = match &entry.link {
            Some(link) if !has_only_given_port => Some(
                self.values
                    .parse(Some(link), |link| find_link(file, &self.link_indexes, link))?,
            ),
            _ => None,
        };
        let is_on_given_port = self.link_on_given_port == Some(link_index.unwrap_or(0));
        if filter == DisplayFilter::OnGivenPort && !is_on_given_port {
            return None;
        }

        let link = if let [only] = links {
            only
        } else if let Some(index) = link_index {
            links.get(index)?
        } else {
            let problem = Problem::new(format!("{} has no link", name.get_ref()))
                .help(r#"add link = "NAME", with a name from [links]"#);
            self.values.report(name.span(), problem);
            return None;
        };

        let profile = self.display_profile(entry, link, link_index);
        if profile.format() != link.profile.format() {
            // With `--port` this is no error. A display of another wire format is not on that cable, and is left out.
            if self.overrides.port.is_none() {
                let span = entry.profile.as_ref().map_or(name.span(), Text::span);
                self.values.report(span, formats_differ(&profile, link));
            }
            return None;
        }

        let address = Address::One(self.set_id(name, entry, &profile)?);
        Some(Display {
            id: DisplayId::new(link, address),
            name: name.get_ref().clone(),
            link: Arc::clone(link),
            address,
            profile,
            mac: self.values.parse(entry.mac.as_ref(), str::parse::<Mac>),
        })
    }

    /// The display's own profile, or else its link's. `link_index` is the position in `[links]` of the link that the
    /// entry names.
    fn display_profile(
        &mut self,
        entry: &DisplayEntry,
        link: &Link,
        link_index: Option<usize>,
    ) -> Arc<Profile> {
        let own = entry.profile.as_ref();
        match link_index {
            // When `--port` merges the links, each display keeps the profile of the link it was on.
            Some(index) if self.overrides.profile.is_none() => {
                let of_link = self.file.links[index].profile.as_ref();
                self.written_profile(own.or(of_link))
                    .unwrap_or_else(default_profile)
            }
            _ => self
                .written_profile(own)
                .unwrap_or_else(|| Arc::clone(&link.profile)),
        }
    }

    fn set_id(&mut self, name: &Text, entry: &DisplayEntry, profile: &Profile) -> Option<SetId> {
        let (first, last) = profile.set_ids().into_inner();
        if let Some(id) = &entry.id {
            let what = format!("a Set ID of {}", profile.name);
            let allowed = first.into()..=last.into();
            return self.values.number(Some(id), &what, allowed).map(SetId);
        }
        if !profile.format().has_ids() {
            return Some(SetId(first));
        }
        let problem = Problem::new(format!("{} has no id", name.get_ref()))
            .help("add the Set ID from its menu, such as id = 1");
        self.values.report(name.span(), problem);
        None
    }
}

/// The index of the file's link that has this name.
fn find_link(
    file: &SiteFile,
    indexes: &HashMap<String, usize>,
    link: &str,
) -> Result<usize, Problem> {
    indexes.get(&name_key(link)).copied().ok_or_else(|| {
        let message = format!("there is no link {link:?}");
        let names = file.links.keys().map(|name| name.get_ref().as_str());
        text::unknown_name(message, link, "links", names)
    })
}

fn is_reserved(name: &str) -> bool {
    text::same_name(name, "all") || name.trim().bytes().all(|byte| byte.is_ascii_digit())
}

fn address_taken(display: &Display, other: &str) -> Problem {
    let link = &display.link.name;
    if display.profile.format().has_ids() {
        let id = display.address;
        let message = format!("{other} already has Set ID {id} on the link {link}");
        Problem::new(message)
            .help("give each display on a cable its own Set ID, in its menu and here")
    } else {
        let message = format!("{other} is already on the link {link}, which has room for one");
        Problem::new(message).help("give each its own link, with its own address")
    }
}

fn formats_differ(profile: &Profile, link: &Link) -> Problem {
    let own = &profile.name;
    let other = &link.profile.name;
    let message = format!(
        "{own} and {other} cannot share the link {}: their wire formats differ",
        link.name
    );
    let help = format!(
        "give this display a link of its own; if all on it are alike, give the link profile = {own:?}"
    );
    Problem::new(message).help(help)
}
