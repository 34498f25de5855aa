//! Finds which Set IDs answer. It only reads.

use std::ops::RangeInclusive;
use std::sync::Arc;

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};

use super::client::RetryPolicy;
use super::controller::Controller;
use super::fault::{Failure, Fault};
use super::observer::StepCounter;
use crate::link::Response;
use crate::protocol::{SetId, catalog};
use crate::site::Link;
use crate::time::Cancelled;

/// Most displays' menus go no higher.
pub const USUAL_LAST_ID: u16 = 99;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LinkScan {
    pub link: String,
    /// The one that it was asked with.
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
    let counter = StepCounter::new(&*controller.observer, "asking each Set ID", total);
    controller.block_on(join_all(
        links
            .iter()
            .map(|link| scan_link(controller, link, ids_on(link), &counter)),
    ))
}

async fn scan_link(
    controller: &Controller,
    link: &Arc<Link>,
    ids: impl Iterator<Item = SetId>,
    counter: &StepCounter<'_>,
) -> LinkScan {
    let site = &controller.connections.site;
    let known_ids = controller.connections.of(link).link.connector().known_ids();
    let ask = async |id| {
        let client = controller.client(&site.display_at(link, id));
        let response = match &known_ids {
            Some(present) if !present.contains(&id) => Response::Silent,
            _ => client.send(&client.probe(), RetryPolicy::Retries(0)).await,
        };
        counter.step();
        let Response::Answered(reply) = response else {
            return Err(client.failure(catalog::POWER, response.into()));
        };
        let power = client.power_in(&reply);
        let model = if power == Some(true) {
            client.try_read("model", RetryPolicy::STATUS).await
        } else {
            None
        };
        Ok(Found {
            id: id.0,
            name: site.listed_at(link, id).map(|display| display.name.clone()),
            power,
            model: model.map(|model| model.to_string()),
            likely_profile: reply.likely_profile.map(str::to_owned),
        })
    };
    let results = join_all(ids.map(ask)).await;
    let found: Vec<Found> = results.iter().flatten().cloned().collect();
    let clue = results
        .into_iter()
        .filter_map(Result::err)
        .find(|failure| failure.fault != Fault::Silent);
    let problem = found.is_empty().then(|| match clue {
        Some(Failure {
            fault: Fault::Down(problem),
            ..
        }) => problem.to_string(),
        Some(failure) => failure.problem().to_string(),
        None => format!(
            "no display answered on {}; check their mains power, the cable and the baud rate",
            link.port
        ),
    });
    LinkScan {
        link: link.name.clone(),
        profile: link.profile.name.clone(),
        found,
        problem,
    }
}
