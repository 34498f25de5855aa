//! Finds which Set IDs answer. It only reads.

use std::ops::RangeInclusive;
use std::sync::Arc;

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};

use super::client::{DisplayClient, RetryPolicy};
use super::controller::Controller;
use super::fault::{Failure, Fault};
use super::observer::StepCounter;
use crate::link::Response;
use crate::protocol::{Reply, SetId, catalog};
use crate::site::Link;
use crate::time::Cancelled;

/// Most displays' menus go no higher.
pub const USUAL_LAST_ID: u16 = 99;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LinkScan {
    pub link: String,
    /// The profile that the link was scanned with.
    #[serde(default)]
    pub profile: String,
    pub found: Vec<Found>,
    /// Why nothing was found.
    pub problem: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Found {
    pub id: u16,
    /// What the site file calls it.
    pub name: Option<String>,
    pub power: Option<bool>,
    pub model: Option<String>,
    /// A built-in profile that its reply points to.
    pub likely_profile: Option<String>,
}

pub fn scan_links(
    controller: &Controller,
    ids: &RangeInclusive<u16>,
) -> Result<Vec<LinkScan>, Cancelled> {
    let links = &controller.connections.site.links;
    let ids_on = |link: &Link| {
        link.profile
            .set_ids()
            .filter(|id| ids.contains(id))
            .map(SetId)
    };
    let total = links.iter().map(|link| ids_on(link).count()).sum();
    let counter = StepCounter::new(controller.observer(), "asking each Set ID", total);
    let scans = links
        .iter()
        .map(|link| scan_link(controller, link, ids_on(link), &counter));
    controller.block_on(join_all(scans))
}

async fn scan_link(
    controller: &Controller,
    link: &Arc<Link>,
    ids: impl Iterator<Item = SetId>,
    counter: &StepCounter<'_>,
) -> LinkScan {
    let known_ids = controller.connections.of(link).link.connector().known_ids();
    let ask = async |id| {
        let client = controller.client(&controller.connections.site.display_at(link, id));
        let response = match &known_ids {
            Some(present) if !present.contains(&id) => Response::Silent,
            _ => client.send(&client.probe(), RetryPolicy::Retries(0)).await,
        };
        counter.step();
        match response {
            Response::Answered(reply) => Ok(identify(&client, id, &reply).await),
            other => Err(client.failure(catalog::POWER, other.into())),
        }
    };
    let mut found = Vec::new();
    let mut failures = Vec::new();
    for result in join_all(ids.map(ask)).await {
        match result {
            Ok(display) => found.push(display),
            Err(failure) => failures.push(failure),
        }
    }
    LinkScan {
        link: link.name.clone(),
        profile: link.profile.name.clone(),
        problem: found
            .is_empty()
            .then(|| why_none_was_found(link, &failures)),
        found,
    }
}

/// Describes a display that has given this reply to the probe. If it is on, it is asked for its
/// model.
async fn identify(client: &DisplayClient, id: SetId, reply: &Reply) -> Found {
    let power = client.note_probe_reply(reply);
    let model = if power == Some(true) {
        client.try_read(catalog::MODEL, RetryPolicy::STATUS).await
    } else {
        None
    };
    let listed = client.connections.site.listed_at(&client.display.link, id);
    Found {
        id: id.0,
        name: listed.map(|display| display.name.clone()),
        power,
        model: model.map(|model| model.to_string()),
        likely_profile: reply.likely_profile.map(str::to_owned),
    }
}

fn why_none_was_found(link: &Link, failures: &[Failure]) -> String {
    let Some(clue) = failures
        .iter()
        .find(|failure| failure.fault != Fault::Silent)
    else {
        let port = &link.port;
        return format!(
            "no display answered on {port}; check their mains power, the cable and the baud rate"
        );
    };
    match &clue.fault {
        Fault::Down(problem) => problem.to_string(),
        _ => clue.problem().to_string(),
    }
}
