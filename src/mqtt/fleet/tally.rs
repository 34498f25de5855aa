//! What has become of one request at each site.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use super::site_list::SiteReport;
use crate::mqtt::messages::{Message, ONLINE, Progress, Response};
use crate::mqtt::topics::Topic;
use crate::text;
use crate::time::MonoTime;

/// A site must not obey a request that reaches it more than this long after it was sent.
pub const REQUEST_LIFETIME: Duration = Duration::from_secs(15);
/// The extra time for a response to a request that arrived at the last moment.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Tally {
    request_id: String,
    /// How long a run that has begun is waited for.
    wait: Duration,
    sites: BTreeMap<String, SiteOutcome>,
}

#[derive(Serialize)]
pub struct SiteOutcome {
    pub site: String,
    pub outcome: Verdict,
    pub detail: String,
    pub output: Vec<String>,
    /// When to give up on the site. `None` if nothing is expected from it.
    #[serde(skip)]
    deadline: Option<MonoTime>,
}

/// The variants are in order from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Offline,
    NoAnswer,
    Refused,
    Failed,
    Stopped,
    /// The run began, but no final response came.
    Unfinished,
    Ok,
}

impl Tally {
    pub fn new(request_id: &str, sites: &[SiteReport], wait: Duration) -> Self {
        let entry = |report: &SiteReport| (report.site.clone(), SiteOutcome::not_asked(report));
        Self {
            request_id: request_id.to_owned(),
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
            let detail = format!("the broker would not take the request ({reason})");
            site.set_outcome(Verdict::Refused, &detail);
        }
    }

    pub fn note(&mut self, message: &Message, now: MonoTime) {
        let Some((name, topic)) = Topic::parse(&message.topic) else {
            return;
        };
        let Some(site) = self.sites.get_mut(name).filter(|site| site.is_awaited()) else {
            return;
        };
        match topic {
            Topic::Online if message.payload != ONLINE => site.note_offline(),
            Topic::Response => {
                if let Ok(response) = serde_json::from_str::<Response>(&message.payload)
                    && response.id.as_ref() == Some(&self.request_id)
                {
                    site.note_response(response, now + self.wait);
                }
            }
            _ => {}
        }
    }

    /// Gives up on the sites that are too late, and says how many are still waited for.
    pub fn expire(&mut self, now: MonoTime) -> usize {
        for site in self.sites.values_mut() {
            if site.deadline.is_some_and(|deadline| now >= deadline) {
                site.give_up(self.wait);
            }
        }
        self.sites.values().filter(|site| site.is_awaited()).count()
    }

    pub fn is_empty(&self) -> bool {
        self.sites.is_empty()
    }

    /// Lists the worst outcome first.
    pub fn outcomes(self) -> Vec<SiteOutcome> {
        let mut sites = Vec::from_iter(self.sites.into_values());
        // A site is still awaited here only if the connection to the broker was lost.
        for site in sites.iter_mut().filter(|site| site.is_awaited()) {
            let detail = "it may have run: the broker was lost before its outcome was heard";
            site.set_outcome(site.outcome, detail);
        }
        sites.sort_by_key(|site| site.outcome);
        sites
    }
}

impl SiteOutcome {
    fn not_asked(report: &SiteReport) -> Self {
        let (outcome, detail) = match &report.reason {
            Some(why_offline) => (Verdict::Offline, format!("not asked: {why_offline}")),
            None => (Verdict::NoAnswer, "not asked".to_owned()),
        };
        Self {
            site: report.site.clone(),
            outcome,
            detail,
            output: Vec::new(),
            deadline: None,
        }
    }

    fn is_awaited(&self) -> bool {
        self.deadline.is_some()
    }

    /// Gives up on a site that went offline during its run. If the run has not begun, the site is still waited for,
    /// since it may connect again in time.
    fn note_offline(&mut self) {
        if self.outcome == Verdict::Unfinished {
            let detail = "it began, and then the site went offline";
            self.set_outcome(Verdict::Unfinished, detail);
        }
    }

    /// If the response says that the run has begun, its end is waited for until `run_deadline`.
    fn note_response(&mut self, response: Response, run_deadline: MonoTime) {
        self.set_outcome(response.outcome.into(), &response.detail);
        self.output = response.output;
        if response.outcome == Progress::Started {
            self.deadline = Some(run_deadline);
        }
    }

    fn give_up(&mut self, waited: Duration) {
        let detail = match self.outcome {
            Verdict::Unfinished => {
                &format!("still running after {}", text::format_duration(waited))
            }
            _ => "the request has expired, so it will not run later",
        };
        self.set_outcome(self.outcome, detail);
    }

    fn set_outcome(&mut self, outcome: Verdict, detail: &str) {
        self.outcome = outcome;
        self.detail = detail.to_owned();
        self.deadline = None;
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
