//! From what a script names to the displays that it means.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Display, Named, Site};
use crate::diagnostic::Problem;
use crate::protocol::SetId;
use crate::text;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    Id(i64),
    Name(String),
    /// Every set on the named link, unconfirmed.
    Broadcast(String),
    Many(Vec<Target>),
}

/// Equal rows of distinct displays, as seen from the front.
#[derive(Clone, Debug, Default)]
pub struct Wall(Vec<Vec<Arc<Display>>>);

impl Wall {
    /// An error comes with the index of the row at fault.
    pub fn new(rows: Vec<Vec<Arc<Display>>>) -> Result<Self, (usize, Problem)> {
        let columns = rows.first().map_or(0, Vec::len);
        if columns == 0 {
            return Err((
                0,
                Problem::new("this wall has no displays").help(r#"list its rows: [["a", "b"], ["c", "d"]]"#),
            ));
        }
        let mut seen = HashSet::new();
        for (index, row) in rows.iter().enumerate() {
            if row.len() != columns {
                let message = format!(
                    "row {} of the wall has {}, but row 1 has {columns}",
                    index + 1,
                    text::count(row.len(), "display")
                );
                return Err((
                    index,
                    Problem::new(message).help("a wall is a rectangle, so every row must be as long as the first"),
                ));
            }
            if let Some(twice) = row.iter().find(|display| !seen.insert(display.key())) {
                return Err((
                    index,
                    Problem::new(format!("{twice} is in the wall twice")).help("give each place its own display"),
                ));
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

    /// In reading order, which is the order of their tile IDs.
    pub fn displays(&self) -> Vec<Arc<Display>> {
        self.0.concat()
    }
}

impl Site {
    /// Each display once, in the order named. A broadcast is a display with Set ID 0.
    pub fn resolve(&self, target: &Target) -> Result<Vec<Arc<Display>>, Problem> {
        let mut displays = match target {
            Target::Id(0) => match &self.links[..] {
                [only] => self.broadcast(&only.name)?,
                [] => return Err(no_link()),
                _ => {
                    return Err(Problem::new("0 means every display on a cable, but this site has several links")
                        .help(r#"write "all", or broadcast("NAME") for one link"#));
                }
            },
            other => self.collect(other)?,
        };
        let mut seen = HashSet::new();
        displays.retain(|display| seen.insert(display.key()));
        Ok(displays)
    }

    /// As [`Site::resolve`], for work that needs each display's own answer.
    pub fn resolve_each(&self, target: &Target) -> Result<Vec<Arc<Display>>, Problem> {
        let displays = self.resolve(target)?;
        if displays.iter().any(|display| display.is_broadcast()) {
            return Err(Problem::new("a broadcast gets no answer, and this needs one")
                .help("name the displays, or give Set IDs from 1"));
        }
        Ok(displays)
    }

    pub fn resolve_one(&self, target: &Target) -> Result<Arc<Display>, Problem> {
        match &self.resolve_each(target)?[..] {
            [one] => Ok(Arc::clone(one)),
            several => Err(Problem::new(format!("this takes one display, and was given {}", several.len()))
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
                    Err(text::unknown_name(format!("the site file has no wall named {name:?}"), name, "walls", walls))
                }
            },
            Target::Many(rows) => {
                Wall::new(rows.iter().map(row).collect::<Result<_, _>>()?).map_err(|(_, problem)| problem)
            }
            _ => {
                Err(Problem::new("this takes a wall")
                    .help("give a name from [walls], or rows such as [[1, 2], [3, 4]]"))
            }
        }
    }

    fn collect(&self, target: &Target) -> Result<Vec<Arc<Display>>, Problem> {
        match target {
            Target::Id(id) => Ok(vec![self.by_id(*id)?]),
            Target::Broadcast(link) => self.broadcast(link),
            Target::Name(name) if text::same_name(name, "all") => self.all(),
            Target::Name(name) => {
                name.trim().parse().map_or_else(|_| self.named(name), |id| self.collect(&Target::Id(id)))
            }
            Target::Many(targets) => {
                Ok(targets.iter().map(|target| self.collect(target)).collect::<Result<Vec<_>, _>>()?.concat())
            }
        }
    }

    fn all(&self) -> Result<Vec<Arc<Display>>, Problem> {
        if self.links.is_empty() {
            Err(no_link())
        } else if self.displays.is_empty() {
            Err(Problem::new(r#""all" means the displays in the site file, and none is listed"#).help(
                "give Set IDs such as 1..=4, or 0 for every set on the cable; `wallscript init` writes a site file",
            ))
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
        let (walls, groups) = (self.walls.iter().map(|(name, _)| name), self.groups.iter().map(|(name, _)| name));
        walls.chain(groups).chain(self.displays.iter().map(|display| &display.name)).map(String::as_str)
    }

    fn by_id(&self, id: i64) -> Result<Arc<Display>, Problem> {
        if id == 0 {
            return Err(Problem::new("0 means every display on the cable, so it cannot be one of several")
                .hint("Set IDs start at 1"));
        }
        let listed: Vec<_> = self.displays.iter().filter(|display| i64::from(display.id.0) == id).collect();
        match (&listed[..], &self.links[..]) {
            ([one], _) => Ok(Arc::clone(one)),
            ([], []) => Err(no_link()),
            ([], [link]) => match u16::try_from(id) {
                Ok(id) if id <= link.profile.max_id => Ok(Display::unlisted(link, SetId(id))),
                _ => Err(Problem::new(format!("{id} is not a Set ID of the profile {}", link.profile.name))
                    .hint(format!("use 1 to {}", link.profile.max_id))),
            },
            ([], _) => Err(Problem::new(format!("no display in the site file has Set ID {id}"))
                .help("list it under [displays], so that wallscript knows which link it is on")),
            (several, _) => Err(Problem::new(format!(
                "Set ID {id} belongs to {}",
                text::list(several.iter().map(|display| &display.name))
            ))
            .hint("use the display's name")),
        }
    }

    fn broadcast(&self, name: &str) -> Result<Vec<Arc<Display>>, Problem> {
        let names = self.links.iter().map(|link| link.name.as_str());
        let link = self.links.iter().find(|link| text::same_name(&link.name, name));
        let link =
            link.ok_or_else(|| text::unknown_name(format!("there is no link named {name:?}"), name, "links", names))?;
        Ok(vec![Display::unlisted(link, SetId::BROADCAST)])
    }
}

fn no_link() -> Problem {
    Problem::new("there is no link to send this on")
        .help("give --port PORT or --simulate, or point --site at a folder whose wallscript.toml has a link")
}
