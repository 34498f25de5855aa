//! Every site on a broker: how each is, and a request to many at once.

mod listener;
mod site_list;
mod tally;

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use indexmap::IndexMap;
use tokio::time::sleep;

use super::client::{Client, MOST_IN_FLIGHT, Refused};
use super::messages::{Action, LARGEST_COMMAND, Message, Request, json};
use super::topics::Topic;
use crate::diagnostic::Problem;
use crate::site::BrokerAccess;
use listener::{Listener, random_id};
#[cfg(test)]
pub use site_list::SiteList;
pub use site_list::{Selection, SiteReport};
use tally::REQUEST_LIFETIME;
pub use tally::{SiteOutcome, Tally, Verdict};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(50);
/// The room that is left for a site's name in a topic.
const LONGEST_NAME: usize = 256;

pub struct Order {
    pub action: Action,
    pub script: String,
    pub args: IndexMap<String, String>,
    /// How long runs are waited for.
    pub wait: Duration,
}

/// Sends one order to many sites, and waits for their outcomes.
struct Sender<'a> {
    order: &'a Order,
    request_id: String,
    listener: Listener,
}

/// Gives a report on each selected site, worst first.
pub fn survey(access: &BrokerAccess, selection: &Selection) -> Result<Vec<SiteReport>, Problem> {
    let listener = Listener::new();
    listener.listen(access, async |_| Ok(()))?;
    listener.select(selection)
}

/// Sends the order to the selected sites, and gives their outcomes, worst first.
///
/// `progress` is called with the number of sites that have finished and the number that were asked.
pub fn command(
    access: &BrokerAccess,
    selection: &Selection,
    order: &Order,
    progress: impl FnMut(usize, usize),
) -> Result<Vec<SiteOutcome>, Problem> {
    let sender = Sender {
        order,
        request_id: random_id()?,
        listener: Listener::new(),
    };
    sender.check_size()?;

    // An error in the selection is passed out separately, since `listen` puts the broker's name before its errors.
    let mut wrong_selection = None;
    let connection = sender.listener.listen(access, async |client| {
        match sender.listener.select(selection) {
            Ok(sites) => sender.ask_all(client, &sites, progress).await?,
            Err(problem) => wrong_selection = Some(problem),
        }
        Ok(())
    });
    if let Some(problem) = wrong_selection {
        return Err(problem);
    }

    let tally = sender.listener.tally.take();
    if let Err(problem) = connection {
        if tally.is_empty() {
            return Err(problem);
        }
        // Some sites may have been asked already, so the error is only logged and the outcomes so far are returned.
        log::error!("{problem}");
    }
    Ok(tally.outcomes())
}

impl Sender<'_> {
    fn message_for(&self, site: &str) -> Message {
        let request = Request {
            id: self.request_id.clone(),
            expires: self.listener.clock.now() + REQUEST_LIFETIME,
            action: self.order.action,
            script: self.order.script.clone(),
            args: self.order.args.clone(),
        };
        Message {
            lifetime: Some(REQUEST_LIFETIME),
            ..Message::new(Topic::Request.of(site), json(&request))
        }
    }

    fn check_size(&self) -> Result<(), Problem> {
        if self.message_for("").size() + LONGEST_NAME > LARGEST_COMMAND {
            let limit = LARGEST_COMMAND >> 10;
            let message = format!("the request is larger than the limit of {limit} KiB");
            return Err(Problem::new(message).help("put the text in a file that the script reads"));
        }
        Ok(())
    }

    /// Asks the sites that are online, and waits until each has an outcome or is too late.
    async fn ask_all(
        &self,
        client: &Client,
        sites: &[SiteReport],
        mut progress: impl FnMut(usize, usize),
    ) -> Result<(), Problem> {
        let Listener { tally, clock, .. } = &self.listener;
        tally.replace(Tally::new(&self.request_id, sites, self.order.wait));
        let online: Vec<&SiteReport> = sites.iter().filter(|report| report.online).collect();
        stream::iter(&online)
            .map(|report| self.ask(client, &report.site))
            .buffer_unordered(MOST_IN_FLIGHT)
            .try_collect::<()>()
            .await?;
        loop {
            let awaited = tally.borrow_mut().expire(clock.mono());
            progress(online.len() - awaited, online.len());
            if awaited == 0 {
                return Ok(());
            }
            sleep(PROGRESS_INTERVAL).await;
        }
    }

    async fn ask(&self, client: &Client, site: &str) -> Result<(), Problem> {
        let Listener { tally, clock, .. } = &self.listener;
        tally.borrow_mut().note_sent(site, clock.mono());
        if let Err(Refused(reason)) = client.publish(&self.message_for(site)).await? {
            tally.borrow_mut().note_not_sent(site, &reason);
        }
        Ok(())
    }
}
