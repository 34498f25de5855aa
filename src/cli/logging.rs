//! The log, on standard error.

use std::io::Write;

use log::{Level, LevelFilter};
use parking_lot::Mutex;

use crate::schedule::Zone;

static ZONE: Mutex<Option<Zone>> = Mutex::new(None);

pub fn start(verbose: bool) {
    let mut logger = env_logger::Builder::new();
    logger.parse_filters(
        &std::env::var("RUST_LOG").unwrap_or_else(|_| "warn,wallscript=info".to_owned()),
    );
    if verbose {
        logger.filter_module("wallscript", LevelFilter::Debug);
    }
    // At finer levels the HTTP and MQTT clients log whole requests, with tokens, passwords and the webhook's address.
    for client in ["ureq", "rumqttc"] {
        logger.filter_module(client, LevelFilter::Off);
    }
    let _ = logger
        .format(|out, record| {
            let message = record.args().to_string();
            let is_labelled = ["error: ", "warning: ", "alert: "]
                .iter()
                .any(|label| message.starts_with(label));
            // Only a diagnostic, which shows its line of the script, may take several lines.
            let message = if is_labelled {
                crate::text::without_controls(&message)
            } else {
                crate::text::one_line(&message)
            };
            let label = match record.level() {
                Level::Error if !is_labelled => "error: ",
                Level::Warn if !is_labelled => "warning: ",
                _ => "",
            };
            let time = ZONE.lock().as_ref().map(|zone| {
                zone.local(chrono::Utc::now())
                    .format("%Y-%m-%d %H:%M:%S  ")
                    .to_string()
            });
            writeln!(out, "{}{label}{message}", time.unwrap_or_default())
        })
        .try_init();
}

/// From now on each line starts with the time there.
pub fn stamp_lines(zone: Zone) {
    *ZONE.lock() = Some(zone);
}
