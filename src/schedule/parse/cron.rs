//! Schedules that are written as cron expressions.

use croner::parser::{CronParser, FixedTimeRule, Seconds, Year};

use super::words::plain_text;
use crate::diagnostic::Problem;
use crate::schedule::rule::Rule;

pub fn looks_like_cron(text: &str) -> bool {
    let fields: Vec<&str> = text.split_whitespace().collect();
    let is_numeric = |field: &&str| {
        field
            .chars()
            .all(|c| c.is_ascii_digit() || "*/,-".contains(c))
    };
    // A time of day rules out cron, since "24 - 26 december at 10:00" and "1, 2, 3 may at 10am" also start with three
    // numeric fields.
    let has_time = text.contains(':')
        || fields
            .iter()
            .any(|field| *field == "at" || field.ends_with(['m', 'M']));
    let is_in_figures = fields.len() >= 5 && fields[..3].iter().all(is_numeric) && !has_time;
    text.trim_start().starts_with('@') || text.contains('*') || is_in_figures
}

pub fn cron(text: &str) -> Result<Rule, Problem> {
    let parser = CronParser::builder()
        .seconds(Seconds::Optional)
        .year(Year::Disallowed)
        .fixed_time_rule(FixedTimeRule::NoWildcard)
        .build();
    match parser.parse(plain_text(text).trim()) {
        Ok(cron) => Ok(Rule::Cron(Box::new(cron))),
        Err(error) => {
            let error = error.to_string();
            let reason = error.trim_end_matches('.');
            let help = "cron has five fields (minute, hour, day, month, weekday), \
                or six with seconds first";
            Err(Problem::new(format!("{text:?} is not a cron schedule: {reason}")).help(help))
        }
    }
}
