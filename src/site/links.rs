//! Reads the site file's `[links]`, and applies `--port` to them.

use std::collections::HashMap;
use std::net::SocketAddrV4;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::equipment::Link;
use super::file::LinkEntry;
use super::reader::{Reader, default_profile};
use super::secrets::read_password;
use crate::diagnostic::Problem;
use crate::link::{Mac, Port};

const BAUDS: RangeInclusive<i64> = 300..=1_000_000;
const RETRIES: RangeInclusive<i64> = 0..=20;
const TIMEOUTS: RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_mins(1);
const GAPS: RangeInclusive<Duration> = Duration::ZERO..=Duration::from_mins(1);
const WARM_UPS: RangeInclusive<Duration> = Duration::ZERO..=Duration::from_mins(10);

impl Reader<'_, '_> {
    /// The file's links, or the one link that replaces them.
    pub fn links(&mut self) -> Vec<Arc<Link>> {
        let mut links = self.written_links();
        let overrides = self.overrides;
        if let Some(port) = &overrides.port {
            links = vec![self.only_link(port, &links)];
        } else if overrides.assume_link && links.is_empty() {
            let port = Port::Serial("the simulated link".into());
            links = vec![self.only_link(&port, &links)];
        }
        links.into_iter().map(Arc::new).collect()
    }

    fn written_links(&mut self) -> Vec<Link> {
        let file = self.file;
        self.values.check_distinct(file.links.keys());
        let mut links: Vec<Link> = Vec::new();
        let mut first_on_port = HashMap::new();
        for (name, entry) in &file.links {
            let port = self
                .values
                .parse(Some(&entry.port), str::parse)
                .unwrap_or_else(|| Port::Serial(name.get_ref().clone()));
            let profile = self
                .written_profile(entry.profile.as_ref())
                .unwrap_or_else(default_profile);
            let mut link = Link::new(links.len(), name.get_ref(), &port, profile);
            self.apply_settings(&mut link, entry);
            self.check_login(&link, entry);
            let first = *first_on_port.entry(link.port.clone()).or_insert(link.index);
            if let Some(other) = links.get(first) {
                let problem =
                    Problem::new(format!("the link {} already uses this port", other.name))
                        .help("list both links' displays under one link");
                self.values.report(entry.port.span(), problem);
            }
            links.push(link);
        }
        links
    }

    /// The link on `port` that replaces those in the file.
    ///
    /// It takes its name and settings from the file's link on that port, or else from the file's only link.
    fn only_link(&mut self, port: &Port, written: &[Link]) -> Link {
        let overrides = self.overrides;
        let given_profile = match &overrides.profile {
            Some(name) => self.profile(name, None),
            None => None,
        };
        let on_same_port = written
            .iter()
            .find(|link| link.port == port.for_format(&link.profile.format()));
        if let Some(link) = on_same_port {
            let has_same_format = given_profile
                .as_ref()
                .is_none_or(|given| given.format() == link.profile.format());
            if has_same_format {
                self.link_on_given_port = Some(link.index);
            }
        }

        let template = match written {
            [only] => Some(only),
            _ => on_same_port,
        };
        let mut link = match template {
            // Reading an entry again would report its errors twice.
            Some(template) if !self.values.found.has_errors() => {
                let profile = given_profile.unwrap_or_else(|| Arc::clone(&template.profile));
                let mut link = Link::new(0, &template.name, port, profile);
                self.apply_settings(&mut link, &self.file.links[template.index]);
                link
            }
            _ => {
                let profile = given_profile.unwrap_or_else(default_profile);
                Link::new(0, &port.to_string(), port, profile)
            }
        };
        if let Some(baud) = overrides.baud {
            link.baud = baud;
        }
        link
    }

    /// Gives a new link the entry's settings. One that is missing or wrong keeps its default.
    fn apply_settings(&mut self, link: &mut Link, entry: &LinkEntry) {
        let values = &mut self.values;
        link.password = read_password(
            entry.password.as_ref(),
            entry.password_file.as_ref(),
            values,
            self.read,
        );
        if let Some(baud) = values.number(entry.baud.as_ref(), "baud", BAUDS) {
            link.baud = baud;
        }
        if let Some(timeout) = values.duration(entry.timeout.as_ref(), TIMEOUTS) {
            link.timeout = timeout;
        }
        if let Some(retries) = values.number(entry.retries.as_ref(), "retries", RETRIES) {
            link.retries = retries;
        }
        if let Some(gap) = values.duration(entry.gap.as_ref(), GAPS) {
            link.gap = gap;
        }
        if let Some(warm_up) = values.duration(entry.warm_up.as_ref(), WARM_UPS) {
            link.warm_up = warm_up;
        }
        link.broadcast = entry.broadcast;
        if let Some(address) = values.parse(entry.wake_address.as_ref(), parse_wake_address) {
            link.wake_address = address;
        }
    }

    /// A wire format with a login needs a network, and one without takes no password.
    fn check_login(&mut self, link: &Link, entry: &LinkEntry) {
        let format = link.profile.format();
        let name = &link.profile.name;
        if format.has_login() && !link.port.is_network() {
            let problem = Problem::new(format!("the profile {name} works only over a network"))
                .help(format!(r#"write "tcp://HOST:{}""#, format.tcp_port()));
            self.values.report(entry.port.span(), problem);
        }
        let password = entry.password.as_ref().or(entry.password_file.as_ref());
        if !format.has_login()
            && let Some(password) = password
        {
            let problem = Problem::new(format!("the profile {name} has no password"))
                .help(r#"leave it out; for a projector, add profile = "pjlink""#);
            self.values.report(password.span(), problem);
        }
    }
}

/// Reads an IPv4 address, with or without a port.
fn parse_wake_address(text: &str) -> Result<SocketAddrV4, Problem> {
    if let Ok(with_port) = text.parse() {
        return Ok(with_port);
    }
    if let Ok(address) = text.parse() {
        return Ok(SocketAddrV4::new(address, Mac::EVERYONE.port()));
    }
    Err(Problem::new(format!("{text:?} is not an IPv4 address"))
        .help(r#"write the network's broadcast address: "192.0.2.255:9""#))
}
