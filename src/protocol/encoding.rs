//! Turns the values that a script gives into a setting's codes, or says what is wrong with them.

use std::fmt::Display;
use std::slice;

use super::bytes::hex_bytes;
use super::catalog::Kind;
use super::code::Code;
use super::form::{Form, NO_GRID, Scale, grid};
use super::names::Names;
use super::setting::Setting;
use super::value::Value;
use crate::diagnostic::Problem;
use crate::text;

const HIGHEST_CHANNEL: i64 = 9999;

/// A value that a setting does not take.
#[derive(Debug, PartialEq, Eq)]
pub struct BadValue {
    /// Which of the values it was.
    pub index: usize,
    pub problem: Problem,
}

impl BadValue {
    /// For `map_err`: blames the value at this index.
    pub(super) fn at(index: usize) -> impl Fn(Problem) -> Self {
        move |problem| Self { index, problem }
    }
}

impl Setting {
    /// `owner` names the display in messages.
    pub fn encode(&self, values: &[Value], owner: &dyn Display) -> Result<Vec<Code>, BadValue> {
        let at = BadValue::at;
        match (&self.form, values) {
            // A read gives these values as one array, so a write takes that array too.
            (Form::Rgb(_) | Form::Grid { .. } | Form::Channel(_), [Value::List(items)]) => {
                self.encode(items, owner).map_err(|bad| at(0)(bad.problem))
            }
            (Form::Number(scale), [value]) => {
                Ok(vec![self.number_code(*scale, value, owner).map_err(at(0))?])
            }
            (Form::Named(names), [value]) => {
                Ok(vec![self.named_code(names, value, owner).map_err(at(0))?])
            }
            (Form::Rgb(scale), [red, green, blue]) => Ok(vec![
                self.number_code(*scale, red, owner).map_err(at(0))?,
                self.number_code(*scale, green, owner).map_err(at(1))?,
                self.number_code(*scale, blue, owner).map_err(at(2))?,
            ]),
            (Form::Grid { .. }, [value]) if is_off(value) => Ok(NO_GRID.into()),
            (Form::Grid { most }, [columns, rows]) => {
                let columns = wall_side(columns, *most, "columns", owner).map_err(at(0))?;
                let rows = wall_side(rows, *most, "rows", owner).map_err(at(1))?;
                Ok(grid(columns, rows).into())
            }
            (Form::Channel(kinds), [channel, kind]) => Ok(vec![
                channel_code(channel).map_err(at(0))?,
                self.named_code(kinds, kind, owner).map_err(at(1))?,
            ]),
            (Form::Action(code), []) => Ok(vec![code.clone()]),
            _ => {
                let message = format!("{} takes {}", self.name, self.choices());
                Err(at(0)(Problem::new(message)))
            }
        }
    }

    /// As [`Self::encode`] for one value, but gives `None` in place of an error.
    pub fn codes_for(&self, value: &Value) -> Option<Vec<Code>> {
        self.encode(slice::from_ref(value), &"").ok()
    }

    /// What a read gives once this value has been written.
    pub fn as_read(&self, value: &Value) -> Option<Value> {
        let exact = self.decode(&self.codes_for(value)?)?;
        Some(self.plain(exact))
    }

    fn number_code(
        &self,
        scale: Scale,
        value: &Value,
        owner: &dyn Display,
    ) -> Result<Code, Problem> {
        let takes_percentages = scale.least == 0 && scale.most == 100;
        let number = match value {
            Value::Name(_) if takes_percentages => value.percentage(),
            _ => value.number(),
        };
        if let Some(code) = number.and_then(|number| scale.code(number)) {
            return Ok(code);
        }

        let name = self.function_name();
        let problem = Problem::new(format!("{name} cannot be {} on {owner}", value.quoted()));
        let is_quoted_number =
            matches!(value, Value::Name(text) if text.trim().parse::<i64>().is_ok());
        if is_quoted_number {
            Err(problem.hint("write the number without quotes"))
        } else {
            Err(problem.hint(format!("use {}", self.choices())))
        }
    }

    fn named_code(
        &self,
        names: &Names,
        value: &Value,
        owner: &dyn Display,
    ) -> Result<Code, Problem> {
        let named = names
            .code_of(value)
            .or_else(|| names.code(spreadsheet_switch(value)?));
        named
            .cloned()
            .or_else(|| self.code_in_hex(value))
            .ok_or_else(|| self.unknown_name(names, value, owner))
    }

