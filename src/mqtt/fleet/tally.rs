//! What has become of one request at each site.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use super::roster::{Roster, SiteReport};
use crate::mqtt::messages::{Message, Progress, Response};
use crate::mqtt::topics::Topic;
use crate::text;
use crate::time::{MonoTime, Timestamp};

/// A site that has not had a request by then must not obey it.
pub const REQUEST_LIFETIME: Duration = Duration::from_secs(15);
/// For a response to a request that arrived at the last moment.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Tally {
    id: String,
    wait: Duration,
    sites: BTreeMap<String, Entry>,
}

struct Entry {
    outcome: SiteOutcome,
    /// While an outcome may still come.
    deadline: Option<MonoTime>,
    was_asked: bool,
}

#[derive(Serialize)]
pub struct SiteOutcome {
    pub site: String,
    pub outcome: Verdict,
    pub detail: String,
    pub output: Vec<String>,
}

/// Worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Offline,
    NoAnswer,
    Refused,
    Failed,
    Stopped,
    /// It began, and its end was not heard.
    Unfinished,
    Ok,
}

impl Tally {
    /// `wait` is for a run that has begun.
    pub fn new(id: &str, sites: &[SiteReport], wait: Duration) -> Self {
        let entry = |SiteReport { site, reason, .. }: &SiteReport| {
            let (outcome, detail) = match reason {
                Some(reason) => (Verdict::Offline, format!("not asked: {reason}")),
                None => (Verdict::NoAnswer, "not asked".to_owned()),
            };
            let outcome = SiteOutcome { site: site.clone(), outcome, detail, output: Vec::new() };
            (site.clone(), Entry { outcome, deadline: None, was_asked: false })
        };
        Self { id: id.to_owned(), wait, sites: sites.iter().map(entry).collect() }
    }

    pub fn note_sent(&mut self, site: &str, now: MonoTime) {
        if let Some(entry) = self.sites.get_mut(site) {
            (entry.deadline, entry.was_asked) = (Some(now + REQUEST_LIFETIME + GRACE), true);
        }
    }

    pub fn note_not_sent(&mut self, site: &str, reason: &str) {
        if let Some(entry) = self.sites.get_mut(site) {
            entry.end(Verdict::Refused, format!("the broker would not take the request ({reason})"));
        }
    }

    pub fn note(&mut self, message: &Message, now: MonoTime) {
        let Some((site, Topic::Response)) = Topic::parse(&message.topic) else { return };
        let Some(entry) = self.sites.get_mut(site).filter(|entry| entry.deadline.is_some()) else { return };
        let response = serde_json::from_str::<Response>(&message.payload).ok();
        let Some(response) = response.filter(|response| response.id.as_ref() == Some(&self.id)) else { return };
        entry.outcome.output = response.output;
        let verdict = match response.outcome {
            Progress::Started => {
                return (entry.outcome.outcome, entry.deadline) = (Verdict::Unfinished, Some(now + self.wait));
            }
            Progress::Refused => Verdict::Refused,
            Progress::Ok => Verdict::Ok,
            Progress::Failed => Verdict::Failed,
            Progress::Stopped => Verdict::Stopped,
        };
        entry.end(verdict, response.detail);
    }

    /// Gives up on the sites that are too late. It says how many of those asked have an outcome, and how many were asked.
    pub fn look(&mut self, roster: &Roster, time: Timestamp, now: MonoTime) -> (usize, usize) {
        for (site, entry) in &mut self.sites {
            let Some(is_late) = entry.deadline.map(|deadline| now >= deadline) else { continue };
            let detail = match entry.outcome.outcome {
                Verdict::NoAnswer if is_late => "the request has expired, so it will not run later".to_owned(),
                Verdict::Unfinished if is_late => format!("still running after {}", text::format_duration(self.wait)),
                Verdict::Unfinished if roster.why_offline(site, time).is_some() => {
                    "it began, and then the site went offline".to_owned()
                }
                _ => continue,
            };
            entry.end(entry.outcome.outcome, detail);
        }
        let asked = || self.sites.values().filter(|entry| entry.was_asked);
        (asked().filter(|entry| entry.deadline.is_none()).count(), asked().count())
    }

    pub fn is_empty(&self) -> bool {
        self.sites.is_empty()
    }

    /// Worst first. Only the loss of the broker leaves a site still being waited for.
    pub fn outcomes(self) -> Vec<SiteOutcome> {
        let settled = |mut entry: Entry| {
            if entry.deadline.is_some() {
                entry.end(entry.outcome.outcome, "the broker was lost before its outcome was heard".to_owned());
            }
            entry.outcome
        };
        let mut outcomes: Vec<_> = self.sites.into_values().map(settled).collect();
        outcomes.sort_by_key(|site| site.outcome);
        outcomes
    }
}

impl Entry {
    fn end(&mut self, verdict: Verdict, detail: String) {
        (self.outcome.outcome, self.outcome.detail, self.deadline) = (verdict, detail, None);
    }
}

impl Verdict {
    pub fn words(self) -> &'static str {
        match self {
            Self::Offline => "offline",
            Self::NoAnswer => "no answer",
            Self::Refused => "refused",
            Self::Failed => "failed",
            Self::Stopped => "stopped",
            Self::Unfinished => "unfinished",
            Self::Ok => "ok",
        }
    }
}
