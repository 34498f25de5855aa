//! The log, on standard error.

use std::io::{self, Write};

use env_logger::fmt::Formatter;
use log::{Level, LevelFilter, Record};
use parking_lot::Mutex;

use crate::schedule::Zone;
use crate::text;

/// The zone of the time that starts each line. Until it is set, lines have no time.
static ZONE: Mutex<Option<Zone>> = Mutex::new(None);

pub fn start(verbose: bool) {
    let filters = std::env::var("RUST_LOG").unwrap_or_else(|_| "warn,wallscript=info".to_owned());
    let mut logger = env_logger::Builder::new();
    logger.parse_filters(&filters);
    if verbose {
        logger.filter_module("wallscript", LevelFilter::Debug);
    }
    // The logs of the HTTP and MQTT clients are always off. At finer levels they would show whole requests, with
    // tokens, passwords and the webhook's address.
    for client in ["ureq", "rumqttc"] {
        logger.filter_module(client, LevelFilter::Off);
    }
    let _ = logger.format(write_record).try_init();
}

fn write_record(out: &mut Formatter, record: &Record) -> io::Result<()> {
    let message = record.args().to_string();
    let is_labelled = ["error: ", "warning: ", "alert: "]
        .iter()
        .any(|label| message.starts_with(label));
    // Only a diagnostic, which shows its line of the script, may take several lines.
    let message = if is_labelled {
        text::without_controls(&message)
    } else {
        text::one_line(&message)
    };
    let label = match record.level() {
        Level::Error if !is_labelled => "error: ",
        Level::Warn if !is_labelled => "warning: ",
        _ => "",
    };
    writeln!(out, "{}{label}{message}", time_stamp())
}

fn time_stamp() -> String {
    match &*ZONE.lock() {
        Some(zone) => {
            let now = zone.local(chrono::Utc::now());
            now.format("%Y-%m-%d %H:%M:%S  ").to_string()
        }
        None => String::new(),
    }
}

/// From now on each line starts with the time in this zone.
pub fn stamp_lines(zone: Zone) {
    *ZONE.lock() = Some(zone);
}
