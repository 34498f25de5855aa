//! One setting of one profile, and what its codes mean. No wire format has a say here.

use std::slice;

use super::catalog::{self, Kind};
use super::code::Code;
use super::form::{Flag, Form, NO_GRID};
use super::names::Names;
use super::value::Value;
use crate::text;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setting {
    pub name: String,
    pub description: Option<String>,
    pub kind: Kind,
    pub form: Form,
    pub writable: bool,
    pub readable: bool,
    pub in_snapshots: bool,
    /// Sending it twice does no more than sending it once.
    pub repeatable: bool,
    pub also_reads: Vec<ReadOnlyCode>,
    /// A value that a display in standby may report, whatever the setting really is.
    pub in_standby: Option<String>,
    /// Other settings, each with the values under which the display refuses this one.
    pub refused_while: Vec<(String, Vec<String>)>,
    /// Why a display might refuse it, for the error message.
    pub note: Option<String>,
}

/// A code that a display reports, and that must never be written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadOnlyCode {
    pub read: Code,
    /// The code that is written for the same value.
    pub written: Code,
}

impl Setting {
    /// The name that scripts know it by.
    pub fn function_name(&self) -> &str {
        if self.name == catalog::KELVIN {
            catalog::COLOR_TEMP
        } else {
            &self.name
        }
    }

    /// What it takes, in words.
    pub fn choices(&self) -> String {
        let list = |names: &Names, separator| Vec::from_iter(names.canonical()).join(separator);
        match &self.form {
            Form::Number(scale) => scale.to_string(),
            Form::Named(names) if self.kind == Kind::Switch => list(names, " or "),
            Form::Named(names) => list(names, ", "),
            Form::Rgb(scale) => format!("red, green and blue, each {scale}"),
            Form::Grid { most } => format!("columns and rows, each 1 to {most}, or off"),
            Form::Channel(kinds) => format!("a channel and its kind: {}", list(kinds, ", ")),
            _ => "no value".to_owned(),
        }
    }

    /// Whether a display would take these codes as a write. One colour of three may be written by itself.
    pub fn takes(&self, codes: &[Code]) -> bool {
        match (&self.form, codes) {
            (Form::Number(scale), [_]) | (Form::Rgb(scale), [_] | [_, _, _]) => {
                codes.iter().all(|code| scale.has_code(code))
            }
            (Form::Named(names), [code]) | (Form::Channel(names), [_, code]) => {
                names.name(code).is_some()
            }
            (Form::Grid { most }, [_, Code::Number(columns), Code::Number(rows)]) => {
                let sides = 1..=*most;
                let fits = sides.contains(columns) && sides.contains(rows);
                fits || codes == NO_GRID
            }
            (Form::Action(own), [code]) => code == own,
            _ => false,
        }
    }

    /// The code to write for the value that a display reports as `read`.
    pub(super) fn written_code(&self, read: Code) -> Code {
        match self.also_reads.iter().find(|code| code.read == read) {
            Some(code) => code.written.clone(),
            None => read,
        }
    }

    /// Whether a display that reports these codes has taken those that were written.
    pub(super) fn is_equivalent(&self, written: &[Code], reported: &[Code]) -> bool {
        match (&self.form, written, reported) {
            (Form::Named(names), [written], [reported]) => names.are_equivalent(written, reported),
            _ => written == reported,
        }
    }

    /// The value of these codes, exact enough to write back. `None` if they have the wrong shape.
    pub fn decode(&self, codes: &[Code]) -> Option<Value> {
        match (&self.form, codes) {
            (Form::Number(scale), [code, ..]) => scale.number(code).map(Value::Number),
            (Form::Named(names), [code, ..]) => Some(self.named_value(names, code)),
            (Form::Rgb(scale), _) => {
                let levels = codes.iter().map(|code| scale.number(code));
                levels.collect::<Option<Vec<_>>>().map(Value::numbers)
            }
            (Form::Grid { .. }, [Code::Number(0), _, _]) => Some(Value::Switch(false)),
            (Form::Grid { .. }, [_, columns, rows]) => {
                Some(Value::numbers([columns.number()?, rows.number()?]))
            }
            (Form::Count { divisor }, [Code::Number(count)]) => {
                Some(Value::Number(count / divisor))
            }
            (Form::Text | Form::HexText, [Code::Text(text)]) => Some(Value::Name(printable(text))),
            (Form::Flags(flags), _) => Some(raised_flags(flags, codes)),
            (Form::Inputs(names), _) => {
                let inputs = codes.iter().map(|code| name_or_code(names, code));
                Some(Value::List(inputs.collect()))
            }
            _ => None,
        }
    }

    fn named_value(&self, names: &Names, code: &Code) -> Value {
        match (self.kind, names.name(code)) {
            (Kind::Switch, Some("on")) => Value::Switch(true),
            (Kind::Switch, Some("off")) => Value::Switch(false),
            _ => name_or_code(names, code),
        }
    }

    /// A decoded value as scripts see it: a socket's two codes go by one name.
    pub fn plain(&self, value: Value) -> Value {
        if let (Form::Named(names), Value::Name(name)) = (&self.form, &value)
            && let Some(code) = names.code(name)
            && let Some(plain) = names.plain_name(code)
            && plain != name
        {
            return Value::Name(plain.to_owned());
        }
        value
    }

    /// Whether scripts would see two decoded values as the same.
    pub fn is_same_value(&self, first: &Value, second: &Value) -> bool {
        first == second || self.plain(first.clone()) == self.plain(second.clone())
    }

    /// Whether this reading may only mean that the display is in standby.
    pub fn may_be_standby_reading(&self, value: &Value) -> bool {
        let Some(in_standby) = &self.in_standby else {
            return false;
        };
        let items = match value {
            Value::List(items) => items,
            single => slice::from_ref(single),
        };
        items.iter().any(|item| item.to_string() == *in_standby)
    }

    /// Whether a display refuses this setting while its setting `other` has `value`.
    pub fn is_refused_while(&self, other: &str, value: &Value) -> bool {
        let Some((_, blockers)) = self.refused_while.iter().find(|(name, _)| name == other) else {
            return false;
        };
        let value = match value {
            // A tile mode of any size is "on".
            Value::List(_) => "on".to_owned(),
            single => text::fold(&single.to_string()),
        };
        blockers.iter().any(|blocker| text::fold(blocker) == value)
    }
}

/// A code that has no name is given as the display spelt it.
fn name_or_code(names: &Names, code: &Code) -> Value {
    Value::Name(match names.name(code) {
        Some(name) => name.to_owned(),
        None => printable(&code.to_string()),
    })
}

fn raised_flags(flags: &[Flag], codes: &[Code]) -> Value {
    let raised = flags
        .iter()
        .filter(|flag| codes.get(flag.position) == Some(&flag.code));
    Value::List(raised.map(|flag| Value::Name(flag.name.clone())).collect())
}

fn printable(text: &str) -> String {
    text.replace(char::is_control, "").trim().to_owned()
}
