//! The names that a setting's codes go by.

use super::value::Value;
use crate::text::fold;

/// In the profile's order. A code's first name is the one that reads give.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Names(Vec<(String, u8)>);

impl Names {
    pub fn insert(&mut self, name: &str, code: u8) {
        match self
            .0
            .iter_mut()
            .find(|(known, _)| fold(known) == fold(name))
        {
            Some(entry) => entry.1 = code,
            None => self.0.push((name.to_lowercase(), code)),
        }
    }

    pub fn code(&self, name: &str) -> Option<u8> {
        let name = fold(name);
        self.0
            .iter()
            .find(|(known, _)| fold(known) == name)
            .map(|(_, code)| *code)
    }

    /// `on` and `off` are names too, and so is the digit of a number key.
    pub fn code_of(&self, value: &Value) -> Option<u8> {
        match value {
            Value::Number(number) if *number < 0 => None,
            value => self.code(&value.to_string()),
        }
    }

    pub fn name(&self, code: u8) -> Option<&str> {
        self.0
            .iter()
            .find(|(_, known)| *known == code)
            .map(|(name, _)| name.as_str())
    }

    /// One socket has a code for PC signals and another for DTV. Both go by its plain name.
    pub fn plain_name(&self, code: u8) -> Option<&str> {
        let name = self.name(code)?;
        let plain = name
            .strip_suffix("-pc")
            .or_else(|| name.strip_suffix("-dtv"));
        Some(
            plain
                .filter(|plain| self.code(plain).is_some())
                .unwrap_or(name),
        )
    }

    /// Every code that goes by the same plain name as this one.
    pub fn equivalents(&self, code: u8) -> Vec<u8> {
        let same = |other: &u8| {
            *other != code
                && self.name(code).is_some()
                && self.plain_name(*other) == self.plain_name(code)
        };
        std::iter::once(code)
            .chain(self.0.iter().map(|(_, code)| *code).filter(same))
            .collect()
    }

    /// One name for each code.
    pub fn canonical(&self) -> impl Iterator<Item = &str> {
        self.0
            .iter()
            .filter(|(name, code)| self.name(*code) == Some(name))
            .map(|(name, _)| name.as_str())
    }

    /// One name for each socket or mode.
    pub fn plain(&self) -> indexmap::IndexSet<&str> {
        self.0
            .iter()
            .filter_map(|(_, code)| self.plain_name(*code))
            .collect()
    }

    pub fn codes(&self) -> impl Iterator<Item = u8> {
        self.canonical().filter_map(|name| self.code(name))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
