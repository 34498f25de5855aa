//! Makes requests in Samsung's format from a profile's commands.

use std::sync::Arc;

use super::command::Command;
use super::message::MdcMessage;
use super::wall::WallStep;
use crate::diagnostic::Problem;
use crate::protocol::address::Address;
use crate::protocol::bytes::spaced_hex_bytes;
use crate::protocol::catalog::{self, Kind};
use crate::protocol::code::Code;
use crate::protocol::commands::{CommandKeys, CommandTable, Commands};
use crate::protocol::encoder::{Encoder, raw_read, raw_write, setting_named};
use crate::protocol::encoding::BadValue;
use crate::protocol::layout::Layout;
use crate::protocol::message::Message;
use crate::protocol::request::{Action, Request};
use crate::protocol::setting::Setting;

const MOST_DATA: usize = 250;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MdcDialect {
    pub commands: CommandTable<Command>,
}

impl Encoder for MdcDialect {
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
            let message = match first_wall_step(setting, &part.bytes) {
                Some(step) => MdcMessage::for_wall(step, entry.layout),
                None => MdcMessage::new(part.command, part.bytes, entry.layout),
            };
            requests.push(Request {
                address,
                action: Action::Write(part.codes),
                setting: Some(Arc::clone(setting)),
                message: Arc::new(Message::Mdc(message)),
            });
        }
        requests
    }

    fn read(&self, address: Address, setting: &Arc<Setting>) -> Vec<Request> {
        let Some(entry) = self.commands.get(&setting.name) else {
            return Vec::new();
        };
        let mut requests = Vec::new();
        for command in entry.reads() {
            let message = match setting.kind {
                Kind::Grid => MdcMessage::for_wall(WallStep::ReadDivision, entry.layout),
                _ => MdcMessage::new(command, Vec::new(), entry.layout),
            };
            requests.push(Request {
                address,
                action: Action::Read,
                setting: Some(Arc::clone(setting)),
                message: Arc::new(Message::Mdc(message)),
            });
        }
        requests
    }

    fn probe(&self, address: Address, power: Option<&Arc<Setting>>) -> Request {
        let entry = self.commands.get(catalog::POWER);
        let command = entry.map_or(Command::POWER, Commands::first);
        let layout = entry.map(|entry| entry.layout).unwrap_or_default();
        Request {
            address,
            action: Action::Probe,
            setting: power.cloned(),
            message: Arc::new(Message::Mdc(MdcMessage::new(command, Vec::new(), layout))),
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
        let data = parse_data(data).map_err(BadValue::at(1))?;
        let entry = self.commands.matching(command, &data).next();
        let setting = entry.and_then(|entry| setting_named(settings, &entry.setting));
        let known = setting.as_deref().zip(entry);
        let action = if data.is_empty() {
            raw_read(known, command)
        } else {
            raw_write(known, &data)
        };
        Ok(Request {
            address,
            action,
            setting,
            message: Arc::new(Message::Mdc(MdcMessage::new(
                command,
                data,
                Layout::default(),
            ))),
        })
    }
}

/// `None` for a write that has nothing to do with walls.
fn first_wall_step(setting: &Setting, bytes: &[u8]) -> Option<WallStep> {
    match (setting.name.as_str(), bytes) {
        (catalog::TILE_MODE, [0]) => Some(WallStep::SwitchOff),
        (catalog::TILE_MODE, &[division]) => Some(WallStep::SwitchOn {
            division,
            place: None,
        }),
        (catalog::TILE_ID, &[place]) => Some(WallStep::CheckPlace { place }),
        _ => None,
    }
}

fn parse_data(text: &str) -> Result<Vec<u8>, Problem> {
    match spaced_hex_bytes(text) {
        Some(bytes) if bytes.len() <= MOST_DATA => Ok(bytes),
        _ => Err(Problem::new(format!("{text:?} is not a command's data"))
            .help(r#"write hex bytes with spaces between, such as "22 03", or "" to read"#)),
    }
}
