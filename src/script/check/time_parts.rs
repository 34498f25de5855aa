//! Comparisons of a part of `now()` with a value of the wrong kind or form.

use std::ops::RangeInclusive;

use chrono::{Month, NaiveDate, Weekday};
use rhai::Dynamic;

use crate::diagnostic::Problem;
use crate::schedule;
use crate::script::api::as_written;

/// What a comparison asks about its two sides.
#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    /// `==`, `!=`, `in`, or a case of a `switch`.
    Equality,
    /// `<`, `<=`, `>` or `>=`.
    Order,
}

/// How a value fits a part of a time.
struct Fit {
    is_sound: bool,
    /// What the part gives, in words.
    gives: &'static str,
    /// The value that was probably meant, as a script would write it.
    meant: Option<String>,
}

/// Why `now().part` and the value do not compare as they seem to.
pub fn time_part_doubt(part: &str, value: &Dynamic, relation: Relation) -> Option<Problem> {
    // A value that is not text counts as empty text, which fits no part.
    let written = value.clone().into_string().unwrap_or_default();
    if let Some(problem) = needs_other_approach(part, &written, relation) {
        return Some(problem);
    }

    let fit = number_fit(part, value, &written, relation)
        .or_else(|| text_fit(part, &written, relation))?;
    if fit.is_sound {
        return None;
    }
    let message = format!("now().{part} cannot be compared with {}", as_written(value));
    Some(Problem {
        hint: fit.meant.map(|meant| format!("compare it with {meant}")),
        ..Problem::new(message).help(format!("it gives {}", fit.gives))
    })
}

/// The problem with a comparison that another value would not mend.
fn needs_other_approach(part: &str, written: &str, relation: Relation) -> Option<Problem> {
    Some(match part {
        "weekday" if written.to_lowercase().starts_with("week") => {
            Problem::new("now().weekday gives one day's name")
                .hint(format!("write is_open(\"{written} all day\")"))
        }
        "weekday" if relation == Relation::Order => {
            Problem::new("weekdays are text, so this compares them by the alphabet")
                .help(r#"list them: now().weekday in ["saturday", "sunday"]"#)
        }
        "date" if relation == Relation::Equality && written.len() == "12-25".len() => {
            Problem::new("now().date starts with the year")
                .hint(format!("write now().date.ends_with({written:?})"))
        }
        _ => return None,
    })
}

/// `None` unless the part is a number.
fn number_fit(part: &str, value: &Dynamic, written: &str, relation: Relation) -> Option<Fit> {
    if part == "day" && weekday_name(written).is_some() {
        return Some(Fit {
            is_sound: false,
            gives: "the day of the month, and now().weekday the day of the week",
            meant: None,
        });
    }

    let (range, gives) = number_range(part)?;
    let is_sound = match value.as_int() {
        Ok(number) => relation == Relation::Order || range.contains(&number),
        Err(_) => value.is_float(),
    };
    let meant = match written.parse::<Month>() {
        Ok(month) if part == "month" => Some(month.number_from_month()),
        _ => written.parse::<u16>().ok().map(u32::from),
    };
    Some(Fit {
        is_sound,
        gives,
        meant: meant.map(|number| number.to_string()),
    })
}

/// The numbers that the part can be, as a range and in words.
fn number_range(part: &str) -> Option<(RangeInclusive<i64>, &'static str)> {
    Some(match part {
        "year" => (1970..=9999, "a number such as 2027"),
        "month" => (1..=12, "a number from 1 to 12"),
        "day" => (1..=31, "a number from 1 to 31"),
        "hour" => (0..=23, "a number from 0 to 23"),
        "minute" | "second" => (0..=59, "a number from 0 to 59"),
        _ => return None,
    })
}

/// `None` unless the part is text.
fn text_fit(part: &str, written: &str, relation: Relation) -> Option<Fit> {
    Some(match part {
        "weekday" => {
            let name = weekday_name(written);
            Fit {
                is_sound: name.as_deref() == Some(written),
                gives: r#"a name such as "monday""#,
                meant: name.map(|name| format!("{name:?}")),
            }
        }
        "time" => Fit {
            is_sound: has_form(written, "00:00", relation),
            gives: r#"text such as "09:00""#,
            meant: meant_time(written),
        },
        "date" => Fit {
            is_sound: has_form(written, "0000-00-00", relation),
            gives: r#"text such as "2027-12-25""#,
            meant: None,
        },
        _ => return None,
    })
}

/// Whether the text follows `form`, in which `0` stands for any digit.
fn has_form(written: &str, form: &str, relation: Relation) -> bool {
    let fits = |(c, wanted): (char, char)| match wanted {
        '0' => c.is_ascii_digit(),
        _ => c == wanted,
    };
    if !written.chars().zip(form.chars()).all(fits) {
        return false;
    }
    match form.get(written.len()..) {
        Some("") => true,
        // Text is ordered letter by letter, so an ordering needs only the first fields of the form,
        // as in "2027-12".
        Some(missing) => relation == Relation::Order && missing.starts_with([':', '-']),
        None => false,
    }
}

/// The name that `now().weekday` gives for the day whose first three letters start the text.
fn weekday_name(written: &str) -> Option<String> {
    let weekday: Weekday = written.get(..3)?.parse().ok()?;
    // Chrono gives a day's full name only for a date, and any week will do.
    let date = NaiveDate::from_isoywd_opt(2027, 1, weekday)?;
    Some(date.format("%A").to_string().to_lowercase())
}

/// A time such as `9 AM` in the form that `now().time` gives, with its quotes.
fn meant_time(written: &str) -> Option<String> {
    let time = schedule::time_of_day(&written.to_lowercase().replace(' ', ""))?;
    let minutes = time.num_minutes();
    Some(format!("\"{:02}:{:02}\"", minutes / 60, minutes % 60))
}
