//! The site file, and the links, displays and names that it defines.

mod displays;
mod edit;
mod equipment;
mod feed;
mod file;
mod groups;
mod hours_lines;
mod links;
mod meter;
mod model;
mod mqtt;
mod overrides;
mod parse;
mod reader;
mod schedules;
mod secrets;
mod simulator;
mod simulator_table;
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
pub use overrides::Overrides;
pub use parse::parse_site;
pub use secrets::password_in;
pub use simulator::{Incident, IncidentKind};
pub use webhook::{AlertFormat, WebhookTarget};
