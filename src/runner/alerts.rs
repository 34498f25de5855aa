//! Says once that something is wrong, and once more when it is right again.

use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::record::{Outcome, Record};
use crate::site::Site;
use crate::store::Store;
use crate::text;
use crate::webhook::{Letter, Webhook};

const FILE: &str = "alerts.json";
const MOST_STANDING: usize = 2000;
const LONGEST_TEXT: usize = 3000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Topic {
    /// The script called `alert`.
    Said,
    Run,
    Load,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Fault {
    file: String,
    topic: Topic,
    text: String,
    /// Until its alert has arrived it is not stored, so that after a restart it is raised again.
    #[serde(skip)]
    is_on_its_way: bool,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    faults: Vec<Fault>,
}

/// The faults that have been raised and have not cleared. It is read when first needed.
struct Standing {
    state: Store,
    faults: Mutex<Option<Vec<Fault>>>,
}

pub struct Alerts {
    standing: Arc<Standing>,
    webhook: Webhook,
    is_simulated: bool,
    /// A command that follows its run shows the alerts itself.
    logs: bool,
}

impl Alerts {
    pub fn new(state: Store, is_simulated: bool, logs: bool) -> Self {
        Self {
            standing: Arc::new(Standing { state, faults: Mutex::default() }),
            webhook: Webhook::default(),
            is_simulated,
            logs,
        }
    }

    /// Sends `text` unless each of the faults already stands.
    pub fn raise(&self, site: &Site, file: &str, topic: Topic, faults: &[String], text: &str) {
        let news: Vec<Fault> = self.standing.change(|standing| {
            let known: Vec<String> = standing
                .iter()
                .filter(|fault| fault.is_about(file, topic))
                .map(|fault| topic.gist(&fault.text, site))
                .collect();
            let news = faults.iter().filter(|fault| !known.contains(&topic.gist(fault, site)));
            let news: Vec<_> = news
                .map(|text| Fault {
                    file: file.to_owned(),
                    topic,
                    text: text.clone(),
                    is_on_its_way: site.webhook.is_some(),
                })
                .collect();
            standing.extend_from_slice(&news);
            standing.drain(..standing.len().saturating_sub(MOST_STANDING));
            news
        });
        if news.is_empty() {
            return;
        }
        let standing = Arc::clone(&self.standing);
        self.post(site, text, move |has_arrived| {
            standing.change(|faults| {
                faults.retain(|fault| has_arrived || !news.contains(fault));
                faults.iter_mut().filter(|fault| news.contains(fault)).for_each(|fault| fault.is_on_its_way = false);
            });
        });
    }

    /// Sends `text` if any fault stood.
    pub fn clear(&self, site: &Site, file: &str, topic: Topic, text: &str) {
        if !self.take_all_but(site, file, topic, &[]).is_empty() {
            self.send(site, &format!("Cleared: {text}"));
        }
    }

    fn take_all_but(&self, site: &Site, file: &str, topic: Topic, remaining: &[String]) -> Vec<Fault> {
        let remaining: Vec<String> = remaining.iter().map(|fault| topic.gist(fault, site)).collect();
        let is_over =
            |fault: &mut Fault| fault.is_about(file, topic) && !remaining.contains(&topic.gist(&fault.text, site));
        self.standing.change(|faults| faults.extract_if(.., is_over).collect())
    }

    /// A person who watches a run fail needs no alert, but its success clears one all the same.
    pub fn weigh(&self, site: &Site, record: &Record, is_unwatched: bool) {
        let Record { script, detail, .. } = record;
        match record.outcome {
            Outcome::Ok => self.clear(site, script, Topic::Run, &format!("{script} has run without failure")),
            Outcome::Failed if is_unwatched => {
                self.raise(site, script, Topic::Run, record.reasons(), &format!("{script} failed: {detail}"))
            }
            Outcome::Missed => {
                let fault = format!("{script} missed its run");
                self.raise(site, script, Topic::Run, std::slice::from_ref(&fault), &format!("{fault}: {detail}"));
            }
            Outcome::Failed | Outcome::Stopped | Outcome::Skipped => {}
        }
        // A run that was cut short says nothing of the faults that it did not get to.
        for (topic, remaining) in [(Topic::Run, record.reasons()), (Topic::Said, &record.alerts)]
            .into_iter()
            .filter(|_| record.reached_its_end)
        {
            let over: Vec<String> =
                self.take_all_but(site, script, topic, remaining).into_iter().map(|fault| fault.text).collect();
            if !over.is_empty() {
                self.send(site, &format!("Cleared: {}", over.join("; ")));
            }
        }
    }

    pub fn send(&self, site: &Site, text: &str) {
        self.post(site, text, drop);
    }

    fn post(&self, site: &Site, text: &str, afterwards: impl FnOnce(bool) + Send + 'static) {
        let text =
            format!("{}{}", if self.is_simulated { "[simulated] " } else { "" }, text::shorten(text, LONGEST_TEXT));
        if self.logs {
            log::warn!("alert: {text}");
        }
        if let Some(address) = site.webhook.clone() {
            self.webhook.post(Letter { address, text, afterwards: Box::new(afterwards) });
        }
    }

    pub fn flush(&self) {
        self.webhook.flush();
    }
}

impl Standing {
    fn change<T>(&self, change: impl FnOnce(&mut Vec<Fault>) -> T) -> T {
        let told = |faults: &[Fault]| faults.iter().filter(|fault| !fault.is_on_its_way).cloned().collect::<Vec<_>>();
        let mut faults = self.faults.lock();
        let faults =
            faults.get_or_insert_with(|| self.state.load_or_default::<Stored>(FILE).unwrap_or_default().faults);
        let (before, result) = (told(faults), change(faults));
        if told(faults) != before {
            // If this fails, a restart repeats an alert, which is no great harm.
            let _ = self.state.save(FILE, &Stored { faults: told(faults) });
        }
        result
    }
}

impl Fault {
    fn is_about(&self, file: &str, topic: Topic) -> bool {
        self.file == file && self.topic == topic
    }
}

impl Topic {
    /// What makes two faults the same. A failure's numbers may change, except those that name a display.
    fn gist(self, fault: &str, site: &Site) -> String {
        if self != Self::Run {
            return fault.to_owned();
        }
        let set_ids =
            fault.split("display ").skip(1).filter_map(|rest| rest.split(|c: char| !c.is_ascii_digit()).next());
        let names = site.displays.iter().map(|display| display.name.as_str()).filter(|name| fault.contains(name));
        format!("{} {:?}", fault.replace(|c: char| c.is_ascii_digit(), ""), names.chain(set_ids).collect::<Vec<_>>())
    }
}
