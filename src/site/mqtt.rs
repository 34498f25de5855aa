//! The `[mqtt]` table: which broker, under what name, and what it may command.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde::{Deserialize, Serialize};
use ureq::http::Uri;

use super::file::{MqttEntry, Text};
use super::secrets::read_password;
use super::values::ValueReader;
use crate::diagnostic::{Problem, Source};
use crate::protocol::{Password, ReadFile};
use crate::text;

const LONGEST_SITE_NAME: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MqttSettings {
    pub access: BrokerAccess,
    pub site: String,
    pub tags: Vec<String>,
    pub control: Control,
    pub home_assistant: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BrokerAccess {
    pub broker: Broker,
    pub username: Option<String>,
    pub password: Option<Password>,
    /// With none, the usual ones are trusted.
    pub authorities: Vec<CertificateDer<'static>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Broker {
    pub host: String,
    pub port: u16,
    pub is_encrypted: bool,
}

/// Each allows what those before it do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Control {
    #[default]
    None,
    Scripts,
    Displays,
}

pub fn read_mqtt(
    entry: &MqttEntry,
    values: &mut ValueReader,
    read: &mut ReadFile,
) -> Option<MqttSettings> {
    let broker = values.parse(Some(&entry.broker), str::parse::<Broker>);
    let site = values.parse(Some(&entry.site), site_name);
    let choices = [
        ("none", Control::None),
        ("scripts", Control::Scripts),
        ("displays", Control::Displays),
    ];
    let control = values.parse(entry.control.as_ref(), |word| {
        text::choose(word, choices, "a level of control")
    });
    let password = read_password(
        entry.password.as_ref(),
        entry.password_file.as_ref(),
        values,
        read,
    );
    let authorities = values
        .parse(entry.ca_file.as_ref(), |path| authorities_in(&*read(path)?))
        .unwrap_or_default();
    let (broker, site) = (broker?, site?);
    let username = entry
        .username
        .as_ref()
        .map(Text::get_ref)
        .or(password.as_ref().map(|_| &site))
        .cloned();
    let access = BrokerAccess {
        broker,
        username,
        password,
        authorities,
    };
    match access.check() {
        Ok(warning) => values.warn(entry.broker.span(), warning),
        Err(problem) => values.report(entry.broker.span(), problem),
    }
    let (tags, home_assistant) = (entry.tags.clone(), entry.home_assistant);
    Some(MqttSettings {
        access,
        site,
        tags,
        control: control.unwrap_or_default(),
        home_assistant,
    })
}

fn site_name(name: &str) -> Result<String, Problem> {
    let is_allowed = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_' | '.');
    if (1..=LONGEST_SITE_NAME).contains(&name.chars().count()) && name.chars().all(is_allowed) {
        return Ok(name.to_owned());
    }
    Err(
        Problem::new(format!("{name:?} cannot be a site's name in a topic")).help(format!(
            "use up to {LONGEST_SITE_NAME} letters, digits, dots, - and _, such as \"leeds-01\""
        )),
    )
}

pub fn authorities_in(file: &Source) -> Result<Vec<CertificateDer<'static>>, Problem> {
    let found: Vec<_> = CertificateDer::pem_slice_iter(file.text.as_bytes())
        .flatten()
        .collect();
    match rustls::RootCertStore::empty().add_parsable_certificates(found.clone()) {
        (0, _) => Err(Problem::new(format!("{} has no certificate that can be read", file.name))
            .help("give the authority's certificate as PEM text, which starts with -----BEGIN CERTIFICATE-----")),
        _ => Ok(found),
    }
}

impl BrokerAccess {
    /// Gives a warning, if there is one.
    pub fn check(&self) -> Result<Option<Problem>, Problem> {
        let Broker {
            host, is_encrypted, ..
        } = &self.broker;
        let use_tls =
            |message| Problem::new(message).help("start the broker's address with mqtts://");
        if !is_encrypted && !self.authorities.is_empty() {
            return Err(use_tls(
                "a certificate authority is given, but this connection is not encrypted",
            ));
        }
        let is_local = host == "localhost"
            || host
                .parse::<IpAddr>()
                .is_ok_and(|address| address.is_loopback());
        let is_exposed = !is_encrypted && !is_local && self.password.is_some();
        Ok(is_exposed.then(|| use_tls("the password will cross the network unencrypted")))
    }
}

/// No error quotes the address, which may have a password in it.
impl FromStr for Broker {
    type Err = Problem;

    fn from_str(address: &str) -> Result<Self, Problem> {
        if address.contains('@') {
            return Err(
                Problem::new("the broker's address cannot have a login in it")
                    .help("give the user name and the password separately"),
            );
        }
        let parse = || {
            let uri = address
                .trim()
                .parse::<Uri>()
                .ok()
                .filter(|uri| uri.path() == "/" && uri.query().is_none())?;
            let (is_encrypted, usual_port) = match uri.scheme_str()?.to_lowercase().as_str() {
                "mqtt" => (false, 1883),
                "mqtts" => (true, 8883),
                _ => return None,
            };
            let host = uri.host().filter(|host| !host.is_empty())?;
            let port = if uri.authority()?.as_str() == host {
                usual_port
            } else {
                uri.port_u16()?
            };
            (port > 0).then(|| Self {
                host: host.trim_matches(['[', ']']).to_lowercase(),
                port,
                is_encrypted,
            })
        };
        parse().ok_or_else(|| {
            Problem::new("this is not a broker's address")
                .help("write mqtts://HOST:8883, or without TLS mqtt://HOST:1883")
        })
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            host,
            port,
            is_encrypted,
        } = self;
        let scheme = if *is_encrypted { "mqtts" } else { "mqtt" };
        if host.contains(':') {
            write!(f, "{scheme}://[{host}]:{port}")
        } else {
            write!(f, "{scheme}://{host}:{port}")
        }
    }
}
