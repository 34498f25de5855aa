//! Changes the lines of `[hours]` and `[calendars]` in the text of a site file, and leaves the rest as it is.

use toml_edit::{Array, Item, RawString, TableLike, Value};

use super::hours_lines::{HoursEdit, ListEdit, parse_document};
use crate::schedule::date_of_line;
use crate::text;

const DEFAULT_INDENT: &str = "    ";

/// The text of the site file with the edit made.
///
/// `None` if the file is not TOML, or if somebody else has changed the same lines or the same day since `edit.before`.
pub fn apply_edit(site_file: &str, edit: &HoursEdit) -> Option<String> {
    let mut document = parse_document(site_file)?;
    for list in edit.lists() {
        let table = document.entry(list.table).or_insert_with(toml_edit::table);
        apply_to_list(table.as_table_like_mut()?, &list)?;
    }
    Some(document.to_string())
}

fn apply_to_list(table: &mut dyn TableLike, edit: &ListEdit) -> Option<()> {
    let known = table
        .iter()
        .map(|(key, _)| key)
        .find(|key| text::same_name(key, edit.name));
    let name = known.unwrap_or(edit.name).to_owned();
    table.entry(&name).or_insert(toml_edit::value(Array::new()));
    let (mut key, item) = table.get_key_value_mut(&name)?;
    if !item.is_array() {
        key.leaf_decor_mut().set_suffix(" ");
        let single = std::mem::take(item).into_value().ok()?;
        *item = Item::Value(as_list(single));
    }
    let lines = item.as_array_mut()?;
    if has_conflicting_day(lines, edit) {
        return None;
    }
    change_lines(lines, edit)?;
    if edit.is_dropped && lines.is_empty() {
        table.remove(&name);
    }
    Some(())
}

/// Whether somebody else has added a line for a day that the edit adds one for.
fn has_conflicting_day(lines: &Array, edit: &ListEdit) -> bool {
    let their_dates: Vec<_> = lines
        .iter()
        .filter_map(Value::as_str)
        .filter(|line| !edit.before.iter().any(|known| known == line))
        .filter_map(date_of_line)
        .collect();
    let mut our_dates = edit.added.iter().filter_map(|line| date_of_line(line));
    our_dates.any(|date| their_dates.contains(&date))
}

/// Removes and adds the edit's lines. `None` if one that it removes is already gone.
fn change_lines(lines: &mut Array, edit: &ListEdit) -> Option<()> {
    let missing: Vec<_> = edit
        .added
        .iter()
        .filter(|line| position(lines, line).is_none())
        .collect();
    let mut to_add = missing.into_iter();
    for line in &edit.removed {
        let index = position(lines, line)?;
        if let Some(new) = to_add.next() {
            // A line that takes another's place keeps its comment.
            lines.replace(index, *new);
        } else {
            remove(lines, index);
        }
    }
    for line in to_add {
        push(lines, line);
    }
    Some(())
}

fn position(lines: &Array, line: &str) -> Option<usize> {
    lines.iter().position(|value| value.as_str() == Some(line))
}

/// Puts a single value in brackets, and leaves its comment outside them.
fn as_list(mut value: Value) -> Value {
    let decor = std::mem::take(value.decor_mut());
    let mut list = Value::from(Array::from_iter([value]));
    *list.decor_mut() = decor;
    list
}

fn text_of(raw: Option<&RawString>) -> String {
    raw.and_then(RawString::as_str)
        .unwrap_or_default()
        .to_owned()
}

/// Adds a line at the end, laid out as the last one is.
///
/// In `toml_edit`, a comment at the end of one line is part of the prefix of the item on the next.
fn push(lines: &mut Array, line: &str) {
    let mut before_last = String::new();
    let mut end = String::new();
    if let Some(last) = lines.iter_mut().last() {
        before_last = text_of(last.decor().prefix());
        end = text_of(last.decor().suffix());
        last.decor_mut().set_suffix("");
    }
    end.push_str(&text_of(Some(lines.trailing())));

    let new = Value::from(line);
    if let Some((comments, before_bracket)) = end.rsplit_once('\n') {
        let indent = before_last
            .rsplit_once('\n')
            .map_or(DEFAULT_INDENT, |(_, indent)| indent);
        lines.push_formatted(new.decorated(format!("{comments}\n{indent}"), ""));
        lines.set_trailing(format!("\n{before_bracket}"));
    } else {
        let space = if lines.is_empty() { "" } else { " " };
        lines.push_formatted(new.decorated(space, ""));
        lines.set_trailing(end);
    }
}

/// Removes a line, and keeps the comments around it.
fn remove(lines: &mut Array, index: usize) {
    let removed = lines.remove(index);
    let before = text_of(removed.decor().prefix());
    if let Some(next) = lines.get_mut(index) {
        let after = text_of(next.decor().prefix());
        next.decor_mut().set_prefix(join_gaps(before, after, index));
    } else {
        let mut after = text_of(removed.decor().suffix());
        after.push_str(&text_of(Some(lines.trailing())));
        lines.set_trailing(join_gaps(before, after, index));
    }
}

