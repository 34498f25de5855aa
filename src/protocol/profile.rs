//! A display model's dialect, and the requests that it yields.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::address::Address;
use super::catalog;
use super::command::Command;
use super::format::WireFormat;
use super::request::{Action, Framing, Request};
use super::setting::{BadValue, Setting};
use super::value::Value;
use crate::diagnostic::Problem;

pub const DEFAULT_PROFILE: &str = "lg-signage";

/// The names and texts of the profiles in the binary.
pub const BUILT_IN: [(&str, &str); 7] = [
    ("lg-signage", include_str!("profiles/lg-signage.toml")),
    ("lg-monitor", include_str!("profiles/lg-monitor.toml")),
    ("lg-classic", include_str!("profiles/lg-classic.toml")),
    ("lg-tv", include_str!("profiles/lg-tv.toml")),
    ("ctouch", include_str!("profiles/ctouch.toml")),
    ("samsung-mdc", include_str!("profiles/samsung-mdc.toml")),
    ("pjlink", include_str!("profiles/pjlink.toml")),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Profile {
    pub name: String,
    pub format: &'static WireFormat,
    pub max_id: u16,
    pub framing: Framing,
    /// Only the simulator needs this: the codec reads both styles.
    pub replies: ReplyStyle,
    /// Every display answers a broadcast at once, so the replies collide and must be waited out.
    pub answers_broadcast: bool,
    pub silent_in_standby: bool,
    pub reads: bool,
    /// For a link that gives none of its own.
    pub timeout: Duration,
    pub warm_up: Duration,
    /// What to check about the cable when a display is silent.
    pub wiring: Option<String>,
    /// In the catalog's order.
    pub(super) settings: Vec<Arc<Setting>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReplyStyle {
    /// `a 01 OK01x`
    Lg,
    /// `ka 01 01 OK`
    Echo,
}

impl Profile {
    pub fn settings(&self) -> impl Iterator<Item = &Arc<Setting>> {
        self.settings.iter()
    }

    pub fn setting(&self, name: &str) -> Option<&Arc<Setting>> {
        self.settings().find(|setting| setting.name == name)
    }

    pub fn readable(&self, name: &str) -> Option<&Arc<Setting>> {
        self.setting(name).filter(|setting| setting.readable)
    }

    /// The setting that writes these values: `color_temp` has another command for kelvin.
    pub fn writable(&self, name: &str, values: &[Value]) -> Option<&Arc<Setting>> {
        let in_kelvin = name == catalog::COLOR_TEMP && matches!(values, [Value::Number(_)]);
        let kelvin = self.setting(catalog::KELVIN).filter(|_| in_kelvin);
        kelvin
            .or_else(|| self.setting(name))
            .filter(|setting| setting.writable)
    }

    /// The reading that tells whether the input has a signal.
    pub fn signal_setting(&self) -> Option<&Arc<Setting>> {
        self.readable(catalog::SIGNAL)
            .or_else(|| self.readable(catalog::STATE))
    }

    pub fn set_ids(&self) -> RangeInclusive<u16> {
        *self.format.ids.start()..=self.max_id
    }

    /// `owner` names the display in messages.
    pub fn write_requests(
        &self,
        address: Address,
        setting: &Arc<Setting>,
        values: &[Value],
        owner: &str,
    ) -> Result<Vec<Request>, BadValue> {
        let request = |(command, data): (&Command, _)| {
            self.request(address, *command, Action::Write(data), Some(setting))
        };
        let requests: Vec<_> = setting
            .commands
            .iter()
            .zip(setting.encode(values, owner)?)
            .map(request)
            .collect();
        if address == Address::All && !self.can_broadcast(&requests) {
            let problem = Problem::new(format!("{} cannot be broadcast to {owner}", setting.name));
            return Err(BadValue {
                index: 0,
                problem: problem.help("name the displays"),
            });
        }
        Ok(requests)
    }

    pub fn can_broadcast(&self, requests: &[Request]) -> bool {
        requests.iter().all(self.format.can_broadcast)
    }

    /// None unless the profile marks it readable: some commands take a read for a write.
    pub fn read_requests(&self, address: Address, setting: &Arc<Setting>) -> Vec<Request> {
        let request =
            |command: &Command| self.request(address, *command, Action::Read, Some(setting));
        setting
            .commands
            .iter()
            .filter(|_| setting.readable)
            .map(request)
            .collect()
    }

    pub fn probe(&self, address: Address) -> Request {
        let power = self.setting(catalog::POWER);
        let command = power.and_then(|power| power.commands.first().copied());
        self.request(
            address,
            command.unwrap_or(self.format.power_command),
            Action::Probe,
            power,
        )
    }

    pub fn raw_request(
        &self,
        address: Address,
        command: &str,
        data: &str,
    ) -> Result<Request, BadValue> {
        let command = (self.format.parse_command)(command)
            .map_err(|problem| BadValue { index: 0, problem })?;
        let (data, is_read) =
            (self.format.parse_data)(data).map_err(|problem| BadValue { index: 1, problem })?;
        let setting = self.settings_for(command, &data).next();
        Ok(self.request(address, command, Action::Raw { data, is_read }, setting))
    }

    /// Those that have this command, and whose prefix the data has.
    pub fn settings_for<'a>(
        &'a self,
        command: Command,
        data: &[u8],
    ) -> impl Iterator<Item = &'a Arc<Setting>> {
        self.settings().filter(move |setting| {
            let has_command =
                setting.commands.contains(&command) || setting.read_command == Some(command);
            has_command && data.starts_with(setting.prefix.as_slice())
        })
    }

    fn request(
        &self,
        address: Address,
        command: Command,
        action: Action,
        setting: Option<&Arc<Setting>>,
    ) -> Request {
        Request {
            address,
            command,
            action,
            setting: setting.cloned(),
            framing: self.framing,
            step: 0,
            companion: None,
        }
    }
}
