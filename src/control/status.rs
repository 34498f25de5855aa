//! Each display's status: read from the display, or as last heard.

use std::sync::Arc;

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};

use super::client::{DisplayClient, RetryPolicy};
use super::controller::Controller;
use super::fault::Failure;
use super::observer::NoObserver;
use super::pool::Connections;
use super::scan::{USUAL_LAST_ID, scan_links};
use super::state::DisplayState;
use crate::link::Response;
use crate::protocol::{Address, SetId, catalog};
use crate::site::Display;
use crate::time::{CancelToken, Cancelled, Timestamp};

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
    pub temp: Option<i64>,
    pub problem: Option<String>,
    pub read_at: Option<Timestamp>,
}

impl DisplayStatus {
    /// This sends nothing.
    pub fn last_heard(connections: &Connections, display: &Arc<Display>) -> Self {
        let connection = connections.of(&display.link);
        let (state, read_at) = connection.tracker(display.address, |tracker| (tracker.state.clone(), tracker.read_at));
        Self {
            name: display.name.clone(),
            link: display.link.name.clone(),
            id: display.address.set_id().map_or(0, |id| id.0),
            profile: display.profile.name.clone(),
            answering: state.answering,
            power: state.power,
            input: state.input,
            temp: state.temp,
            problem: state.fault.map(|fault| Failure::new(display, catalog::POWER, fault).problem().to_string()),
            read_at,
        }
    }
}

/// Asks every listed display how it is, now. Where none is listed, it first scans for some.
pub fn survey(connections: &Arc<Connections>) -> Vec<DisplayStatus> {
    let cancel = Arc::new(CancelToken::new(&connections.clock));
    let controller = Controller::new(connections, &cancel, Arc::new(NoObserver));
    let mut displays = connections.site.displays.clone();
    if displays.is_empty() {
        let scans = scan_links(&controller, &(0..=USUAL_LAST_ID)).unwrap_or_default();
        for (link, scan) in connections.site.links.iter().zip(scans) {
            displays.extend(scan.found.iter().map(|found| Display::unlisted(link, Address::One(SetId(found.id)))));
            scan.problem.inspect(|problem| log::error!("{problem}"));
        }
    }
    let _ = poll_displays(&controller, &displays);
    displays.iter().map(|display| DisplayStatus::last_heard(connections, display)).collect()
}

/// Brings their status up to date. It never makes a script's command fail.
pub fn poll_displays(controller: &Controller, displays: &[Arc<Display>]) -> Result<(), Cancelled> {
    controller.block_on(join_all(displays.iter().map(|display| poll(controller.client(display))))).map(drop)
}

async fn poll(client: DisplayClient) {
    match client.send(&client.probe(), RetryPolicy::STATUS).await {
        Response::Answered(reply) => {
            let power = client.power_in(&reply);
            client.note_state(DisplayState::set_answering);
            if power == Some(true) {
                client.try_read(catalog::INPUT, RetryPolicy::STATUS).await;
                client.try_read(catalog::TEMP, RetryPolicy::STATUS).await;
            }
        }
        _ if client.is_warming() => {}
        response => client.note_no_answer(response.into()),
    }
}