/// Joins the spaces and comments that were before and after the removed item at `index`.
fn join_gaps(before: String, after: String, index: usize) -> String {
    if after.contains('\n') {
        let comments = before
            .rsplit_once('\n')
            .map_or("", |(comments, _)| comments);
        format!("{comments}{after}")
    } else if index == 0 || before.contains('\n') {
        before
    } else {
        after
    }
}

#[cfg(test)]
mod tests {
    use chrono::NaiveDate;

    use super::*;
    use crate::site::HoursLines;

    const DATE: NaiveDate = NaiveDate::from_ymd_opt(2027, 3, 9).unwrap();

    fn edited(hours: &str, line: Option<&str>) -> String {
        let file = format!("[hours]\n{hours}\n");
        let edit = HoursLines::of(&file)
            .edit_days("Venue", [(DATE, line.map(str::to_owned))])
            .unwrap();
        let changed = apply_edit(&file, &edit).unwrap();
        changed["[hours]\n".len()..].trim_end().to_owned()
    }

    #[test]
    fn a_line_is_added_and_removed_and_every_comment_stays() {
        let cases = [
            (
                "venue = ['24/7'] # a",
                "venue = ['24/7', \"2027-03-09 closed\"] # a",
            ),
            (
                "venue = [ # a\n  '24/7', # b\n  # c\n]",
                "venue = [ # a\n  '24/7', # b\n  # c\n  \"2027-03-09 closed\",\n]",
            ),
            ("venue = []", "venue = [\"2027-03-09 closed\"]"),
        ];
        for (usual, closed) in cases {
            assert_eq!(edited(usual, Some("2027-03-09 closed")), closed);
            assert_eq!(edited(closed, None), usual);
        }
        assert_eq!(
            edited("venue = [\n  '24/7' # a\n]", Some("x")),
            "venue = [\n  '24/7', # a\n  \"x\"\n]"
        );
        assert_eq!(
            edited("venue = '24/7' # a", Some("x")),
            "venue = ['24/7', \"x\"] # a"
        );
        assert_eq!(
            edited("venue = { ical = 'a.ics' }", Some("x")),
            "venue = [{ ical = 'a.ics' }, \"x\"]"
        );
    }

    #[test]
    fn only_a_line_for_that_date_alone_is_replaced() {
        let others = "'2027-03-09..2027-03-10 closed', 'mon, 2027-03-09 closed', '03-09 closed', '2027-03-09 20:00-21:00'";
        assert_eq!(
            edited(&format!("venue = ['9 March 2027 closed', {others}]"), None),
            format!("venue = [{others}]")
        );
    }

    fn edit(before: &str, after: &str) -> HoursEdit {
        HoursEdit {
            before: HoursLines::of(before),
            after: HoursLines::of(after),
        }
    }

    #[test]
    fn edits_of_different_lines_merge_and_of_the_same_line_or_day_do_not() {
        let file = "[hours]\nv = ['a', 'theirs', '2027-03-09 closed'] # c\n";
        let applied = |before, after| {
            let before = format!("hours.v = [{before}]");
            let after = format!("hours.v = [{after}]");
            apply_edit(file, &edit(&before, &after))
        };
        assert_eq!(
            applied("'a'", "'b', 'c'").unwrap(),
            "[hours]\nv = [\"b\", 'theirs', '2027-03-09 closed', \"c\"] # c\n"
        );
        assert_eq!(applied("'a'", "'a', 'theirs'").unwrap(), file);
        assert_eq!(applied("'a', 'old'", "'a', 'mine'"), None);
        assert_eq!(
            applied("'a'", "'a', '2027-03-09 10:00-11:00 instead'"),
            None
        );
    }

    #[test]
    fn an_address_is_neither_read_nor_changed_and_text_stays_text() {
        let file = "[hours]\nhall = [{ ical = 'https://x.example/secret' }, 'mon closed']\n";
        assert_eq!(
            HoursLines::of(file).to_string(),
            "[hours]\nhall = [\n    \"mon closed\",\n]\n"
        );
        let changed =
            apply_edit(file, &edit(file, r#"calendars."a]b" = ["x\"]\n[links"]"#)).unwrap();
        let table: toml::Table = changed.parse().unwrap();
        assert_eq!(table.keys().collect::<Vec<_>>(), ["hours", "calendars"]);
        assert_eq!(table["calendars"]["a]b"][0].as_str(), Some("x\"]\n[links"));
        assert_eq!(
            table["hours"]["hall"].to_string(),
            r#"[{ ical = "https://x.example/secret" }]"#
        );
    }
}
