//! The names that a setting's codes go by.

use indexmap::IndexSet;

use super::code::Code;
use super::value::Value;
use crate::text::fold;

/// In the profile's order. A code's first name is the one that reads give.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Names(Vec<NamedCode>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct NamedCode {
    name: String,
    /// The name without capitals, spaces or hyphens, which is how typed names are compared.
    folded: String,
    code: Code,
}

impl Names {
    /// A name that is already there gets the new code.
    pub fn insert(&mut self, name: &str, code: Code) {
        let folded = fold(name);
        match self.0.iter_mut().find(|known| known.folded == folded) {
            Some(known) => known.code = code,
            None => self.0.push(NamedCode {
                name: name.to_lowercase(),
                folded,
                code,
            }),
        }
    }

    pub fn code(&self, name: &str) -> Option<&Code> {
        // Most names are typed exactly, and folding takes time.
        if let Some(exact) = self.0.iter().find(|known| known.name == name) {
            return Some(&exact.code);
        }
        let folded = fold(name);
        let known = self.0.iter().find(|known| known.folded == folded)?;
        Some(&known.code)
    }

    /// `on` and `off` are names too, and so is the digit of a number key.
    pub fn code_of(&self, value: &Value) -> Option<&Code> {
        match value {
            Value::Name(name) => self.code(name),
            Value::Switch(true) => self.code("on"),
            Value::Switch(false) => self.code("off"),
            // Folding would drop the minus sign, so a negative number could match a name by
            // mistake.
            Value::Number(number) if *number < 0 => None,
            value => self.code(&value.to_string()),
        }
    }

    pub fn name(&self, code: &Code) -> Option<&str> {
        let known = self.0.iter().find(|known| known.code == *code)?;
        Some(&known.name)
    }

    /// The code's name without `-pc` or `-dtv`. One input socket can have a code for PC signals and
    /// another for DTV, and both go by this plain name.
    pub fn plain_name(&self, code: &Code) -> Option<&str> {
        let name = self.name(code)?;
        let without_ending = name.strip_suffix("-pc").or(name.strip_suffix("-dtv"));
        match without_ending {
            Some(plain) if self.code(plain).is_some() => Some(plain),
            _ => Some(name),
        }
    }

    /// Whether both codes mean the same socket or mode.
    pub fn are_equivalent(&self, first: &Code, second: &Code) -> bool {
        if first == second {
            return true;
        }
        let name = self.plain_name(first);
        name.is_some() && name == self.plain_name(second)
    }

    /// One name for each code.
    pub fn canonical(&self) -> impl Iterator<Item = &str> {
        self.first_of_each_code().map(|known| known.name.as_str())
    }

    /// One name for each socket or mode.
    pub fn plain(&self) -> IndexSet<&str> {
        self.codes()
            .filter_map(|code| self.plain_name(code))
            .collect()
    }

    pub fn codes(&self) -> impl Iterator<Item = &Code> {
        self.first_of_each_code().map(|known| &known.code)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn first_of_each_code(&self) -> impl Iterator<Item = &NamedCode> {
        self.0
            .iter()
            .filter(|known| self.name(&known.code) == Some(&known.name))
    }
}
