//! A whole site, and how the names and Set IDs in scripts lead to its displays.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::equipment::{Display, Link, Meter, Wall};
use super::feed::Feed;
use super::mqtt::MqttSettings;
use super::simulator::Simulator;
use super::webhook::WebhookTarget;
use crate::diagnostic::{Diagnostics, Problem};
use crate::protocol::{Address, Profile, SetId};
use crate::schedule::ScheduleContext;
use crate::text;
use crate::time::Timestamp;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    Id(i64),
    Name(String),
    /// Every display on the named link, unconfirmed.
    Broadcast(String),
    Many(Vec<Target>),
}

#[derive(Default)]
pub struct Site {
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
    /// Scripts must not read these.
    pub password_files: Vec<String>,
    /// Displays, groups and walls, by their names in lower case.
    pub(super) names: HashMap<String, Named>,
}

#[derive(Clone, Copy)]
pub(super) enum Named {
    Display(usize),
    Group(usize),
    Wall(usize),
}

impl Site {
    /// Where no link has, 0 means a broadcast.
    pub fn has_set_id_0(&self) -> bool {
        self.links
            .iter()
            .any(|link| link.profile.set_ids().contains(&0))
    }

    /// By the first hours that are not bookings, if there are any.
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

    /// Each profile that a display here has or could have, once.
    pub fn profiles(&self) -> Vec<&Arc<Profile>> {
        let mut profiles: Vec<&Arc<Profile>> = Vec::new();
        for profile in self
            .displays
            .iter()
            .map(|display| &display.profile)
            .chain(self.links.iter().map(|link| &link.profile))
        {
            if !profiles.iter().any(|known| Arc::ptr_eq(known, profile)) {
                profiles.push(profile);
            }
        }
        profiles
    }

