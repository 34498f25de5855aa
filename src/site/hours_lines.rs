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

type Lists = IndexMap<String, Vec<String>>;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HoursLines {
    calendars: Lists,
    hours: Lists,
}

/// Only the difference counts, so it can be applied to lines that have changed meanwhile. Swapping the two undoes it.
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
    /// The name itself is to go.
    pub is_dropped: bool,
}

pub(super) fn parse_document(site_file: &str) -> Option<DocumentMut> {
    site_file
        .parse()
        .or_else(|_| site_file.replace('\u{a0}', " ").parse())
        .ok()
}

impl HoursLines {
    pub fn of(site_file: &str) -> Self {
        let document = parse_document(site_file).unwrap_or_default();
        let lines = |item: &Item| match item.as_array() {
            Some(list) => list
                .iter()
                .filter_map(Value::as_str)
                .map(str::to_owned)
                .collect(),
            None => Vec::from_iter(item.as_str().map(str::to_owned)),
        };
        let lists = |table| {
            let entries = document
                .get(table)
                .and_then(Item::as_table_like)
                .into_iter()
                .flat_map(|table| table.iter());
            entries
                .map(|(name, item)| (name.to_owned(), lines(item)))
                .collect()
        };
        Self {
            calendars: lists("calendars"),
            hours: lists("hours"),
        }
    }

    fn tables(&self) -> [(&'static str, &Lists); 2] {
        [("calendars", &self.calendars), ("hours", &self.hours)]
    }

    /// Gives each date that line in place of any that it has to itself. `None` if there are no such hours.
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
        for (date, line) in days {
            lines.retain(|line| date_of_line(line) != Some(date));
            lines.extend(line);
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
        for (table, lists) in self
            .tables()
            .into_iter()
            .filter(|(_, lists)| !lists.is_empty())
        {
            writeln!(f, "[{table}]")?;
            for (name, lines) in lists {
                writeln!(f, "{} = [", Key::new(name))?;
                lines
                    .iter()
                    .try_for_each(|line| writeln!(f, "    {},", Value::from(line)))?;
                writeln!(f, "]")?;
            }
        }
        Ok(())
    }
}

impl HoursEdit {
    /// Those that change.
    pub(super) fn lists(&self) -> impl Iterator<Item = ListEdit<'_>> {
        let tables = self.before.tables().into_iter().zip(self.after.tables());
        let lists = tables.flat_map(|((table, before), (_, after))| {
            before
                .keys()
                .chain(after.keys())
                .collect::<IndexSet<_>>()
                .into_iter()
                .map(move |name| {
                    let [old, new] =
                        [before, after].map(|lists| lists.get(name).map_or(&[][..], Vec::as_slice));
                    let is_dropped = !after.contains_key(name);
                    ListEdit {
                        table,
                        name,
                        before: old,
                        removed: only_in(old, new),
                        added: only_in(new, old),
                        is_dropped,
                    }
                })
        });
        lists.filter(|list| !list.removed.is_empty() || !list.added.is_empty())
    }

    pub fn summary(&self) -> String {
        let of_list = |ListEdit {
                           name,
                           removed,
                           added,
                           ..
                       }: ListEdit| {
            let added = added.iter().map(|line| format!("{name} gained {line:?}"));
            added
                .chain(removed.iter().map(|line| format!("{name} lost {line:?}")))
                .collect::<Vec<_>>()
        };
        text::list(self.lists().flat_map(of_list))
    }
}

fn only_in<'a>(these: &'a [String], others: &[String]) -> Vec<&'a str> {
    let others: IndexSet<&String> = others.iter().collect();
    let own: IndexSet<&String> = these.iter().filter(|line| !others.contains(line)).collect();
    own.into_iter().map(String::as_str).collect()
}
