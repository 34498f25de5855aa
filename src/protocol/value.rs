//! A setting's value, as the display's menu shows it.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Value {
    Switch(bool),
    Number(i64),
    Name(String),
    List(Vec<Value>),
}

impl Value {
    pub fn number(&self) -> Option<i64> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }

    /// The 50 of a spreadsheet's "50%".
    pub fn percentage(&self) -> Option<i64> {
        let Self::Name(text) = self else { return None };
        let digits = text.trim().strip_suffix('%')?.trim();
        let number: f64 = digits.replace(',', ".").parse().ok()?;
        (number.fract() == 0.0).then_some(number as i64)
    }

    pub fn numbers(numbers: impl IntoIterator<Item = i64>) -> Self {
        Self::List(numbers.into_iter().map(Self::Number).collect())
    }

    /// As a script would write it.
    pub fn quoted(&self) -> String {
        match self {
            Self::Name(name) => format!("{:?}", crate::text::shorten(name, 60)),
            other => other.to_string(),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Switch(on) => f.write_str(if *on { "on" } else { "off" }),
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => f.write_str(name),
            Self::List(items) => {
                let items: Vec<String> = items.iter().map(Self::quoted).collect();
                write!(f, "[{}]", items.join(", "))
            }
        }
    }
}
