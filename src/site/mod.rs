//! The site file and its names.

mod file;
mod reader;
mod secrets;
mod target;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::fmt;
use std::net::SocketAddrV4;
use std::sync::Arc;
use std::time::Duration;

use crate::link::{Mac, Port};
use crate::protocol::{Profile, SetId};
use crate::schedule::Almanac;
pub use reader::Overrides;
pub use target::{Target, Wall};

pub const SITE_FILE: &str = "wallscript.toml";

#[derive(Default)]
pub struct Site {
    pub almanac: Almanac,
    pub links: Vec<Arc<Link>>,
    pub displays: Vec<Arc<Display>>,
    pub groups: Vec<(String, Vec<Arc<Display>>)>,
    pub walls: Vec<(String, Wall)>,
    pub meter: Option<Meter>,
    pub webhook: Option<String>,
    pub simulator: Simulator,
    /// Displays, groups and walls, by their names in lower case.
    names: HashMap<String, Named>,
}

#[derive(Clone, Copy)]
enum Named {
    Display(usize),
    Group(usize),
    Wall(usize),
}

/// One cable or one network address.
#[derive(Clone, Debug)]
pub struct Link {
    /// Its place in [`Site::links`].
    pub index: usize,
    pub name: String,
    pub port: Port,
    pub profile: Arc<Profile>,
    pub baud: u32,
    pub timeout: Duration,
    pub retries: u8,
    pub gap: Duration,
    pub warm_up: Duration,
    /// Every display on the cable is listed, so Set ID 0 may stand for them all.
    pub broadcast: bool,
    pub wake_address: SocketAddrV4,
}

#[derive(Debug)]
pub struct Display {
    /// A display that the site file does not list goes by its Set ID.
    pub name: String,
    pub link: Arc<Link>,
    pub id: SetId,
    pub profile: Arc<Profile>,
    pub mac: Option<Mac>,
}

/// What makes it this display and no other, within one site: its link's index and its Set ID.
pub type DisplayKey = (usize, SetId);

pub struct Meter {
    pub program: String,
    pub arguments: Vec<String>,
    pub timeout: Duration,
}

/// How the displays behave under `--simulate`.
#[derive(Clone, Default)]
pub struct Simulator {
    pub seed: u64,
    pub meter_noise: f64,
    pub silent: Vec<Arc<Display>>,
}

impl Site {
    pub fn displays_on<'a>(&'a self, link: &'a Link) -> impl Iterator<Item = &'a Arc<Display>> {
        self.displays.iter().filter(|display| display.link.index == link.index)
    }

    pub fn listed_at<'a>(&'a self, link: &'a Link, id: SetId) -> Option<&'a Arc<Display>> {
        self.displays_on(link).find(|display| display.id == id)
    }

    /// The listed display, or else whatever answers to that Set ID.
    pub fn display_at(&self, link: &Arc<Link>, id: SetId) -> Arc<Display> {
        self.listed_at(link, id).cloned().unwrap_or_else(|| Display::unlisted(link, id))
    }

    /// Each profile that a display here has or could have, once.
    pub fn profiles(&self) -> Vec<&Arc<Profile>> {
        let mut profiles: Vec<&Arc<Profile>> = Vec::new();
        for profile in
            self.displays.iter().map(|display| &display.profile).chain(self.links.iter().map(|link| &link.profile))
        {
            if !profiles.iter().any(|known| Arc::ptr_eq(known, profile)) {
                profiles.push(profile);
            }
        }
        profiles
    }
}

impl Display {
    /// Whatever answers to this Set ID, speaking the link's profile.
    pub fn unlisted(link: &Arc<Link>, id: SetId) -> Arc<Self> {
        Arc::new(Self {
            name: id.to_string(),
            link: Arc::clone(link),
            id,
            profile: Arc::clone(&link.profile),
            mac: None,
        })
    }

    pub fn is_broadcast(&self) -> bool {
        self.id == SetId::BROADCAST
    }

    pub fn key(&self) -> DisplayKey {
        (self.link.index, self.id)
    }

    pub fn with_profile(&self) -> String {
        format!("{self} (profile {})", self.profile.name)
    }
}

impl fmt::Display for Display {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_broadcast() {
            write!(f, "every display on {}", self.link.name)
        } else if self.name == self.id.to_string() {
            write!(f, "display {}", self.id)
        } else {
            f.write_str(&self.name)
        }
    }
}
