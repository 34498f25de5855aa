//! Times of day, and periods between two of them.

use chrono::{NaiveTime, TimeDelta};

use super::days::has_day_at;
use super::words::{TO, Words, is_date};
use crate::diagnostic::Problem;
use crate::schedule::line::Window;

const HALF_DAY: TimeDelta = TimeDelta::hours(12);
pub const DAY: TimeDelta = TimeDelta::days(1);

struct Time {
    word: String,
    /// Up to and including 24:00.
    since_midnight: TimeDelta,
}

impl Time {
    /// Such as "5:30", which on a twelve-hour clock could be either. "05:30" could not.
    fn is_ambiguous(&self) -> bool {
        !self.word.starts_with('0')
            && !self.word.ends_with(char::is_alphabetic)
            && self.since_midnight.num_hours() <= 12
    }

    /// The same figures in the other half of the day.
    fn other_half(&self) -> TimeDelta {
        self.since_midnight + HALF_DAY
    }

    fn doubt(&self, reading: &str) -> Problem {
        let clock = |time: TimeDelta| (NaiveTime::MIN + time).format("%H:%M").to_string();
        let (read, other) = (clock(self.since_midnight), clock(self.other_half()));
        let (as_read, half) = match self.since_midnight.num_hours() {
            0..10 => (read.clone(), "the afternoon or evening"),
            10..12 => (format!("{read} am"), "the evening"),
            _ => (
                format!("{read} pm").replace("12:00 pm", "noon"),
                "the night",
            ),
        };
        Problem::new(format!("{:?} is read as {read}{reading}", self.word))
            .hint(format!("for {half}, write {other}"))
            .help(format!("if it is read rightly, write {as_read}"))
    }
}

pub fn has_time_at(words: &Words, distance: usize) -> bool {
    let is_time = |word: &str| {
        matches!(word, "noon" | "midday" | "midnight")
            || word.starts_with(|c: char| c.is_ascii_digit()) && !is_date(word)
    };
    words.ahead(distance).is_some_and(is_time) && !has_day_at(words, distance)
}

pub fn is_window(words: &Words) -> bool {
    words.is_at(
        1 + usize::from(words.is_at(1, &["am", "pm", "noon", "midnight"])),
        &TO,
    )
}

pub fn times(words: &mut Words) -> Result<Vec<TimeDelta>, Problem> {
    let times = list(words, time)?;
    for pair in times.windows(2) {
        let [earlier, later] = pair else { continue };
        if earlier.is_ambiguous() && shares_pm(earlier, later) {
            words.doubts.push(earlier.doubt(", in the morning"));
        } else if later.is_ambiguous()
            && (later.since_midnight..later.other_half()).contains(&earlier.since_midnight)
        {
            words.doubts.push(later.doubt(", in the morning"));
        }
    }
    Ok(times.iter().map(|time| time.since_midnight).collect())
}

/// As in "5:00 to 8:00 pm", where people mean the "pm" for both.
fn shares_pm(earlier: &Time, later: &Time) -> bool {
    later.word.ends_with("pm") && earlier.other_half() < later.since_midnight
}

/// An end that is not after the start is on the next day.
pub fn windows(words: &mut Words, is_opening_hours: bool) -> Result<Vec<Window>, Problem> {
    let mut windows: Vec<Window> = Vec::new();
    for (start, end) in list(words, start_and_end)? {
        let is_overnight = end.since_midnight <= start.since_midnight;
        let is_before_last = windows.last().is_some_and(|last| {
            (start.since_midnight..=start.other_half()).contains(&last.end)
                && last.end != start.since_midnight
        });
        let is_before_dawn = is_opening_hours && start.since_midnight.num_hours() < 5;
        if start.is_ambiguous() && (shares_pm(&start, &end) || is_before_last || is_before_dawn) {
            words.doubts.push(start.doubt(", in the morning"));
        } else if is_overnight
            && end.other_half() > start.since_midnight
            && (end.is_ambiguous() || end.word == "12pm")
        {
            words.doubts.push(end.doubt(" on the next day"));
        }
        windows.push(
            start.since_midnight
                ..end.since_midnight + if is_overnight { DAY } else { TimeDelta::zero() },
        );
    }
    Ok(windows)
}

