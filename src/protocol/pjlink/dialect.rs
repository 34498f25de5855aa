//! Makes requests in PJLink's format from a profile's commands.

use std::sync::Arc;

use super::command::Command;
use super::message::PjlinkMessage;
use crate::diagnostic::Problem;
use crate::protocol::address::Address;
use crate::protocol::catalog;
use crate::protocol::code::Code;
use crate::protocol::commands::{CommandKeys, CommandTable, Commands};
use crate::protocol::encoder::{Encoder, raw_read, setting_named};
use crate::protocol::encoding::BadValue;
use crate::protocol::layout::Layout;
use crate::protocol::message::Message;
use crate::protocol::request::{Action, Request};
use crate::protocol::setting::Setting;
use crate::text;

const LONGEST_PARAMETER: usize = 128;
const READ: &str = "?";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PjlinkDialect {
    pub commands: CommandTable<Command>,
}

impl Encoder for PjlinkDialect {
    fn amend(&mut self, setting: &str, keys: &CommandKeys) -> Result<(), Problem> {
        self.commands.amend(setting, keys)
    }

    fn remove(&mut self, setting: &str) {
        self.commands.remove(setting);
    }

    fn write(&self, address: Address, setting: &Arc<Setting>, codes: &[Code]) -> Vec<Request> {
        let Some(entry) = self.commands.get(&setting.name) else {
            return Vec::new();
        };
        let mut requests = Vec::new();
        for part in entry.writes(setting, codes) {
            let command = match part.bytes[..] {
                [input] if part.command == Command::INPUT && needs_class_2(input) => {
                    part.command.in_class_2()
                }
                _ => part.command,
            };
            // A code's hex digits are the value's characters, so input `31` is 0x31.
            let parameter: String = part.bytes.iter().map(|code| format!("{code:X}")).collect();
            requests.push(Request {
                address,
                action: Action::Write(part.codes),
                setting: Some(Arc::clone(setting)),
                message: Arc::new(Message::Pjlink(PjlinkMessage::new(
                    command,
                    parameter,
                    entry.layout,
                ))),
            });
        }
        requests
    }

    fn read(&self, address: Address, setting: &Arc<Setting>) -> Vec<Request> {
        let Some(entry) = self.commands.get(&setting.name) else {
            return Vec::new();
        };
        let request = |command| Request {
            address,
            action: Action::Read,
            setting: Some(Arc::clone(setting)),
            message: Arc::new(Message::Pjlink(PjlinkMessage::new(
                command,
                READ,
                entry.layout,
            ))),
        };
        entry.reads().map(request).collect()
    }

    fn probe(&self, address: Address, power: Option<&Arc<Setting>>) -> Request {
        let entry = self.commands.get(catalog::POWER);
        let command = entry.map_or(Command::POWER, Commands::first);
        let layout = entry.map(|entry| entry.layout).unwrap_or_default();
        Request {
            address,
            action: Action::Probe,
            setting: power.cloned(),
            message: Arc::new(Message::Pjlink(PjlinkMessage::new(command, READ, layout))),
        }
    }

    fn raw(
        &self,
        address: Address,
        command: &str,
        data: &str,
        settings: &[Arc<Setting>],
    ) -> Result<Request, BadValue> {
        let command: Command = command.parse().map_err(BadValue::at(0))?;
        check_parameter(data).map_err(BadValue::at(1))?;
        let entry = self.commands.matching(command, data.as_bytes()).next();
        let setting = entry.and_then(|entry| setting_named(settings, &entry.setting));
        let action = if data.starts_with(READ) {
            raw_read(setting.as_deref().zip(entry), command)
        } else {
            Action::RawWrite(Some(vec![Code::Text(data.to_owned())]))
        };
        Ok(Request {
            address,
            action,
            setting,
            message: Arc::new(Message::Pjlink(PjlinkMessage::new(
                command,
                data,
                Layout::default(),
            ))),
        })
    }
}

/// Class 1 has no internal inputs, and no inputs that are numbered with a letter.
fn needs_class_2(input: u8) -> bool {
    let kind = input >> 4;
    let number = input & 0xf;
    kind > 5 || number > 9
}

fn check_parameter(text: &str) -> Result<(), Problem> {
    let has_right_length = (1..=LONGEST_PARAMETER).contains(&text.len());
    if has_right_length && !text.contains(char::is_control) {
        return Ok(());
    }
    let message = format!("{:?} is not a command's data", text::shorten(text, 60));
    let help = format!(
        r#"write "?" to read, or a value of at most {LONGEST_PARAMETER} bytes on one line"#
    );
    Err(Problem::new(message).help(help))
}
