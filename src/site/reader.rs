//! Turns the site file into a [`Site`], reporting every error in it at once.

use std::collections::HashMap;
use std::net::SocketAddrV4;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::time::Duration;

use toml::Spanned;

use super::equipment::{Display, DisplayId, Link, Meter, Wall};
use super::file::{DisplayEntry, IncidentEntry, LinkEntry, SiteFile, Text};
use super::model::{Named, Site, each_once};
use super::mqtt::read_mqtt;
use super::schedules::{ReadFeed, read_schedules};
use super::secrets::{read_password, redact};
use super::simulator::{Incident, IncidentKind, Simulator};
use super::values::ValueReader;
use super::webhook::read_webhook;
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::link::{Mac, Port};
use crate::protocol::{
    Address, DEFAULT_PROFILE, Profile, ReadFile, SetId, built_in_profile, load_profile,
};
use crate::text;

const BAUDS: RangeInclusive<i64> = 300..=1_000_000;

/// What the command line says about links.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// Replaces every link in the file with one link on this port.
    pub port: Option<Port>,
    pub profile: Option<String>,
    pub baud: Option<u32>,
    /// No port will be opened, so a site that has no link is given one.
    pub assume_link: bool,
}

/// `read` fetches the profiles and iCalendar files that the site names.
pub fn parse_site(
    source: &Arc<Source>,
    overrides: &Overrides,
    read: &mut ReadFile,
    read_feed: &ReadFeed,
) -> Result<Site, Diagnostics> {
    let mut parse =
        |overrides: &Overrides, listing| read_site(source, overrides, listing, read, read_feed);
    parse(overrides, Listing::Every).or_else(|errors| match overrides.port {
        // The file is right, but its displays cannot all be on this one cable.
        Some(_) if parse(&Overrides::default(), Listing::Every).is_ok() => {
            parse(overrides, Listing::OnThatPort)
        }
        _ => Err(errors),
    })
}

/// Which of the file's displays a site has.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Listing {
    Every,
    /// Those whose link has the port, and the wire format, that the command line gives.
    OnThatPort,
}

fn read_site(
    source: &Arc<Source>,
    overrides: &Overrides,
    listing: Listing,
    read: &mut ReadFile,
    read_feed: &ReadFeed,
) -> Result<Site, Diagnostics> {
    let file: SiteFile = text::parse_toml(source).map_err(|error| redact(error.into(), source))?;
    let mut values = ValueReader {
        source,
        found: Diagnostics::default(),
    };
    let (time, feeds) = read_schedules(&file, &mut values, read, read_feed);
    let mut reader = Reader {
        values,
        read,
        profiles: HashMap::new(),
        listing,
        on_that_port: None,
    };
    let password_files = file.links.values().map(|link| &link.password_file);
    let password_files = password_files.chain(file.mqtt.as_ref().map(|mqtt| &mqtt.password_file));
    let mut site = Site {
        time,
        feeds,
        links: reader.links(&file, overrides),
        displays: Vec::new(),
        groups: Vec::new(),
        walls: Vec::new(),
        meter: reader.meter(&file),
        webhook: read_webhook(&file.alerts, &mut reader.values),
        mqtt: file
            .mqtt
            .as_ref()
            .and_then(|entry| read_mqtt(entry, &mut reader.values, reader.read)),
        simulator: Simulator::default(),
        warnings: Diagnostics::default(),
        password_files: password_files
            .flatten()
            .map(|path| path.get_ref().clone())
            .collect(),
        names: HashMap::new(),
    };
    reader.add_displays(&mut site, &file, overrides);
    reader.add_groups_and_walls(&mut site, &file);
    site.simulator = reader.simulator(&site, &file);
    reader.values.found.sort();
    let found = redact(reader.values.found, source);
    if found.has_errors() {
        Err(found)
    } else {
        Ok(Site {
            warnings: found,
            ..site
        })
    }
}

struct Reader<'a, 'b> {
    values: ValueReader<'a>,
    read: &'a mut ReadFile<'b>,
    profiles: HashMap<String, Option<Arc<Profile>>>,
    listing: Listing,
    /// The file's link that [`Listing::OnThatPort`] means.
    on_that_port: Option<usize>,
}

