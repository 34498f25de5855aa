//! Reads single values of the site file, noting each error with its place and carrying on.

use std::collections::HashSet;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::time::Duration;

use toml::Spanned;

use super::file::Text;
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::text;

pub struct ValueReader<'a> {
    pub source: &'a Arc<Source>,
    pub found: Diagnostics,
}

impl ValueReader<'_> {
    pub fn warn(&mut self, span: Range<usize>, problems: impl IntoIterator<Item = Problem>) {
        self.found.0.extend(
            problems
                .into_iter()
                .map(|problem| problem.at(self.source, span.clone()).warning()),
        );
    }

    pub fn report(&mut self, span: Range<usize>, problem: Problem) {
        self.found.push(problem.at(self.source, span));
    }

    pub fn parse<T>(
        &mut self,
        text: Option<&Text>,
        parse: impl FnOnce(&str) -> Result<T, Problem>,
    ) -> Option<T> {
        let text = text?;
        parse(text.get_ref())
            .map_err(|problem| self.report(text.span(), problem))
            .ok()
    }

    pub fn number<T: TryFrom<i64>>(
        &mut self,
        number: Option<&Spanned<i64>>,
        what: &str,
        range: RangeInclusive<i64>,
    ) -> Option<T> {
        let number = number?;
        if !range.contains(number.get_ref()) {
            let problem = Problem::new(format!("{what} cannot be {}", number.get_ref()));
            self.report(
                number.span(),
                problem.hint(format!("use {} to {}", range.start(), range.end())),
            );
            return None;
        }
        T::try_from(*number.get_ref()).ok()
    }

    pub fn duration(
        &mut self,
        text: Option<&Text>,
        range: RangeInclusive<Duration>,
    ) -> Option<Duration> {
        self.parse(text, |text| match text::parse_duration(text)? {
            duration if range.contains(&duration) => Ok(duration),
            _ => {
                let [least, most] =
                    [range.start(), range.end()].map(|end| text::format_duration(*end));
                Err(Problem::new(format!("{text:?} is out of range here"))
                    .hint(format!("use {least} to {most}")))
            }
        })
    }

    /// Reports a name that differs from an earlier one only in letter case.
    pub fn distinct<'n>(&mut self, names: impl IntoIterator<Item = &'n Text>) {
        let mut seen = HashSet::new();
        for name in names
            .into_iter()
            .filter(|name| !seen.insert(name.get_ref().trim().to_lowercase()))
        {
            let problem = Problem::new(format!("the name {:?} is used twice", name.get_ref()));
            self.report(
                name.span(),
                problem.help("rename one; names match in any letter case"),
            );
        }
    }
}
