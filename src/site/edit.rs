//! Changes the lines of `[hours]` and `[calendars]` in the text of a site file, and leaves the rest as it is.

use toml_edit::{Array, Item, RawString, TableLike, Value};

use super::hours_lines::{HoursEdit, ListEdit, parse_document};
use crate::schedule::date_of_line;
use crate::text;

/// `None` if the file is not TOML, or if somebody else has changed the same lines or the same day since `edit.before`.
pub fn apply_edit(site_file: &str, edit: &HoursEdit) -> Option<String> {
    let mut document = parse_document(site_file)?;
    for list in edit.lists() {
        apply_to_list(
            document
                .entry(list.table)
                .or_insert_with(toml_edit::table)
                .as_table_like_mut()?,
            &list,
        )?;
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
        *item = Item::Value(as_list(std::mem::take(item).into_value().ok()?));
    }
    let lines = item.as_array_mut()?;
    let position =
        |lines: &Array, line: &str| lines.iter().position(|value| value.as_str() == Some(line));
    let unforeseen = lines
        .iter()
        .filter_map(Value::as_str)
        .filter(|line| !edit.before.iter().any(|known| known == line));
    let dates: Vec<_> = unforeseen.filter_map(date_of_line).collect();
    if edit
        .added
        .iter()
        .filter_map(|line| date_of_line(line))
        .any(|date| dates.contains(&date))
    {
        return None;
    }
    let mut added = edit
        .added
        .iter()
        .filter(|line| position(lines, line).is_none())
        .collect::<Vec<_>>()
        .into_iter();
    for line in &edit.removed {
        let index = position(lines, line)?;
        // A line that takes another's place keeps its comment.
        match added.next() {
            Some(new) => _ = lines.replace(index, *new),
            None => remove(lines, index),
        }
    }
    added.for_each(|line| push(lines, line));
    if edit.is_dropped && lines.is_empty() {
        table.remove(&name);
    }
    Some(())
}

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

/// A comment at the end of one line is held by the item on the next.
fn push(lines: &mut Array, line: &str) {
    let last = lines
        .len()
        .checked_sub(1)
        .and_then(|last| lines.get_mut(last));
    let before_last = last.as_ref().map(|last| text_of(last.decor().prefix()));
    let after_last = last.map(|last| {
        let suffix = text_of(last.decor().suffix());
        last.decor_mut().set_suffix("");
        suffix
    });
    let end = [
        after_last.unwrap_or_default(),
        text_of(Some(lines.trailing())),
    ]
    .concat();
    let indent = before_last
        .as_deref()
        .and_then(|prefix| prefix.rsplit_once('\n'))
        .map_or("    ", |(_, indent)| indent);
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
    let comments = before
        .rsplit_once('\n')
        .map_or("", |(comments, _)| comments);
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
        None => lines.set_trailing(joined(
            [
                text_of(removed.decor().suffix()),
                text_of(Some(lines.trailing())),
            ]
            .concat(),
        )),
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
        apply_edit(&file, &edit).unwrap()["[hours]\n".len()..]
            .trim_end()
            .to_owned()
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
            assert_eq!(
                [
                    edited(usual, Some("2027-03-09 closed")),
                    edited(closed, None)
                ],
                [closed, usual]
            );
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
            apply_edit(
                file,
                &edit(
                    &format!("hours.v = [{before}]"),
                    &format!("hours.v = [{after}]"),
                ),
            )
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
