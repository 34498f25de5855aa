//! The part of the site file that staff may read and change: the lines of `[hours]` and `[calendars]`.
//!
//! `ical` entries are no part of it, since an address is a secret.

use std::fmt;

use chrono::NaiveDate;
use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};
use toml_edit::{DocumentMut, Item, Key, Value};

use crate::schedule::date_of_line;
use crate::text;

/// The lines of one table, by the name of their calendar or hours.
type Lists = IndexMap<String, Vec<String>>;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HoursLines {
    calendars: Lists,
    hours: Lists,
}

/// A change to the lines.
///
/// Only the difference between `before` and `after` counts, so the edit can be applied to lines that have changed
/// meanwhile. Swapping `before` and `after` undoes it.
#[derive(Serialize, Deserialize)]
pub struct HoursEdit {
    pub before: HoursLines,
    pub after: HoursLines,
}

/// The part of an edit that concerns one name.
pub(super) struct ListEdit<'a> {
    pub table: &'static str,
    pub name: &'a str,
    pub before: &'a [String],
    pub removed: Vec<&'a str>,
    pub added: Vec<&'a str>,
    /// The edit removes the name too. The name stays if its list still has lines.
    pub is_dropped: bool,
}

/// Parses the site file. If that fails, it tries again with plain spaces for no-break ones.
pub(super) fn parse_document(site_file: &str) -> Option<DocumentMut> {
    site_file
        .parse()
        .or_else(|_| site_file.replace('\u{a0}', " ").parse())
        .ok()
}

fn lists_in(document: &DocumentMut, table: &str) -> Lists {
    let Some(table) = document.get(table).and_then(Item::as_table_like) else {
        return Lists::new();
    };
    table
        .iter()
        .map(|(name, item)| (name.to_owned(), lines_in(item)))
        .collect()
}

/// The strings in a list, or the one string that stands in place of a list.
fn lines_in(item: &Item) -> Vec<String> {
    if let Some(line) = item.as_str() {
        return vec![line.to_owned()];
    }
    let Some(list) = item.as_array() else {
        return Vec::new();
    };
    list.iter()
        .filter_map(Value::as_str)
        .map(str::to_owned)
        .collect()
}

impl HoursLines {
    pub fn of(site_file: &str) -> Self {
        let document = parse_document(site_file).unwrap_or_default();
        Self {
            calendars: lists_in(&document, "calendars"),
            hours: lists_in(&document, "hours"),
        }
    }

    fn tables(&self) -> [(&'static str, &Lists); 2] {
        [("calendars", &self.calendars), ("hours", &self.hours)]
    }

    /// Makes an edit of the hours called `name`. For each date, it removes the lines that are for that date alone, and
    /// adds the new line if one is given.
    ///
    /// `None` if no hours have this name.
    pub fn edit_days(
        self,
        name: &str,
        days: impl IntoIterator<Item = (NaiveDate, Option<String>)>,
    ) -> Option<HoursEdit> {
        let mut after = self.clone();
        let (_, lines) = after
            .hours
            .iter_mut()
            .find(|(known, _)| text::same_name(known, name))?;
        for (date, new_line) in days {
            lines.retain(|line| date_of_line(line) != Some(date));
            if let Some(line) = new_line {
                lines.push(line);
            }
        }
        Some(HoursEdit {
            before: self,
            after,
        })
    }
}

/// As TOML, which [`HoursLines::of`] reads back.
impl fmt::Display for HoursLines {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (table, lists) in self.tables() {
            if lists.is_empty() {
                continue;
            }
            writeln!(f, "[{table}]")?;
            for (name, lines) in lists {
                writeln!(f, "{} = [", Key::new(name))?;
                for line in lines {
                    writeln!(f, "    {},", Value::from(line))?;
                }
                writeln!(f, "]")?;
            }
        }
        Ok(())
    }
}

impl HoursEdit {
    /// The edit of each list that gains or loses a line.
    pub(super) fn lists(&self) -> Vec<ListEdit<'_>> {
        let mut edits = Vec::new();
        let tables = self.before.tables().into_iter().zip(self.after.tables());
        for ((table, before), (_, after)) in tables {
            let names: IndexSet<_> = before.keys().chain(after.keys()).collect();
            for name in names {
                let old = lines_named(before, name);
                let new = lines_named(after, name);
                edits.push(ListEdit {
                    table,
                    name,
                    before: old,
                    removed: only_in(old, new),
                    added: only_in(new, old),
                    is_dropped: !after.contains_key(name),
                });
            }
        }
        edits.retain(|list| !list.removed.is_empty() || !list.added.is_empty());
        edits
    }

    pub fn summary(&self) -> String {
        let mut changes = Vec::new();
        for list in self.lists() {
            let name = list.name;
            for line in list.added {
                changes.push(format!("{name} gained {line:?}"));
            }
            for line in list.removed {
                changes.push(format!("{name} lost {line:?}"));
            }
        }
        text::list(changes)
    }
}

fn lines_named<'a>(lists: &'a Lists, name: &str) -> &'a [String] {
    lists.get(name).map_or(&[], Vec::as_slice)
}

/// Each of `these` lines that is not among the `others`, once.
fn only_in<'a>(these: &'a [String], others: &[String]) -> Vec<&'a str> {
    let others: IndexSet<&String> = others.iter().collect();
    let own: IndexSet<&String> = these.iter().filter(|line| !others.contains(line)).collect();
    own.into_iter().map(String::as_str).collect()
}
