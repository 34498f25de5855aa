//! A file for each command.

pub mod check;
pub mod fleet;
mod fleet_tables;
pub mod functions;
pub mod history;
pub mod init;
pub mod page;
pub mod plan;
pub mod ports;
pub mod rehearse;
pub mod repl;
pub mod run;
pub mod scan;
pub mod serve;
pub mod simulate;
pub mod status;
pub mod test_alert;
