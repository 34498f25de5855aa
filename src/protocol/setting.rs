//! One setting of one profile: its values to bytes, and back.

use super::bytes::{hex_bytes, hex_text};
use super::catalog::{self, Kind};
use super::command::Command;
use super::named_values::Names;
use super::value::Value;
use crate::diagnostic::Problem;
use crate::text;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setting {
    pub name: String,
    pub description: Option<String>,
    pub kind: Kind,
    pub form: Form,
    /// One command, or one each for red, green and blue.
    pub commands: Vec<Command>,
    pub writable: bool,
    pub readable: bool,
    pub in_snapshots: bool,
    /// Sending it twice does no more than sending it once.
    pub repeatable: bool,
    pub read_command: Option<Command>,
    /// A byte that goes before the data, in the request and in the reply.
    pub prefix: Option<u8>,
    pub anonymous_ack: bool,
    /// Other settings' values under which the display refuses this one.
    pub refused_while: Vec<(String, Vec<String>)>,
    /// Why a display might refuse it, for the error message.
    pub note: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Form {
    Number(Scale),
    Named(Names),
    Rgb(Scale),
    Grid { most: u8, reads_rows_first: bool },
    Channel(Names),
    Action,
    Count,
    Text,
    HexText,
}

/// A menu's number goes on the wire as `number / step + offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scale {
    pub least: i64,
    pub most: i64,
    pub step: i64,
    pub offset: i64,
}

impl Scale {
    pub fn code(self, number: i64) -> Option<u8> {
        let fits = (self.least..=self.most).contains(&number) && number % self.step == 0;
        fits.then(|| u8::try_from(number / self.step + self.offset).ok())?
    }

    pub fn middle(self) -> i64 {
        self.least + ((self.most - self.least) / self.step + 1) / 2 * self.step
    }

    fn number(self, code: u8) -> i64 {
        (i64::from(code) - self.offset) * self.step
    }
}

/// A value that a setting does not take.
#[derive(Debug, PartialEq, Eq)]
pub struct BadValue {
    /// Which of the values it was.
    pub index: usize,
    pub problem: Problem,
}

impl Setting {
    /// The name that scripts know it by.
    pub fn function_name(&self) -> &str {
        if self.name == catalog::KELVIN { catalog::COLOR_TEMP } else { &self.name }
    }

    /// The data for each of its commands. `owner` names the display in messages.
    pub fn encode(&self, values: &[Value], owner: &str) -> Result<Vec<Vec<u8>>, BadValue> {
        // What a read gave as one array, its write takes back.
        if let ([Value::List(items)], Form::Rgb(_) | Form::Grid { .. } | Form::Channel(_)) = (values, &self.form) {
            return self.encode(items, owner).map_err(|bad| BadValue { index: 0, ..bad });
        }
        let at = |index| move |problem| BadValue { index, problem };
        match (&self.form, values) {
            (Form::Number(scale), [value]) => Ok(vec![vec![self.number(*scale, value, owner).map_err(at(0))?]]),
            (Form::Named(names), [value]) => Ok(vec![vec![self.named(names, value, owner).map_err(at(0))?]]),
            (Form::Rgb(scale), [_, _, _]) => {
                let channel = |(index, value)| Ok(vec![self.number(*scale, value, owner).map_err(at(index))?]);
                values.iter().enumerate().map(channel).collect()
            }
            (Form::Grid { .. }, [Value::Switch(false)]) => Ok(vec![vec![0]]),
            (Form::Grid { .. }, [Value::Name(name)]) if text::same_name(name, "off") => Ok(vec![vec![0]]),
            (Form::Grid { most, .. }, [columns, rows]) => {
                let columns = side(columns, *most, "columns", owner).map_err(at(0))?;
                Ok(vec![vec![columns << 4 | side(rows, *most, "rows", owner).map_err(at(1))?]])
            }
            (Form::Channel(kinds), [channel, kind]) => {
                let number = channel.number().and_then(|number| u16::try_from(number).ok()).filter(|n| *n <= 9999);
                let problem =
                    || Problem::new(format!("a channel is a number from 0 to 9999, not {}", channel.quoted()));
                let [high, low] = number.ok_or_else(problem).map_err(at(0))?.to_be_bytes();
                Ok(vec![vec![high, low, self.named(kinds, kind, owner).map_err(at(1))?]])
            }
            (Form::Action, []) => Ok(vec![vec![1]]),
            _ => Err(at(0)(Problem::new(format!("{} takes {}", self.name, self.choices())))),
        }
    }

    fn number(&self, scale: Scale, value: &Value, owner: &str) -> Result<u8, Problem> {
        let percentage = || value.percentage().filter(|_| (scale.least, scale.most) == (0, 100));
        value.number().or_else(percentage).and_then(|number| scale.code(number)).ok_or_else(|| {
            let name = self.function_name();
            let problem = Problem::new(format!("{name} cannot be {} on {owner}", value.quoted()));
            match value {
                Value::Name(text) if text.trim().parse::<i64>().is_ok() => {
                    problem.hint("write the number without quotes")
                }
                _ => problem.hint(format!("use {}", self.choices())),
            }
        })
    }

