//! Reads single values of the site file, noting each error with its place and carrying on.

use std::collections::HashSet;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::time::Duration;

use toml::Spanned;

use super::file::Text;
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::text;

/// Each method that reads a value gives `None` if the value is missing or wrong, and reports a wrong one.
pub struct ValueReader<'a> {
    pub source: &'a Arc<Source>,
    /// The errors and warnings so far.
    pub found: Diagnostics,
}

impl ValueReader<'_> {
    pub fn warn(&mut self, span: Range<usize>, problems: impl IntoIterator<Item = Problem>) {
        for problem in problems {
            let warning = problem.at(self.source, span.clone()).warning();
            self.found.0.push(warning);
        }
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
        match parse(text.get_ref()) {
            Ok(value) => Some(value),
            Err(problem) => {
                self.report(text.span(), problem);
                None
            }
        }
    }

    pub fn number<T: TryFrom<i64>>(
        &mut self,
        number: Option<&Spanned<i64>>,
        what: &str,
        range: RangeInclusive<i64>,
    ) -> Option<T> {
        let number = number?;
        if !range.contains(number.get_ref()) {
            let problem = Problem::new(format!("{what} cannot be {}", number.get_ref()))
                .hint(format!("use {} to {}", range.start(), range.end()));
            self.report(number.span(), problem);
            return None;
        }
        T::try_from(*number.get_ref()).ok()
    }

    pub fn duration(
        &mut self,
        text: Option<&Text>,
        range: RangeInclusive<Duration>,
    ) -> Option<Duration> {
        self.parse(text, |text| parse_duration_in(text, &range))
    }

    /// Reports a name that differs from an earlier one only in letter case.
    pub fn check_distinct<'n>(&mut self, names: impl IntoIterator<Item = &'n Text>) {
        let mut seen = HashSet::new();
        for name in names {
            let is_new = seen.insert(name_key(name.get_ref()));
            if !is_new {
                let problem = Problem::new(format!("the name {:?} is used twice", name.get_ref()))
                    .help("rename one; names match in any letter case");
                self.report(name.span(), problem);
            }
        }
    }
}

/// The form in which names are compared.
pub fn name_key(name: &str) -> String {
    name.trim().to_lowercase()
}

fn parse_duration_in(text: &str, range: &RangeInclusive<Duration>) -> Result<Duration, Problem> {
    let duration = text::parse_duration(text)?;
    if range.contains(&duration) {
        return Ok(duration);
    }
    let least = text::format_duration(*range.start());
    let most = text::format_duration(*range.end());
    Err(Problem::new(format!("{text:?} is out of range here"))
        .hint(format!("use {least} to {most}")))
}
