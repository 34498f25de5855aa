//! Reads the site file's `[meter]`.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::equipment::Meter;
use super::file::MeterEntry;
use super::values::ValueReader;
use crate::diagnostic::Problem;

const TIMEOUTS: RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_mins(10);
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

pub fn read_meter(entry: Option<&MeterEntry>, values: &mut ValueReader) -> Option<Meter> {
    let entry = entry?;
    let timeout = values.duration(entry.timeout.as_ref(), TIMEOUTS);
    let Some((program, arguments)) = entry.command.get_ref().split_first() else {
        let problem = Problem::new("the meter's command is empty")
            .help(r#"name the program and its arguments: ["spotread", "-e", "-x", "-O", "-N"]"#);
        values.report(entry.command.span(), problem);
        return None;
    };
    Some(Meter {
        program: program.clone(),
        arguments: arguments.to_vec(),
        timeout: timeout.unwrap_or(DEFAULT_TIMEOUT),
    })
}
