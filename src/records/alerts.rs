//! Says once that something is wrong, and once more when it is right again.

use std::sync::Arc;

use super::event::{Event, FeedNews, does_not_load, keep_failing};
use super::open_alerts::{OpenAlert, OpenAlerts, Topic};
use super::record::{Outcome, Record};
use super::stream::EventStream;
use super::webhook::Webhook;
use crate::script::{Output, Reason, is_script_name};
use crate::site::Site;
use crate::text;

const LONGEST_TEXT: usize = 3000;
/// In a row. One or two are usual for any server.
const FEED_FAILURES_FOR_ALERT: u32 = 3;

pub struct Alerts {
    pub site: Arc<Site>,
    pub open: Arc<OpenAlerts>,
    pub webhook: Webhook,
    pub events: EventStream,
    pub is_simulated: bool,
    /// Without a service, a person is watching each run, and needs no alert that it failed.
    pub is_service: bool,
}

impl Alerts {
    pub fn wants(event: &Event) -> bool {
        matches!(
            event,
            Event::RunOutput {
                output: Output::Alert { .. } | Output::Notice { .. },
                ..
            } | Event::StrayCopies(_)
                | Event::RunEnded { .. }
                | Event::SiteChanged(_)
                | Event::FileLoaded { .. }
                | Event::ScriptRemoved { .. }
                | Event::Feed { .. }
                | Event::KeepFailing { .. }
                | Event::KeepRecovered { .. }
        )
    }

    pub fn handle(&mut self, event: &Event) {
        match event {
            Event::RunOutput {
                script,
                output: Output::Alert { text },
            } if is_script_name(script) => {
                self.raise(script, Topic::Script, &[text.clone().into()], text);
            }
            Event::RunOutput {
                output: Output::Alert { text },
                ..
            } => self.send(text, drop),
            Event::RunEnded { record, .. } if is_script_name(&record.script) => {
                self.after_run(record)
            }
            Event::RunOutput {
                output: Output::Notice { text },
                ..
            } => self.webhook.post(self.marked(text), drop),
            Event::SiteChanged(site) => {
                self.webhook.set_target(site.webhook.clone());
                self.site = Arc::clone(site);
            }
            Event::StrayCopies(copies) => {
                let reasons: Vec<Reason> = copies
                    .iter()
                    .map(|copy| copy.message.clone().into())
                    .collect();
                for (copy, reason) in copies.iter().zip(&reasons) {
                    self.raise(
                        "",
                        Topic::Copy,
                        std::slice::from_ref(reason),
                        &copy.to_string(),
                    );
                }
                self.clear_all_but("", Topic::Copy, &reasons);
            }
            Event::FileLoaded {
                name,
                diagnostics,
                in_use,
                ..
            } => match diagnostics.first_error() {
                Some(error) => {
                    let text = format!(
                        "{}: {}",
                        does_not_load(name, in_use.is_some()),
                        error.summary()
                    );
                    self.raise(
                        name,
                        Topic::Load,
                        &[format!("{name} does not load").into()],
                        &text,
                    );
                }
                None => self.clear(name, Topic::Load, &format!("{name} loads again")),
            },
            Event::KeepFailing { display, cause } => self.raise(
                display,
                Topic::Keep,
                &[format!("{display} will not stay as it was set").into()],
                &keep_failing(display, *cause),
            ),
            Event::KeepRecovered { display } => self.clear(
                display,
                Topic::Keep,
                &format!("{display} no longer needs correcting"),
            ),
            Event::Feed { name, news } => match news {
                FeedNews::Failed {
                    problem,
                    in_a_row: FEED_FAILURES_FOR_ALERT..,
                } => {
                    self.raise(
                        name,
                        Topic::Feed,
                        &[format!("the feed {name} fails").into()],
                        &problem.to_string(),
                    );
                }
                FeedNews::Failed { .. } => {}
                FeedNews::Downloaded { .. } => {
                    self.clear(name, Topic::Feed, &format!("the feed {name} works again"))
                }
                FeedNews::Removed => self.clear(
                    name,
                    Topic::Feed,
                    &format!("the feed {name} has been removed"),
                ),
            },
            Event::ScriptRemoved { name } => {
                for topic in [Topic::Load, Topic::Run, Topic::Script] {
                    self.clear(name, topic, &format!("{name} has been removed"));
                }
            }
            _ => {}
        }
    }

