//! Carries operations out on many displays at once, on behalf of one run.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;

use super::client::{DisplayClient, RetryPolicy};
use super::delivery::{confirm_broadcast, deliver};
use super::error::Error;
use super::fault::{Failure, Fault};
use super::observer::Observer;
use super::pool::Connections;
use super::write::{Write, WriteBatch, reading};
use crate::link::Response;
use crate::protocol::{Request, Value, catalog};
use crate::site::Display;
use crate::time::{CancelToken, Cancelled, MonoTime};

#[derive(Clone)]
pub struct Controller {
    pub(super) connections: Arc<Connections>,
    pub(super) cancel: Arc<CancelToken>,
    pub(super) observer: Arc<dyn Observer>,
    background: bool,
}

impl Controller {
    pub fn new(connections: &Arc<Connections>, cancel: &Arc<CancelToken>, observer: Arc<dyn Observer>) -> Self {
        Self { connections: Arc::clone(connections), cancel: Arc::clone(cancel), observer, background: false }
    }

    /// Its requests give way to every script's.
    pub fn in_background(self) -> Self {
        Self { background: true, ..self }
    }

    /// For clean-up that must happen even though the run has been stopped.
    pub fn for_clean_up(&self, limit: Duration) -> Self {
        Self { cancel: Arc::new(CancelToken::with_limit(self.cancel.clock(), limit)), ..self.clone() }
    }

    pub(super) fn client(&self, display: &Arc<Display>) -> DisplayClient {
        DisplayClient {
            connections: Arc::clone(&self.connections),
            display: Arc::clone(display),
            observer: Arc::clone(&self.observer),
            background: self.background,
            not_before: MonoTime::default(),
        }
    }

    pub(super) fn block_on<T>(&self, work: impl Future<Output = T>) -> Result<T, Cancelled> {
        self.cancel.block_on(work)
    }

    pub fn write(&self, batch: &WriteBatch) -> Result<Vec<Failure>, Cancelled> {
        let links = batch.by_link();
        Ok(self
            .block_on(join_all(links.iter().map(|writes| self.write_on_link(writes, MonoTime::default()))))?
            .concat())
    }

    pub(super) async fn write_on_link(&self, writes: &[&Write], not_before: MonoTime) -> Vec<Failure> {
        let broadcast = self.as_broadcast(writes);
        if let Some(everyone) = &broadcast {
            // If the link is down, each display's confirmation says so.
            let _ = deliver(&self.client(&everyone.display).not_before(not_before), everyone).await;
        }
        let each = writes.iter().map(async |write| {
            let client = self.client(&write.display).not_before(not_before);
            if broadcast.is_some() { confirm_broadcast(&client, write).await } else { deliver(&client, write).await }
        });
        join_all(each).await.into_iter().filter_map(Result::err).collect()
    }

    /// The broadcast that can stand for these writes, where the link allows one.
    pub(super) fn as_broadcast(&self, writes: &[&Write]) -> Option<Write> {
        let [first, _, ..] = writes else { return None };
        let link = Some(&first.display.link).filter(|link| link.broadcast)?;
        let is_written = |display: &Arc<Display>| writes.iter().any(|write| write.display.address == display.address);
        let listed: Vec<_> = self.connections.site.displays_on(link).collect();
        let is_whole_cable = listed.len() == writes.len() && listed.into_iter().all(is_written);
        // A missed key can be neither detected nor sent again.
        let is_uniform = first.requests.iter().all(Request::is_repeatable)
            && writes.iter().all(|write| write.has_same_frames(first));
        (is_whole_cable && is_uniform).then(|| first.to_all())
    }

    /// The value as scripts see it.
    pub fn read(&self, display: &Arc<Display>, name: &str) -> Result<Value, Error> {
        let setting = reading(display, name)?;
        let value = self.block_on(self.client(display).read(setting))?;
        // A temperature set in kelvin shows as the preset "user", as none, or as the one from before.
        let is_no_preset = match &value {
            Ok(value) => {
                *value == Value::Name("user".into()) || self.client(display).tracker(|tracker| tracker.is_in_kelvin)
            }
            Err(failure) => matches!(failure.fault, Fault::Refused(_) | Fault::Ignored),
        };
        if let Some(kelvin) =
            display.profile.readable(catalog::KELVIN).filter(|_| name == catalog::COLOR_TEMP && is_no_preset)
            && let Ok(kelvin) = self.block_on(self.client(display).read(kelvin))?
        {
            return Ok(kelvin);
        }
        Ok(setting.plain(value?))
    }

    pub fn responds(&self, display: &Arc<Display>) -> Result<bool, Cancelled> {
        self.block_on(self.client(display).responds())
    }

    /// The reply's data. A broadcast has none.
    pub fn raw(&self, display: &Arc<Display>, request: &Request) -> Result<String, Error> {
        let client = self.client(display);
        let data = self.block_on(async {
            if !display.is_broadcast() {
                return client.command(request).await.map(|data| String::from_utf8_lossy(&data).into_owned());
            }
            match client.send(request, RetryPolicy::Full).await {
                Response::Down(problem) => Err(Fault::Down(problem)),
                _ => Ok(String::new()),
            }
        })?;
        Ok(data.map_err(|fault| client.failure(&request.subject(), fault))?)
    }
}
