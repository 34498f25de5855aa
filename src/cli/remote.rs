//! The running service, reached over its own API.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::Agent;
use ureq::http::{Method, Request as HttpRequest, StatusCode};

use super::client::RunClient;
use super::exit::{CommandError, Exit};
use super::signals::Signal;
use crate::device::{DisplayStatus, SnapshotStore};
use crate::diagnostic::Problem;
use crate::protocol::Format;
use crate::service::files::SiteDir;
use crate::service::runner::{RunRequest, Update};
use crate::service::{BrokerStatus, ShownProblem, Standalone};
use crate::site::Overrides;
use crate::text;
use crate::web::{AnswerBody, Credentials, ErrorBody, Started, Status};

const TIMEOUT: Duration = Duration::from_secs(70);
/// How many times to look for the address of a service that is still starting.
const START_UP_CHECKS: u32 = 100;
const START_UP_PAUSE: Duration = Duration::from_millis(50);
const LARGEST_RESPONSE: u64 = 64 << 20;

struct RemoteClient {
    credentials: Credentials,
    agent: Agent,
}

/// Gives `None` if no service runs for the site. The service's lock decides that, since the
/// published address can be stale.
pub fn service_credentials(dir: &SiteDir) -> Result<Option<Credentials>, Problem> {
    for _ in 0..START_UP_CHECKS {
        let has_service = dir.is_locked_by_service();
        let address = Credentials::published_address(&dir.common_state());
        if !has_service {
            return Ok(None);
        }
        if let Some(address) = address {
            return Credentials::read(&dir.common_state(), address).map(Some);
        }
        std::thread::sleep(START_UP_PAUSE);
    }
    Err(
        Problem::new("the service for this site is running, but has not said where it listens")
            .help("see its log"),
    )
}

/// Whether the command can go through the service, as far as `--port` is concerned.
///
/// With `--port`, a Set ID means a display on that port. It means the same display to the service only if that port is
/// the service's only link. Any other use of a port that the service owns is an error.
fn service_suits_port(dir: &SiteDir, status: &Status) -> Result<bool, Problem> {
    let Overrides {
        port: Some(port),
        profile,
        baud,
        ..
    } = &dir.overrides
    else {
        return Ok(true);
    };
    if status.simulated != dir.simulate {
        return Ok(false);
    }
    let spellings = Format::ALL.map(|format| port.for_format(&format).to_string());
    let Some(link) = status
        .links
        .iter()
        .find(|link| spellings.contains(&link.port))
    else {
        return Ok(false);
    };
    let is_its_profile = |named: &String| {
        Path::new(named)
            .file_stem()
            .is_some_and(|stem| text::same_name(&stem.to_string_lossy(), &link.profile))
    };
    let has_same_profile = profile.as_ref().is_none_or(is_its_profile);
    let has_same_baud = baud.is_none_or(|baud| baud == link.baud);
    if status.links.len() == 1 && has_same_profile && has_same_baud {
        return Ok(true);
    }
    Err(Problem::new(format!("the running service owns {port}"))
        .help("leave out --port, --profile and --baud to go through the service, or stop it first"))
}

impl RemoteClient {
    /// Gives `None` if there is no service, or it does not have the displays that the command means.
    fn connect(dir: &SiteDir) -> Result<Option<Self>, CommandError> {
        let credentials = match service_credentials(dir) {
            Ok(Some(credentials)) => credentials,
            Err(problem) if !dir.simulate => return Err(CommandError::failed(problem)),
            _ => return Ok(None),
        };
        let config = Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false)
            .max_idle_connections(0)
            .timeout_global(Some(TIMEOUT))
            .build();
        let remote = Self {
            credentials,
            agent: config.into(),
        };
        let status: Status = remote.call(Method::GET, "status", &())?;
        let would_use_real_displays = dir.simulate && !status.simulated;
        if would_use_real_displays || !service_suits_port(dir, &status)? {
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
        let body = if method == Method::GET {
            Vec::new()
        } else {
            serde_json::to_vec(body).map_err(|error| self.lost(error))?
        };
        let (status, bytes) = self.exchange(method, path, body)?;
        if status.is_success() {
            return serde_json::from_slice(&bytes).map_err(|error| self.lost(error));
        }
        let refusal: ErrorBody = serde_json::from_slice(&bytes)
            .map_err(|_| self.lost(ureq::Error::StatusCode(status.as_u16())))?;
        let exit = if status == StatusCode::UNPROCESSABLE_ENTITY {
            Exit::Invalid
        } else {
            Exit::Failed
        };
        Err(CommandError(exit, refusal.diagnostics))
    }

    /// Sends one request, and gives the status and the body of the response.
    fn exchange(
        &self,
        method: Method,
        path: &str,
        body: Vec<u8>,
    ) -> Result<(StatusCode, Vec<u8>), CommandError> {
        let authorization = format!("Bearer {}", self.credentials.token);
        let request = HttpRequest::builder()
            .method(method)
            .uri(format!("{}api/{path}", self.credentials.url()))
            .header("authorization", authorization)
            .header("content-type", "application/json")
            .body(body)
            .map_err(|error| self.lost(error))?;
        let mut response = self.agent.run(request).map_err(|error| self.lost(error))?;
        let bytes = response
            .body_mut()
            .with_config()
            .limit(LARGEST_RESPONSE)
            .read_to_vec()
            .map_err(|error| self.lost(error))?;
        Ok((response.status(), bytes))
    }

    fn lost(&self, error: impl std::error::Error) -> CommandError {
        let message = format!("lost the service at {}: {error}", self.credentials.url());
        let help = "if it has stopped, try again; `wallscript history` shows how its runs ended";
        CommandError::failed(Problem::new(message).help(help))
    }
}

impl RunClient for RemoteClient {
    fn start(&self, request: RunRequest) -> Result<u64, CommandError> {
        self.call(Method::POST, "runs", &request)
            .map(|Started { id }| id)
    }

    fn next_update(&self, id: u64, since: u64) -> Result<Update, CommandError> {
        let path = format!("runs/{id}?since={since}&wait=true");
        self.call(Method::GET, &path, &())
    }

    fn answer(&self, id: u64, prompt: u64, text: Option<String>) {
        let path = format!("runs/{id}/answer");
        // If this fails, the next update says why.
        let _ = self.call::<()>(Method::POST, &path, &AnswerBody { prompt, text });
    }

    fn stop(&self, id: u64, signal: Signal) {
        let is_interrupt = signal == Signal::Interrupt;
        let path = format!("runs/{id}/stop?interrupt={is_interrupt}");
        // If this fails, the next update says why.
        let _ = self.call::<Started>(Method::POST, &path, &());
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

/// Connects to the service, if it has the displays that this command means. Otherwise it opens a
/// runner in this process.
pub fn open_client(dir: &SiteDir) -> Result<Arc<dyn RunClient>, CommandError> {
    for orphan in SnapshotStore(&dir.state()).orphans() {
        text::eprint_line(orphan);
    }
    Ok(match RemoteClient::connect(dir)? {
        Some(remote) => Arc::new(remote),
        None => Arc::new(Standalone::open(dir)?),
    })
}
