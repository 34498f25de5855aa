//! One setting, as a profile file gives it.

use std::num::NonZeroU16;

use indexmap::IndexMap;
use serde::Deserialize;

use super::catalog::{self, Access, Kind};
use super::code::Code;
use super::commands::CommandKeys;
use super::form::{Flag, Form, Scale};
use super::layout::GridOrder;
use super::names::Names;
use super::setting::{ReadOnlyCode, Setting};
use crate::diagnostic::Problem;
use crate::text;

/// A wall's columns and rows share one byte.
const LONGEST_SIDE: i32 = 15;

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
    pub repeat: Option<bool>,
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
    fn text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Code(code) => format!("{code:#04x}"),
        }
    }
}

impl SettingFile {
    /// The keys that are the wire format's business.
    pub fn command_keys(&self) -> CommandKeys {
        let commands = match &self.commands {
            Some(one_per_colour) => one_per_colour,
            None => self.command.as_slice(),
        };
        let order = |rows_first: bool| {
            if rows_first {
                GridOrder::RowsFirst
            } else {
                GridOrder::ColumnsFirst
            }
        };
        CommandKeys {
            commands: commands.iter().map(CommandText::text).collect(),
            read_command: self.read_command.as_ref().map(CommandText::text),
            prefix: self.prefix,
            position: self.position.map(usize::from),
            written_order: self.rows_first.map(order),
            read_order: self.reads_rows_first.or(self.rows_first).map(order),
            anonymous_ack: self.anonymous_ack,
        }
    }

    /// A setting of the right kind that inherits nothing. Follow this with [`Self::amend`].
    pub fn fresh_setting(&self, name: &str) -> Result<Setting, Problem> {
        let entry = catalog::find(name);
        let kind = match entry {
            Some(entry) => entry.kind,
            None => self.kind_of_new_setting(name)?,
        };
        if self.commands.is_some() && kind != Kind::Rgb {
            return Err(
                Problem::new(format!("{name} has the wrong number of commands")).help(
                    "only rgb_gain and rgb_offset take three `commands`; give it one `command`",
                ),
            );
        }
        let is_unknown_action = entry.is_none() && kind == Kind::Action;
        Ok(Setting {
            name: name.to_owned(),
            description: None,
            kind,
            form: self.blank_form(kind),
            writable: true,
            readable: true,
            in_snapshots: entry.is_some_and(|entry| entry.access == Access::Picture),
            repeatable: name != catalog::KEY && !is_unknown_action,
            also_reads: Vec::new(),
            in_standby: None,
            refused_while: Vec::new(),
            note: None,
        })
    }

    /// For a setting that the catalog lacks.
    fn kind_of_new_setting(&self, name: &str) -> Result<Kind, Problem> {
        let is_word_character = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
        let starts_with_letter = name.starts_with(|c: char| c.is_ascii_lowercase());
        if !starts_with_letter || !name.chars().all(is_word_character) {
            return Err(
                Problem::new(format!("{name:?} cannot be the name of a script function"))
                    .help("use lower-case letters, digits and _, and start with a letter"),
            );
        }

        let mut kinds = Vec::new();
        if self.range.is_some() {
            kinds.push(Kind::Number);
        }
        if !self.values.is_empty() {
            let is_switch = self.values.keys().all(|name| name == "on" || name == "off");
            kinds.push(if is_switch { Kind::Switch } else { Kind::Named });
        }
        if !self.flags.is_empty() {
            kinds.push(Kind::List);
        }
        if self.sends.is_some() {
            kinds.push(Kind::Action);
        }
        match self.kind {
            Some(Reading::Text) => kinds.push(Kind::Text),
            Some(Reading::Count) => kinds.push(Kind::Count),
            Some(Reading::Inputs) => kinds.push(Kind::List),
            None => {}
        }
        match kinds[..] {
            [kind] => Ok(kind),
            _ => Err(
                Problem::new(format!("{name} needs either a range or values"))
                    .help("write range = [0, 100], or values = { off = 0x00, on = 0x01 }"),
            ),
        }
    }

    fn blank_form(&self, kind: Kind) -> Form {
        match kind {
            Kind::Switch | Kind::Named => Form::Named(Names::default()),
            Kind::Number => Form::Number(Scale::PERCENT),
            Kind::Rgb => Form::Rgb(Scale::PERCENT),
            Kind::Grid => Form::Grid {
                most: LONGEST_SIDE.into(),
            },
            Kind::Channel => Form::Channel(Names::default()),
            Kind::Action => Form::Action(Code::Number(1)),
            Kind::Count => Form::Count { divisor: 1 },
            Kind::Text => Form::Text,
            Kind::HexText => Form::HexText,
            Kind::List if self.flags.is_empty() => Form::Inputs(Names::default()),
            Kind::List => Form::Flags(Vec::new()),
        }
    }

