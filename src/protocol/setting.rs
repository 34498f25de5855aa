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
    /// Where its value is in a reply that holds several.
    pub position: Option<usize>,
    /// Codes that are only ever read, each with the code that it stands for.
    pub also_reads: Vec<(u8, u8)>,
    /// What a display in standby may report, whatever the truth.
    pub in_standby: Option<String>,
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
    Grid {
        most: u8,
        writes_rows_first: bool,
        reads_rows_first: bool,
    },
    Channel(Names),
    /// With the code that it sends.
    Action(u8),
    Count {
        divisor: i64,
    },
    Text,
    HexText,
    /// Each name applies if the reply has that code at that position.
    Flags(Vec<(String, [u8; 2])>),
    /// The reply is codes of the profile's inputs.
    Inputs(Names),
}

/// A menu's number goes on the wire as `number / unit + offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scale {
    pub least: i64,
    pub most: i64,
    pub step: i64,
    pub unit: i64,
    pub offset: i64,
}

impl Scale {
    pub fn code(self, number: i64) -> Option<u8> {
        let fits = (self.least..=self.most).contains(&number) && number % self.step == 0;
        fits.then(|| u8::try_from(number / self.unit + self.offset).ok())?
    }

    pub fn middle(self) -> i64 {
        self.least + ((self.most - self.least) / self.step + 1) / 2 * self.step
    }

    fn number(self, code: u8) -> i64 {
        (i64::from(code) - self.offset) * self.unit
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
        if self.name == catalog::KELVIN {
            catalog::COLOR_TEMP
        } else {
            &self.name
        }
    }

    /// The data for each of its commands. `owner` names the display in messages.
    pub fn encode(&self, values: &[Value], owner: &str) -> Result<Vec<Vec<u8>>, BadValue> {
        // What a read gave as one array, its write takes back.
        if let ([Value::List(items)], Form::Rgb(_) | Form::Grid { .. } | Form::Channel(_)) =
            (values, &self.form)
        {
            return self
                .encode(items, owner)
                .map_err(|bad| BadValue { index: 0, ..bad });
        }
        let at = |index| move |problem| BadValue { index, problem };
        match (&self.form, values) {
            (Form::Number(scale), [value]) => Ok(vec![vec![
                self.number(*scale, value, owner).map_err(at(0))?,
            ]]),
            (Form::Named(names), [value]) => {
                Ok(vec![vec![self.named(names, value, owner).map_err(at(0))?]])
            }
            (Form::Rgb(scale), [_, _, _]) => {
                let channel = |(index, value)| self.number(*scale, value, owner).map_err(at(index));
                let codes: Vec<u8> = values
                    .iter()
                    .enumerate()
                    .map(channel)
                    .collect::<Result<_, _>>()?;
                Ok(codes.chunks(self.length()).map(Vec::from).collect())
            }
            (Form::Grid { .. }, [Value::Switch(false)]) => Ok(vec![vec![0]]),
            (Form::Grid { .. }, [Value::Name(name)]) if text::same_name(name, "off") => {
                Ok(vec![vec![0]])
            }
            (
                Form::Grid {
                    most,
                    writes_rows_first,
                    ..
                },
                [columns, rows],
            ) => {
                let columns = side(columns, *most, "columns", owner).map_err(at(0))?;
                let code = columns << 4 | side(rows, *most, "rows", owner).map_err(at(1))?;
                Ok(vec![vec![if *writes_rows_first {
                    code.rotate_left(4)
                } else {
                    code
                }]])
            }
            (Form::Channel(kinds), [channel, kind]) => {
                let number = channel
                    .number()
                    .and_then(|number| u16::try_from(number).ok())
                    .filter(|n| *n <= 9999);
                let problem = || {
                    Problem::new(format!(
                        "a channel is a number from 0 to 9999, not {}",
                        channel.quoted()
                    ))
                };
                let [high, low] = number.ok_or_else(problem).map_err(at(0))?.to_be_bytes();
                Ok(vec![vec![
                    high,
                    low,
                    self.named(kinds, kind, owner).map_err(at(1))?,
                ]])
            }
            (Form::Action(code), []) => Ok(vec![vec![*code]]),
            _ => Err(at(0)(Problem::new(format!(
                "{} takes {}",
                self.name,
                self.choices()
            )))),
        }
    }

