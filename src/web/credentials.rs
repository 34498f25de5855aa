//! The tokens and the address, as files in the state folder.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use crate::diagnostic::Problem;
use crate::protocol::hex_text;
use crate::store::{Readers, Store};

const TOKEN: &str = "token";
const RUN_TOKEN: &str = "run-token";
const ADDRESS: &str = "address";
const SHORTEST_TOKEN: usize = 16;

/// What it takes to reach a service, as its state folder tells it.
#[derive(Clone)]
pub struct Credentials {
    pub address: SocketAddr,
    pub token: String,
    pub(super) run_token: String,
}

impl Credentials {
    /// Tokens last until their files are deleted.
    pub fn issue(state: &Store, address: SocketAddr) -> Result<Self, Problem> {
        let token = |name| read_token(state, name).map_or_else(new_token, Ok);
        Ok(Self { address, token: token(TOKEN)?, run_token: token(RUN_TOKEN)? })
    }

    /// The address goes last, since it is what tells others that the service is ready.
    pub fn publish(&self, state: &Store) -> Result<(), Problem> {
        state.write_for(Readers::OwnerOnly, TOKEN, self.token.as_bytes())?;
        state.write_for(Readers::OwnerOnly, RUN_TOKEN, self.run_token.as_bytes())?;
        state.write(ADDRESS, self.address.to_string().as_bytes())
    }

    pub fn withdraw(state: &Store) {
        state.remove(ADDRESS);
    }

    pub fn published_address(state: &Store) -> Option<SocketAddr> {
        read_line(state, ADDRESS)?.parse().ok()
    }

    pub fn read(state: &Store, address: SocketAddr) -> Result<Self, Problem> {
        let token = read_token(state, TOKEN).ok_or_else(|| {
            Problem::new(format!(
                "the service for this site is running, but {} cannot be read",
                state.path(TOKEN).display()
            ))
            .help("run this command as the account that runs the service")
        })?;
        Ok(Self { address, token, run_token: String::new() })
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
}

fn read_line(state: &Store, name: &str) -> Option<String> {
    Some(state.read_text(name, 1024).ok()?.trim().to_owned())
}

fn read_token(state: &Store, name: &str) -> Option<String> {
    read_line(state, name)
        .filter(|token| token.len() >= SHORTEST_TOKEN && token.bytes().all(|byte| byte.is_ascii_graphic()))
}

fn new_token() -> Result<String, Problem> {
    let mut bytes = [0; 24];
    getrandom::fill(&mut bytes).map_err(|error| Problem::new(format!("cannot make a random token: {error}")))?;
    Ok(hex_text(&bytes, ""))
}