    fn after_run(&self, record: &Record) {
        let (Record { script, detail, .. }, reasons) = (record, record.reasons());
        match record.outcome {
            Outcome::Ok => self.clear(
                script,
                Topic::Run,
                &format!("{script} has run without failure"),
            ),
            Outcome::Failed if self.is_service => self.raise(
                script,
                Topic::Run,
                &reasons,
                &format!("{script} failed: {detail}"),
            ),
            Outcome::Missed => {
                let missed = format!("{script} missed its run");
                self.raise(
                    script,
                    Topic::Run,
                    &[missed.clone().into()],
                    &format!("{missed}: {detail}"),
                );
            }
            Outcome::Failed | Outcome::Stopped | Outcome::Skipped => {}
        }
        // A run that was cut short says nothing of the faults that it did not get to.
        if !record.ran_to_end {
            return;
        }
        let raised: Vec<_> = record.alerts.iter().cloned().map(Reason::from).collect();
        self.clear_all_but(script, Topic::Run, &reasons);
        self.clear_all_but(script, Topic::Script, &raised);
    }

    fn clear_all_but(&self, file: &str, topic: Topic, remaining: &[Reason]) {
        let over = self.close_all_but(file, topic, remaining);
        if !over.is_empty() {
            self.send(&format!("Cleared: {}", over.join("; ")), drop);
        }
    }

    /// Sends `text` unless an alert is already open for each of the reasons.
    fn raise(&self, file: &str, topic: Topic, reasons: &[Reason], text: &str) {
        let new = self.open.change(|open| {
            let is_new = |reason: &&Reason| {
                !open
                    .iter()
                    .any(|alert| alert.is_about(file, topic) && alert.matches(reason, &self.site))
            };
            let alert = |Reason { text, faults }| OpenAlert {
                file: file.to_owned(),
                topic,
                text,
                faults,
                is_undelivered: self.site.webhook.is_some(),
            };
            let new: Vec<OpenAlert> = reasons.iter().filter(is_new).cloned().map(alert).collect();
            open.extend_from_slice(&new);
            new
        });
        if new.is_empty() {
            return;
        }
        let open = Arc::clone(&self.open);
        self.send(text, move |has_arrived| {
            open.change(|open| {
                open.retain(|alert| has_arrived || !new.contains(alert));
                open.iter_mut()
                    .filter(|alert| new.contains(alert))
                    .for_each(|alert| alert.is_undelivered = false);
            });
        });
    }

    /// Sends `text` if any alert was open.
    fn clear(&self, file: &str, topic: Topic, text: &str) {
        if !self.close_all_but(file, topic, &[]).is_empty() {
            self.send(&format!("Cleared: {text}"), drop);
        }
    }

    /// The texts of those that it closed.
    fn close_all_but(&self, file: &str, topic: Topic, remaining: &[Reason]) -> Vec<String> {
        let is_over = |alert: &mut OpenAlert| {
            alert.is_about(file, topic)
                && !remaining
                    .iter()
                    .any(|reason| alert.matches(reason, &self.site))
        };
        self.open.change(|open| {
            open.extract_if(.., is_over)
                .map(|alert| alert.text)
                .collect()
        })
    }

    fn send(&self, text: &str, afterwards: impl FnOnce(bool) + Send + 'static) {
        let text = self.marked(text);
        self.events.publish(Event::AlertSent { text: text.clone() });
        self.webhook.post(text, afterwards);
    }

    fn marked(&self, text: &str) -> String {
        format!(
            "{}{}",
            if self.is_simulated {
                "[simulated] "
            } else {
                ""
            },
            text::shorten(text, LONGEST_TEXT)
        )
    }
}
