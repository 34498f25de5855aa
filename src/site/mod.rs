//! The site file, and the links, displays and names that it defines.

mod edit;
mod equipment;
mod feed;
mod file;
mod hours_lines;
mod model;
mod mqtt;
mod reader;
mod schedules;
mod secrets;
mod simulator;
#[cfg(test)]
mod tests;
mod values;
mod webhook;

pub use edit::apply_edit;
pub use equipment::{Display, DisplayId, DisplayKey, Link, Meter, SITE_FILE, Wall};
pub use feed::Feed;
pub use hours_lines::{HoursEdit, HoursLines};
pub use model::{Site, Target};
pub use mqtt::{BrokerAccess, Control, MqttSettings, authorities_in};
pub use reader::{Overrides, parse_site};
pub use secrets::password_in;
pub use simulator::{Incident, IncidentKind};
pub use webhook::{AlertFormat, WebhookTarget};
