//! A whole site, and how the names and Set IDs in scripts lead to its displays.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use ahash::HashMap;

use super::equipment::{Display, Link, Meter, Wall};
use super::feed::Feed;
use super::mqtt::MqttSettings;
use super::simulator::Simulator;
use super::values::name_key;
use super::webhook::WebhookTarget;
use crate::diagnostic::{Diagnostics, Problem};
use crate::protocol::{Address, Profile, SetId};
use crate::schedule::ScheduleContext;
use crate::text;
use crate::time::Timestamp;

/// The displays that a call names, as the script wrote them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    Id(i64),
    Name(String),
    /// One frame for every display on the named link, to which no reply is awaited.
    Broadcast(String),
    Many(Vec<Target>),
}

/// As a script would write it.
impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Id(id) => write!(f, "{id}"),
            Self::Name(name) => write!(f, "{name:?}"),
            Self::Broadcast(link) => write!(f, "broadcast({link:?})"),
            Self::Many(targets) => {
                let targets: Vec<String> = targets.iter().map(Self::to_string).collect();
                write!(f, "[{}]", targets.join(", "))
            }
        }
    }
}

/// Everything that a site file defines.
#[derive(Default)]
pub struct Site {
    /// The time zone, the location, the calendars and the hours.
    pub time: ScheduleContext,
    pub feeds: Vec<Feed>,
    pub links: Vec<Arc<Link>>,
    pub displays: Vec<Arc<Display>>,
    pub groups: Vec<(String, Vec<Arc<Display>>)>,
    pub walls: Vec<(String, Wall)>,
    pub meter: Option<Meter>,
    pub webhook: Option<WebhookTarget>,
    pub mqtt: Option<MqttSettings>,
    pub simulator: Simulator,
    pub warnings: Diagnostics,
    /// The paths of the site's password files, which scripts must not read.
    pub password_files: Vec<String>,
    /// Displays, groups and walls, by their names in lower case.
    pub(super) names: HashMap<String, Named>,
}

/// What a name stands for, as an index into the site's displays, groups or walls.
#[derive(Clone, Copy)]
pub(super) enum Named {
    Display(usize),
    Group(usize),
    Wall(usize),
}

impl Site {
    pub(super) fn add_display(&mut self, display: Display) {
        let named = Named::Display(self.displays.len());
        self.names.insert(name_key(&display.name), named);
        self.displays.push(Arc::new(display));
    }

    pub(super) fn add_group(&mut self, name: &str, members: Vec<Arc<Display>>) {
        let named = Named::Group(self.groups.len());
        self.names.insert(name_key(name), named);
        self.groups.push((name.to_owned(), members));
    }

    pub(super) fn add_wall(&mut self, name: &str, wall: Wall) {
        let named = Named::Wall(self.walls.len());
        self.names.insert(name_key(name), named);
        self.walls.push((name.to_owned(), wall));
    }

    /// Whether 0 is an ordinary Set ID on any link. If not, 0 means a broadcast.
    pub fn has_set_id_0(&self) -> bool {
        self.links
            .iter()
            .any(|link| link.profile.set_ids().contains(&0))
    }

    /// Whether the site is open, going by the first entry under `[hours]` that has no iCalendar. `None` if there is no
    /// such entry.
    pub fn is_open(&self, now: Timestamp) -> Option<bool> {
        self.time
            .named_hours
            .values()
            .find(|hours| !hours.has_bookings())
            .map(|hours| hours.is_open(now))
    }

    pub fn displays_on<'a>(&'a self, link: &'a Link) -> impl Iterator<Item = &'a Arc<Display>> {
        self.displays
            .iter()
            .filter(|display| display.link.index == link.index)
    }

    /// The display itself or, for a broadcast, those listed on its link.
    pub fn reached_by(&self, target: &Arc<Display>) -> Vec<Arc<Display>> {
        if target.is_broadcast() {
            self.displays_on(&target.link).cloned().collect()
        } else {
            vec![Arc::clone(target)]
        }
    }

    pub fn listed_at<'a>(&'a self, link: &'a Link, id: SetId) -> Option<&'a Arc<Display>> {
        self.displays_on(link)
            .find(|display| display.address == Address::One(id))
    }

    /// The listed display, or else whatever answers to that Set ID.
    pub fn display_at(&self, link: &Arc<Link>, id: SetId) -> Arc<Display> {
        self.listed_at(link, id)
            .cloned()
            .unwrap_or_else(|| Display::unlisted(link, Address::One(id)))
    }

