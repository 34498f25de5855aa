//! Advice for a word that stands where a day should.

use super::words::Words;
use crate::diagnostic::Problem;
use crate::text;

/// The words that a mistyped one is compared with.
const SUGGESTED: &str = "daily weekdays weekends mon tue wed thu fri sat sun \
    monday tuesday wednesday thursday friday saturday sunday \
    january february march april june july august september october november december \
    easter first last every except between sunrise sunset closed instead during";

pub fn not_a_day(words: &Words, word: &str) -> Problem {
    let problem = match word {
        "" => Problem::new("a day is missing at the end"),
        _ => Problem::new(format!("{word:?} is not a day, a date or a calendar")),
    };
    if let Some(help) = help_for_unsupported(word) {
        return problem.help(help);
    }
    let calendars = words.calendars.keys().map(String::as_str);
    let known = calendars.chain(SUGGESTED.split_whitespace());
    if let Some(near) = text::nearest(word, known)
        && near != word
    {
        return problem.hint(format!("did you mean {near:?}?"));
    }
    match word {
        "summer" | "winter" | "spring" | "autumn" | "holidays" | "holiday" | "term" => problem
            .help(format!(
                "list its dates under [calendars] in the site file: {word} = [\"12-24..01-02\"]"
            )),
        _ => problem.help(
            "write daily, weekdays, mon-fri, 2027-12-31, \
             or a name from [calendars] in the site file",
        ),
    }
}

/// What to write in place of a common word that schedules do not accept.
fn help_for_unsupported(word: &str) -> Option<&'static str> {
    let help = match word {
        "today" | "tonight" | "tomorrow" | "next" | "this" => {
            "write the date itself, as in 2027-12-31, \
             so that the line means the same whenever it is read"
        }
        "other" | "alternate" | "fortnight" | "fortnightly" => {
            "write first and third mon; for a true fortnight, use an iCalendar file in [calendars]"
        }
        "half" | "quarter" | "past" => {
            "write the time in figures: daily at 08:30, or every hour between 00:30 and 23:30"
        }
        "christmas" | "xmas" => {
            "write christmas day, christmas eve, or a range such as 24-26 december"
        }
        _ => return None,
    };
    Some(help)
}
