//! A site on an MQTT broker, and a fleet of them as seen through it.
//!
//! In a service, the bridge's thread turns events into messages and messages into runs, and the session's thread talks
//! to the broker. Only the bounded mailbox is between them, so nothing ever waits for the broker.

mod bridge;
mod client;
mod commands;
mod discovery;
mod drops;
pub mod fleet;
mod known_topics;
mod mailbox;
mod messages;
mod publisher;
mod run_response;
mod seen_requests;
mod session;
mod set_queue;
#[cfg(test)]
mod tests;
mod topics;
mod uplink;

pub use messages::Action;
pub use uplink::Uplink;
