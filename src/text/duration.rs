//! Lengths of time, such as "1h 30m".

use std::time::Duration;

use crate::diagnostic::Problem;

/// Keeps all arithmetic on times far from overflow.
pub const LONGEST_DURATION: Duration = Duration::from_hours(366 * 24);

pub fn parse_duration(text: &str) -> Result<Duration, Problem> {
    let plain = text
        .trim()
        .to_lowercase()
        .replace('\u{a0}', " ")
        .replace(" and ", " ");
    match humantime::parse_duration(&plain) {
        Ok(duration) if duration <= LONGEST_DURATION => Ok(duration),
        Ok(_) => {
            Err(Problem::new(format!("{text:?} is longer than a year")).help("use a shorter time"))
        }
        Err(_) => Err(not_a_duration(text)),
    }
}

fn not_a_duration(text: &str) -> Problem {
    let help = if text.contains(':') {
        r#"write "1h 30m"; for a time of day, write a second script that starts with a schedule"#
    } else {
        r#"write a number and a unit: "500ms", "2s", "10 minutes" or "1h 30m""#
    };
    Problem::new(format!("{text:?} is not a length of time")).help(help)
}

/// Writes a duration in whole seconds, or in whole milliseconds if it is under a second.
pub fn format_duration(duration: Duration) -> String {
    let rounded = match duration.as_secs() {
        0 => Duration::from_millis(duration.subsec_millis().into()),
        seconds => Duration::from_secs(seconds),
    };
    humantime::format_duration(rounded).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_read_as_people_write_them() {
        let cases = [
            ("500ms", 500),
            ("1.5s", 1500),
            ("1H 30M", 5_400_000),
            ("10 minutes", 600_000),
        ];
        for (text, millis) in cases {
            assert_eq!(
                parse_duration(text),
                Ok(Duration::from_millis(millis)),
                "{text}"
            );
        }
        for text in ["", "5", "-1s", "soon", "2 years", "99999999999999999999h"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }
}