impl Reader<'_, '_> {
    fn profile(&mut self, reference: &str, span: Option<Range<usize>>) -> Option<Arc<Profile>> {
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

    fn written_profile(&mut self, text: Option<&Text>) -> Option<Arc<Profile>> {
        self.profile(text?.get_ref(), text.map(Text::span))
    }

    fn links(&mut self, file: &SiteFile, overrides: &Overrides) -> Vec<Arc<Link>> {
        self.values.distinct(file.links.keys());
        let mut links: Vec<Link> = Vec::new();
        for (name, entry) in &file.links {
            let port = self
                .values
                .parse(Some(&entry.port), str::parse)
                .unwrap_or_else(|| Port::Serial(name.get_ref().clone()));
            let profile = self
                .written_profile(entry.profile.as_ref())
                .unwrap_or_else(usual_profile);
            let link = self.link(
                Link::new(links.len(), name.get_ref(), &port, profile),
                entry,
            );
            self.check_login(&link, entry);
            if let Some(other) = links.iter().find(|other| other.port == link.port) {
                let problem =
                    Problem::new(format!("the link {} already uses this port", other.name));
                self.values.report(
                    entry.port.span(),
                    problem.help("list both links' displays under one link"),
                );
            }
            links.push(link);
        }
        let assumed = (overrides.assume_link && links.is_empty())
            .then(|| Port::Serial("the simulated link".into()));
        if let Some(port) = overrides.port.clone().or(assumed) {
            let named = overrides
                .profile
                .as_ref()
                .and_then(|name| self.profile(name, None));
            let same = links
                .iter()
                .find(|link| link.port == port.for_format(link.profile.format));
            let is_alike = |link: &&Link| {
                named
                    .as_ref()
                    .is_none_or(|named| named.format == link.profile.format)
            };
            self.on_that_port = same.filter(is_alike).map(|link| link.index);
            let link = match same.or(links.first().filter(|_| links.len() == 1)) {
                Some(written) if !self.values.found.has_errors() => {
                    let profile = named.unwrap_or_else(|| Arc::clone(&written.profile));
                    self.link(
                        Link::new(0, &written.name, &port, profile),
                        &file.links[written.index],
                    )
                }
                _ => Link::new(
                    0,
                    &port.to_string(),
                    &port,
                    named.unwrap_or_else(usual_profile),
                ),
            };
            links = vec![Link {
                baud: overrides.baud.unwrap_or(link.baud),
                ..link
            }];
        }
        links.into_iter().map(Arc::new).collect()
    }

    fn check_login(&mut self, link: &Link, entry: &LinkEntry) {
        let (format, name) = (link.profile.format, &link.profile.name);
        if format.has_login && !link.port.is_network() {
            let problem = Problem::new(format!("the profile {name} works only over a network"));
            self.values.report(
                entry.port.span(),
                problem.help(format!(r#"write "tcp://HOST:{}""#, format.tcp_port)),
            );
        }
        if let Some(password) = entry
            .password
            .as_ref()
            .or(entry.password_file.as_ref())
            .filter(|_| !format.has_login)
        {
            let problem = Problem::new(format!("the profile {name} has no password"));
            self.values.report(
                password.span(),
                problem.help(r#"leave it out; for a projector, add profile = "pjlink""#),
            );
        }
    }

    /// What the entry does not give stays as it is in `usual`.
    fn link(&mut self, usual: Link, entry: &LinkEntry) -> Link {
        let minute = Duration::from_mins(1);
        Link {
            password: read_password(
                entry.password.as_ref(),
                entry.password_file.as_ref(),
                &mut self.values,
                self.read,
            ),
            baud: self
                .values
                .number(entry.baud.as_ref(), "baud", BAUDS)
                .unwrap_or(usual.baud),
            timeout: self
                .values
                .duration(entry.timeout.as_ref(), Duration::from_millis(1)..=minute)
                .unwrap_or(usual.timeout),
            retries: self
                .values
                .number(entry.retries.as_ref(), "retries", 0..=20)
                .unwrap_or(usual.retries),
            gap: self
                .values
                .duration(entry.gap.as_ref(), Duration::ZERO..=minute)
                .unwrap_or(usual.gap),
            warm_up: self
                .values
                .duration(entry.warm_up.as_ref(), Duration::ZERO..=minute * 10)
                .unwrap_or(usual.warm_up),
            broadcast: entry.broadcast,
            wake_address: self
                .values
                .parse(entry.wake_address.as_ref(), wake_address)
                .unwrap_or(usual.wake_address),
            ..usual
        }
    }

    fn add_displays(&mut self, site: &mut Site, file: &SiteFile, overrides: &Overrides) {
        let names = || {
            file.displays
                .keys()
                .chain(file.groups.keys())
                .chain(file.walls.keys())
        };
        self.values.distinct(names());
        for name in names().filter(|name| is_reserved(name.get_ref())) {
            let problem = Problem::new(format!("{:?} cannot be a name", name.get_ref()));
            self.values.report(
                name.span(),
                problem.help(
                    r#"a number means a Set ID and "all" means every display; choose a word"#,
                ),
            );
        }
        let mut taken = HashMap::new();
        for (name, entry) in &file.displays {
            let Some(display) = self.display(site, name, entry, file, overrides) else {
                continue;
            };
            if let Some(other) = taken.insert(display.key(), name.get_ref()) {
                let (link, id) = (&display.link.name, display.address);
                let problem = if display.profile.format.has_ids() {
                    Problem::new(format!(
                        "{other} already has Set ID {id} on the link {link}"
                    ))
                    .help("give each display on a cable its own Set ID, in its menu and here")
                } else {
                    Problem::new(format!(
                        "{other} is already on the link {link}, which has room for one"
                    ))
                    .help("give each its own link, with its own address")
                };
                self.values.report(
                    entry.id.as_ref().map_or(name.span(), Spanned::span),
                    problem,
                );
            }
            site.names.insert(
                name.get_ref().trim().to_lowercase(),
                Named::Display(site.displays.len()),
            );
            site.displays.push(Arc::new(display));
        }
    }

    fn display(
        &mut self,
        site: &Site,
        name: &Text,
        entry: &DisplayEntry,
        file: &SiteFile,
        overrides: &Overrides,
    ) -> Option<Display> {
        let written = match &entry.link {
            Some(_) if file.links.is_empty() && overrides.port.is_some() => None,
            Some(link) => Some(self.values.parse(Some(link), |link| {
                let names = || file.links.keys().map(|name| name.get_ref().as_str());
                let unknown = || {
                    text::unknown_name(format!("there is no link {link:?}"), link, "links", names())
                };
                names()
                    .position(|name| text::same_name(name, link))
                    .ok_or_else(unknown)
            })?),
            None => None,
        };
        if self.listing == Listing::OnThatPort && self.on_that_port != Some(written.unwrap_or(0)) {
            return None;
        }
        let link = match (&site.links[..], written) {
            ([only], _) => only,
            (links, Some(index)) => links.get(index)?,
            (_, None) => {
                let problem = Problem::new(format!("{} has no link", name.get_ref()));
                self.values.report(
                    name.span(),
                    problem.help(r#"add link = "NAME", with a name from [links]"#),
                );
                return None;
            }
        };
        // When `--port` merges the links, each display keeps the profile of the link it was on.
        let written_link = written
            .filter(|_| overrides.profile.is_none())
            .map(|index| &file.links[index]);
        let profile = self
            .written_profile(
                entry
                    .profile
                    .as_ref()
                    .or(written_link.and_then(|link| link.profile.as_ref())),
            )
            .unwrap_or_else(|| {
                written_link.map_or_else(|| Arc::clone(&link.profile), |_| usual_profile())
            });
        if profile.format != link.profile.format {
            // With `--port`, it is simply not on that cable.
            if overrides.port.is_none() {
                let (own, other) = (&profile.name, &link.profile.name);
                let message = format!(
                    "{own} and {other} cannot share the link {}: their wire formats differ",
                    link.name
                );
                let help = format!(
                    "give this display a link of its own; if all on it are alike, give the link profile = {own:?}"
                );
                self.values.report(
                    entry.profile.as_ref().map_or(name.span(), Text::span),
                    Problem::new(message).help(help),
                );
            }
            return None;
        }
        let (first, last) = profile.set_ids().into_inner();
        let id = match &entry.id {
            Some(id) => self.values.number(
                Some(id),
                &format!("a Set ID of {}", profile.name),
                first.into()..=last.into(),
            )?,
            None if !profile.format.has_ids() => first,
            None => {
                let problem = Problem::new(format!("{} has no id", name.get_ref()));
                self.values.report(
                    name.span(),
                    problem.help("add the Set ID from its menu, such as id = 1"),
                );
                return None;
            }
        };
        let mac = self.values.parse(entry.mac.as_ref(), str::parse::<Mac>);
        Some(Display {
            id: DisplayId::new(link, Address::One(SetId(id))),
            name: name.get_ref().clone(),
            link: Arc::clone(link),
            address: Address::One(SetId(id)),
            profile,
            mac,
        })
    }

    fn members(&mut self, site: &Site, file: &SiteFile, names: &[Text]) -> Vec<Arc<Display>> {
        // A display whose own entry is wrong has been reported once already.
        let is_broken =
            |name: &Text| site.named(name.get_ref()).is_err() && file.displays.contains_key(name);
        let named = names
            .iter()
            .filter(|name| !is_broken(name))
            .filter_map(|name| self.values.parse(Some(name), |name| site.named(name)));
        named.flatten().collect()
    }

    fn add_groups_and_walls(&mut self, site: &mut Site, file: &SiteFile) {
        for (name, rows) in &file.walls {
            let found_before = self.values.found.0.len();
            let members: Vec<_> = rows
                .iter()
                .map(|row| self.members(site, file, row.get_ref()))
                .collect();
            let is_complete = self.values.found.0.len() == found_before
                && site.displays.len() == file.displays.len();
            let wall = Wall::new(members).unwrap_or_else(|(row, problem)| {
                if is_complete {
                    self.values
                        .report(rows.get(row).map_or(name.span(), Spanned::span), problem);
                }
                Wall::default()
            });
            site.names.insert(
                name.get_ref().trim().to_lowercase(),
                Named::Wall(site.walls.len()),
            );
            site.walls.push((name.get_ref().clone(), wall));
        }
        for (name, members) in &file.groups {
            let members = each_once(self.members(site, file, members));
            site.names.insert(
                name.get_ref().trim().to_lowercase(),
                Named::Group(site.groups.len()),
            );
            site.groups.push((name.get_ref().clone(), members));
        }
    }

    fn meter(&mut self, file: &SiteFile) -> Option<Meter> {
        let entry = file.meter.as_ref()?;
        let timeout = self.values.duration(
            entry.timeout.as_ref(),
            Duration::from_millis(1)..=Duration::from_mins(10),
        );
        let Some((program, arguments)) = entry.command.get_ref().split_first() else {
            let problem = Problem::new("the meter's command is empty");
            self.values.report(
                entry.command.span(),
                problem.help(
                    r#"name the program and its arguments: ["spotread", "-e", "-x", "-O", "-N"]"#,
                ),
            );
            return None;
        };
        Some(Meter {
            program: program.clone(),
            arguments: arguments.to_vec(),
            timeout: timeout.unwrap_or(Duration::from_secs(30)),
        })
    }

    fn simulator(&mut self, site: &Site, file: &SiteFile) -> Simulator {
        let entry = &file.simulator;
        if let Some(noise) = entry
            .meter_noise
            .as_ref()
            .filter(|noise| !(0.0..=0.1).contains(noise.get_ref()))
        {
            self.values.report(
                noise.span(),
                Problem::new("meter_noise is out of range").hint("use 0 to 0.1; 0.0005 is 0.05%"),
            );
        }
        let meter_noise = entry
            .meter_noise
            .as_ref()
            .map_or(0.0005, |noise| *noise.get_ref());
        let events = entry
            .events
            .iter()
            .filter_map(|event| self.incident(site, file, event))
            .collect();
        Simulator {
            seed: entry.seed,
            meter_noise,
            silent: self.members(site, file, &entry.silent),
            events,
        }
    }

    fn incident(
        &mut self,
        site: &Site,
        file: &SiteFile,
        entry: &IncidentEntry,
    ) -> Option<Incident> {
        let at = self
            .values
            .parse(Some(&entry.at), |text| site.time.schedule(text));
        let kind = self.values.parse(Some(&entry.what), str::parse);
        let lasts = self.values.duration(
            entry.lasts.as_ref(),
            Duration::from_secs(1)..=text::LONGEST_DURATION,
        );
        if let (Some(IncidentKind::RemoteOff | IncidentKind::RemoteOn), Some(lasts)) =
            (kind, &entry.lasts)
        {
            self.values.report(
                lasts.span(),
                Problem::new("a press on a remote is over at once").help("leave lasts out"),
            );
        }
        let is_all = entry
            .displays
            .iter()
            .any(|name| text::same_name(name.get_ref(), "all"));
        let displays = if is_all {
            site.displays.clone()
        } else {
            self.members(site, file, &entry.displays)
        };
        Some(Incident {
            at: at?,
            displays,
            kind: kind?,
            lasts,
        })
    }
}

fn usual_profile() -> Arc<Profile> {
    built_in_profile(DEFAULT_PROFILE).expect("the default profile is built in")
}

fn is_reserved(name: &str) -> bool {
    text::same_name(name, "all") || name.trim().bytes().all(|byte| byte.is_ascii_digit())
}

fn wake_address(text: &str) -> Result<SocketAddrV4, Problem> {
    let without_port = || {
        text.parse()
            .map(|address| SocketAddrV4::new(address, Mac::EVERYONE.port()))
    };
    text.parse().or_else(|_| without_port()).map_err(|_| {
        Problem::new(format!("{text:?} is not an IPv4 address"))
            .help(r#"write the network's broadcast address: "192.0.2.255:9""#)
    })
}
