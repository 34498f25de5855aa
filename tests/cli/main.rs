//! The real binary, as its users meet it. The pseudo-terminals and signals need Unix.
#![cfg(unix)]
#![expect(clippy::disallowed_methods, reason = "the binary runs in real time")]

mod alerts;
mod api;
mod broker;
mod commands;
mod compatibility;
#[cfg(target_os = "linux")]
mod containment;
#[cfg(target_os = "linux")]
mod deploying;
mod docs;
mod editing;
mod feeds;
mod frames;
mod keeping;
mod layout;
mod links;
mod makes;
mod meter;
mod metrics;
mod page;
mod problems;
mod saving;
mod serving;
mod supervision;
#[path = "../support/mod.rs"]
mod support;