fn list<T>(
    words: &mut Words,
    item: fn(&mut Words) -> Result<T, Problem>,
) -> Result<Vec<T>, Problem> {
    let mut items = vec![item(words)?];
    while words.continues(has_time_at).is_some() {
        items.push(item(words)?);
    }
    Ok(items)
}

fn start_and_end(words: &mut Words) -> Result<(Time, Time), Problem> {
    let start = time(words)?;
    if !(words.skip(&TO) || words.skip(&["and"])) || start.since_midnight >= DAY {
        return Err(Problem::new("these hours need a start and an end")
            .help("write them as 08:00-18:00, or 18:00-02:00 for a night"));
    }
    Ok((start, time(words)?))
}

fn time(words: &mut Words) -> Result<Time, Problem> {
    let mut word = words.take();
    if words.is_at(0, &["am", "pm"]) {
        word += &words.take();
    } else if word == "12" && words.is_at(0, &["noon", "midnight"]) {
        word = words.take();
    }
    let since_midnight = time_of_day(&word).ok_or_else(|| not_a_time(&word))?;
    Ok(Time {
        word,
        since_midnight,
    })
}

fn not_a_time(word: &str) -> Problem {
    let problem = Problem::new(format!("{word:?} is not a time of day"));
    match word {
        "" => Problem::new("a time is missing at the end")
            .help("write hours and minutes, as in 08:00 or 20:30"),
        "late" => problem.help("give the latest time that you close, as in 18:00-02:00"),
        _ if let Some((hour @ 24..48, minutes)) = word
            .split_once(':')
            .and_then(|(hour, rest)| Some((hour.parse::<u8>().ok()?, rest))) =>
        {
            problem.help(format!(
                "hours go up to 24:00; for a time after midnight, write {:02}:{minutes}",
                hour - 24
            ))
        }
        "sunrise" | "sunset" | "dusk" | "dawn" => problem.help(
            r#"hours start and end at set times; for the sun, use schedule("sunset") in a script"#,
        ),
        _ if word.contains('/') || word.matches('.').count() == 2 => {
            Problem::new(format!("{word:?} could be read two ways"))
                .help("write a date as year, month and day, 2027-12-31, or in words, 31 december")
        }
        _ => problem
            .help("write hours and minutes, as in 08:00 or 20:30, or say am or pm, as in 8am"),
    }
}

/// A bare "8" is refused: it could be morning or evening.
pub fn time_of_day(word: &str) -> Option<TimeDelta> {
    let word = match word {
        "noon" | "midday" | "12noon" => "12:00",
        "midnight" => "00:00",
        other => other,
    };
    let afternoon = word
        .strip_suffix("am")
        .map(|rest| (rest, 0))
        .or_else(|| word.strip_suffix("pm").map(|rest| (rest, 12)));
    let parts: Vec<&str> = afternoon
        .map_or(word, |(rest, _)| rest)
        .split([':', '.'])
        .collect();
    let sixtieths = |index: usize| match parts.get(index) {
        Some(part) => part
            .parse::<u8>()
            .ok()
            .filter(|number| part.len() == 2 && *number < 60),
        None => Some(0),
    };
    let hour = match (parts.first()?.parse::<u8>().ok()?, afternoon) {
        (hour @ 1..=12, Some((_, shift))) => hour % 12 + shift,
        (hour, None) if parts.len() > 1 => hour,
        _ => return None,
    };
    let seconds = (i64::from(hour) * 60 + i64::from(sixtieths(1)?)) * 60 + i64::from(sixtieths(2)?);
    (parts.len() <= 3 && seconds <= 24 * 3600).then(|| TimeDelta::seconds(seconds))
}
