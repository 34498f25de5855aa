//! The real binary, and things for it to talk to: pseudo-terminals and loopback servers.

mod cable;
mod http;
mod process;
mod service;
mod site;
mod socket;
mod wait;

pub use cable::{Cable, acknowledge};
pub use http::{Feed, Webhook, request_with_token};
pub use process::{Output, Process, signal};
pub use service::Service;
pub use site::Site;
pub use socket::Socket;
pub use wait::{wait_for, wait_for_value, wait_until};
