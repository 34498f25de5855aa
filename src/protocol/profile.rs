//! A display model's dialect, and the requests that it yields.

use std::sync::Arc;

use serde::Deserialize;

use super::catalog;
use super::frame::{hex_bytes, hex_text};
use super::{BadValue, Command, Expect, Form, Request, SetId, Setting, Shape, Value};
use crate::diagnostic::Problem;

pub const DEFAULT_PROFILE: &str = "lg-signage";

/// The names and texts of the profiles in the binary.
pub const BUILT_IN: [(&str, &str); 5] = [
    ("lg-signage", include_str!("profiles/lg-signage.toml")),
    ("lg-monitor", include_str!("profiles/lg-monitor.toml")),
    ("lg-classic", include_str!("profiles/lg-classic.toml")),
    ("lg-tv", include_str!("profiles/lg-tv.toml")),
    ("ctouch", include_str!("profiles/ctouch.toml")),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Profile {
    pub name: String,
    pub max_id: u16,
    pub decimal_ids: bool,
    pub terminator: &'static str,
    pub replies: ReplyStyle,
    /// Every set answers Set ID 0 at once, so the replies collide and must be waited out.
    pub answers_broadcast: bool,
    pub silent_in_standby: bool,
    pub reads: bool,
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
        kelvin.or_else(|| self.setting(name)).filter(|setting| setting.writable)
    }

    pub fn write_requests(
        &self,
        id: SetId,
        setting: &Setting,
        values: &[Value],
        owner: &str,
    ) -> Result<Vec<Request>, BadValue> {
        let request = |(command, data): (&Command, Vec<u8>)| {
            let framed = |data: &[u8], separator| hex_text(&[setting.prefix.as_slice(), data].concat(), separator);
            let echoes = match (&setting.form, &data[..]) {
                (Form::Named(names), [code]) => {
                    names.equivalents(*code).iter().map(|code| framed(&[*code], "")).collect()
                }
                _ => vec![framed(&data, "")],
            };
            let request = self.request(*command, id, framed(&data, " "), Expect::Echo(echoes));
            Request { anonymous_ack: setting.anonymous_ack, ..request }
        };
        Ok(setting.commands.iter().zip(setting.encode(values, owner)?).map(request).collect())
    }

    /// None unless the profile marks it readable: to some commands, `ff` is an order.
    pub fn read_requests(&self, id: SetId, setting: &Setting) -> Vec<Request> {
        let data = hex_text(&[setting.prefix.as_slice(), &[0xff]].concat(), " ");
        let request = |command: &Command| {
            let command = setting.read_command.unwrap_or(*command);
            self.request(command, id, data.clone(), Expect::Reading(setting.reading_shape()))
        };
        setting.commands.iter().filter(|_| setting.readable).map(request).collect()
    }

    /// Asks for the power state. Any reply shows that the set is there, even where nothing is readable.
    pub fn probe(&self, id: SetId) -> Request {
        let power = self.setting(catalog::POWER).and_then(|power| power.commands.first().copied());
        self.request(power.unwrap_or(Command(*b"ka")), id, "ff".into(), Expect::Reading(Shape::Text))
    }

    pub fn raw_request(&self, id: SetId, command: Command, data: &str) -> Result<Request, Problem> {
        let byte = |word: &str| hex_bytes(&format!("{word:0>2}")).filter(|bytes| bytes.len() == 1);
        let bytes: Option<Vec<_>> = data.split_whitespace().map(byte).collect();
        let bytes = bytes.filter(|bytes| (1..=32).contains(&bytes.len())).ok_or_else(|| {
            Problem::new(format!("{data:?} is not a command's data"))
                .help(r#"write hex bytes with spaces between: "0a" or "02 ff""#)
        })?;
        let data = hex_text(&bytes.concat(), " ");
        let expect = if data.ends_with("ff") { Expect::Reading(Shape::Text) } else { Expect::Anything };
        let anonymous_ack = self.settings().any(|setting| setting.anonymous_ack && setting.commands.contains(&command));
        Ok(Request { anonymous_ack, ..self.request(command, id, data, expect) })
    }

    fn request(&self, command: Command, id: SetId, data: String, expect: Expect) -> Request {
        Request { command, address: self.address(id), data, terminator: self.terminator, expect, anonymous_ack: false }
    }

    /// The number whose hex digits spell the Set ID on the wire.
    pub fn address(&self, SetId(id): SetId) -> u16 {
        if self.decimal_ids { u16::from_str_radix(&id.to_string(), 16).unwrap_or(u16::MAX) } else { id }
    }
}
