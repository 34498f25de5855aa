//! Each display's status: read from the display, or as last heard.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, FixedOffset};
use futures_util::future::join_all;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::client::{DisplayClient, RetryPolicy};
use super::controller::Controller;
use super::desired::Author;
use super::fault::Failure;
use super::notes::ChangedBy;
use super::pool::Connections;
use super::scan::{USUAL_LAST_ID, scan_links};
use super::state::DisplayState;
use crate::link::Response;
use crate::protocol::{Address, SetId, Value, catalog};
use crate::site::Display;
use crate::time::{CancelToken, Timestamp};

const LONGEST_READ: Duration = Duration::from_secs(3);

/// A display's status, as `status --json` and the API give it. A field is `None` while it is not
/// known.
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
    /// When a timed hold ends, in the site's time zone.
    pub held_until: Option<DateTime<FixedOffset>>,
}

impl DisplayStatus {
    /// Gives the status as it was last heard. It sends nothing.
    pub fn last_heard(connections: &Connections, display: &Arc<Display>) -> Self {
        let connection = connections.of(&display.link);
        let (state, read_at) = connection.tracker(display.address, |tracker| {
            (tracker.state.clone(), tracker.read_at)
        });
        let problem = state
            .fault
            .map(|fault| Failure::new(display, catalog::POWER, fault).problem());
        let zone = &connections.site.time.zone;
        connections.desired.read(display, |desired| {
            let hold = desired.hold_in_force();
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
                problem: problem.map(|problem| problem.to_string()),
                read_at,
                kept: desired.is_kept(),
                keep_paused: desired.is_keep_paused(),
                held_by: hold.map(|hold| hold.by.origin.to_string()),
                held_until: hold
                    .and_then(|hold| hold.until.time())
                    .map(|end| zone.local(end)),
            }
        })
    }
}

/// Asks every listed display how it is, now. Where none is listed, it first scans for some.
pub fn survey(connections: &Arc<Connections>) -> Vec<DisplayStatus> {
    let cancel = Arc::new(CancelToken::new(&connections.clock));
    let mut displays = connections.site.displays.clone();
    if displays.is_empty() {
        displays = find_displays(&Controller::new(connections, &cancel, Author::default()));
    }
    let readings = Readings {
        temp: true,
        ..Readings::default()
    };
    let polls = displays
        .iter()
        .map(|display| poll(DisplayClient::new(connections, display), readings));
    let _ = cancel.block_on(join_all(polls));
    displays
        .iter()
        .map(|display| DisplayStatus::last_heard(connections, display))
        .collect()
}

fn find_displays(controller: &Controller) -> Vec<Arc<Display>> {
    let scans = scan_links(controller, &(0..=USUAL_LAST_ID)).unwrap_or_default();
    let mut displays = Vec::new();
    for (link, scan) in controller.connections.site.links.iter().zip(scans) {
        for found in scan.found {
            displays.push(Display::unlisted(link, Address::One(SetId(found.id))));
        }
        if let Some(problem) = scan.problem {
            log::error!("{problem}");
        }
    }
    displays
}

/// Reads each setting from the first of these displays that is on and can report it. A setting that
/// cannot be read promptly is left out.
pub fn read_now(
    connections: &Arc<Connections>,
    displays: &[Arc<Display>],
    settings: &[&str],
) -> IndexMap<String, Value> {
    let cancel = CancelToken::with_limit(&connections.clock, LONGEST_READ);
    let is_on = |display: &Display| last_state(connections, display).power == Some(true);
    let mut values = IndexMap::new();
    for name in settings {
        let can_tell =
            |display: &&Arc<Display>| display.profile.readable(name).is_some() && is_on(display);
        let Some(display) = displays.iter().find(can_tell) else {
            continue;
        };
        let client = DisplayClient::new(connections, display);
        if let Ok(Some(value)) = cancel.block_on(client.try_read(name, RetryPolicy::STATUS)) {
            values.insert((*name).to_owned(), value);
        }
    }
    values
}

/// What a poll reads besides power and input.
#[derive(Clone, Copy, Default)]
pub struct Readings {
    pub temp: bool,
    pub volume: bool,
    pub signal: bool,
    pub faults: bool,
}

/// Brings a display's status up to date. The poll gives way to scripts, and never makes their
/// commands fail.
pub fn poll_in_background(
    connections: &Arc<Connections>,
    display: &Arc<Display>,
    readings: Readings,
) -> impl Future<Output = ()> + use<> {
    let mut client = DisplayClient::new(connections, display);
    client.is_background = true;
    poll(client, readings)
}

pub fn last_state(connections: &Connections, display: &Display) -> DisplayState {
    connections
        .of(&display.link)
        .tracker(display.address, |tracker| tracker.state.clone())
}

/// Whether the display was switched on or restarted so lately that it may still be starting.
pub fn is_warming(connections: &Arc<Connections>, display: &Arc<Display>) -> bool {
    DisplayClient::new(connections, display).is_warming()
}

async fn poll(client: DisplayClient, mut readings: Readings) {
    let asked_at = client.now();
    let was_warming = client.is_warming();
    match client.send(&client.probe(), RetryPolicy::STATUS).await {
        Response::Answered(reply) => {
            let power = client.note_probe_reply(&reply);
            client.note_state(ChangedBy::Unknown, DisplayState::set_answering);
            // While it starts, a display may report faults that it does not have.
            readings.faults &= !was_warming;
            if power == Some(true) {
                poll_while_on(&client, readings).await;
            }
        }
        Response::Withdrawn => {}
        _ if was_warming || client.is_warming() => {}
        // The display has answered something else since the probe was queued, so the silence is
        // ignored.
        Response::Silent
            if client.connection().link.last_heard(client.display.address) > Some(asked_at) => {}
        // A key or a raw command may have just switched it on, so the silence may be a warm-up.
        _ if client.may_have_been_commanded() && !client.display.is_silent_when_off() => {}
        response => client.note_no_answer(response.into()),
    }
}

async fn poll_while_on(client: &DisplayClient, readings: Readings) {
    let read = |name| client.try_read(name, RetryPolicy::STATUS);
    let latest_warm_until = client.now() + client.display.link.warm_up;
    if read(catalog::INPUT).await.is_some() {
        // It is ready, so silence counts again. A later power-on has a warm-up of its own.
        client.tracker(|tracker| {
            if tracker.warm_until < Some(latest_warm_until) {
                tracker.warm_until = None;
            }
        });
    }
    if readings.signal
        && let Some(signal) = client.display.profile.signal_setting()
    {
        read(&signal.name).await;
    }
    if readings.temp {
        read(catalog::TEMP).await;
    }
    if readings.volume {
        read(catalog::VOLUME).await;
    }
    if readings.faults {
        read(catalog::FAULTS).await;
    }
}
