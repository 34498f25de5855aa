//! The running service, reached over its own API.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::Agent;
use ureq::http::{Method, Request as HttpRequest};

use super::client::RunClient;
use super::exit::{CommandError, Exit};
use super::signals::Signal;
use crate::device::{DisplayStatus, SnapshotStore};
use crate::diagnostic::Problem;
use crate::protocol::Format;
use crate::service::ShownProblem;
use crate::service::files::SiteDir;
use crate::service::runner::{RunRequest, Update};
use crate::service::{BrokerStatus, Standalone};
use crate::site::Overrides;
use crate::text;
use crate::web::{AnswerBody, Credentials, ErrorBody, Started, Status};

const TIMEOUT: Duration = Duration::from_secs(70);
const START_UP_CHECKS: u32 = 100;
const LARGEST_RESPONSE: u64 = 64 << 20;

struct RemoteClient {
    credentials: Credentials,
    agent: Agent,
}

/// `None` if no service runs for the site. The lock decides, since an address can be stale.
pub fn service_credentials(dir: &SiteDir) -> Result<Option<Credentials>, Problem> {
    for _ in 0..START_UP_CHECKS {
        match (
            dir.has_service(),
            Credentials::published_address(&dir.common_state()),
        ) {
            (false, _) => return Ok(None),
            (true, Some(address)) => {
                return Credentials::read(&dir.common_state(), address).map(Some);
            }
            (true, None) => std::thread::sleep(Duration::from_millis(50)),
        }
    }
    Err(
        Problem::new("the service for this site is running, but has not said where it listens")
            .help("see its log"),
    )
}

/// With `--port`, a Set ID means a display on that port. The service can do that only if it is its one link.
fn shares_port(dir: &SiteDir, status: &Status) -> Result<bool, Problem> {
    let Overrides {
        port: Some(port),
        profile,
        baud,
        ..
    } = &dir.overrides
    else {
        return Ok(true);
    };
    let spellings = Format::ALL.map(|format| port.for_format(&format).to_string());
    let Some(link) = status
        .links
        .iter()
        .find(|link| spellings.contains(&link.port) && status.simulated == dir.simulate)
    else {
        return Ok(false);
    };
    let is_its_profile = |named: &String| {
        Path::new(named)
            .file_stem()
            .is_some_and(|stem| text::same_name(&stem.to_string_lossy(), &link.profile))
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

impl RemoteClient {
    fn connect(dir: &SiteDir) -> Result<Option<Self>, CommandError> {
        let credentials = match service_credentials(dir) {
            Ok(Some(credentials)) => credentials,
            Err(problem) if !dir.simulate => return Err(CommandError::failed(problem)),
            _ => return Ok(None),
        };
        let config = Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false)
            .max_idle_connections(0);
        let remote = Self {
            credentials,
            agent: config.timeout_global(Some(TIMEOUT)).build().into(),
        };
        let status: Status = remote.call(Method::GET, "status", &())?;
        if dir.simulate && !status.simulated || !shares_port(dir, &status)? {
            return Ok(None);
        }
        if status.simulated && !dir.simulate {
            text::eprint_line(
                "note: this goes through the running service, whose displays are simulated",
            );
        }
        Ok(Some(remote))
    }

    fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: &impl Serialize,
    ) -> Result<T, CommandError> {
        let lost = |error: &dyn std::error::Error| {
            CommandError::failed(
                Problem::new(format!(
                    "lost the service at {}: {error}",
                    self.credentials.url()
                ))
                .help(
                    "if it has stopped, try again; `wallscript history` shows how its runs ended",
                ),
            )
        };
        let body = if method == Method::GET {
            Vec::new()
        } else {
            serde_json::to_vec(body).map_err(|error| lost(&error))?
        };
        let request = HttpRequest::builder()
            .method(method)
            .uri(format!("{}api/{path}", self.credentials.url()));
        let request = request
            .header(
                "authorization",
                format!("Bearer {}", self.credentials.token),
            )
            .header("content-type", "application/json");
        let mut response = self
            .agent
            .run(request.body(body).map_err(|error| lost(&error))?)
            .map_err(|error| lost(&error))?;
        let bytes = response
            .body_mut()
            .with_config()
            .limit(LARGEST_RESPONSE)
            .read_to_vec()
            .map_err(|error| lost(&error))?;
        if response.status().is_success() {
            return serde_json::from_slice(&bytes).map_err(|error| lost(&error));
        }
        let body: ErrorBody = serde_json::from_slice(&bytes)
            .map_err(|_| lost(&ureq::Error::StatusCode(response.status().as_u16())))?;
        Err(CommandError(
            if response.status() == 422 {
                Exit::Invalid
            } else {
                Exit::Failed
            },
            body.diagnostics,
        ))
    }
}

impl RunClient for RemoteClient {
    fn start(&self, request: RunRequest) -> Result<u64, CommandError> {
        self.call(Method::POST, "runs", &request)
            .map(|Started { id }| id)
    }

    fn next_update(&self, id: u64, since: u64) -> Result<Update, CommandError> {
        self.call(
            Method::GET,
            &format!("runs/{id}?since={since}&wait=true"),
            &(),
        )
    }

    // If these two fail, the next update says why.
    fn answer(&self, id: u64, prompt: u64, text: Option<String>) {
        let _ = self.call::<()>(
            Method::POST,
            &format!("runs/{id}/answer"),
            &AnswerBody { prompt, text },
        );
    }

    fn stop(&self, id: u64, signal: Signal) {
        let _ = self.call::<Started>(
            Method::POST,
            &format!("runs/{id}/stop?interrupt={}", signal == Signal::Interrupt),
            &(),
        );
    }

    fn survey(&self) -> Result<Vec<DisplayStatus>, CommandError> {
        self.call(Method::POST, "survey", &())
    }

    fn broker(&self) -> Option<BrokerStatus> {
        self.call::<Status>(Method::GET, "status", &()).ok()?.mqtt
    }

    fn problems(&self) -> Vec<ShownProblem> {
        let status = self.call::<Status>(Method::GET, "status", &());
        status.map(|status| status.problems).unwrap_or_default()
    }
}

/// The service, if it has the displays that this command means. Otherwise a runner in this process.
pub fn open_client(dir: &SiteDir) -> Result<Arc<dyn RunClient>, CommandError> {
    SnapshotStore(&dir.state())
        .orphans()
        .into_iter()
        .for_each(text::eprint_line);
    Ok(match RemoteClient::connect(dir)? {
        Some(remote) => Arc::new(remote),
        None => Arc::new(Standalone::open(dir)?),
    })
}
