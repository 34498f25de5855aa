//! What one model of display can do, and the requests that make it do so.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::address::Address;
use super::catalog;
use super::dialect::Dialect;
use super::encoding::BadValue;
use super::format::Format;
use super::request::Request;
use super::setting::Setting;
use super::value::Value;
use crate::diagnostic::Problem;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Profile {
    pub name: String,
    pub dialect: Dialect,
    pub max_id: u16,
    /// Every display answers a broadcast at once, so the replies collide and must be waited out.
    pub answers_broadcast: bool,
    pub silent_in_standby: bool,
    /// False for a model that cannot be asked for any value.
    pub reads: bool,
    /// The timeout for a link that gives none of its own.
    pub timeout: Duration,
    pub warm_up: Duration,
    /// What to check about the cable when a display is silent.
    pub wiring: Option<String>,
    /// In the catalog's order.
    pub(super) settings: Vec<Arc<Setting>>,
}

impl Profile {
    pub fn format(&self) -> Format {
        self.dialect.format()
    }

    pub fn settings(&self) -> impl Iterator<Item = &Arc<Setting>> {
        self.settings.iter()
    }

    pub fn setting(&self, name: &str) -> Option<&Arc<Setting>> {
        self.settings().find(|setting| setting.name == name)
    }

    pub fn readable(&self, name: &str) -> Option<&Arc<Setting>> {
        self.setting(name).filter(|setting| setting.readable)
    }

    /// The setting that writes these values: `color_temp` has another setting for kelvin.
    pub fn writable(&self, name: &str, values: &[Value]) -> Option<&Arc<Setting>> {
        let is_in_kelvin = name == catalog::COLOR_TEMP && matches!(values, [Value::Number(_)]);
        let setting = if is_in_kelvin {
            self.setting(catalog::KELVIN).or(self.setting(name))
        } else {
            self.setting(name)
        };
        setting.filter(|setting| setting.writable)
    }

    /// The reading that tells whether the input has a signal.
    pub fn signal_setting(&self) -> Option<&Arc<Setting>> {
        self.readable(catalog::SIGNAL)
            .or_else(|| self.readable(catalog::STATE))
    }

    pub fn set_ids(&self) -> RangeInclusive<u16> {
        *self.format().ids().start()..=self.max_id
    }

    /// `owner` names the display in messages.
    pub fn write_requests(
        &self,
        address: Address,
        setting: &Arc<Setting>,
        values: &[Value],
        owner: &dyn Display,
    ) -> Result<Vec<Request>, BadValue> {
        let codes = setting.encode(values, owner)?;
        let requests = self.dialect.encoder().write(address, setting, &codes);
        if address == Address::All && !requests.iter().all(Request::can_be_broadcast) {
            let problem = Problem::new(format!("{} cannot be broadcast to {owner}", setting.name));
            return Err(BadValue::at(0)(problem.help("name the displays")));
        }
        Ok(requests)
    }

    /// Gives the requests that read a setting. There are none unless the profile marks it readable,
    /// since some commands would treat a read as a write.
    pub fn read_requests(&self, address: Address, setting: &Arc<Setting>) -> Vec<Request> {
        if !setting.readable {
            return Vec::new();
        }
        self.dialect.encoder().read(address, setting)
    }

    /// A harmless request that any display of this model answers, if only with a refusal.
    pub fn probe(&self, address: Address) -> Request {
        let power = self.setting(catalog::POWER);
        self.dialect.encoder().probe(address, power)
    }

    pub fn raw_request(
        &self,
        address: Address,
        command: &str,
        data: &str,
    ) -> Result<Request, BadValue> {
        self.dialect
            .encoder()
            .raw(address, command, data, &self.settings)
    }
}
