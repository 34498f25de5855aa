//! What the broker's retained messages say of each site.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::diagnostic::Problem;
use crate::mqtt::messages::{HEARTBEAT, Message, ONLINE, SiteStatus};
use crate::mqtt::topics::Topic;
use crate::text;
use crate::time::Timestamp;

/// A site that has missed this many is offline, whatever it last said.
const MOST_MISSED_HEARTBEATS: u32 = 3;

#[derive(Default)]
pub struct Roster(BTreeMap<String, Retained>);

#[derive(Default)]
struct Retained {
    says_online: Option<bool>,
    status: Option<SiteStatus>,
}

/// The sites that are named, and those with any of the tags. With neither, all.
#[derive(Default)]
pub struct Selection {
    pub names: Vec<String>,
    pub tags: Vec<String>,
}

#[derive(Serialize)]
pub struct SiteReport {
    pub site: String,
    pub online: bool,
    /// Why it counts as offline.
    pub reason: Option<String>,
    /// As last heard.
    #[serde(flatten)]
    pub status: SiteStatus,
}

impl Roster {
    pub fn note(&mut self, Message { topic, payload, .. }: &Message) {
        let Some((site, topic @ (Topic::Online | Topic::Status))) = Topic::parse(topic) else {
            return;
        };
        let heard = self.0.entry(site.to_owned()).or_default();
        if topic == Topic::Online {
            heard.says_online = (!payload.is_empty()).then(|| payload == ONLINE);
        } else {
            heard.status =
                (!payload.is_empty()).then(|| serde_json::from_str(payload).unwrap_or_default());
        }
        if heard.says_online.is_none() && heard.status.is_none() {
            self.0.remove(site);
        }
    }

    /// Worst first. A name that the broker does not know is listed too, as offline. A tag that it does not know is an
    /// error, and so is having no sites, or a wrong login would look like a healthy fleet.
    pub fn select(
        &self,
        Selection { names, tags }: &Selection,
        now: Timestamp,
    ) -> Result<Vec<SiteReport>, Problem> {
        if self.0.is_empty() {
            let help = "if it has just started, wait 30 s; else check each site's [mqtt], and that this login may read wallscript/#";
            return Err(Problem::new("the broker shows no sites").help(help));
        }
        let statuses = self.0.values().flat_map(|heard| &heard.status);
        let known: BTreeSet<&str> = statuses
            .flat_map(|status| &status.tags)
            .map(String::as_str)
            .collect();
        if let Some(tag) = tags
            .iter()
            .find(|tag| !known.iter().any(|known| text::same_name(known, tag)))
        {
            return Err(text::unknown_name(
                format!("no site has the tag {tag:?}"),
                tag,
                "tags",
                known,
            ));
        }
        let is_among = |name: &String, list: &[String]| {
            list.iter().any(|listed| text::same_name(listed, name))
        };
        let is_selected = |(site, heard): &(&String, &Retained)| {
            let has_tag = heard
                .status
                .iter()
                .flat_map(|status| &status.tags)
                .any(|tag| is_among(tag, tags));
            names.is_empty() && tags.is_empty() || has_tag || is_among(site, names)
        };
        let mut sites: Vec<String> = self
            .0
            .iter()
            .filter(is_selected)
            .map(|(site, _)| site.clone())
            .collect();
        for name in names {
            if !is_among(name, &sites) {
                sites.push(name.clone());
            }
        }
        let mut reports: Vec<_> = sites
            .into_iter()
            .map(|site| self.report(site, now))
            .collect();
        reports.sort_by_key(|SiteReport { online, status, .. }| {
            (
                *online,
                Reverse([
                    status.faults.len(),
                    status.problems.len(),
                    status.held_by.len(),
                ]),
            )
        });
        Ok(reports)
    }

    fn report(&self, site: String, now: Timestamp) -> SiteReport {
        let status = self
            .0
            .get(&site)
            .and_then(|heard| heard.status.clone())
            .unwrap_or_default();
        let reason = self.why_offline(&site, now);
        SiteReport {
            site,
            online: reason.is_none(),
            reason,
            status,
        }
    }

    fn why_offline(&self, site: &str, now: Timestamp) -> Option<String> {
        let Some(Retained {
            says_online,
            status,
        }) = self.0.get(site)
        else {
            let nearest = text::nearest(site, self.0.keys().map(String::as_str));
            let hint = nearest
                .map(|name| format!("; did you mean {name:?}?"))
                .unwrap_or_default();
            return Some(format!("the broker has no such site{hint}"));
        };
        let Some(time) = status.as_ref().and_then(|status| status.time) else {
            return Some("it has no status that can be read".to_owned());
        };
        let silence = (now - time.to_utc()).abs().to_std().unwrap_or_default();
        let last_heard = format!("last heard {}", time.format("%Y-%m-%d %H:%M %:z"));
        match says_online {
            Some(true) if silence <= HEARTBEAT * MOST_MISSED_HEARTBEATS => None,
            Some(true) => Some(format!(
                "its heartbeat has stopped, or a clock is wrong; {last_heard}"
            )),
            _ => Some(last_heard),
        }
    }
}
