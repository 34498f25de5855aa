//! One setting, as a profile file gives it.

use std::num::NonZeroU16;

use indexmap::IndexMap;
use serde::Deserialize;

use super::catalog::{self, Access, Kind};
use super::command::Command;
use super::format::WireFormat;
use super::named_values::Names;
use super::setting::{Form, Scale, Setting};
use crate::diagnostic::Problem;
use crate::text;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SettingFile {
    description: Option<String>,
    command: Option<CommandText>,
    commands: Option<[CommandText; 3]>,
    kind: Option<Reading>,
    range: Option<[i32; 2]>,
    step: Option<NonZeroU16>,
    unit: Option<NonZeroU16>,
    offset: Option<i32>,
    divisor: Option<NonZeroU16>,
    #[serde(default)]
    values: IndexMap<String, u8>,
    #[serde(default)]
    also_reads: IndexMap<String, Vec<u8>>,
    #[serde(default)]
    flags: IndexMap<String, [u8; 2]>,
    sends: Option<u8>,
    read: Option<bool>,
    write: Option<bool>,
    snapshot: Option<bool>,
    repeat: Option<bool>,
    read_command: Option<CommandText>,
    prefix: Option<u8>,
    position: Option<u8>,
    rows_first: Option<bool>,
    reads_rows_first: Option<bool>,
    anonymous_ack: Option<bool>,
    in_standby: Option<String>,
    refused_while: Option<IndexMap<String, Vec<String>>>,
    note: Option<String>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = r#"a command is text, such as "kf", or a number, such as 0x12"#
)]
enum CommandText {
    Text(String),
    Code(u8),
}

/// For a setting that is only read, and that the catalog lacks.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Reading {
    Text,
    Count,
    Inputs,
}

impl CommandText {
    fn parse(&self, format: &WireFormat) -> Result<Command, Problem> {
        match self {
            Self::Text(text) => (format.parse_command)(text),
            Self::Code(code) => (format.parse_command)(&format!("{code:#04x}")),
        }
    }
}

