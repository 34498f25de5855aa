//! Makes requests in LG's format from a profile's commands.

use std::sync::Arc;

use serde::Deserialize;

use super::command::Command;
use super::framing::Framing;
use super::message::{LgMessage, READ};
use crate::diagnostic::Problem;
use crate::protocol::address::Address;
use crate::protocol::bytes::spaced_hex_bytes;
use crate::protocol::catalog::{self, Kind};
use crate::protocol::code::Code;
use crate::protocol::commands::{CommandKeys, CommandTable, Commands};
use crate::protocol::encoder::{Encoder, raw_read, raw_write, setting_named};
use crate::protocol::encoding::BadValue;
use crate::protocol::message::Message;
use crate::protocol::request::{Action, Request};
use crate::protocol::setting::Setting;

const MOST_DATA: usize = 32;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LgDialect {
    pub commands: CommandTable<Command>,
    pub framing: Framing,
    /// Only the simulator needs this: the codec reads both styles.
    pub replies: ReplyStyle,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReplyStyle {
    /// `a 01 OK01x`
    #[default]
    Lg,
    /// `ka 01 01 OK`
    Echo,
}

impl LgDialect {
    /// `entry` is the profile's entry for the command, if it has one.
    fn message(
        &self,
        command: Command,
        data: Vec<u8>,
        entry: Option<&Commands<Command>>,
    ) -> LgMessage {
        LgMessage {
            command,
            data,
            framing: self.framing,
            layout: entry.map(|entry| entry.layout).unwrap_or_default(),
            has_anonymous_ack: entry.is_some_and(|entry| entry.anonymous_ack),
        }
    }
}

impl Encoder for LgDialect {
    fn amend(&mut self, setting: &str, keys: &CommandKeys) -> Result<(), Problem> {
        self.commands.amend(setting, keys)
    }

    fn remove(&mut self, setting: &str) {
        self.commands.remove(setting);
    }

    /// Stops reads that would act as writes: `dd ff` makes a 15x15 wall, and `mc ff` is a service
    /// key. It also stops keys from being repeated.
    fn make_safe(&self, setting: &mut Setting) {
        let Some(entry) = self.commands.get(&setting.name) else {
            return;
        };
        let is_key = entry.usual == [Command::KEY];
        let takes_ff_as_value = is_key || setting.kind == Kind::Grid;
        if takes_ff_as_value && entry.read.is_none() {
            setting.readable = false;
        }
        if is_key {
            setting.repeatable = false;
        }
    }

    fn write(&self, address: Address, setting: &Arc<Setting>, codes: &[Code]) -> Vec<Request> {
        let Some(entry) = self.commands.get(&setting.name) else {
            return Vec::new();
        };
        let mut requests = Vec::new();
        for part in entry.writes(setting, codes) {
            let data = [entry.prefix(), &part.bytes].concat();
            requests.push(Request {
                address,
                action: Action::Write(part.codes),
                setting: Some(Arc::clone(setting)),
                message: Arc::new(Message::Lg(self.message(part.command, data, Some(entry)))),
            });
        }
        requests
    }

    fn read(&self, address: Address, setting: &Arc<Setting>) -> Vec<Request> {
        let Some(entry) = self.commands.get(&setting.name) else {
            return Vec::new();
        };
        let mut requests = Vec::with_capacity(1);
        for command in entry.reads() {
            let data = entry.prefix().iter().copied().chain([READ]).collect();
            let mut message = self.message(command, data, Some(entry));
            message.has_anonymous_ack = false;
            requests.push(Request {
                address,
                action: Action::Read,
                setting: Some(Arc::clone(setting)),
                message: Arc::new(Message::Lg(message)),
            });
        }
        requests
    }

    fn probe(&self, address: Address, power: Option<&Arc<Setting>>) -> Request {
        let entry = self.commands.get(catalog::POWER);
        let command = entry.map_or(Command::POWER, Commands::first);
        Request {
            address,
            action: Action::Probe,
            setting: power.cloned(),
            message: Arc::new(Message::Lg(self.message(command, vec![READ], entry))),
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
        let action = if data.ends_with(&[READ]) {
            raw_read(known, command)
        } else {
            raw_write(known, &data)
        };
        Ok(Request {
            address,
            action,
            setting,
            message: Arc::new(Message::Lg(self.message(command, data, entry))),
        })
    }
}

fn parse_data(text: &str) -> Result<Vec<u8>, Problem> {
    match spaced_hex_bytes(text) {
        Some(bytes) if (1..=MOST_DATA).contains(&bytes.len()) => Ok(bytes),
        _ => Err(Problem::new(format!("{text:?} is not a command's data"))
            .help(r#"write hex bytes with spaces between: "0a" or "02 ff""#)),
    }
}