    /// Each display once, in the order named. A broadcast is a display whose address is [`Address::All`].
    pub fn resolve(&self, target: &Target) -> Result<Vec<Arc<Display>>, Problem> {
        match (target, &self.links[..]) {
            (Target::Id(0), [only]) if self.zero_means_all() => self.broadcast(&only.name),
            (Target::Id(0), []) if self.zero_means_all() => Err(no_link()),
            (Target::Id(0), _) if self.zero_means_all() => Err(Problem::new(
                "0 means every display on a cable, but this site has several links",
            )
            .help(r#"write "all", or broadcast("NAME") for one link"#)),
            (other, _) => self.collect(other),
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

    pub fn resolve_one(&self, target: &Target) -> Result<Arc<Display>, Problem> {
        match &self.resolve_each(target)?[..] {
            [one] => Ok(Arc::clone(one)),
            several => Err(Problem::new(format!(
                "this takes one display, and was given {}",
                several.len()
            ))
            .help("go through them one by one: for name in displays(...) { ... }")),
        }
    }

    /// A wall's name, or an array of rows.
    pub fn wall(&self, target: &Target) -> Result<Wall, Problem> {
        let row = |row: &Target| match row {
            Target::Many(cells) => cells.iter().map(|cell| self.resolve_one(cell)).collect(),
            _ => Err(Problem::new("each row of a wall is an array of its own")
                .help("write [[1, 2], [3, 4]], or [[1, 2]] for one row")),
        };
        match target {
            Target::Name(name) => match self.names.get(&name.trim().to_lowercase()) {
                Some(Named::Wall(index)) => Ok(self.walls[*index].1.clone()),
                _ => {
                    let walls = self.walls.iter().map(|(name, _)| name.as_str());
                    Err(text::unknown_name(
                        format!("the site file has no wall named {name:?}"),
                        name,
                        "walls",
                        walls,
                    ))
                }
            },
            Target::Many(rows) => Wall::new(rows.iter().map(row).collect::<Result<_, _>>()?)
                .map_err(|(_, problem)| problem),
            _ => Err(Problem::new("this takes a wall")
                .help("give a name from [walls], or rows such as [[1, 2], [3, 4]]")),
        }
    }

    fn collect(&self, target: &Target) -> Result<Vec<Arc<Display>>, Problem> {
        match target {
            Target::Id(id) => Ok(vec![self.by_id(*id)?]),
            Target::Broadcast(link) => self.broadcast(link),
            Target::Name(name) if text::same_name(name, "all") => self.all(),
            Target::Name(name) => name
                .trim()
                .parse()
                .map_or_else(|_| self.named(name), |id| self.collect(&Target::Id(id))),
            Target::Many(targets) => {
                let mut seen = HashSet::new();
                targets.iter().try_fold(Vec::new(), |mut displays, target| {
                    displays.extend(
                        self.collect(target)?
                            .into_iter()
                            .filter(|display| seen.insert(display.key())),
                    );
                    Ok(displays)
                })
            }
        }
    }

    fn all(&self) -> Result<Vec<Arc<Display>>, Problem> {
        if self.links.is_empty() {
            Err(no_link())
        } else if self.displays.is_empty() {
            let broadcast = if self.has_set_id_0() {
                ""
            } else {
                ", or 0 for every display on the cable"
            };
            let help = format!("give Set IDs such as 1..=4{broadcast}");
            Err(
                Problem::new(r#""all" means the displays in the site file, and none is listed"#)
                    .terminal_help(format!("{help}; `wallscript init` writes a site file"))
                    .help(help),
            )
        } else {
            Ok(self.displays.clone())
        }
    }

    pub(super) fn named(&self, name: &str) -> Result<Vec<Arc<Display>>, Problem> {
        match self.names.get(&name.trim().to_lowercase()) {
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
        let (walls, groups) = (
            self.walls.iter().map(|(name, _)| name),
            self.groups.iter().map(|(name, _)| name),
        );
        walls
            .chain(groups)
            .chain(self.displays.iter().map(|display| &display.name))
            .map(String::as_str)
    }

    /// In some wire formats, 0 is an ordinary Set ID.
    fn zero_means_all(&self) -> bool {
        self.links
            .iter()
            .all(|link| !link.profile.set_ids().contains(&0))
    }

    fn by_id(&self, id: i64) -> Result<Arc<Display>, Problem> {
        if id == 0 && self.zero_means_all() {
            return Err(Problem::new(
                "0 means every display on the cable, so it cannot be one of several",
            )
            .hint("Set IDs start at 1"));
        }
        let mut listed: Vec<_> = self
            .displays
            .iter()
            .filter(|display| {
                display
                    .address
                    .set_id()
                    .is_some_and(|own| i64::from(own.0) == id)
            })
            .collect();
        // One that has no Set ID counts as 1, unless another display really is.
        if listed
            .iter()
            .any(|display| display.profile.format.has_ids())
        {
            listed.retain(|display| display.profile.format.has_ids());
        }
        match (&listed[..], &self.links[..]) {
            ([one], _) => Ok(Arc::clone(one)),
            ([], []) => Err(no_link()),
            ([], [link]) => match u16::try_from(id) {
                Ok(id) if link.profile.set_ids().contains(&id) => {
                    Ok(Display::unlisted(link, Address::One(SetId(id))))
                }
                _ => Err(Problem::new(format!(
                    "{id} is not a Set ID of the profile {}",
                    link.profile.name
                ))
                .hint(format!(
                    "use {} to {}",
                    link.profile.set_ids().start(),
                    link.profile.max_id
                ))),
            },
            ([], _) => Err(
                Problem::new(format!("no display in the site file has Set ID {id}"))
                    .help("list it under [displays], so that wallscript knows which link it is on"),
            ),
            (several, _) => Err(Problem::new(format!(
                "Set ID {id} belongs to {}",
                text::list(several.iter().map(|display| &display.name))
            ))
            .hint("use the display's name")),
        }
    }

    fn broadcast(&self, name: &str) -> Result<Vec<Arc<Display>>, Problem> {
        let names = self.links.iter().map(|link| link.name.as_str());
        let link = self
            .links
            .iter()
            .find(|link| text::same_name(&link.name, name));
        let link = link.ok_or_else(|| {
            text::unknown_name(
                format!("there is no link named {name:?}"),
                name,
                "links",
                names,
            )
        })?;
        Ok(vec![Display::unlisted(link, Address::All)])
    }
}

fn no_link() -> Problem {
    Problem::new("there is no link to send this on")
        .help("the site file needs one under [links]")
        .terminal_help("give --port PORT or --simulate, or point --site at a folder whose wallscript.toml has a link")
}

/// Groups of groups would otherwise double in size with each one.
pub(super) fn each_once(mut displays: Vec<Arc<Display>>) -> Vec<Arc<Display>> {
    let mut seen = HashSet::new();
    displays.retain(|display| seen.insert(display.key()));
    displays
}
