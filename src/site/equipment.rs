//! The equipment of a site: its links, displays, walls and meter.

use std::collections::HashSet;
use std::fmt;
use std::net::SocketAddrV4;
use std::sync::Arc;
use std::time::Duration;

use crate::diagnostic::Problem;
use crate::link::{Mac, Port};
use crate::protocol::{Address, Password, Profile};
use crate::text;

pub const SITE_FILE: &str = "wallscript.toml";

const DEFAULT_BAUD: u32 = 9600;
const DEFAULT_RETRIES: u8 = 2;

/// One cable or one network address.
#[derive(Clone, Debug)]
pub struct Link {
    /// Its place in [`Site::links`].
    pub index: usize,
    pub name: String,
    pub port: Port,
    pub profile: Arc<Profile>,
    pub password: Option<Password>,
    pub baud: u32,
    pub timeout: Duration,
    pub retries: u8,
    /// The pause between two commands.
    pub gap: Duration,
    pub warm_up: Duration,
    /// Every display on the cable is listed, so a broadcast may stand for them all.
    pub broadcast: bool,
    /// Where Wake-on-LAN packets are sent.
    pub wake_address: SocketAddrV4,
}

#[derive(Debug)]
pub struct Display {
    pub id: DisplayId,
    /// A display that the site file does not list goes by its Set ID.
    pub name: String,
    pub link: Arc<Link>,
    pub address: Address,
    pub profile: Arc<Profile>,
    pub mac: Option<Mac>,
}

/// Where a display is plugged in: its port and its address. No rename changes it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DisplayId(Arc<str>);

impl DisplayId {
    pub fn new(link: &Link, address: Address) -> Self {
        let port = link.port.for_format(&link.profile.format());
        Self(format!("{port}/{address}").into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for DisplayId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Identifies a display within one site, by its link's index and its address.
pub type DisplayKey = (usize, Address);

/// The program that takes a reading from a light meter.
pub struct Meter {
    pub program: String,
    pub arguments: Vec<String>,
    pub timeout: Duration,
}

impl Display {
    /// A display that the site file does not list, or a broadcast. It has the link's profile.
    pub fn unlisted(link: &Arc<Link>, address: Address) -> Arc<Self> {
        Arc::new(Self {
            id: DisplayId::new(link, address),
            name: address.to_string(),
            link: Arc::clone(link),
            address,
            profile: Arc::clone(&link.profile),
            mac: None,
        })
    }

    pub fn is_unlisted(&self) -> bool {
        self.name == self.address.to_string()
    }

    pub fn is_broadcast(&self) -> bool {
        self.address == Address::All
    }

    /// Whether only Wake-on-LAN can switch it on, since its network port closes when it is off.
    pub fn needs_wake_on_lan(&self) -> bool {
        self.link.port.is_network() && self.mac.is_some()
    }

    pub fn is_silent_when_off(&self) -> bool {
        self.profile.silent_in_standby || self.needs_wake_on_lan()
    }

    pub fn key(&self) -> DisplayKey {
        (self.link.index, self.address)
    }

    /// The display's name with its profile's name, for a message.
    pub fn with_profile(&self) -> String {
        format!("{self} (profile {})", self.profile.name)
    }
}

impl fmt::Display for Display {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_broadcast() {
            write!(f, "every display on {}", self.link.name)
        } else if self.is_unlisted() {
            write!(f, "display {}", self.address)
        } else {
            f.write_str(&self.name)
        }
    }
}

impl Link {
    pub(super) fn new(index: usize, name: &str, port: &Port, profile: Arc<Profile>) -> Self {
        Self {
            index,
            name: name.to_owned(),
            port: port.for_format(&profile.format()),
            password: None,
            baud: DEFAULT_BAUD,
            timeout: profile.timeout,
            retries: DEFAULT_RETRIES,
            gap: Duration::ZERO,
            warm_up: profile.warm_up,
            broadcast: false,
            wake_address: Mac::EVERYONE,
            profile,
        }
    }
}

/// A video wall: rows of equal length, as seen from the front. No display is in it twice.
#[derive(Clone, Debug, Default)]
pub struct Wall(Vec<Vec<Arc<Display>>>);

impl Wall {
    /// Checks the rows. An error comes with the index of the row at fault.
    pub fn new(rows: Vec<Vec<Arc<Display>>>) -> Result<Self, (usize, Problem)> {
        let columns = rows.first().map_or(0, Vec::len);
        if columns == 0 {
            let problem = Problem::new("this wall has no displays")
                .help(r#"list its rows: [["a", "b"], ["c", "d"]]"#);
            return Err((0, problem));
        }
        let mut seen = HashSet::new();
        for (index, row) in rows.iter().enumerate() {
            if row.len() != columns {
                let message = format!(
                    "row {} of the wall has {}, but row 1 has {columns}",
                    index + 1,
                    text::count(row.len(), "display")
                );
                let problem = Problem::new(message)
                    .help("a wall is a rectangle, so every row must be as long as the first");
                return Err((index, problem));
            }
            for display in row {
                if !seen.insert(display.key()) {
                    let problem = Problem::new(format!("{display} is in the wall twice"))
                        .help("give each place its own display");
                    return Err((index, problem));
                }
            }
        }
        Ok(Self(rows))
    }

    pub fn rows(&self) -> &[Vec<Arc<Display>>] {
        &self.0
    }

    pub fn columns(&self) -> usize {
        self.0.first().map_or(0, Vec::len)
    }

    /// The displays in reading order, which is the order of their tile IDs.
    pub fn displays(&self) -> Vec<Arc<Display>> {
        self.0.concat()
    }
}