    /// A read gives an unknown code as hex text, and a write takes what a read gives.
    fn code_in_hex(&self, value: &Value) -> Option<Code> {
        let Value::Name(text) = value else {
            return None;
        };
        if !self.readable || self.kind != Kind::Named {
            return None;
        }
        match hex_bytes(text)?[..] {
            // To many displays, ff is a question or "not in use", so it is never written.
            [byte] if byte != 0xff => Some(self.written_code(byte.into())),
            _ => None,
        }
    }

    fn unknown_name(&self, names: &Names, value: &Value, owner: &dyn Display) -> Problem {
        let shown = value.quoted();
        let noun = match self.kind {
            Kind::Switch => {
                let message = format!("{} cannot be {shown} on {owner}", self.name);
                return Problem::new(message).hint(format!("use {}", self.choices()));
            }
            Kind::Channel => "kind of channel".to_owned(),
            _ => self.name.replace('_', " "),
        };
        let starts_with_vowel = noun.starts_with(['a', 'e', 'i', 'o', 'u']);
        let article = if starts_with_vowel { "an" } else { "a" };
        let message = format!("{shown} is not {article} {noun} of {owner}");
        text::unknown_name(message, &value.to_string(), "choices", names.canonical())
    }
}

fn is_off(value: &Value) -> bool {
    match value {
        Value::Switch(on) => !on,
        Value::Name(name) => text::same_name(name, "off"),
        _ => false,
    }
}

/// "on" or "off", for the words that spreadsheets in several languages have for true and false.
fn spreadsheet_switch(value: &Value) -> Option<&'static str> {
    match text::fold(&value.to_string()).as_str() {
        "true" | "yes" | "wahr" | "vrai" | "verdadero" | "vero" | "waar" => Some("on"),
        "false" | "no" | "falsch" | "faux" | "falso" | "onwaar" => Some("off"),
        _ => None,
    }
}

fn channel_code(channel: &Value) -> Result<Code, Problem> {
    match channel {
        Value::Number(number @ 0..=HIGHEST_CHANNEL) => Ok(Code::Number(*number)),
        other => Err(Problem::new(format!(
            "a channel is a number from 0 to {HIGHEST_CHANNEL}, not {}",
            other.quoted()
        ))),
    }
}

/// `what` is "columns" or "rows".
fn wall_side(value: &Value, most: i64, what: &str, owner: &dyn Display) -> Result<i64, Problem> {
    match value {
        Value::Number(count) if (1..=most).contains(count) => Ok(*count),
        _ => Err(
            Problem::new(format!("{owner} cannot tile {} {what}", value.quoted()))
                .hint(format!("use at least 1 and at most {most} {what}")),
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn setting(kind: Kind, form: Form) -> Setting {
        Setting {
            name: "scene".to_owned(),
            description: None,
            kind,
            form,
            writable: true,
            readable: true,
            in_snapshots: false,
            repeatable: true,
            also_reads: Vec::new(),
            in_standby: None,
            refused_while: Vec::new(),
            note: None,
        }
    }

    #[test]
    fn a_code_may_be_wider_than_a_byte() {
        let scale = Scale {
            least: -8000,
            most: 70_000,
            ..Scale::PERCENT
        };
        let level = setting(Kind::Number, Form::Number(scale));
        for number in [-8000, 256, 70_000] {
            let codes = level.codes_for(&Value::Number(number)).unwrap();
            assert_eq!(codes, [Code::Number(number)]);
            assert!(level.takes(&codes));
            assert_eq!(level.decode(&codes), Some(Value::Number(number)));
        }
        assert_eq!(level.codes_for(&Value::Number(70_001)), None);
    }

    #[test]
    fn a_code_may_be_text() {
        let word = |word: &str| Code::Text(word.to_owned());
        let name = |name: &str| Value::Name(name.to_owned());
        let mut names = Names::default();
        names.insert("night", word("NGT"));
        let scene = setting(Kind::Named, Form::Named(names));

        assert_eq!(scene.codes_for(&name("Night")).unwrap(), [word("NGT")]);
        assert_eq!(scene.decode(&[word("NGT")]), Some(name("night")));
        assert_eq!(scene.decode(&[word("DAY")]), Some(name("DAY")));
        assert!(scene.takes(&[word("NGT")]));
        assert!(!scene.takes(&[word("DAY")]));
    }
}