    /// The profiles of the site's displays and links, each given once.
    pub fn profiles(&self) -> Vec<&Arc<Profile>> {
        let mut profiles: Vec<&Arc<Profile>> = Vec::new();
        let of_displays = self.displays.iter().map(|display| &display.profile);
        let of_links = self.links.iter().map(|link| &link.profile);
        for profile in of_displays.chain(of_links) {
            if !profiles.iter().any(|known| Arc::ptr_eq(known, profile)) {
                profiles.push(profile);
            }
        }
        profiles
    }

    /// The displays that the target names, each once and in the order named. A broadcast is given as a display whose
    /// address is [`Address::All`].
    pub fn resolve(&self, target: &Target) -> Result<Vec<Arc<Display>>, Problem> {
        let is_everyone = *target == Target::Id(0) && !self.has_set_id_0();
        if !is_everyone {
            return self.displays_of(target);
        }
        match &self.links[..] {
            [] => Err(no_link()),
            [only] => self.broadcast(&only.name),
            _ => {
                let message = "0 means every display on a cable, but this site has several links";
                Err(Problem::new(message).help(r#"write "all", or broadcast("NAME") for one link"#))
            }
        }
    }

    /// As [`Site::resolve`], for work that needs each display's own answer.
    pub fn resolve_each(&self, target: &Target) -> Result<Vec<Arc<Display>>, Problem> {
        let displays = self.resolve(target)?;
        if displays.iter().any(|display| display.is_broadcast()) {
            return Err(
                Problem::new("a broadcast gets no answer, and this needs one")
                    .help("name the displays, or give Set IDs from 1"),
            );
        }
        Ok(displays)
    }

    /// A fast path for [`Site::resolve_one`]. It finds only a display, and only by its name in lower case.
    pub fn display_keyed(&self, key: &str) -> Option<&Arc<Display>> {
        // A target such as "+1" is a Set ID, even if a display has that name.
        if key.parse::<i64>().is_ok() {
            return None;
        }
        match self.names.get(key)? {
            Named::Display(index) => Some(&self.displays[*index]),
            Named::Group(_) | Named::Wall(_) => None,
        }
    }

    pub fn resolve_one(&self, target: &Target) -> Result<Arc<Display>, Problem> {
        match &self.resolve_each(target)?[..] {
            [one] => Ok(Arc::clone(one)),
            several => {
                let message = format!("this takes one display, and was given {}", several.len());
                Err(Problem::new(message)
                    .help("go through them one by one: for name in displays(...) { ... }"))
            }
        }
    }

    /// The wall that a target gives, by its name or as an array of rows.
    pub fn wall(&self, target: &Target) -> Result<Wall, Problem> {
        match target {
            Target::Name(name) => self.named_wall(name),
            Target::Many(rows) => {
                let rows = rows.iter().map(|row| self.wall_row(row));
                let rows = rows.collect::<Result<_, _>>()?;
                Wall::new(rows).map_err(|(_, problem)| problem)
            }
            _ => Err(Problem::new("this takes a wall")
                .help("give a name from [walls], or rows such as [[1, 2], [3, 4]]")),
        }
    }

    fn named_wall(&self, name: &str) -> Result<Wall, Problem> {
        if let Some(Named::Wall(index)) = self.names.get(&name_key(name)) {
            return Ok(self.walls[*index].1.clone());
        }
        let message = format!("the site file has no wall named {name:?}");
        let walls = self.walls.iter().map(|(name, _)| name.as_str());
        Err(text::unknown_name(message, name, "walls", walls))
    }

    fn wall_row(&self, row: &Target) -> Result<Vec<Arc<Display>>, Problem> {
        let Target::Many(cells) = row else {
            return Err(Problem::new("each row of a wall is an array of its own")
                .help("write [[1, 2], [3, 4]], or [[1, 2]] for one row"));
        };
        cells.iter().map(|cell| self.resolve_one(cell)).collect()
    }

    /// As [`Site::resolve`], except that Set ID 0 is an error where it would mean a broadcast.
    fn displays_of(&self, target: &Target) -> Result<Vec<Arc<Display>>, Problem> {
        match target {
            Target::Id(id) => Ok(vec![self.by_id(*id)?]),
            Target::Broadcast(link) => self.broadcast(link),
            Target::Name(name) if text::same_name(name, "all") => self.all(),
            Target::Name(name) => match name.trim().parse() {
                Ok(id) => Ok(vec![self.by_id(id)?]),
                Err(_) => self.named(name),
            },
            Target::Many(targets) => {
                let mut seen = HashSet::new();
                let mut displays = Vec::new();
                for target in targets {
                    for display in self.displays_of(target)? {
                        if seen.insert(display.key()) {
                            displays.push(display);
                        }
                    }
                }
                Ok(displays)
            }
        }
    }

    fn all(&self) -> Result<Vec<Arc<Display>>, Problem> {
        if self.links.is_empty() {
            return Err(no_link());
        }
        if !self.displays.is_empty() {
            return Ok(self.displays.clone());
        }
        let broadcast = if self.has_set_id_0() {
            ""
        } else {
            ", or 0 for every display on the cable"
        };
        let help = format!("give Set IDs such as 1..=4{broadcast}");
        let problem =
            Problem::new(r#""all" means the displays in the site file, and none is listed"#)
                .terminal_help(format!("{help}; `wallscript init` writes a site file"))
                .help(help);
        Err(problem)
    }

    /// The display, or the displays of the group or wall, with this name.
    pub(super) fn named(&self, name: &str) -> Result<Vec<Arc<Display>>, Problem> {
        match self.names.get(&name_key(name)) {
            Some(Named::Display(index)) => Ok(vec![Arc::clone(&self.displays[*index])]),
            Some(Named::Group(index)) => Ok(self.groups[*index].1.clone()),
            Some(Named::Wall(index)) => Ok(self.walls[*index].1.displays()),
            None => Err(text::unknown_name(
                format!("there is no display, group or wall named {name:?}"),
                name,
                "names in the site file",
                self.names(),
            )),
        }
    }

    /// Every name that a target may use, "all" aside.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let walls = self.walls.iter().map(|(name, _)| name);
        let groups = self.groups.iter().map(|(name, _)| name);
        let displays = self.displays.iter().map(|display| &display.name);
        walls.chain(groups).chain(displays).map(String::as_str)
    }

    fn by_id(&self, id: i64) -> Result<Arc<Display>, Problem> {
        if id == 0 && !self.has_set_id_0() {
            return Err(Problem::new(
                "0 means every display on the cable, so it cannot be one of several",
            )
            .hint("Set IDs start at 1"));
        }
        match &self.listed_with_id(id)[..] {
            [] => self.unlisted_with_id(id),
            [one] => Ok(Arc::clone(one)),
            several => {
                let names = text::list(several.iter().map(|display| &display.name));
                Err(Problem::new(format!("Set ID {id} belongs to {names}"))
                    .hint("use the display's name"))
            }
        }
    }

    fn listed_with_id(&self, id: i64) -> Vec<&Arc<Display>> {
        let mut listed = Vec::new();
        for display in &self.displays {
            let own_id = display.address.set_id();
            if own_id.is_some_and(|own| i64::from(own.0) == id) {
                listed.push(display);
            }
        }
        // A display whose wire format has no Set IDs counts as 1, unless another display really is 1.
        let has_real_id = |display: &&Arc<Display>| display.profile.format().has_ids();
        if listed.iter().any(has_real_id) {
            listed.retain(has_real_id);
        }
        listed
    }

    /// Whatever answers to this Set ID on the site's only link.
    fn unlisted_with_id(&self, id: i64) -> Result<Arc<Display>, Problem> {
        let link = match &self.links[..] {
            [] => return Err(no_link()),
            [only] => only,
            _ => {
                let problem = Problem::new(format!("no display in the site file has Set ID {id}"))
                    .help("list it under [displays], so that wallscript knows which link it is on");
                return Err(problem);
            }
        };
        let profile = &link.profile;
        if let Ok(id) = u16::try_from(id)
            && profile.set_ids().contains(&id)
        {
            return Ok(Display::unlisted(link, Address::One(SetId(id))));
        }
        let message = format!("{id} is not a Set ID of the profile {}", profile.name);
        let hint = format!("use {} to {}", profile.set_ids().start(), profile.max_id);
        Err(Problem::new(message).hint(hint))
    }

    fn broadcast(&self, name: &str) -> Result<Vec<Arc<Display>>, Problem> {
        let link = self
            .links
            .iter()
            .find(|link| text::same_name(&link.name, name));
        let Some(link) = link else {
            let message = format!("there is no link named {name:?}");
            let names = self.links.iter().map(|link| link.name.as_str());
            return Err(text::unknown_name(message, name, "links", names));
        };
        Ok(vec![Display::unlisted(link, Address::All)])
    }
}

fn no_link() -> Problem {
    let terminal_help = "give --port PORT or --simulate, \
        or point --site at a folder whose wallscript.toml has a link";
    Problem::new("there is no link to send this on")
        .help("the site file needs one under [links]")
        .terminal_help(terminal_help)
}