impl SettingFile {
    /// Naming a command starts a setting afresh. Otherwise the inherited one is amended.
    pub fn into_setting(
        self,
        name: &str,
        inherited: Option<Setting>,
        format: &WireFormat,
    ) -> Result<Setting, Problem> {
        let commands = self
            .commands
            .as_ref()
            .map_or(self.command.as_slice(), |commands| commands);
        let commands: Vec<_> = commands
            .iter()
            .map(|text| text.parse(format))
            .collect::<Result<_, _>>()?;
        let no_command = || {
            let help = format!(r#"add one, such as command = "{}""#, format.power_command);
            Problem::new(format!("{name} has no command")).help(help)
        };
        let old = if commands.is_empty() {
            inherited.ok_or_else(no_command)?
        } else {
            self.fresh(name, commands)?
        };
        let (form, access) = (
            self.form(name, old.form)?,
            catalog::find(name).map(|entry| entry.access),
        );
        let is_reading = matches!(old.kind, Kind::Count | Kind::Text | Kind::List)
            || access == Some(Access::ReadOnly);
        let is_action = old.kind == Kind::Action || access == Some(Access::WriteOnly);
        let mut setting = Setting {
            also_reads: [self.also_reads(name, &form)?, old.also_reads].concat(),
            form,
            description: self.description.or(old.description),
            writable: self.write.unwrap_or(old.writable) && !is_reading,
            readable: self.read.unwrap_or(old.readable) && !is_action,
            in_snapshots: self.snapshot.unwrap_or(old.in_snapshots),
            repeatable: self.repeat.unwrap_or(old.repeatable),
            read_command: self
                .read_command
                .map(|text| text.parse(format))
                .transpose()?
                .or(old.read_command),
            prefix: self.prefix.or(old.prefix),
            position: self.position.map(usize::from).or(old.position),
            anonymous_ack: self.anonymous_ack.unwrap_or(old.anonymous_ack),
            in_standby: self.in_standby.or(old.in_standby),
            refused_while: self.refused_while.map_or(old.refused_while, Vec::from_iter),
            note: self.note.or(old.note),
            ..old
        };
        (format.make_safe)(&mut setting);
        setting.repeatable = self.repeat.unwrap_or(setting.repeatable);
        Ok(setting)
    }

    fn fresh(&self, name: &str, commands: Vec<Command>) -> Result<Setting, Problem> {
        let entry = catalog::find(name);
        let kind = entry.map_or_else(|| self.new_kind(name), |entry| Ok(entry.kind))?;
        if kind != Kind::Rgb && commands.len() == 3 {
            return Err(
                Problem::new(format!("{name} has the wrong number of commands")).help(
                    "only rgb_gain and rgb_offset take three `commands`; give it one `command`",
                ),
            );
        }
        let percent = Scale {
            least: 0,
            most: 100,
            step: 1,
            unit: 1,
            offset: 0,
        };
        let form = match kind {
            Kind::Switch | Kind::Named => Form::Named(Names::default()),
            Kind::Number => Form::Number(percent),
            Kind::Rgb => Form::Rgb(percent),
            Kind::Grid => Form::Grid {
                most: 15,
                writes_rows_first: false,
                reads_rows_first: false,
            },
            Kind::Channel => Form::Channel(Names::default()),
            Kind::Action => Form::Action(1),
            Kind::Count => Form::Count { divisor: 1 },
            Kind::Text => Form::Text,
            Kind::HexText => Form::HexText,
            Kind::List if self.flags.is_empty() => Form::Inputs(Names::default()),
            Kind::List => Form::Flags(Vec::new()),
        };
        Ok(Setting {
            name: name.to_owned(),
            description: None,
            kind,
            form,
            commands,
            writable: true,
            readable: true,
            in_snapshots: entry.is_some_and(|entry| entry.access == Access::Picture),
            repeatable: name != catalog::KEY && (entry.is_some() || kind != Kind::Action),
            read_command: None,
            prefix: None,
            anonymous_ack: false,
            position: None,
            also_reads: Vec::new(),
            in_standby: None,
            refused_while: Vec::new(),
            note: None,
        })
    }

    /// The kind of a setting that the catalog lacks.
    fn new_kind(&self, name: &str) -> Result<Kind, Problem> {
        let is_word = name.starts_with(|c: char| c.is_ascii_lowercase())
            && name
                .chars()
                .all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_');
        if !is_word {
            return Err(
                Problem::new(format!("{name:?} cannot be the name of a script function"))
                    .help("use lower-case letters, digits and _, and start with a letter"),
            );
        }
        let is_switch = self.values.keys().all(|name| name == "on" || name == "off");
        let kinds = [
            self.range.map(|_| Kind::Number),
            (!self.values.is_empty()).then_some(if is_switch { Kind::Switch } else { Kind::Named }),
            (!self.flags.is_empty()).then_some(Kind::List),
            self.sends.map(|_| Kind::Action),
            self.kind.map(|reading| match reading {
                Reading::Text => Kind::Text,
                Reading::Count => Kind::Count,
                Reading::Inputs => Kind::List,
            }),
        ];
        match kinds.into_iter().flatten().collect::<Vec<_>>()[..] {
            [kind] => Ok(kind),
            _ => Err(
                Problem::new(format!("{name} needs either a range or values"))
                    .help("write range = [0, 100], or values = { off = 0x00, on = 0x01 }"),
            ),
        }
    }

    fn form(&self, name: &str, mut form: Form) -> Result<Form, Problem> {
        let has_scale = self.range.is_some()
            || self.step.is_some()
            || self.unit.is_some()
            || self.offset.is_some();
        let whole = |number: Option<NonZeroU16>| number.map(|number| i64::from(number.get()));
        match &mut form {
            Form::Number(scale) | Form::Rgb(scale) if self.values.is_empty() => {
                [scale.least, scale.most] = self
                    .range
                    .map_or([scale.least, scale.most], |range| range.map(i64::from));
                scale.step = whole(self.step).unwrap_or(scale.step);
                scale.unit = whole(self.unit.or(self.step)).unwrap_or(scale.unit);
                scale.offset = self.offset.map_or(scale.offset, i64::from);
                if scale.code(scale.least).is_none()
                    || scale.code(scale.most).is_none()
                    || scale.step % scale.unit != 0
                {
                    return Err(Problem::new(format!("the range of {name} does not fit in one byte")).help(
                        "write [least, most]; each end, divided by step, plus offset, must be a whole number from 0 to 255",
                    ));
                }
            }
            Form::Named(names) | Form::Channel(names) if !has_scale => {
                self.values
                    .iter()
                    .for_each(|(name, code)| names.insert(name, *code));
                if names.is_empty() {
                    let problem = Problem::new(format!("{name} has no values"));
                    return Err(problem.help("write values = { off = 0x00, on = 0x01 }"));
                }
            }
            Form::Grid {
                most,
                writes_rows_first,
                reads_rows_first,
            } if self.values.is_empty() => {
                *writes_rows_first = self.rows_first.unwrap_or(*writes_rows_first);
                *reads_rows_first = self
                    .reads_rows_first
                    .or(self.rows_first)
                    .unwrap_or(*reads_rows_first);
                *most = match self.range {
                    None => *most,
                    Some([1, sides @ 1..=15]) => sides as u8,
                    Some(_) => {
                        return Err(Problem::new(format!(
                            "the range of {name} must run from 1 to at most 15"
                        )));
                    }
                };
            }
            _ if has_scale => return Err(Problem::new(format!("{name} takes no range"))),
            _ if !self.values.is_empty() => {
                return Err(Problem::new(format!("{name} takes no named values")));
            }
            Form::Action(code) => *code = self.sends.unwrap_or(*code),
            Form::Count { divisor } => *divisor = whole(self.divisor).unwrap_or(*divisor),
            Form::Flags(flags) => flags.extend(self.flags.clone()),
            _ => {}
        }
        Ok(form)
    }

    fn also_reads(&self, setting: &str, form: &Form) -> Result<Vec<(u8, u8)>, Problem> {
        let none = Names::default();
        let names = if let Form::Named(names) = form {
            names
        } else {
            &none
        };
        let mut pairs = Vec::new();
        for (name, codes) in &self.also_reads {
            let unknown = || {
                text::unknown_name(
                    format!("{setting} has no value {name:?}"),
                    name,
                    "values",
                    names.canonical(),
                )
            };
            let written = names.code(name).ok_or_else(unknown)?;
            pairs.extend(codes.iter().map(|read| (*read, written)));
        }
        Ok(pairs)
    }
}