    /// Changes what the file mentions, and leaves the rest.
    pub fn amend(&self, setting: &mut Setting) -> Result<(), Problem> {
        self.amend_form(&setting.name, &mut setting.form)?;
        let also_reads = self.read_only_codes(setting)?;
        setting.also_reads.splice(..0, also_reads);

        let access = catalog::find(&setting.name).map(|entry| entry.access);
        let is_only_read = matches!(setting.kind, Kind::Count | Kind::Text | Kind::List)
            || access == Some(Access::ReadOnly);
        let is_only_written = setting.kind == Kind::Action || access == Some(Access::WriteOnly);
        setting.writable = self.write.unwrap_or(setting.writable) && !is_only_read;
        setting.readable = self.read.unwrap_or(setting.readable) && !is_only_written;
        setting.in_snapshots = self.snapshot.unwrap_or(setting.in_snapshots);

        setting.description = self.description.clone().or(setting.description.take());
        setting.in_standby = self.in_standby.clone().or(setting.in_standby.take());
        setting.note = self.note.clone().or(setting.note.take());
        if let Some(refused_while) = &self.refused_while {
            setting.refused_while = Vec::from_iter(refused_while.clone());
        }
        Ok(())
    }

    fn amend_form(&self, name: &str, form: &mut Form) -> Result<(), Problem> {
        let has_scale = self.range.is_some()
            || self.step.is_some()
            || self.unit.is_some()
            || self.offset.is_some();
        let has_values = !self.values.is_empty();
        match form {
            Form::Number(scale) | Form::Rgb(scale) if !has_values => {
                self.amend_scale(name, scale)?
            }
            Form::Named(names) | Form::Channel(names) if !has_scale => {
                self.amend_names(name, names)?
            }
            Form::Grid { most } if !has_values => match self.range {
                None => {}
                Some([1, side @ 1..=LONGEST_SIDE]) => *most = side.into(),
                Some(_) => {
                    let message =
                        format!("the range of {name} must run from 1 to at most {LONGEST_SIDE}");
                    return Err(Problem::new(message));
                }
            },
            _ if has_scale => return Err(Problem::new(format!("{name} takes no range"))),
            _ if has_values => return Err(Problem::new(format!("{name} takes no named values"))),
            Form::Action(code) if let Some(sends) = self.sends => *code = sends.into(),
            Form::Count { divisor } if let Some(new) = self.divisor => *divisor = new.get().into(),
            Form::Flags(flags) => {
                for (name, [position, code]) in &self.flags {
                    flags.push(Flag {
                        name: name.clone(),
                        position: usize::from(*position),
                        code: Code::from(*code),
                    });
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn amend_scale(&self, name: &str, scale: &mut Scale) -> Result<(), Problem> {
        if let Some([least, most]) = self.range {
            scale.least = least.into();
            scale.most = most.into();
        }
        if let Some(step) = self.step {
            scale.step = step.get().into();
        }
        if let Some(unit) = self.unit.or(self.step) {
            scale.unit = unit.get().into();
        }
        if let Some(offset) = self.offset {
            scale.offset = offset.into();
        }

        let is_one_byte = |number| scale.code(number).is_some_and(|code| code.byte().is_some());
        let has_whole_codes = scale.step % scale.unit == 0;
        if is_one_byte(scale.least) && is_one_byte(scale.most) && has_whole_codes {
            return Ok(());
        }
        let help = "write [least, most]; each end, divided by step, plus offset, \
                    must be a whole number from 0 to 255";
        Err(Problem::new(format!("the range of {name} does not fit in one byte")).help(help))
    }

    fn amend_names(&self, setting: &str, names: &mut Names) -> Result<(), Problem> {
        for (name, code) in &self.values {
            names.insert(name, Code::from(*code));
        }
        if names.is_empty() {
            let problem = Problem::new(format!("{setting} has no values"));
            return Err(problem.help("write values = { off = 0x00, on = 0x01 }"));
        }
        Ok(())
    }

    fn read_only_codes(&self, setting: &Setting) -> Result<Vec<ReadOnlyCode>, Problem> {
        let names = match &setting.form {
            Form::Named(names) => names,
            _ => &Names::default(),
        };
        let mut codes = Vec::new();
        for (name, read_codes) in &self.also_reads {
            let Some(written) = names.code(name) else {
                let message = format!("{} has no value {name:?}", setting.name);
                return Err(text::unknown_name(
                    message,
                    name,
                    "values",
                    names.canonical(),
                ));
            };
            for read in read_codes {
                codes.push(ReadOnlyCode {
                    read: Code::from(*read),
                    written: written.clone(),
                });
            }
        }
        Ok(codes)
    }
}
