//! Every site on a broker: how each is, and a request to many at once.

mod roster;
mod tally;

use std::cell::RefCell;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use indexmap::IndexMap;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::client::{Client, Identity, MOST_IN_FLIGHT, Purpose, Refused, connected, runtime};
use super::messages::{Action, LARGEST_COMMAND, Message, Request, json};
use super::topics::Topic;
use crate::diagnostic::Problem;
use crate::protocol::hex_text;
use crate::site::BrokerAccess;
use crate::time::Clock;
pub use roster::{Roster, Selection, SiteReport};
use tally::REQUEST_LIFETIME;
pub use tally::{SiteOutcome, Tally, Verdict};

/// A broker does not mark the end of its retained messages, so this long without one is taken for the end.
const PAUSE_AFTER_RETAINED: Duration = Duration::from_millis(250);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(50);
const LARGEST_STATUS: usize = 1 << 20;
/// Room for a site's name in a topic.
const LONGEST_NAME: usize = 256;

pub struct Order {
    pub action: Action,
    pub script: String,
    pub args: IndexMap<String, String>,
    /// How long runs are waited for.
    pub wait: Duration,
}

/// What has come from the broker.
struct Heard {
    clock: Clock,
    roster: RefCell<Roster>,
    tally: RefCell<Tally>,
    retained: Notify,
}

/// Worst first.
pub fn survey(access: &BrokerAccess, selection: &Selection) -> Result<Vec<SiteReport>, Problem> {
    let heard = Heard::new();
    heard.listen(access, async |_| Ok(()))?;
    heard.select(selection)
}

/// Worst first. `progress` is told how many of the sites that were asked have an outcome, and how many were asked.
pub fn command(
    access: &BrokerAccess,
    selection: &Selection,
    order: &Order,
    mut progress: impl FnMut(usize, usize),
) -> Result<Vec<SiteOutcome>, Problem> {
    let (id, heard) = (random_id()?, Heard::new());
    let request = |site: &str| {
        let (id, script, args) = (id.clone(), order.script.clone(), order.args.clone());
        let request = Request {
            id,
            expires: heard.clock.now() + REQUEST_LIFETIME,
            action: order.action,
            script,
            args,
        };
        Message {
            lifetime: Some(REQUEST_LIFETIME),
            ..Message::new(Topic::Request.of(site), json(&request))
        }
    };
    if request("").size() + LONGEST_NAME > LARGEST_COMMAND {
        let problem = Problem::new(format!(
            "the request is larger than the limit of {} KiB",
            LARGEST_COMMAND >> 10
        ));
        return Err(problem.help("put the text in a file that the script reads"));
    }
    let ended = heard.listen(access, async |client| {
        let sites = match heard.select(selection) {
            Ok(sites) => sites,
            Err(problem) => return Ok(Some(problem)),
        };
        heard.tally.replace(Tally::new(&id, &sites, order.wait));
        let online: Vec<_> = sites
            .iter()
            .filter(|site| site.online)
            .map(|site| site.site.as_str())
            .collect();
        let send = async |site: &&str| {
            heard.tally.borrow_mut().note_sent(site, heard.clock.mono());
            if let Err(Refused(reason)) = client.publish(&request(site)).await? {
                heard.tally.borrow_mut().note_not_sent(site, &reason);
            }
            Ok::<_, Problem>(())
        };
        stream::iter(&online)
            .map(send)
            .buffer_unordered(MOST_IN_FLIGHT)
            .try_collect::<()>()
            .await?;
        loop {
            let awaited = heard.tally.borrow_mut().expire(heard.clock.mono());
            progress(online.len() - awaited, online.len());
            if awaited == 0 {
                return Ok(None);
            }
            sleep(PROGRESS_INTERVAL).await;
        }
    });
    match (ended, heard.tally.take()) {
        (Ok(Some(wrong_selection)), _) => Err(wrong_selection),
        (Err(problem), tally) if tally.is_empty() => Err(problem),
        (ended, tally) => {
            ended.err().inspect(|problem| log::error!("{problem}"));
            Ok(tally.outcomes())
        }
    }
}

impl Heard {
    fn new() -> Self {
        Self {
            clock: Clock::real(),
            roster: RefCell::default(),
            tally: RefCell::default(),
            retained: Notify::new(),
        }
    }

    fn select(&self, selection: &Selection) -> Result<Vec<SiteReport>, Problem> {
        self.roster.borrow().select(selection, self.clock.now())
    }

    /// `work` begins once the roster is whole.
    fn listen<T>(
        &self,
        access: &BrokerAccess,
        work: impl AsyncFnOnce(&Client) -> Result<T, Problem>,
    ) -> Result<T, Problem> {
        let client_id = format!("wallscript-fleet-{}", random_id()?);
        let identity = Identity {
            client_id,
            will: None,
            largest_message: LARGEST_STATUS,
        };
        let receive = |message: Message| {
            self.roster.borrow_mut().note(&message);
            self.tally.borrow_mut().note(&message, self.clock.mono());
            if message.is_retained {
                self.retained.notify_one();
            }
        };
        runtime()?.block_on(connected(access, identity, receive, async |client| {
            // Mosquitto answers each subscription only after the retained messages of the one before.
            for topic in [Topic::Online, Topic::Status, Topic::Response] {
                let filter = topic.of("+");
                client
                    .subscribe(&filter, Purpose::State)
                    .await?
                    .map_err(|Refused(reason)| {
                        Problem::new(format!("refuses the topic {filter} ({reason})"))
                            .help("check its access list")
                    })?;
            }
            while timeout(PAUSE_AFTER_RETAINED, self.retained.notified())
                .await
                .is_ok()
            {}
            work(client).await
        }))
    }
}

fn random_id() -> Result<String, Problem> {
    let mut bytes = [0; 12];
    getrandom::fill(&mut bytes)
        .map_err(|error| Problem::new(format!("cannot make a random ID: {error}")))?;
    Ok(hex_text(&bytes, ""))
}
