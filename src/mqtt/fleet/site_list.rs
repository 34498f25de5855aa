//! What the broker's retained messages say of each site.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::diagnostic::Problem;
use crate::mqtt::messages::{HEARTBEAT, Message, ONLINE, SiteStatus};
use crate::mqtt::topics::Topic;
use crate::text;
use crate::time::Timestamp;

/// A site that has missed this many heartbeats is offline, whatever it last said.
const MOST_MISSED_HEARTBEATS: u32 = 3;

#[derive(Default)]
pub struct SiteList(BTreeMap<String, Retained>);

#[derive(Default)]
struct Retained {
    says_online: Option<bool>,
    status: Option<SiteStatus>,
}

/// The sites that are named, and those with any of the tags. With no names and no tags, it is every site.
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
    /// The last status that it published, even if it is offline.
    #[serde(flatten)]
    pub status: SiteStatus,
}

impl SiteList {
    pub fn note(&mut self, message: &Message) {
        let Some((site, topic @ (Topic::Online | Topic::Status))) = Topic::parse(&message.topic)
        else {
            return;
        };
        // An empty payload removes the topic.
        let payload = Some(&message.payload).filter(|payload| !payload.is_empty());
        let retained = self.0.entry(site.to_owned()).or_default();
        if topic == Topic::Online {
            retained.says_online = payload.map(|payload| payload == ONLINE);
        } else {
            retained.status = payload.map(|json| serde_json::from_str(json).unwrap_or_default());
        }
        if retained.says_online.is_none() && retained.status.is_none() {
            self.0.remove(site);
        }
    }

    /// Reports on the selected sites, worst first. A name that the broker does not know is listed as offline.
    ///
    /// An unknown tag is an error. So is a broker that shows no sites, since a wrong login would otherwise look like a
    /// healthy fleet.
    pub fn select(
        &self,
        selection: &Selection,
        now: Timestamp,
    ) -> Result<Vec<SiteReport>, Problem> {
        if self.0.is_empty() {
            let help = "if it has just started, wait 30 s; else check each site's [mqtt], and \
                        that this login may read wallscript/#";
            return Err(Problem::new("the broker shows no sites").help(help));
        }
        self.check_tags(&selection.tags)?;
        let sites = self.selected_names(selection).into_iter();
        let mut reports: Vec<SiteReport> = sites.map(|site| self.report(site, now)).collect();
        reports.sort_by_key(|report| (report.online, Reverse(report.trouble_counts())));
        Ok(reports)
    }

    fn check_tags(&self, tags: &[String]) -> Result<(), Problem> {
        let known: BTreeSet<&str> = self
            .0
            .values()
            .flat_map(Retained::tags)
            .map(String::as_str)
            .collect();
        for tag in tags {
            if !known.iter().any(|known| text::same_name(known, tag)) {
                let message = format!("no site has the tag {tag:?}");
                return Err(text::unknown_name(message, tag, "tags", known));
            }
        }
        Ok(())
    }

    /// The selected sites that the broker knows, and then the names that it does not.
    fn selected_names(&self, selection: &Selection) -> Vec<String> {
        let mut sites = Vec::new();
        for (site, retained) in &self.0 {
            if selection.includes(site, retained.tags()) {
                sites.push(site.clone());
            }
        }
        for name in &selection.names {
            if !is_among(name, &sites) {
                sites.push(name.clone());
            }
        }
        sites
    }

    fn report(&self, site: String, now: Timestamp) -> SiteReport {
        let status = self
            .0
            .get(&site)
            .and_then(|retained| retained.status.clone());
        let reason = self.why_offline(&site, now);
        SiteReport {
            site,
            online: reason.is_none(),
            reason,
            status: status.unwrap_or_default(),
        }
    }

    fn why_offline(&self, site: &str, now: Timestamp) -> Option<String> {
        if let Some(retained) = self.0.get(site) {
            return retained.why_offline(now);
        }
        let hint = match text::nearest(site, self.0.keys().map(String::as_str)) {
            Some(name) => format!("; did you mean {name:?}?"),
            None => String::new(),
        };
        Some(format!("the broker has no such site{hint}"))
    }
}

impl Retained {
    fn tags(&self) -> &[String] {
        self.status.as_ref().map_or(&[], |status| &status.tags)
    }

    fn why_offline(&self, now: Timestamp) -> Option<String> {
        let Some(time) = self.status.as_ref().and_then(|status| status.time) else {
            return Some("it has no status that can be read".to_owned());
        };
        let silence = (now - time.to_utc()).abs().to_std().unwrap_or_default();
        let last_heard = format!("last heard {}", time.format("%Y-%m-%d %H:%M %:z"));
        match self.says_online {
            Some(true) if silence <= HEARTBEAT * MOST_MISSED_HEARTBEATS => None,
            Some(true) => Some(format!(
                "its heartbeat has stopped, or a clock is wrong; {last_heard}"
            )),
            _ => Some(last_heard),
        }
    }
}

impl Selection {
    fn includes(&self, site: &str, site_tags: &[String]) -> bool {
        let is_every_site = self.names.is_empty() && self.tags.is_empty();
        let has_tag = site_tags.iter().any(|tag| is_among(tag, &self.tags));
        is_every_site || has_tag || is_among(site, &self.names)
    }
}

impl SiteReport {
    /// The numbers of faults, problems and holds, in order of how much they matter.
    fn trouble_counts(&self) -> [usize; 3] {
        let status = &self.status;
        [
            status.faults.len(),
            status.problems.len(),
            status.held_by.len(),
        ]
    }
}

fn is_among(name: &str, list: &[String]) -> bool {
    list.iter().any(|listed| text::same_name(listed, name))
}
