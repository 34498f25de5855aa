//! Each display's status: read from the display, or as last heard.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, FixedOffset};
use futures_util::future::join_all;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::client::{DisplayClient, RetryPolicy};
use super::controller::Controller;
use super::fault::Failure;
use super::pool::Connections;
use super::scan::{USUAL_LAST_ID, scan_links};
use super::state::DisplayState;
use crate::device::desired::{Author, Desired};
use crate::link::Response;
use crate::protocol::{Address, SetId, Value, catalog};
use crate::site::Display;
use crate::time::{CancelToken, Timestamp};

const LONGEST_READ: Duration = Duration::from_secs(3);

/// As `status --json` and the API give it. `None` is not known.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DisplayStatus {
    pub name: String,
    pub link: String,
    pub id: u16,
    pub profile: String,
    pub answering: Option<bool>,
    pub power: Option<bool>,
    pub input: Option<String>,
    pub volume: Option<i64>,
    pub temp: Option<i64>,
    pub problem: Option<String>,
    pub read_at: Option<Timestamp>,
    #[serde(default)]
    pub kept: bool,
    /// It was switched off by hand, and is kept again once it is switched on.
    #[serde(default)]
    pub keep_paused: bool,
    /// The script whose hold is in force.
    pub held_by: Option<String>,
    /// Only for a timed hold, in the site's time.
    pub held_until: Option<DateTime<FixedOffset>>,
}

impl DisplayStatus {
    /// This sends nothing.
    pub fn last_heard(connections: &Connections, display: &Arc<Display>) -> Self {
        let connection = connections.of(&display.link);
        let (state, read_at) = connection.tracker(display.address, |tracker| {
            (tracker.state.clone(), tracker.read_at)
        });
        let (kept, hold) = connections.desired.read(display, |desired| {
            (
                desired.is_kept(),
                desired
                    .hold_in_force()
                    .map(|hold| (hold.by.script.clone(), hold.until)),
            )
        });
        Self {
            name: display.name.clone(),
            link: display.link.name.clone(),
            id: display.address.set_id().map_or(0, |id| id.0),
            profile: display.profile.name.clone(),
            answering: state.answering,
            power: state.power,
            input: state.input,
            volume: state.volume,
            temp: state.temp,
            problem: state.fault.map(|fault| {
                Failure::new(display, catalog::POWER, fault)
                    .problem()
                    .to_string()
            }),
            read_at,
            kept,
            keep_paused: connections.desired.read(display, Desired::is_keep_paused),
            held_until: hold
                .as_ref()
                .and_then(|(_, until)| until.time())
                .map(|end| connections.site.time.zone.local(end)),
            held_by: hold.map(|(script, _)| script),
        }
    }
}

/// Asks every listed display how it is, now. Where none is listed, it first scans for some.
pub fn survey(connections: &Arc<Connections>) -> Vec<DisplayStatus> {
    let cancel = Arc::new(CancelToken::new(&connections.clock));
    let controller = Controller::new(connections, &cancel, Author::default());
    let mut displays = connections.site.displays.clone();
    if displays.is_empty() {
        let scans = scan_links(&controller, &(0..=USUAL_LAST_ID)).unwrap_or_default();
        for (link, scan) in connections.site.links.iter().zip(scans) {
            displays.extend(
                scan.found
                    .iter()
                    .map(|found| Display::unlisted(link, Address::One(SetId(found.id)))),
            );
            scan.problem.inspect(|problem| log::error!("{problem}"));
        }
    }
    let polls = displays.iter().map(|display| {
        poll(
            DisplayClient::new(connections, display),
            Readings {
                temp: true,
                ..Readings::default()
            },
        )
    });
    let _ = controller.block_on(join_all(polls));
    displays
        .iter()
        .map(|display| DisplayStatus::last_heard(connections, display))
        .collect()
}

/// Each setting as the first of these displays that is on has it now. One that cannot be read promptly is left out.
pub fn read_now(
    connections: &Arc<Connections>,
    displays: &[Arc<Display>],
    settings: &[&str],
) -> IndexMap<String, Value> {
    let cancel = Arc::new(CancelToken::with_limit(&connections.clock, LONGEST_READ));
    let controller = Controller::new(connections, &cancel, Author::default());
    let read = |name: &&str| {
        let is_on = |display: &Display| last_state(connections, display).power == Some(true);
        let display = displays
            .iter()
            .find(|display| display.profile.readable(name).is_some() && is_on(display))?;
        let client = DisplayClient::new(connections, display);
        Some((
            (*name).to_owned(),
            controller
                .block_on(client.try_read(name, RetryPolicy::STATUS))
                .ok()??,
        ))
    };
    settings.iter().filter_map(read).collect()
}

/// What a poll reads besides power and input.
#[derive(Clone, Copy, Default)]
pub struct Readings {
    pub temp: bool,
    pub volume: bool,
    pub signal: bool,
    pub faults: bool,
}

/// Brings its status up to date. It gives way to scripts, and never makes their commands fail.
pub fn poll_in_background(
    connections: &Arc<Connections>,
    display: &Arc<Display>,
    readings: Readings,
) -> impl Future<Output = ()> + use<> {
    poll(
        DisplayClient {
            background: true,
            ..DisplayClient::new(connections, display)
        },
        readings,
    )
}

pub fn last_state(connections: &Connections, display: &Display) -> DisplayState {
    connections
        .of(&display.link)
        .tracker(display.address, |tracker| tracker.state.clone())
}

/// Whether it has been sent a power-on so lately that it may still be starting.
pub fn is_warming(connections: &Arc<Connections>, display: &Arc<Display>) -> bool {
    DisplayClient::new(connections, display).is_warming()
}

async fn poll(client: DisplayClient, readings: Readings) {
    let (asked_at, was_warming) = (client.now(), client.is_warming());
    match client.send(&client.probe(), RetryPolicy::STATUS).await {
        Response::Answered(reply) => {
            let power = client.power_in(&reply);
            client.note_state(false, DisplayState::set_answering);
            if power == Some(true) {
                let signal = client
                    .display
                    .profile
                    .signal_setting()
                    .filter(|_| readings.signal)
                    .map(|setting| setting.name.as_str());
                let began = client.now();
                if client
                    .try_read(catalog::INPUT, RetryPolicy::STATUS)
                    .await
                    .is_some()
                {
                    // It is ready, so silence counts again. A later power-on has a warm-up of its own.
                    let latest_end = began + client.display.link.warm_up;
                    client
                        .tracker(|tracker| tracker.warm_until.take_if(|until| *until < latest_end));
                }
                let (temp, volume) = (
                    readings.temp.then_some(catalog::TEMP),
                    readings.volume.then_some(catalog::VOLUME),
                );
                let faults = (readings.faults && !was_warming).then_some(catalog::FAULTS);
                for name in [signal, temp, volume, faults].into_iter().flatten() {
                    client.try_read(name, RetryPolicy::STATUS).await;
                }
            }
        }
        Response::Withdrawn => {}
        _ if was_warming || client.is_warming() => {}
        // It has answered a script since.
        Response::Silent
            if client.connection().link.last_heard(client.display.address) > Some(asked_at) => {}
        // A key or a raw command may have just switched it on.
        _ if client.may_have_been_commanded() && !client.display.is_silent_when_off() => {}
        response => client.note_no_answer(response.into()),
    }
}
