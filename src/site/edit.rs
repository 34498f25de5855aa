//! Changes one day's hours in the text of a site file, and leaves the rest as it is.

use chrono::NaiveDate;
use toml_edit::{Array, DocumentMut, Item, RawString, Value};

use crate::schedule::is_line_for_date;
use crate::text;

/// Puts `line` in place of any that the date has to itself. `None` if the text does not have those hours.
pub fn with_hours_on(site_file: &str, name: &str, date: NaiveDate, line: Option<&str>) -> Option<String> {
    let mut document: DocumentMut = site_file.parse().or_else(|_| site_file.replace('\u{a0}', " ").parse()).ok()?;
    let all_hours = document.get_mut("hours")?.as_table_like_mut()?;
    let (mut key, hours) = all_hours.iter_mut().find(|(key, _)| text::same_name(key.get(), name))?;
    if line.is_some() && !hours.is_array() {
        key.leaf_decor_mut().set_suffix(" ");
        *hours = Item::Value(as_list(std::mem::take(hours).into_value().ok()?));
    }
    if let Some(lines) = hours.as_array_mut() {
        let is_for_date = |value: &Value| value.as_str().is_some_and(|text| is_line_for_date(text, date));
        for index in (0..lines.len()).rev() {
            if lines.get(index).is_some_and(is_for_date) {
                remove(lines, index);
            }
        }
        line.inspect(|line| push(lines, line));
    } else if hours.as_str().is_some_and(|text| is_line_for_date(text, date)) {
        *hours = toml_edit::value(Array::new());
    }
    Some(document.to_string())
}

fn as_list(mut value: Value) -> Value {
    let decor = std::mem::take(value.decor_mut());
    let mut list = Value::from(Array::from_iter([value]));
    *list.decor_mut() = decor;
    list
}

fn text_of(raw: Option<&RawString>) -> String {
    raw.and_then(RawString::as_str).unwrap_or_default().to_owned()
}

/// A comment at the end of one line is held by the item on the next.
fn push(lines: &mut Array, line: &str) {
    let last = lines.len().checked_sub(1).and_then(|last| lines.get_mut(last));
    let before_last = last.as_ref().map(|last| text_of(last.decor().prefix()));
    let after_last = last.map(|last| {
        let suffix = text_of(last.decor().suffix());
        last.decor_mut().set_suffix("");
        suffix
    });
    let end = [after_last.unwrap_or_default(), text_of(Some(lines.trailing()))].concat();
    let indent =
        before_last.as_deref().and_then(|prefix| prefix.rsplit_once('\n')).map_or("    ", |(_, indent)| indent);
    let (prefix, trailing) = match end.rsplit_once('\n') {
        Some((comments, rest)) => (format!("{comments}\n{indent}"), format!("\n{rest}")),
        None => (if lines.is_empty() { "" } else { " " }.to_owned(), end),
    };
    lines.push_formatted(Value::from(line).decorated(prefix, ""));
    lines.set_trailing(trailing);
}

fn remove(lines: &mut Array, index: usize) {
    let removed = lines.remove(index);
    let before = text_of(removed.decor().prefix());
    let comments = before.rsplit_once('\n').map_or("", |(comments, _)| comments);
    let joined = |after: String| match after.contains('\n') {
        true => format!("{comments}{after}"),
        false if index == 0 || before.contains('\n') => before.clone(),
        false => after,
    };
    match lines.get_mut(index) {
        Some(next) => {
            let prefix = joined(text_of(next.decor().prefix()));
            next.decor_mut().set_prefix(prefix);
        }
        None => {
            lines.set_trailing(joined([text_of(removed.decor().suffix()), text_of(Some(lines.trailing()))].concat()))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DATE: NaiveDate = NaiveDate::from_ymd_opt(2027, 3, 9).unwrap();

    fn edited(hours: &str, line: Option<&str>) -> String {
        with_hours_on(&format!("[hours]\n{hours}\n"), "Venue", DATE, line).unwrap()["[hours]\n".len()..]
            .trim_end()
            .to_owned()
    }

    #[test]
    fn a_line_is_added_and_removed_and_every_comment_stays() {
        let cases = [
            ("venue = ['24/7'] # a", "venue = ['24/7', \"2027-03-09 closed\"] # a"),
            (
                "venue = [ # a\n  '24/7', # b\n  # c\n]",
                "venue = [ # a\n  '24/7', # b\n  # c\n  \"2027-03-09 closed\",\n]",
            ),
            ("venue = []", "venue = [\"2027-03-09 closed\"]"),
        ];
        for (usual, closed) in cases {
            assert_eq!([edited(usual, Some("2027-03-09 closed")), edited(closed, None)], [closed, usual]);
        }
        assert_eq!(edited("venue = [\n  '24/7' # a\n]", Some("x")), "venue = [\n  '24/7', # a\n  \"x\"\n]");
        assert_eq!(edited("venue = '24/7' # a", Some("x")), "venue = ['24/7', \"x\"] # a");
        assert_eq!(edited("venue = { ical = 'a.ics' }", Some("x")), "venue = [{ ical = 'a.ics' }, \"x\"]");
    }

    #[test]
    fn only_a_line_for_that_date_alone_is_replaced() {
        let others =
            "'2027-03-09..2027-03-10 closed', 'mon, 2027-03-09 closed', '03-09 closed', '2027-03-09 20:00-21:00'";
        assert_eq!(edited(&format!("venue = ['9 March 2027 closed', {others}]"), None), format!("venue = [{others}]"));
    }
}
