//! The running service, reached over its own API.

use std::path::Path;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::Agent;
use ureq::http::{Method, Request as HttpRequest};

use super::desk::Desk;
use super::exit::{Abort, Exit};
use super::signals::Signal;
use crate::control::DisplayStatus;
use crate::diagnostic::Problem;
use crate::runner::{Home, Request, Update};
use crate::site::Overrides;
use crate::text;
use crate::web::{Complaint, Keys, Reply, Started, Status};

const TIMEOUT: Duration = Duration::from_secs(70);
const START_UP_LOOKS: u32 = 100;
const LARGEST_RESPONSE: u64 = 64 << 20;

pub struct Remote {
    keys: Keys,
    agent: Agent,
}

/// `None` if no service runs for the site. The lock decides, since an address can be stale.
pub fn keys(home: &Home) -> Result<Option<Keys>, Problem> {
    for _ in 0..START_UP_LOOKS {
        match (home.is_occupied(), Keys::published_address(&home.common_state())) {
            (false, _) => return Ok(None),
            (true, Some(address)) => return Keys::read(&home.common_state(), address).map(Some),
            (true, None) => std::thread::sleep(Duration::from_millis(50)),
        }
    }
    Err(Problem::new("the service for this site is running, but has not said where it listens").help("see its log"))
}

/// With `--port`, a Set ID means a display on that port. The service can honour that only if it is its one link.
fn shares_port(home: &Home, status: &Status) -> Result<bool, Problem> {
    let Overrides { port: Some(port), profile, baud, .. } = &home.overrides else { return Ok(true) };
    let Some(link) =
        status.links.iter().find(|link| link.port == port.to_string() && status.simulated == home.simulate)
    else {
        return Ok(false);
    };
    let is_its_profile = |named: &String| {
        Path::new(named).file_stem().is_some_and(|stem| text::same_name(&stem.to_string_lossy(), &link.profile))
    };
    if status.links.len() == 1
        && profile.as_ref().is_none_or(is_its_profile)
        && baud.is_none_or(|baud| baud == link.baud)
    {
        return Ok(true);
    }
    Err(Problem::new(format!("the running service owns {port}"))
        .help("leave out --port, --profile and --baud to go through the service, or stop it first"))
}

impl Remote {
    /// The service, if it has the displays that this command means.
    pub fn serving(home: &Home) -> Result<Option<Self>, Abort> {
        let keys = match keys(home) {
            Ok(Some(keys)) => keys,
            Err(problem) if !home.simulate => return Err(Abort::failed(problem)),
            _ => return Ok(None),
        };
        let config = Agent::config_builder().proxy(None).http_status_as_error(false).max_idle_connections(0);
        let remote = Self { keys, agent: config.timeout_global(Some(TIMEOUT)).build().into() };
        let status: Status = remote.call(Method::GET, "status", &())?;
        if home.simulate && !status.simulated || !shares_port(home, &status)? {
            return Ok(None);
        }
        if status.simulated && !home.simulate {
            text::say_aside("note: this goes through the running service, whose displays are simulated");
        }
        Ok(Some(remote))
    }

    fn call<T: DeserializeOwned>(&self, method: Method, path: &str, body: &impl Serialize) -> Result<T, Abort> {
        let lost = |error: &dyn std::error::Error| {
            Abort::failed(
                Problem::new(format!("lost the service at {}: {error}", self.keys.url()))
                    .help("if it has stopped, try again; `wallscript history` shows how its runs ended"),
            )
        };
        let body =
            if method == Method::GET { Vec::new() } else { serde_json::to_vec(body).map_err(|error| lost(&error))? };
        let request = HttpRequest::builder().method(method).uri(format!("{}api/{path}", self.keys.url()));
        let request = request
            .header("authorization", format!("Bearer {}", self.keys.token))
            .header("content-type", "application/json");
        let mut response =
            self.agent.run(request.body(body).map_err(|error| lost(&error))?).map_err(|error| lost(&error))?;
        let bytes =
            response.body_mut().with_config().limit(LARGEST_RESPONSE).read_to_vec().map_err(|error| lost(&error))?;
        if response.status().is_success() {
            return serde_json::from_slice(&bytes).map_err(|error| lost(&error));
        }
        let complaint: Complaint =
            serde_json::from_slice(&bytes).map_err(|_| lost(&ureq::Error::StatusCode(response.status().as_u16())))?;
        Err(Abort(if response.status() == 422 { Exit::Wrong } else { Exit::Failed }, complaint.diagnostics))
    }
}

impl Desk for Remote {
    fn start(&self, request: Request) -> Result<u64, Abort> {
        self.call(Method::POST, "runs", &request).map(|Started { id }| id)
    }

    fn next_update(&self, id: u64, since: u64) -> Result<Update, Abort> {
        self.call(Method::GET, &format!("runs/{id}?since={since}&wait=true"), &())
    }

    // If these two fail, the next update says why.
    fn answer(&self, id: u64, prompt: u64, text: Option<String>) {
        let _ = self.call::<()>(Method::POST, &format!("runs/{id}/answer"), &Reply { prompt, text });
    }

    fn stop(&self, id: u64, signal: Signal) {
        let _ = self.call::<Started>(
            Method::POST,
            &format!("runs/{id}/stop?interrupt={}", signal == Signal::Interrupt),
            &(),
        );
    }

    fn survey(&self) -> Result<Vec<DisplayStatus>, Abort> {
        self.call(Method::POST, "survey", &())
    }
}
