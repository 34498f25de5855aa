//! The `[mqtt]` table: which broker, under what name, and what it may command.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde::{Deserialize, Serialize};
use ureq::http::Uri;

use super::file::MqttEntry;
use super::secrets::read_password;
use super::values::ValueReader;
use crate::diagnostic::{Problem, Source};
use crate::protocol::{Password, ReadFile};
use crate::text;

const LONGEST_SITE_NAME: usize = 64;
const PLAIN_PORT: u16 = 1883;
const TLS_PORT: u16 = 8883;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MqttSettings {
    pub access: BrokerAccess,
    pub site: String,
    pub tags: Vec<String>,
    pub control: Control,
    pub home_assistant: bool,
}

/// A broker, and what it takes to connect to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BrokerAccess {
    pub broker: Broker,
    pub username: Option<String>,
    pub password: Option<Password>,
    /// The certificate authorities to trust. With none, the usual ones are trusted.
    pub authorities: Vec<CertificateDer<'static>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Broker {
    pub host: String,
    pub port: u16,
    pub is_encrypted: bool,
}

/// What may be commanded through the broker. Each level allows what the levels before it allow.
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
    let site = values.parse(Some(&entry.site), parse_site_name);
    let control = values.parse(entry.control.as_ref(), parse_control);
    let password = read_password(
        entry.password.as_ref(),
        entry.password_file.as_ref(),
        values,
        read,
    );
    let authorities = values
        .parse(entry.ca_file.as_ref(), |path| authorities_in(&*read(path)?))
        .unwrap_or_default();
    let broker = broker?;
    let site = site?;
    let username = match &entry.username {
        Some(written) => Some(written.get_ref().clone()),
        // A password needs a user name, so the site's name serves as one.
        None if password.is_some() => Some(site.clone()),
        None => None,
    };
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
    Some(MqttSettings {
        access,
        site,
        tags: entry.tags.clone(),
        control: control.unwrap_or_default(),
        home_assistant: entry.home_assistant,
    })
}

fn parse_control(word: &str) -> Result<Control, Problem> {
    let choices = [
        ("none", Control::None),
        ("scripts", Control::Scripts),
        ("displays", Control::Displays),
    ];
    text::choose(word, choices, "a level of control")
}

fn parse_site_name(name: &str) -> Result<String, Problem> {
    let is_allowed = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_' | '.');
    if (1..=LONGEST_SITE_NAME).contains(&name.chars().count()) && name.chars().all(is_allowed) {
        return Ok(name.to_owned());
    }
    let help = format!(
        "use up to {LONGEST_SITE_NAME} letters, digits, dots, - and _, such as \"leeds-01\""
    );
    Err(Problem::new(format!("{name:?} cannot be a site's name in a topic")).help(help))
}

/// The certificates in a PEM file. At least one must be usable.
pub fn authorities_in(file: &Source) -> Result<Vec<CertificateDer<'static>>, Problem> {
    let found: Vec<_> = CertificateDer::pem_slice_iter(file.text.as_bytes())
        .flatten()
        .collect();
    let (usable, _) = RootCertStore::empty().add_parsable_certificates(found.clone());
    if usable == 0 {
        let message = format!("{} has no certificate that can be read", file.name);
        let help = "give the authority's certificate as PEM text, \
            which starts with -----BEGIN CERTIFICATE-----";
        return Err(Problem::new(message).help(help));
    }
    Ok(found)
}

impl BrokerAccess {
    /// Checks the settings of a connection without TLS. A certificate authority is an error. A password that would
    /// cross the network gives a warning, which is returned in `Ok`.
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
        parse_broker(address).ok_or_else(|| {
            Problem::new("this is not a broker's address")
                .help("write mqtts://HOST:8883, or without TLS mqtt://HOST:1883")
        })
    }
}

fn parse_broker(address: &str) -> Option<Broker> {
    let uri: Uri = address.trim().parse().ok()?;
    if uri.path() != "/" || uri.query().is_some() {
        return None;
    }
    let is_encrypted = match uri.scheme_str()?.to_lowercase().as_str() {
        "mqtt" => false,
        "mqtts" => true,
        _ => return None,
    };
    let host = uri.host()?;
    let has_port = uri.authority()?.as_str() != host;
    let port = if has_port {
        uri.port_u16()?
    } else if is_encrypted {
        TLS_PORT
    } else {
        PLAIN_PORT
    };
    if host.is_empty() || port == 0 {
        return None;
    }
    Some(Broker {
        host: host.trim_matches(['[', ']']).to_lowercase(),
        port,
        is_encrypted,
    })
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
