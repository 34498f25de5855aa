//! One simulated display: its state, and what it says to a request.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::behaviour::{Behaviour, Quirk};
use super::panel::{Panel, USUAL_BACKLIGHT, USUAL_GAIN, USUAL_OFFSET};
use crate::protocol::{Command, Form, Kind, Profile, SetId, Setting, Value, catalog};
use crate::site::IncidentKind;
use crate::time::MonoTime;

const CLAMPED_VOLUME: u8 = 80;
const INPUT_LAG: Duration = Duration::from_millis(1500);

pub enum SimReply {
    Ok(Vec<u8>),
    Text(Vec<u8>),
    /// Acknowledged, but not before this moment.
    Withheld(Vec<u8>, MonoTime),
    Refused(RefusalCode),
    Silence,
}

/// The codes that some displays put in an NG.
#[derive(Clone, Copy)]
pub enum RefusalCode {
    Illegal = 1,
    Unsupported = 2,
    Busy = 3,
}

pub struct SimDisplay {
    pub profile: Arc<Profile>,
    pub panel: Panel,
    pub unplugged: bool,
    id: SetId,
    /// When it is, or will be, fully on. `None` is standby.
    on_from: Option<MonoTime>,
    /// By each setting's name: the data of each of its commands.
    registers: HashMap<String, Vec<Vec<u8>>>,
    has_mains: bool,
    /// The input whose source has failed.
    dead_input: Option<Value>,
    /// The code that the input still reads as, and until when.
    lagging_input: Option<(Vec<u8>, MonoTime)>,
}

impl SimDisplay {
    pub fn new(id: SetId, profile: Arc<Profile>, panel: Panel, behaviour: &Behaviour) -> Self {
        let on_from = (!behaviour.starts_in_standby).then_some(MonoTime::default());
        let mut display = Self {
            profile: Arc::clone(&profile),
            panel,
            unplugged: false,
            id,
            on_from,
            registers: HashMap::new(),
            has_mains: true,
            dead_input: None,
            lagging_input: None,
        };
        for setting in profile.settings() {
            display.put(&setting.name, &factory_value(setting, id));
        }
        display
    }

    pub fn is_connected(&self) -> bool {
        self.has_mains && !self.unplugged
    }

    /// If this switches it on, it is ready at `warm_at`. After a loss of mains it comes back in standby.
    pub fn apply(&mut self, kind: IncidentKind, has_ended: bool, warm_at: MonoTime) {
        match kind {
            IncidentKind::RemoteOff => self.on_from = None,
            IncidentKind::RemoteOn => {
                self.on_from = self.on_from.or(self.has_mains.then_some(warm_at))
            }
            IncidentKind::MainsLoss => (self.has_mains, self.on_from) = (has_ended, None),
            IncidentKind::SignalLoss => {
                self.dead_input = self.value(catalog::INPUT).filter(|_| !has_ended)
            }
        }
    }

    fn has_signal(&self) -> bool {
        self.dead_input.is_none() || self.dead_input != self.value(catalog::INPUT)
    }

    pub fn is_on(&self) -> bool {
        self.on_from.is_some()
    }

    pub fn is_ready(&self, now: MonoTime) -> bool {
        self.on_from.is_some_and(|on| on <= now)
    }

    pub fn is_silent(&self, now: MonoTime, behaviour: &Behaviour) -> bool {
        let is_warming = self.is_on() && !self.is_ready(now);
        !self.is_connected()
            || is_warming && (behaviour.has(Quirk::SilentWarmUp) || behaviour.has(Quirk::LateAck))
    }

    /// For replies that hold several settings.
    pub fn code(&self, name: &str) -> Option<u8> {
        self.read(self.profile.setting(name)?, 0)?.first().copied()
    }

    pub fn set_code(&mut self, name: &str, code: u8) {
        self.registers.insert(name.to_owned(), vec![vec![code]]);
    }

    /// What its menu shows, whether or not the profile can read it.
    pub fn value(&self, name: &str) -> Option<Value> {
        let setting = self.profile.setting(name)?;
        let data: Option<Vec<_>> = (0..setting.commands.len())
            .map(|index| self.read(setting, index))
            .collect();
        setting.decode(&data?)
    }

    /// `None` is a dark screen.
    pub fn xyz(&self, percent: u8) -> Option<[f64; 3]> {
        let number = |name| self.value(name).and_then(|value| value.number());
        let three = |name, usual| match self.value(name) {
            Some(Value::List(levels)) => {
                std::array::from_fn(|channel| levels[channel].number().unwrap_or(0))
            }
            _ => [usual; 3],
        };
        let (gains, offsets) = (
            three(catalog::RGB_GAIN, USUAL_GAIN),
            three(catalog::RGB_OFFSET, USUAL_OFFSET),
        );
        let is_lit = self.is_on()
            && self.is_connected()
            && self
                .value(catalog::SCREEN_MUTE)
                .is_none_or(|mute| mute == Value::Switch(false));
        is_lit.then(|| {
            self.panel.xyz(
                number(catalog::BACKLIGHT)
                    .or(number("contrast"))
                    .unwrap_or(USUAL_BACKLIGHT),
                gains,
                offsets,
                percent,
            )
        })
    }

