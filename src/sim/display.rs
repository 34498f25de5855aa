//! One simulated display: its state, and what it says to a request.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::behaviour::{Behaviour, Quirk};
use super::panel::{Panel, USUAL_BACKLIGHT, USUAL_GAIN, USUAL_OFFSET};
use crate::protocol::{Command, Form, Kind, Profile, SetId, Setting, Value, catalog, hex_text};
use crate::site::IncidentKind;
use crate::time::MonoTime;

const CLAMPED_VOLUME: u8 = 80;
const INPUT_LAG: Duration = Duration::from_millis(1500);

pub enum SimReply {
    Ok(String),
    /// Acknowledged, but not before this moment.
    Withheld(String, MonoTime),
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
    registers: HashMap<Command, u8>,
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
            IncidentKind::RemoteOn => self.on_from = self.on_from.or(self.has_mains.then_some(warm_at)),
            IncidentKind::MainsLoss => (self.has_mains, self.on_from) = (has_ended, None),
            IncidentKind::SignalLoss => self.dead_input = self.value(catalog::INPUT).filter(|_| !has_ended),
        }
    }

    fn has_signal(&self) -> bool {
        self.dead_input.is_none() || self.dead_input != self.value(catalog::INPUT)
    }

    pub fn is_on(&self) -> bool {
        self.on_from.is_some()
    }

    /// What its menu shows, whether or not the profile can read it.
    pub fn value(&self, name: &str) -> Option<Value> {
        let setting = self.profile.setting(name)?;
        let data: Option<Vec<_>> = setting.commands.iter().map(|command| self.read(setting, *command)).collect();
        setting.decode(&data?)
    }

    /// `None` is a dark screen.
    pub fn xyz(&self, percent: u8) -> Option<[f64; 3]> {
        let number = |name| self.value(name).and_then(|value| value.number());
        let three = |name, usual| match self.value(name) {
            Some(Value::List(levels)) => std::array::from_fn(|channel| levels[channel].number().unwrap_or(0)),
            _ => [usual; 3],
        };
        let (gains, offsets) = (three(catalog::RGB_GAIN, USUAL_GAIN), three(catalog::RGB_OFFSET, USUAL_OFFSET));
        let is_lit = self.is_on()
            && self.is_connected()
            && self.value(catalog::SCREEN_MUTE).is_none_or(|mute| mute == Value::Switch(false));
        is_lit.then(|| {
            self.panel.xyz(
                number(catalog::BACKLIGHT).or(number("contrast")).unwrap_or(USUAL_BACKLIGHT),
                gains,
                offsets,
                percent,
            )
        })
    }

    pub fn answer(&mut self, command: Command, data: &[u8], now: MonoTime, behaviour: &Behaviour) -> SimReply {
        let profile = Arc::clone(&self.profile);
        let setting = profile
            .settings()
            .find(|setting| setting.commands.contains(&command) || setting.read_command == Some(command));
        let or_silence =
            |quirk, reason| if behaviour.has(quirk) { SimReply::Silence } else { SimReply::Refused(reason) };
        let is_warming = self.on_from.is_some_and(|on| now < on);
        if !self.is_connected() || is_warming && (behaviour.has(Quirk::SilentWarmUp) || behaviour.has(Quirk::LateAck)) {
            return SimReply::Silence;
        }
        let Some(setting) = setting else { return or_silence(Quirk::SilentUnsupported, RefusalCode::Unsupported) };
        let Some(body) = data.strip_prefix(setting.prefix.as_slice()) else {
            return SimReply::Refused(RefusalCode::Illegal);
        };
        let is_read = body == [0xff] && setting.readable && setting.read_command.is_none_or(|read| read == command);
        let value = setting.decode(&[body]);

        let wakes = matches!((setting.name.as_str(), &value), (catalog::POWER, Some(Value::Switch(true))))
            || setting.name == catalog::KEY
                && matches!(&value, Some(Value::Name(key)) if key == "power" || key == "power-on");
        let answers_in_standby = setting.name == catalog::POWER || setting.name == catalog::STATE;
        if !self.is_on() && !wakes && (behaviour.has(Quirk::SilentStandby) || !answers_in_standby) {
            return or_silence(Quirk::SilentStandby, RefusalCode::Busy);
        }
        if is_warming && setting.name != catalog::POWER {
            return SimReply::Refused(RefusalCode::Busy);
        }
        if is_read {
            let spelt = |body: Vec<u8>| match setting.kind {
                Kind::Text => String::from_utf8_lossy(&body).into_owned(),
                _ => hex_text(&[setting.prefix.as_slice(), &body].concat(), ""),
            };
            let lagging =
                self.lagging_input.clone().filter(|(_, until)| setting.name == catalog::INPUT && now < *until);
            let body = lagging.map(|(code, _)| code).or_else(|| self.read(setting, command));
            return body.map(spelt).map_or(SimReply::Refused(RefusalCode::Illegal), SimReply::Ok);
        }
        if !setting.writable || !setting.commands.contains(&command) || !setting.takes(body) || self.refuses(setting) {
            return SimReply::Refused(RefusalCode::Illegal);
        }
        if setting.name == catalog::INPUT && behaviour.has(Quirk::InputLag) {
            self.lagging_input = self.read(setting, command).map(|code| (code, now + INPUT_LAG));
        }
        let echo = hex_text(data, "");
        match (setting.name.as_str(), value) {
            (catalog::POWER, Some(Value::Switch(on))) => self.switch(on, echo, now, behaviour),
            (catalog::KEY, Some(Value::Name(key))) => self.press(&key, echo, now, behaviour),
            ("volume", _) if behaviour.has(Quirk::Clamp) && body[0] > CLAMPED_VOLUME => {
                self.registers.insert(command, CLAMPED_VOLUME);
                SimReply::Ok(hex_text(&[CLAMPED_VOLUME], ""))
            }
            (name, value) => {
                self.registers.insert(command, body[0]);
                match (name, value) {
                    (catalog::KELVIN, _) => self.put(catalog::COLOR_TEMP, &Value::Name("user".into())),
                    (catalog::INPUT, Some(input)) if behaviour.has(Quirk::PcInput) => {
                        self.put(name, &Value::Name(format!("{input}-pc")))
                    }
                    _ => {}
                }
                SimReply::Ok(echo)
            }
        }
    }

    fn refuses(&self, setting: &Setting) -> bool {
        let blocks =
            |(other, _): &(String, _)| self.value(other).is_some_and(|value| setting.is_refused_while(other, &value));
        setting.refused_while.iter().any(blocks)
    }

    fn switch(&mut self, on: bool, echo: String, now: MonoTime, behaviour: &Behaviour) -> SimReply {
        match (on, self.on_from) {
            (false, _) => self.on_from = None,
            (true, Some(_)) if behaviour.has(Quirk::NgWhenOn) => return SimReply::Refused(RefusalCode::Illegal),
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

    fn press(&mut self, key: &str, echo: String, now: MonoTime, behaviour: &Behaviour) -> SimReply {
        let volume = self.value("volume").and_then(|volume| volume.number()).unwrap_or(0);
        match key {
            "power" => return self.switch(!self.is_on(), echo, now, behaviour),
            "power-on" | "power-off" => return self.switch(key == "power-on", echo, now, behaviour),
            "volume-up" => self.put("volume", &Value::Number(volume + 1)),
            "volume-down" => self.put("volume", &Value::Number(volume - 1)),
            "mute" => self.put("mute", &Value::Switch(self.value("mute") == Some(Value::Switch(false)))),
            _ => {}
        }
        SimReply::Ok(echo)
    }

    /// Sets a value directly, if the profile has the setting and the setting takes the value.
    fn put(&mut self, name: &str, value: &Value) {
        let Some(setting) = self.profile.setting(name) else { return };
        let codes = setting.encode(std::slice::from_ref(value), "").unwrap_or_default();
        self.registers.extend(setting.commands.iter().zip(codes).map(|(command, code)| (*command, code[0])));
    }

    fn read(&self, setting: &Setting, command: Command) -> Option<Vec<u8>> {
        let coded = |value: Value| setting.encode(&[value], "").ok()?.pop();
        let body = match (setting.name.as_str(), setting.kind, &setting.form) {
            (catalog::POWER, ..) => coded(Value::Switch(self.is_on()))?,
            (catalog::SIGNAL, ..) => coded(Value::Switch(self.has_signal()))?,
            (catalog::STATE, ..) if self.is_on() && !self.has_signal() => coded(Value::Name("no-signal".into()))?,
            (catalog::STATE, ..) => coded(Value::Name(if self.is_on() { "normal" } else { "off-by-rs232" }.into()))?,
            ("firmware", ..) => b"030201".to_vec(),
            (_, Kind::Text, _) => format!("SIM{:05}", self.id.0).into_bytes(),
            (_, Kind::HexText, _) => b"SIMULATED".to_vec(),
            (_, Kind::Count, _) => (1200 + self.id.0).to_be_bytes().to_vec(),
            (_, _, Form::Grid { reads_rows_first, .. }) => {
                let code = *self.registers.get(setting.commands.first()?)?;
                let (on, columns, rows) = (u8::from(code != 0), code >> 4, code & 0xf);
                if *reads_rows_first { vec![on, rows, columns] } else { vec![on, columns, rows] }
            }
            _ => vec![*self.registers.get(&command)?],
        };
        Some(body)
    }
}

fn factory_value(setting: &Setting, id: SetId) -> Value {
    match (setting.name.as_str(), &setting.form) {
        (catalog::BACKLIGHT, _) => Value::Number(USUAL_BACKLIGHT),
        ("contrast", _) => Value::Number(70),
        (catalog::RGB_GAIN, _) => Value::numbers([USUAL_GAIN; 3]),
        (catalog::KELVIN, _) => Value::Number(6500),
        (catalog::TEMP, _) => Value::Number(38 + i64::from(id.0 % 7)),
        (catalog::TILE_ID, _) => Value::Number(1),
        ("volume", _) => Value::Number(20),
        ("lamp_ok" | "osd", _) => Value::Switch(true),
        (_, Form::Number(scale)) => Value::Number(scale.middle()),
        (_, Form::Rgb(scale)) => Value::numbers([scale.middle(); 3]),
        (_, Form::Named(names)) => {
            let usual =
                ["hdmi1", "off", "16:9", "standard", "normal"].into_iter().find(|name| names.code(name).is_some());
            Value::Name(usual.or(names.canonical().next()).unwrap_or_default().to_owned())
        }
        _ => Value::Switch(false),
    }
}
