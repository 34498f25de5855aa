//! Times of day, and periods between two of them.

use chrono::{NaiveTime, TimeDelta};

use super::days::has_day_at;
use super::words::{TO, Words, is_date};
use crate::diagnostic::Problem;
use crate::schedule::line::Window;

const HALF_DAY: TimeDelta = TimeDelta::hours(12);
pub const DAY: TimeDelta = TimeDelta::days(1);

/// What the windows of a sentence are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WindowUse {
    OpeningHours,
    /// They limit an interval, as in "every hour between 1:00 and 4:00".
    Interval,
}

/// A time of day, with the word that it was written as.
struct Time {
    word: String,
    /// Up to and including 24:00.
    since_midnight: TimeDelta,
}

impl Time {
    /// Whether it could be meant as am or as pm. "5:30" could, but "05:30" could not.
    fn is_ambiguous(&self) -> bool {
        !self.word.starts_with('0')
            && !self.word.ends_with(char::is_alphabetic)
            && self.since_midnight.num_hours() <= 12
    }

    /// The same figures in the other half of the day.
    fn other_half(&self) -> TimeDelta {
        self.since_midnight + HALF_DAY
    }

    /// A warning that says how this time is read. `reading` is the text to put after the time, such as ", in the
    /// morning".
    fn doubt(&self, reading: &str) -> Problem {
        let clock = |time: TimeDelta| (NaiveTime::MIN + time).format("%H:%M").to_string();
        let read = clock(self.since_midnight);
        let other = clock(self.other_half());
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
        let is_in_figures = word.starts_with(|c: char| c.is_ascii_digit()) && !is_date(word);
        is_in_figures || matches!(word, "noon" | "midday" | "midnight")
    };
    words.ahead(distance).is_some_and(is_time) && !has_day_at(words, distance)
}

/// Whether a time comes next, and is the start of a range.
pub fn is_at_window(words: &Words) -> bool {
    let has_second_word = words.is_at(1, &["am", "pm", "noon", "midnight"]);
    let after_time = if has_second_word { 2 } else { 1 };
    has_time_at(words, 0) && words.is_at(after_time, &TO)
}

/// Reads a list of times, each as the time since midnight.
pub fn times(words: &mut Words) -> Result<Vec<TimeDelta>, Problem> {
    let times = list(words, time)?;
    for pair in times.windows(2) {
        let [earlier, later] = pair else { continue };
        if earlier.is_ambiguous() && shares_pm(earlier, later) {
            words.doubts.push(earlier.doubt(", in the morning"));
        } else if later.is_ambiguous() && is_in_order_only_as_pm(earlier, later) {
            words.doubts.push(later.doubt(", in the morning"));
        }
    }
    Ok(times.iter().map(|time| time.since_midnight).collect())
}

/// Whether `later` comes after `earlier` only if it is read as pm, as in "11:00 and 2:00".
fn is_in_order_only_as_pm(earlier: &Time, later: &Time) -> bool {
    (later.since_midnight..later.other_half()).contains(&earlier.since_midnight)
}

/// Whether the "pm" of `later` may be meant for both, as in "5:00 to 8:00 pm".
fn shares_pm(earlier: &Time, later: &Time) -> bool {
    later.word.ends_with("pm") && earlier.other_half() < later.since_midnight
}

/// Reads a list of windows. An end that is not after its start is on the next day.
pub fn windows(words: &mut Words, window_use: WindowUse) -> Result<Vec<Window>, Problem> {
    let mut windows: Vec<Window> = Vec::new();
    for (start, end) in list(words, start_and_end)? {
        let is_overnight = end.since_midnight <= start.since_midnight;
        if is_doubtful_start(&start, &end, windows.last(), window_use) {
            words.doubts.push(start.doubt(", in the morning"));
        } else if is_overnight && is_doubtful_overnight_end(&start, &end) {
            words.doubts.push(end.doubt(" on the next day"));
        }
        let mut window = start.since_midnight..end.since_midnight;
        if is_overnight {
            window.end += DAY;
        }
        windows.push(window);
    }
    Ok(windows)
}

/// Whether a start that is read as am was probably meant as pm.
fn is_doubtful_start(
    start: &Time,
    end: &Time,
    previous: Option<&Window>,
    window_use: WindowUse,
) -> bool {
    let is_before_previous_end = previous.is_some_and(|previous| {
        start.since_midnight < previous.end && previous.end <= start.other_half()
    });
    let opens_before_dawn =
        window_use == WindowUse::OpeningHours && start.since_midnight.num_hours() < 5;
    let suggests_pm = shares_pm(start, end) || is_before_previous_end || opens_before_dawn;
    start.is_ambiguous() && suggests_pm
}

/// Whether an end on the next day was probably meant twelve hours earlier, as in "9:00-5:30".
fn is_doubtful_overnight_end(start: &Time, end: &Time) -> bool {
    // People often write "12pm" for midnight.
    let may_be_other_half = end.is_ambiguous() || end.word == "12pm";
    may_be_other_half && end.other_half() > start.since_midnight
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
    let has_end = words.skip(&TO) || words.skip(&["and"]);
    if !has_end || start.since_midnight >= DAY {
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
        _ if let Some(time) = time_on_next_day(word) => problem.help(format!(
            "hours go up to 24:00; for a time after midnight, write {time}"
        )),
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

/// Turns a time such as "26:00" into "02:00".
fn time_on_next_day(word: &str) -> Option<String> {
    let (hour, minutes) = word.split_once(':')?;
    let hour: u8 = hour.parse().ok()?;
    (24..48)
        .contains(&hour)
        .then(|| format!("{:02}:{minutes}", hour - 24))
}

/// Reads a time as the time since midnight. A bare "8" is refused: it could be morning or evening.
pub fn time_of_day(word: &str) -> Option<TimeDelta> {
    let word = match word {
        "noon" | "midday" | "12noon" => "12:00",
        "midnight" => "00:00",
        other => other,
    };
    let (figures, start_of_half) = if let Some(figures) = word.strip_suffix("am") {
        (figures, Some(0))
    } else if let Some(figures) = word.strip_suffix("pm") {
        (figures, Some(12))
    } else {
        (word, None)
    };
    let parts: Vec<&str> = figures.split([':', '.']).collect();
    let (hour, minute, second) = match parts[..] {
        [hour] if start_of_half.is_some() => (hour, "00", "00"),
        [hour, minute] => (hour, minute, "00"),
        [hour, minute, second] => (hour, minute, second),
        _ => return None,
    };

    let hour = match (hour.parse::<u8>().ok()?, start_of_half) {
        (hour, None) => hour,
        (hour @ 1..=12, Some(start)) => start + hour % 12,
        _ => return None,
    };
    let time = TimeDelta::hours(hour.into())
        + TimeDelta::minutes(minute_or_second(minute)?)
        + TimeDelta::seconds(minute_or_second(second)?);
    (time <= DAY).then_some(time)
}

fn minute_or_second(figures: &str) -> Option<i64> {
    let number: u8 = figures.parse().ok()?;
    (figures.len() == 2 && number < 60).then_some(number.into())
}
