//! The real binary, as its users meet it. The pseudo-terminals and signals need Unix.
#![cfg(unix)]

mod alerts;
mod api;
mod commands;
mod compatibility;
mod docs;
mod frames;
mod links;
mod meter;
mod saving;
mod serving;
#[path = "../support/mod.rs"]
mod support;
