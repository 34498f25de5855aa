//! What has become of one request at each site.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use super::roster::SiteReport;
use crate::mqtt::messages::{Message, ONLINE, Progress, Response};
use crate::mqtt::topics::Topic;
use crate::text;
use crate::time::MonoTime;

/// A site that has not had a request by then must not obey it.
pub const REQUEST_LIFETIME: Duration = Duration::from_secs(15);
/// For a response to a request that arrived at the last moment.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Tally {
    id: String,
    wait: Duration,
    sites: BTreeMap<String, SiteOutcome>,
}

#[derive(Serialize)]
pub struct SiteOutcome {
    pub site: String,
    pub outcome: Verdict,
    pub detail: String,
    pub output: Vec<String>,
    /// While more may be heard.
    #[serde(skip)]
    deadline: Option<MonoTime>,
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
            (
                site.clone(),
                SiteOutcome {
                    site: site.clone(),
                    outcome,
                    detail,
                    output: Vec::new(),
                    deadline: None,
                },
            )
        };
        Self {
            id: id.to_owned(),
            wait,
            sites: sites.iter().map(entry).collect(),
        }
    }

    pub fn note_sent(&mut self, site: &str, now: MonoTime) {
        if let Some(site) = self.sites.get_mut(site) {
            site.deadline = Some(now + REQUEST_LIFETIME + GRACE);
        }
    }

    pub fn note_not_sent(&mut self, site: &str, reason: &str) {
        if let Some(site) = self.sites.get_mut(site) {
            site.end(
                Verdict::Refused,
                &format!("the broker would not take the request ({reason})"),
            );
        }
    }

    pub fn note(&mut self, message: &Message, now: MonoTime) {
        let Some((name, topic)) = Topic::parse(&message.topic) else {
            return;
        };
        let Some(site) = self
            .sites
            .get_mut(name)
            .filter(|site| site.deadline.is_some())
        else {
            return;
        };
        match (topic, serde_json::from_str::<Response>(&message.payload)) {
            (Topic::Online, _)
                if message.payload != ONLINE && site.outcome == Verdict::Unfinished =>
            {
                site.end(
                    Verdict::Unfinished,
                    "it began, and then the site went offline",
                );
            }
            (
                Topic::Response,
                Ok(Response {
                    id: Some(id),
                    outcome,
                    detail,
                    output,
                }),
            ) if id == self.id => {
                site.end(outcome.into(), &detail);
                site.output = output;
                site.deadline = (outcome == Progress::Started).then_some(now + self.wait);
            }
            _ => {}
        }
    }

    /// Gives up on the sites that are too late, and says how many are still waited for.
    pub fn expire(&mut self, now: MonoTime) -> usize {
        for site in self
            .sites
            .values_mut()
            .filter(|site| site.deadline.is_some_and(|deadline| now >= deadline))
        {
            let detail = match site.outcome {
                Verdict::Unfinished => {
                    &format!("still running after {}", text::format_duration(self.wait))
                }
                _ => "the request has expired, so it will not run later",
            };
            site.end(site.outcome, detail);
        }
        self.sites
            .values()
            .filter(|site| site.deadline.is_some())
            .count()
    }

    pub fn is_empty(&self) -> bool {
        self.sites.is_empty()
    }

    /// Worst first. Only the loss of the broker leaves a site still being waited for.
    pub fn outcomes(self) -> Vec<SiteOutcome> {
        let mut sites = Vec::from_iter(self.sites.into_values());
        for site in sites.iter_mut().filter(|site| site.deadline.is_some()) {
            site.end(
                site.outcome,
                "it may have run: the broker was lost before its outcome was heard",
            );
        }
        sites.sort_by_key(|site| site.outcome);
        sites
    }
}

impl SiteOutcome {
    fn end(&mut self, outcome: Verdict, detail: &str) {
        (self.outcome, self.detail, self.deadline) = (outcome, detail.to_owned(), None);
    }
}

impl From<Progress> for Verdict {
    fn from(progress: Progress) -> Self {
        match progress {
            Progress::Refused => Self::Refused,
            Progress::Started => Self::Unfinished,
            Progress::Ok => Self::Ok,
            Progress::Failed => Self::Failed,
            Progress::Stopped => Self::Stopped,
        }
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