    fn named(&self, names: &Names, value: &Value, owner: &str) -> Result<u8, Problem> {
        // A read gives an unknown code as hex text, and a write takes what a read gives.
        let as_code = || match value {
            Value::Name(text) if self.readable && self.kind == Kind::Named => match hex_bytes(text)?[..] {
                [code] if code != 0xff => Some(code),
                _ => None,
            },
            _ => None,
        };
        let as_switch = || match text::fold(&value.to_string()).as_str() {
            "true" | "yes" | "wahr" | "vrai" | "verdadero" | "vero" | "waar" => names.code("on"),
            "false" | "no" | "falsch" | "faux" | "falso" | "onwaar" => names.code("off"),
            _ => None,
        };
        names.code_of(value).or_else(as_switch).or_else(as_code).ok_or_else(|| {
            let (name, shown) = (&self.name, value.quoted());
            if self.kind == Kind::Switch {
                return Problem::new(format!("{name} cannot be {shown} on {owner}"))
                    .hint(format!("use {}", self.choices()));
            }
            let noun = match self.kind {
                Kind::Channel => "kind of channel".to_owned(),
                _ => name.replace('_', " "),
            };
            let article = if noun.starts_with(['a', 'e', 'i', 'o', 'u']) { "an" } else { "a" };
            let message = format!("{shown} is not {article} {noun} of {owner}");
            text::unknown_name(message, &value.to_string(), "choices", names.canonical())
        })
    }

    /// Whether a display would take these bytes as a write.
    pub fn takes(&self, data: &[u8]) -> bool {
        match (&self.form, data) {
            (Form::Number(scale) | Form::Rgb(scale), [code]) => scale.code(scale.number(*code)).is_some(),
            (Form::Named(names), [code]) | (Form::Channel(names), [_, _, code]) => names.name(*code).is_some(),
            (Form::Grid { most, .. }, [code]) => {
                *code == 0 || [code >> 4, code & 0xf].iter().all(|side| (1..=*most).contains(side))
            }
            (Form::Action, [code]) => *code == 1,
            _ => false,
        }
    }

    /// What it takes, in words.
    pub fn choices(&self) -> String {
        let range = |Scale { least, most, step, .. }: &Scale| match step {
            1 => format!("{least} to {most}"),
            _ => format!("{least} to {most} in steps of {step}"),
        };
        let names = |names: &Names| names.canonical().collect::<Vec<_>>().join(", ");
        match &self.form {
            Form::Number(scale) => range(scale),
            Form::Named(known) if self.kind == Kind::Switch => known.canonical().collect::<Vec<_>>().join(" or "),
            Form::Named(known) => names(known),
            Form::Rgb(scale) => format!("red, green and blue, each {}", range(scale)),
            Form::Grid { most, .. } => format!("columns and rows, each 1 to {most}, or off"),
            Form::Channel(kinds) => format!("a channel and its kind: {}", names(kinds)),
            Form::Action | Form::Count | Form::Text | Form::HexText => "no value".to_owned(),
        }
    }

    /// Whether a display that reports one has taken the other. One socket can have two codes.
    pub(super) fn is_equivalent(&self, written: &[u8], reported: &[u8]) -> bool {
        match (&self.form, written, reported) {
            (Form::Named(names), [written], [reported]) => names.equivalents(*written).contains(reported),
            _ => written == reported,
        }
    }

    /// The value in the replies' data, one for each command, exact enough to write back.
    pub fn decode(&self, data: &[impl AsRef<[u8]>]) -> Option<Value> {
        let first = data.first()?.as_ref();
        Some(match &self.form {
            Form::Number(scale) => Value::Number(scale.number(*first.first()?)),
            Form::Named(names) => match (names.name(*first.first()?), self.kind) {
                (Some(name @ ("on" | "off")), Kind::Switch) => Value::Switch(name == "on"),
                (Some(name), _) => Value::Name(name.to_owned()),
                (None, _) => Value::Name(hex_text(first, "")),
            },
            Form::Rgb(scale) => {
                let channels = data.iter().map(|data| Some(Value::Number(scale.number(*data.as_ref().first()?))));
                Value::List(channels.collect::<Option<_>>()?)
            }
            Form::Grid { reads_rows_first, .. } => match *first {
                [0, _, _] => Value::Switch(false),
                [_, rows, columns] if *reads_rows_first => Value::numbers([columns.into(), rows.into()]),
                [_, columns, rows] => Value::numbers([columns.into(), rows.into()]),
                _ => return None,
            },
            Form::Count => Value::Number(i64::from_str_radix(&hex_text(first, ""), 16).ok()?),
            Form::Text | Form::HexText => {
                let printable = first.iter().filter(|byte| matches!(byte, b' '..=b'~'));
                Value::Name(printable.copied().map(char::from).collect::<String>().trim().to_owned())
            }
            Form::Channel(_) | Form::Action => return None,
        })
    }

    /// A decoded value as scripts see it: a socket's two codes under one name.
    pub fn plain(&self, value: Value) -> Value {
        let plain = match (&self.form, &value) {
            (Form::Named(names), Value::Name(name)) => names.code(name).and_then(|code| names.plain_name(code)),
            _ => None,
        };
        plain.map_or(value, |name| Value::Name(name.to_owned()))
    }

    /// What a read gives once this name has been written.
    pub fn as_read(&self, value: &Value) -> Option<Value> {
        let code = self.encode(std::slice::from_ref(value), "").ok()?.pop()?;
        Some(self.plain(self.decode(&[code])?))
    }

    /// Whether a display refuses this setting while its setting `other` has `value`.
    pub fn is_refused_while(&self, other: &str, value: &Value) -> bool {
        let blocks = |blocker: &String| text::fold(blocker) == text::fold(&value.to_string());
        self.refused_while.iter().any(|(name, blockers)| name == other && blockers.iter().any(blocks))
    }
}

fn side(value: &Value, most: u8, what: &str, owner: &str) -> Result<u8, Problem> {
    let count = value.number().and_then(|number| u8::try_from(number).ok());
    count.filter(|count| (1..=most).contains(count)).ok_or_else(|| {
        Problem::new(format!("{owner} cannot tile {} {what}", value.quoted()))
            .hint(format!("use at least 1 and at most {most} {what}"))
    })
}
