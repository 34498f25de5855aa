//! The stream of events, and those who keep a record of it: the history, the timeline, the alerts and the log.

mod alert_body;
mod alerts;
mod event;
mod event_problems;
mod history;
mod history_writer;
mod logger;
mod problem;
mod problems;
mod record;
mod stream;
mod subscription;
#[cfg(test)]
mod tests;
mod timeline;
mod webhook;

pub use alerts::Alerts;
pub use event::{Event, FeedNews, does_not_load, feed_failing};
pub use history::{History, HistoryQuery};
pub use history_writer::HistoryWriter;
pub use logger::{is_logged, log_event};
pub use problem::{OpenProblem, ProblemKind};
pub use problems::{Problems, headlines};
pub use record::{Outcome, Record, Transcript, with_offset};
pub use stream::EventStream;
pub use subscription::{EachEvent, Part, SubscribedPart, Subscription};
pub use timeline::{Sample, Timeline, TimelineItem};
pub use webhook::{SendAlert, Webhook, refusal, send_alert};
