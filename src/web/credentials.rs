//! The tokens and the address, as files in the state folder.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use crate::diagnostic::Problem;
use crate::protocol::hex_text;
use crate::store::{Readers, Store};

const TOKEN: &str = "token";
const RUN_TOKEN: &str = "run-token";
const ADDRESS: &str = "address";
const ORIGIN: &str = "origin";
const SHORTEST_TOKEN: usize = 16;
/// How the names of containers' and virtual machines' network interfaces begin.
const VIRTUAL_INTERFACES: [&str; 5] = ["docker", "br-", "veth", "virbr", "vEthernet"];

/// What it takes to reach a service, as its state folder tells it.
#[derive(Clone)]
pub struct Credentials {
    pub address: SocketAddr,
    pub token: String,
    /// It may only read the status and the metrics, and start or stop scripts.
    pub(super) run_token: String,
    /// Where a proxy offers the page, such as `https://screens.example`.
    pub(super) origins: Vec<String>,
}

impl Credentials {
    /// Tokens last until their files are deleted.
    pub fn issue(
        state: &Store,
        address: SocketAddr,
        origins: Vec<String>,
    ) -> Result<Self, Problem> {
        let token = |name| match read_token(state, name) {
            Some(token) => Ok(token),
            None => new_token(),
        };
        Ok(Self {
            address,
            token: token(TOKEN)?,
            run_token: token(RUN_TOKEN)?,
            origins,
        })
    }

    /// The address goes last, since it is what tells others that the service is ready.
    pub fn publish(&self, state: &Store) -> Result<(), Problem> {
        state.write_for(Readers::OwnerOnly, TOKEN, self.token.as_bytes())?;
        state.write_for(Readers::OwnerOnly, RUN_TOKEN, self.run_token.as_bytes())?;
        if let Some(origin) = self.origins.first() {
            state.write(ORIGIN, origin.as_bytes())?;
        }
        state.write(ADDRESS, self.address.to_string().as_bytes())
    }

    pub fn withdraw(state: &Store) {
        state.remove(ADDRESS);
        state.remove(ORIGIN);
    }

    pub fn published_address(state: &Store) -> Option<SocketAddr> {
        read_line(state, ADDRESS)?.parse().ok()
    }

    pub fn read(state: &Store, address: SocketAddr) -> Result<Self, Problem> {
        let Some(token) = read_token(state, TOKEN) else {
            let path = state.path(TOKEN);
            let message = format!(
                "the service for this site is running, but {} cannot be read",
                path.display()
            );
            let help = "run this command as the account that runs the service";
            return Err(Problem::new(message).help(help));
        };
        Ok(Self {
            address,
            token,
            run_token: String::new(),
            origins: Vec::from_iter(read_line(state, ORIGIN)),
        })
    }

    /// Where a browser on this computer finds the page.
    pub fn url(&self) -> String {
        let host = match self.address.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            host => host,
        };
        format!("http://{}/", SocketAddr::new(host, self.address.port()))
    }

    /// A fragment is never sent to a server, so the token stays out of every proxy's log.
    pub fn sign_in_link(&self) -> String {
        format!("{}#token={}", self.url(), self.token)
    }

    /// The sign-in links that may work from another device, the likeliest first.
    pub fn links_for_phones(&self) -> Vec<String> {
        let hosts = match self.address.ip() {
            host if host.is_loopback() => Vec::new(),
            host if host.is_unspecified() => {
                let interfaces = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
                network_addresses(interfaces.map(|interface| (interface.ip(), interface.name)))
            }
            host => vec![host],
        };
        let mut origins = self.origins.clone();
        for host in hosts {
            let address = SocketAddr::new(host, self.address.port());
            origins.push(format!("http://{address}"));
        }
        let link = |origin| format!("{origin}/#token={}", self.token);
        origins.into_iter().map(link).collect()
    }
}

/// Takes addresses with their interfaces' names, and gives those that a phone might reach. Private networks come first.
fn network_addresses(interfaces: impl Iterator<Item = (IpAddr, String)>) -> Vec<IpAddr> {
    let mut addresses = Vec::new();
    for (address, name) in interfaces {
        let IpAddr::V4(address) = address else {
            continue;
        };
        let is_virtual = VIRTUAL_INTERFACES
            .iter()
            .any(|start| name.starts_with(start));
        if !is_virtual && !address.is_loopback() && !address.is_link_local() {
            addresses.push(address);
        }
    }
    addresses.sort_by_key(|address| !address.is_private());
    addresses.into_iter().map(IpAddr::V4).collect()
}

fn read_line(state: &Store, name: &str) -> Option<String> {
    Some(state.read_text(name, 1024).ok()?.trim().to_owned())
}

fn read_token(state: &Store, name: &str) -> Option<String> {
    read_line(state, name).filter(|token| {
        token.len() >= SHORTEST_TOKEN && token.bytes().all(|byte| byte.is_ascii_graphic())
    })
}

fn new_token() -> Result<String, Problem> {
    let mut bytes = [0; 24];
    getrandom::fill(&mut bytes)
        .map_err(|error| Problem::new(format!("cannot make a random token: {error}")))?;
    Ok(hex_text(&bytes, ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_phone_is_given_the_private_network_first_and_no_virtual_one() {
        let interfaces = [
            ("127.0.0.1", "lo"),
            ("172.17.0.1", "docker0"),
            ("203.0.113.9", "eth0"),
            ("169.254.3.4", "eth1"),
            ("fe80::1", "wlan0"),
            ("192.168.1.20", "wlan0"),
        ];
        let interfaces = interfaces.map(|(ip, name)| (ip.parse().unwrap(), name.to_owned()));
        let found = network_addresses(interfaces.into_iter());
        let found: Vec<String> = found.iter().map(IpAddr::to_string).collect();
        assert_eq!(found, ["192.168.1.20", "203.0.113.9"]);
    }
}
