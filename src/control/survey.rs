//! Looking without touching: the displays' status, and which Set IDs answer.

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::sync::Arc;

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};

use super::conversation::{Conversation, Manner};
use super::fault::Fault;
use super::fleet::Fleet;
use super::health::Condition;
use super::operator::Operator;
use crate::clock::Halted;
use crate::link::Outcome;
use crate::protocol::{SetId, Value, catalog};
use crate::site::{Display, Link};

/// Most displays' menus go no higher.
pub const USUAL_LAST_ID: u16 = 99;
/// Dead displays are waited for side by side, and one lost reply is forgiven.
const LOOK: Manner = Manner::Hopeful { retries: 1 };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DisplayStatus {
    pub name: String,
    pub link: String,
    pub id: u16,
    pub profile: String,
    #[serde(flatten)]
    pub condition: Condition,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LinkScan {
    pub link: String,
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
    /// It repeats the request in its reply, as CTOUCH displays do.
    pub echoes: bool,
}

impl Fleet {
    /// The last that was heard of it. This sends nothing.
    pub fn status(&self, display: &Display) -> DisplayStatus {
        DisplayStatus {
            name: display.name.clone(),
            link: display.link.name.clone(),
            id: display.id.0,
            profile: display.profile.name.clone(),
            condition: self.cable(&display.link).health(display.id, |health| health.condition.clone()),
        }
    }
}

impl Operator<'_> {
    /// Brings [`Fleet::status`] up to date. It never makes a script's command fail.
    pub fn survey(&self, displays: &[Arc<Display>]) -> Result<(), Halted> {
        self.finish(join_all(displays.iter().map(|display| self.with(display).look_over()))).map(drop)
    }

    pub fn scan(&self, ids: &RangeInclusive<u16>) -> Result<Vec<LinkScan>, Halted> {
        let links = &self.fleet.site.links;
        let ids_on = |link: &Link| (*ids.start()..=link.profile.max_id.min(*ids.end())).map(SetId);
        let (done, total) = (Cell::new(0), links.iter().map(|link| ids_on(link).count()).sum());
        let count_one = || {
            done.set(done.get() + 1);
            self.witness.progress("asking each Set ID", done.get(), total);
        };
        self.finish(join_all(links.iter().map(|link| self.scan_link(link, ids_on(link), &count_one))))
    }

    async fn scan_link(&self, link: &Arc<Link>, ids: impl Iterator<Item = SetId>, count_one: &impl Fn()) -> LinkScan {
        let site = &self.fleet.site;
        // The simulator invents a display for any Set ID that is called. A scan should find those that are there.
        let simulated = self.fleet.cable(link).wire.as_ref().map(|wire| wire.bus().ids());
        let ask = async |id| {
            let display = site.display_at(link, id);
            let conversation = self.with(&display);
            let outcome = match &simulated {
                Some(present) if !present.contains(&id) => Outcome::Silent,
                _ => conversation.send(&conversation.probe(), Manner::Hopeful { retries: 0 }).await,
            };
            count_one();
            let Outcome::Answered(reply) = outcome else {
                return Err(conversation.failure(catalog::POWER, outcome.into()));
            };
            let power = conversation.power_in(&reply);
            let model = if power == Some(true) { conversation.look_at("model", LOOK).await } else { None };
            let (name, model) =
                (site.listed_at(link, id).map(|display| display.name.clone()), model.map(|model| model.to_string()));
            Ok(Found { id: id.0, name, power, model, echoes: reply.first_letter.is_some() })
        };
        let results = join_all(ids.map(ask)).await;
        let found: Vec<Found> = results.iter().flatten().cloned().collect();
        let telling = results.into_iter().filter_map(Result::err).find(|failure| failure.fault != Fault::Silent);
        let problem = found.is_empty().then(|| match telling.map(|failure| (failure.problem(), failure.fault)) {
            Some((_, Fault::Down(problem)) | (problem, _)) => problem.to_string(),
            None => {
                format!("no display answered on {}; check their mains power, the cable and the baud rate", link.port)
            }
        });
        LinkScan { link: link.name.clone(), found, problem }
    }
}

impl Conversation<'_> {
    async fn look_over(self) {
        match self.send(&self.probe(), LOOK).await {
            Outcome::Answered(reply) => {
                let now = self.operator.halt.clock().now();
                self.health(|health| health.condition.note_answer(now));
                if self.power_in(&reply) == Some(true) {
                    self.look_at(catalog::INPUT, LOOK).await;
                    self.look_at(catalog::TEMP, LOOK).await;
                }
            }
            _ if self.is_warming() => {}
            outcome => self.note_no_answer(outcome.into()),
        }
    }

    pub(super) async fn look_at(&self, name: &str, manner: Manner) -> Option<Value> {
        let setting = self.display.profile.readable(name)?;
        let request = self.display.profile.read_requests(self.display.id, setting).pop()?;
        let Outcome::Answered(reply) = self.send(&request, manner).await else { return None };
        setting.decode(&[reply.data]).filter(|_| reply.ok).inspect(|value| self.note(setting, value))
    }
}
