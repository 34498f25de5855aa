//! Says once that something is wrong, and once more when it is right again.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::record::{Outcome, Record};
use super::webhook::Webhook;
use crate::site::Site;
use crate::store::Store;
use crate::text;

const FILE: &str = "alerts.json";
const MOST_PER_TOPIC: usize = 100;
const LONGEST_TEXT: usize = 3000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Topic {
    /// The script called `alert`.
    Said,
    Run,
    Load,
}

/// The faults that have been told and have not cleared, by file. It outlasts a restart.
#[derive(Default, Serialize, Deserialize)]
struct Standing {
    faults: BTreeMap<String, BTreeMap<Topic, Vec<String>>>,
}

pub struct Alerts {
    state: Store,
    standing: Mutex<Option<Standing>>,
    webhook: Webhook,
    is_simulated: bool,
    /// A command that follows its run shows the alerts itself.
    logs: bool,
}

impl Alerts {
    pub fn new(state: Store, is_simulated: bool, logs: bool) -> Self {
        Self { state, standing: Mutex::default(), webhook: Webhook::default(), is_simulated, logs }
    }

    /// Sends `text` unless each of the faults already stands.
    pub fn raise(&self, site: &Site, file: &str, topic: Topic, faults: &[String], text: &str) {
        let is_news = self.change(file, topic, |standing| {
            let news: Vec<String> = faults.iter().filter(|fault| !standing.contains(fault)).cloned().collect();
            standing.extend_from_slice(&news);
            standing.drain(..standing.len().saturating_sub(MOST_PER_TOPIC));
            !news.is_empty()
        });
        if is_news {
            self.send(site, text);
        }
    }

    /// Sends `text` if any fault stood.
    pub fn clear(&self, site: &Site, file: &str, topic: Topic, text: &str) {
        if self.change(file, topic, |standing| !std::mem::take(standing).is_empty()) {
            self.send(site, &format!("Cleared: {text}"));
        }
    }

    /// A person who watches a run fail needs no alert, but its success clears one all the same.
    pub fn weigh(&self, site: &Site, record: &Record, is_unwatched: bool) {
        let Record { script, detail, .. } = record;
        match record.outcome {
            Outcome::Ok => {
                self.clear(site, script, Topic::Run, &format!("{script} has run without failure"));
                let gone = self.change(script, Topic::Said, |standing| {
                    standing.extract_if(.., |text| !record.alerts.contains(text)).collect::<Vec<_>>()
                });
                gone.iter().for_each(|text| self.send(site, &format!("Cleared: {text}")));
            }
            Outcome::Failed if is_unwatched => {
                self.raise(site, script, Topic::Run, &kinds_of(record), &format!("{script} failed: {detail}"))
            }
            Outcome::Missed => self.raise(
                site,
                script,
                Topic::Run,
                &["missed".to_owned()],
                &format!("{script} missed its run: {detail}"),
            ),
            Outcome::Failed | Outcome::Stopped | Outcome::Skipped => {}
        }
    }

    pub fn send(&self, site: &Site, text: &str) {
        let text =
            format!("{}{}", if self.is_simulated { "[simulated] " } else { "" }, text::shorten(text, LONGEST_TEXT));
        if self.logs {
            log::warn!("alert: {text}");
        }
        if let Some(address) = &site.webhook {
            self.webhook.post(address, text);
        }
    }

    pub fn flush(&self) {
        self.webhook.flush();
    }

    fn change<T>(&self, file: &str, topic: Topic, change: impl FnOnce(&mut Vec<String>) -> T) -> T {
        let mut standing = self.standing.lock();
        let standing = standing.get_or_insert_with(|| self.state.load_or_default(FILE));
        let before = standing.faults.get(file).and_then(|topics| topics.get(&topic)).cloned().unwrap_or_default();
        let mut faults = before.clone();
        let result = change(&mut faults);
        if faults != before {
            standing.faults.entry(file.to_owned()).or_default().insert(topic, faults);
            standing.faults.retain(|_, topics| topics.values().any(|faults| !faults.is_empty()));
            // If this fails, a restart repeats an alert, which is no great harm.
            let _ = self.state.save(FILE, standing);
        }
        result
    }
}

/// A failure that differs only in its numbers is the same fault. One more of its kind is a new one.
fn kinds_of(record: &Record) -> Vec<String> {
    let shapes: Vec<String> =
        record.reasons().iter().map(|failure| failure.replace(|c: char| c.is_ascii_digit(), "")).collect();
    let numbered = |(index, shape): (usize, &String)| {
        format!("{shape} #{}", shapes[..=index].iter().filter(|other| *other == shape).count())
    };
    shapes.iter().enumerate().map(numbered).collect()
}