    /// The data asks for a value if, after any prefix, it is `read_mark`.
    pub fn answer(
        &mut self,
        command: Command,
        data: &[u8],
        read_mark: &[u8],
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> SimReply {
        let profile = Arc::clone(&self.profile);
        let body_of = |setting: &Setting| &data[setting.prefix.as_slice().len()..];
        let reads = |setting: &Setting| {
            body_of(setting) == read_mark
                && setting.readable
                && setting.read_command.is_none_or(|read| read == command)
        };
        let setting = profile
            .settings_for(command, data)
            .min_by_key(|setting| !reads(setting) && !setting.takes(body_of(setting)));
        let or_silence = |quirk, reason| {
            if behaviour.has(quirk) {
                SimReply::Silence
            } else {
                SimReply::Refused(reason)
            }
        };
        if self.is_silent(now, behaviour) {
            return SimReply::Silence;
        }
        let Some(setting) = setting else {
            return or_silence(Quirk::SilentUnsupported, RefusalCode::Unsupported);
        };
        let (body, index) = (
            body_of(setting),
            setting.commands.iter().position(|own| *own == command),
        );
        let value = setting.decode(&[body]);

        let wakes = matches!(
            (setting.name.as_str(), &value),
            (catalog::POWER, Some(Value::Switch(true)))
        ) || setting.name == catalog::KEY
            && matches!(&value, Some(Value::Name(key)) if key == "power" || key == "power-on");
        let answers_in_standby = setting.name == catalog::POWER || setting.name == catalog::STATE;
        if !self.is_on() && !wakes && (behaviour.has(Quirk::SilentStandby) || !answers_in_standby) {
            return or_silence(Quirk::SilentStandby, RefusalCode::Busy);
        }
        if self.is_on() && !self.is_ready(now) && setting.name != catalog::POWER {
            return SimReply::Refused(RefusalCode::Busy);
        }
        if reads(setting) {
            return self.reading(setting, index.unwrap_or(0), now, behaviour);
        }
        let Some(index) =
            index.filter(|_| setting.writable && setting.takes(body) && !self.refuses(setting))
        else {
            return SimReply::Refused(RefusalCode::Illegal);
        };
        if setting.name == catalog::INPUT && behaviour.has(Quirk::InputLag) {
            self.lagging_input = self
                .read(setting, index)
                .map(|code| (code, now + INPUT_LAG));
        }
        let echo = data.to_vec();
        match (setting.name.as_str(), value) {
            (catalog::POWER, Some(Value::Switch(on))) => self.switch(on, echo, now, behaviour),
            (catalog::KEY, Some(Value::Name(key))) => self.press(&key, echo, now, behaviour),
            (catalog::RESTART, _) => {
                self.on_from = Some(now + behaviour.warm_up);
                SimReply::Ok(echo)
            }
            (catalog::VOLUME, _) if behaviour.has(Quirk::Clamp) && body[0] > CLAMPED_VOLUME => {
                self.set_code("volume", CLAMPED_VOLUME);
                SimReply::Ok(vec![CLAMPED_VOLUME])
            }
            (name, value) => {
                let register = self.registers.entry(name.to_owned()).or_default();
                register.resize(setting.commands.len(), vec![0]);
                register[index] = body.to_vec();
                match (name, value) {
                    (catalog::KELVIN, _) => {
                        self.put(catalog::COLOR_TEMP, &Value::Name("user".into()))
                    }
                    (catalog::INPUT, Some(input)) if behaviour.has(Quirk::PcInput) => {
                        self.put(name, &Value::Name(format!("{input}-pc")))
                    }
                    _ => {}
                }
                SimReply::Ok(echo)
            }
        }
    }

    fn reading(
        &self,
        setting: &Setting,
        index: usize,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> SimReply {
        let is_input = setting.name == catalog::INPUT;
        let lagging = self
            .lagging_input
            .clone()
            .filter(|(_, until)| is_input && now < *until);
        let Some(mut body) = lagging
            .map(|(code, _)| code)
            .or_else(|| self.read(setting, index))
        else {
            return SimReply::Refused(RefusalCode::Illegal);
        };
        if is_input && behaviour.has(Quirk::PcInput) {
            body = setting
                .also_reads
                .iter()
                .find(|(_, written)| body == [*written])
                .map_or(body, |(read, _)| vec![*read]);
        }
        match setting.kind {
            Kind::Text => SimReply::Text(body),
            _ => SimReply::Ok(
                [
                    setting.prefix.as_slice(),
                    &vec![0; setting.position.unwrap_or(0)],
                    &body,
                ]
                .concat(),
            ),
        }
    }

    fn refuses(&self, setting: &Setting) -> bool {
        let blocks = |(other, _): &(String, _)| {
            self.value(other)
                .is_some_and(|value| setting.is_refused_while(other, &value))
        };
        setting.refused_while.iter().any(blocks)
    }

    pub fn switch(
        &mut self,
        on: bool,
        echo: Vec<u8>,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> SimReply {
        match (on, self.on_from) {
            (false, _) => self.on_from = None,
            (true, Some(_)) if behaviour.has(Quirk::NgWhenOn) => {
                return SimReply::Refused(RefusalCode::Illegal);
            }
            (true, Some(_)) => {}
            (true, None) => {
                self.on_from = Some(now + behaviour.warm_up);
                if self.profile.name == "ctouch" {
                    self.put("remote_lock", &Value::Switch(false));
                }
                if behaviour.has(Quirk::LateAck) {
                    return SimReply::Withheld(echo, now + behaviour.warm_up);
                }
            }
        }
        SimReply::Ok(echo)
    }

    fn press(
        &mut self,
        key: &str,
        echo: Vec<u8>,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> SimReply {
        let volume = self
            .value("volume")
            .and_then(|volume| volume.number())
            .unwrap_or(0);
        match key {
            "power" => return self.switch(!self.is_on(), echo, now, behaviour),
            "power-on" | "power-off" => {
                return self.switch(key == "power-on", echo, now, behaviour);
            }
            "volume-up" => self.put("volume", &Value::Number(volume + 1)),
            "volume-down" => self.put("volume", &Value::Number(volume - 1)),
            "mute" => self.put(
                "mute",
                &Value::Switch(self.value("mute") == Some(Value::Switch(false))),
            ),
            _ => {}
        }
        SimReply::Ok(echo)
    }

    /// Sets a value directly, if the profile has the setting and the setting takes the value.
    pub fn put(&mut self, name: &str, value: &Value) {
        let Some(setting) = self.profile.setting(name) else {
            return;
        };
        let codes = setting.encode(std::slice::from_ref(value), "").ok();
        self.registers
            .extend(codes.map(|codes| (name.to_owned(), codes)));
    }

    fn read(&self, setting: &Setting, index: usize) -> Option<Vec<u8>> {
        let coded = |value: Value| setting.encode(&[value], "").ok()?.pop();
        let body = match (setting.name.as_str(), setting.kind, &setting.form) {
            (catalog::POWER, ..) => coded(Value::Switch(self.is_on()))?,
            (catalog::SIGNAL, ..) => coded(Value::Switch(self.has_signal()))?,
            (catalog::STATE, ..) => {
                let lit = if self.has_signal() {
                    "normal"
                } else {
                    "no-signal"
                };
                let names = if self.is_on() {
                    [lit, "normal"]
                } else {
                    ["off-by-rs232", "standby"]
                };
                names
                    .into_iter()
                    .find_map(|name| coded(Value::Name(name.into())))?
            }
            ("panel_lit", ..) => coded(Value::Switch(self.xyz(100).is_some()))?,
            ("firmware", ..) => b"030201".to_vec(),
            (_, Kind::Text, _) => format!("SIM{:05}", self.id.0).into_bytes(),
            (_, Kind::HexText, _) => b"SIMULATED".to_vec(),
            (_, _, Form::Count { divisor }) => (1200 + self.id.0)
                .saturating_mul(*divisor as u16)
                .to_be_bytes()
                .to_vec(),
            (_, Kind::List, _) => Vec::new(),
            (
                name,
                _,
                Form::Grid {
                    writes_rows_first,
                    reads_rows_first,
                    ..
                },
            ) => {
                let code = *self.registers.get(name)?.first()?.first()?;
                let (on, first, second) = (u8::from(code != 0), code >> 4, code & 0xf);
                if writes_rows_first == reads_rows_first {
                    vec![on, first, second]
                } else {
                    vec![on, second, first]
                }
            }
            (name, ..) => self.registers.get(name)?.get(index)?.clone(),
        };
        Some(body)
    }
}

fn factory_value(setting: &Setting, id: SetId) -> Value {
    match (setting.name.as_str(), &setting.form) {
        (catalog::BACKLIGHT, _) => Value::Number(USUAL_BACKLIGHT),
        ("contrast", _) => Value::Number(70),
        (catalog::RGB_GAIN, Form::Rgb(scale)) if scale.most >= USUAL_GAIN => {
            Value::numbers([USUAL_GAIN; 3])
        }
        (catalog::KELVIN, _) => Value::Number(6500),
        (catalog::TEMP, _) => Value::Number(38 + i64::from(id.0 % 7)),
        (catalog::TILE_ID, _) => Value::Number(1),
        (catalog::VOLUME, _) => Value::Number(20),
        ("lamp_ok" | "osd", _) => Value::Switch(true),
        (_, Form::Number(scale)) => Value::Number(scale.middle()),
        (_, Form::Rgb(scale)) => Value::numbers([scale.middle(); 3]),
        (_, Form::Named(names)) => {
            let usual = ["hdmi1", "off", "16:9", "standard", "normal"]
                .into_iter()
                .find(|name| names.code(name).is_some());
            Value::Name(
                usual
                    .or(names.canonical().next())
                    .unwrap_or_default()
                    .to_owned(),
            )
        }
        _ => Value::Switch(false),
    }
}