    fn number(&self, scale: Scale, value: &Value, owner: &str) -> Result<u8, Problem> {
        let percentage = || {
            value
                .percentage()
                .filter(|_| (scale.least, scale.most) == (0, 100))
        };
        value
            .number()
            .or_else(percentage)
            .and_then(|number| scale.code(number))
            .ok_or_else(|| {
                let name = self.function_name();
                let problem =
                    Problem::new(format!("{name} cannot be {} on {owner}", value.quoted()));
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
            Value::Name(text) if self.readable && self.kind == Kind::Named => {
                match hex_bytes(text)?[..] {
                    [code] if code != 0xff => Some(self.standing_for(code)),
                    _ => None,
                }
            }
            _ => None,
        };
        let as_switch = || match text::fold(&value.to_string()).as_str() {
            "true" | "yes" | "wahr" | "vrai" | "verdadero" | "vero" | "waar" => names.code("on"),
            "false" | "no" | "falsch" | "faux" | "falso" | "onwaar" => names.code("off"),
            _ => None,
        };
        names
            .code_of(value)
            .or_else(as_switch)
            .or_else(as_code)
            .ok_or_else(|| {
                let (name, shown) = (&self.name, value.quoted());
                if self.kind == Kind::Switch {
                    return Problem::new(format!("{name} cannot be {shown} on {owner}"))
                        .hint(format!("use {}", self.choices()));
                }
                let noun = match self.kind {
                    Kind::Channel => "kind of channel".to_owned(),
                    _ => name.replace('_', " "),
                };
                let article = if noun.starts_with(['a', 'e', 'i', 'o', 'u']) {
                    "an"
                } else {
                    "a"
                };
                let message = format!("{shown} is not {article} {noun} of {owner}");
                text::unknown_name(message, &value.to_string(), "choices", names.canonical())
            })
    }

    /// Of the value that one of its commands carries.
    fn length(&self) -> usize {
        if matches!(
            (&self.form, &self.commands[..]),
            (Form::Rgb(_), [_]) | (Form::Channel(_), _)
        ) {
            3
        } else {
            1
        }
    }

    fn standing_for(&self, code: u8) -> u8 {
        self.also_reads
            .iter()
            .find(|(read, _)| *read == code)
            .map_or(code, |(_, written)| *written)
    }

    /// Its own part of a reply's values, as [`Setting::decode`] takes it. `None` if they are too few.
    pub(super) fn own_part(&self, values: &[u8]) -> Option<Vec<u8>> {
        let values = values.get(self.position.unwrap_or(0)..)?;
        match self.form {
            Form::Named(_) => Some(vec![self.standing_for(*values.first()?)]),
            Form::Number(_) | Form::Rgb(_) | Form::Channel(_) | Form::Action(_) => {
                values.get(..self.length()).map(Vec::from)
            }
            _ => Some(values.to_vec()),
        }
    }

    /// Whether a display would take these bytes as a write.
    pub fn takes(&self, data: &[u8]) -> bool {
        match (&self.form, data) {
            (Form::Number(scale) | Form::Rgb(scale), codes) => {
                codes.len() == self.length()
                    && codes
                        .iter()
                        .all(|code| scale.code(scale.number(*code)).is_some())
            }
            (Form::Named(names), [code]) | (Form::Channel(names), [_, _, code]) => {
                names.name(*code).is_some()
            }
            (Form::Grid { most, .. }, [code]) => {
                *code == 0
                    || [code >> 4, code & 0xf]
                        .iter()
                        .all(|side| (1..=*most).contains(side))
            }
            (Form::Action(own), [code]) => code == own,
            _ => false,
        }
    }

    /// What it takes, in words.
    pub fn choices(&self) -> String {
        let range = |Scale {
                         least, most, step, ..
                     }: &Scale| match step {
            1 => format!("{least} to {most}"),
            _ => format!("{least} to {most} in steps of {step}"),
        };
        let names = |names: &Names| names.canonical().collect::<Vec<_>>().join(", ");
        match &self.form {
            Form::Number(scale) => range(scale),
            Form::Named(known) if self.kind == Kind::Switch => {
                known.canonical().collect::<Vec<_>>().join(" or ")
            }
            Form::Named(known) => names(known),
            Form::Rgb(scale) => format!("red, green and blue, each {}", range(scale)),
            Form::Grid { most, .. } => format!("columns and rows, each 1 to {most}, or off"),
            Form::Channel(kinds) => format!("a channel and its kind: {}", names(kinds)),
            _ => "no value".to_owned(),
        }
    }

    /// Whether a display that reports one has taken the other. One socket can have two codes.
    pub(super) fn is_equivalent(&self, written: &[u8], reported: &[u8]) -> bool {
        match (&self.form, written, reported) {
            (Form::Named(names), [written], [reported]) => {
                names.equivalents(*written).contains(reported)
            }
            _ => written == reported,
        }
    }

    /// The value in the replies' data, one for each command, exact enough to write back.
    pub fn decode(&self, data: &[impl AsRef<[u8]>]) -> Option<Value> {
        let first = data.first()?.as_ref();
        Some(match &self.form {
            Form::Number(scale) => Value::Number(scale.number(*first.first()?)),
            // It is no code of one byte, so it is given as the display spelt it.
            Form::Named(_) if first.len() > 1 && first.is_ascii() => Value::Name(printable(first)),
            Form::Named(names) => match (names.name(*first.first()?), self.kind) {
                (Some(name @ ("on" | "off")), Kind::Switch) => Value::Switch(name == "on"),
                (Some(name), _) => Value::Name(name.to_owned()),
                (None, _) => Value::Name(hex_text(first, "")),
            },
            Form::Rgb(scale) => Value::numbers(
                data.iter()
                    .flat_map(AsRef::as_ref)
                    .map(|code| scale.number(*code)),
            ),
            Form::Grid {
                reads_rows_first, ..
            } => match *first {
                [0, _, _] => Value::Switch(false),
                [_, rows, columns] if *reads_rows_first => {
                    Value::numbers([columns.into(), rows.into()])
                }
                [_, columns, rows] => Value::numbers([columns.into(), rows.into()]),
                _ => return None,
            },
            Form::Count { divisor } => {
                Value::Number(i64::from_str_radix(&hex_text(first, ""), 16).ok()? / divisor)
            }
            Form::Text | Form::HexText => Value::Name(printable(first)),
            Form::Flags(flags) => {
                let raised = flags.iter().filter(|(_, [position, code])| {
                    first.get(usize::from(*position)) == Some(code)
                });
                Value::List(raised.map(|(name, _)| Value::Name(name.clone())).collect())
            }
            Form::Inputs(names) => {
                let name = |code: &u8| {
                    Value::Name(
                        names
                            .name(*code)
                            .map_or_else(|| hex_text(&[*code], ""), str::to_owned),
                    )
                };
                Value::List(first.iter().map(name).collect())
            }
            Form::Channel(_) | Form::Action(_) => return None,
        })
    }

    /// A decoded value as scripts see it: a socket's two codes under one name.
    pub fn plain(&self, value: Value) -> Value {
        let plain = match (&self.form, &value) {
            (Form::Named(names), Value::Name(name)) => {
                names.code(name).and_then(|code| names.plain_name(code))
            }
            _ => None,
        };
        plain.map_or(value, |name| Value::Name(name.to_owned()))
    }

    /// What a read gives once this name has been written.
    pub fn as_read(&self, value: &Value) -> Option<Value> {
        let code = self.encode(std::slice::from_ref(value), "").ok()?.pop()?;
        Some(self.plain(self.decode(&[code])?))
    }

    /// Whether a display in standby may give this reading, whatever the truth.
    pub fn may_be_of_standby(&self, value: &Value) -> bool {
        let items = if let Value::List(items) = value {
            items
        } else {
            std::slice::from_ref(value)
        };
        self.in_standby
            .as_ref()
            .is_some_and(|usual| items.iter().any(|item| item.to_string() == *usual))
    }

    /// Whether a display refuses this setting while its setting `other` has `value`.
    pub fn is_refused_while(&self, other: &str, value: &Value) -> bool {
        // A tile mode of any size is "on".
        let value = if let Value::List(_) = value {
            "on".to_owned()
        } else {
            value.to_string()
        };
        let blocks = |blocker: &String| text::fold(blocker) == text::fold(&value);
        self.refused_while
            .iter()
            .any(|(name, blockers)| name == other && blockers.iter().any(blocks))
    }
}

fn printable(bytes: &[u8]) -> String {
    let text: String = bytes
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().chars())
        .filter(|c| !c.is_control())
        .collect();
    text.trim().to_owned()
}

fn side(value: &Value, most: u8, what: &str, owner: &str) -> Result<u8, Problem> {
    let count = value.number().and_then(|number| u8::try_from(number).ok());
    count
        .filter(|count| (1..=most).contains(count))
        .ok_or_else(|| {
            Problem::new(format!("{owner} cannot tile {} {what}", value.quoted()))
                .hint(format!("use at least 1 and at most {most} {what}"))
        })
}
