//! One simulated display: its state, and what it does when it is told something. It knows no wire format.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::behaviour::{Behaviour, Quirk};
use super::factory::factory_value;
use super::panel::{Panel, USUAL_BACKLIGHT, USUAL_GAIN, USUAL_OFFSET};
use crate::protocol::{Code, Form, Profile, SetId, Setting, Value, catalog};
use crate::site::IncidentKind;
use crate::time::MonoTime;

const CLAMPED_VOLUME: i64 = 80;
const INPUT_LAG: Duration = Duration::from_millis(1500);

/// What a request wants done with a setting.
pub enum Instruction {
    Read,
    /// `first` is the index of the first of the setting's codes that it writes, since a colour may be written alone.
    Write {
        first: usize,
        codes: Vec<Code>,
    },
    /// It has the setting's command, and data that means nothing.
    Nonsense,
}

pub enum Outcome {
    Reading(Vec<Code>),
    Done,
    /// It is acknowledged, but not before this moment.
    DoneAt(MonoTime),
    /// The display has taken this code in place of the one that it was sent.
    Limited(Code),
    Refused(Refusal),
    Silence,
}

/// The numbers are the codes that some displays put in an NG.
#[derive(Clone, Copy)]
pub enum Refusal {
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
    /// Each setting's codes, by its name.
    stored: BTreeMap<String, Vec<Code>>,
    has_mains: bool,
    /// The input whose source has failed.
    dead_input: Option<Value>,
    /// The codes that the input still reads as, and until when.
    lagging_input: Option<(Vec<Code>, MonoTime)>,
}

impl SimDisplay {
    pub fn new(id: SetId, profile: Arc<Profile>, panel: Panel, behaviour: &Behaviour) -> Self {
        let mut stored = BTreeMap::new();
        for setting in profile.settings() {
            if let Some(codes) = setting.codes_for(&factory_value(setting, id)) {
                stored.insert(setting.name.clone(), codes);
            }
        }
        Self {
            profile,
            panel,
            unplugged: false,
            id,
            on_from: (!behaviour.starts_in_standby).then_some(MonoTime::default()),
            stored,
            has_mains: true,
            dead_input: None,
            lagging_input: None,
        }
    }

    pub fn is_connected(&self) -> bool {
        self.has_mains && !self.unplugged
    }

    pub fn is_on(&self) -> bool {
        self.on_from.is_some()
    }

    pub fn is_ready(&self, now: MonoTime) -> bool {
        self.on_from.is_some_and(|on| on <= now)
    }

    fn is_warming(&self, now: MonoTime) -> bool {
        self.is_on() && !self.is_ready(now)
    }

    pub fn is_silent(&self, now: MonoTime, behaviour: &Behaviour) -> bool {
        let warms_in_silence = behaviour.has(Quirk::SilentWarmUp) || behaviour.has(Quirk::LateAck);
        let is_warming_in_silence = warms_in_silence && self.is_warming(now);
        !self.is_connected() || is_warming_in_silence
    }

    fn has_signal(&self) -> bool {
        self.dead_input.is_none() || self.dead_input != self.value(catalog::INPUT)
    }

    /// Begins or ends an incident. If that switches the display on, it is ready at `warm_at`. After
    /// a loss of mains it comes back in standby.
    pub fn apply(&mut self, kind: IncidentKind, has_ended: bool, warm_at: MonoTime) {
        match kind {
            IncidentKind::RemoteOff => self.on_from = None,
            IncidentKind::RemoteOn if self.has_mains && !self.is_on() => {
                self.on_from = Some(warm_at)
            }
            IncidentKind::RemoteOn => {}
            IncidentKind::MainsLoss => {
                self.has_mains = has_ended;
                self.on_from = None;
            }
            IncidentKind::SignalLoss if has_ended => self.dead_input = None,
            IncidentKind::SignalLoss => self.dead_input = self.value(catalog::INPUT),
        }
    }

    /// What its menu shows, whether or not the profile can read it.
    pub fn value(&self, name: &str) -> Option<Value> {
        let setting = self.profile.setting(name)?;
        setting.decode(&self.codes(setting)?)
    }

    /// Sets a value directly, if the profile has the setting and the setting takes the value.
    pub fn put(&mut self, name: &str, value: &Value) {
        if let Some(setting) = self.profile.setting(name)
            && let Some(codes) = setting.codes_for(value)
        {
            self.store(name, codes);
        }
    }

    /// The code of a setting that has one byte, for replies that hold several settings.
    pub fn byte(&self, name: &str) -> Option<u8> {
        self.codes(self.profile.setting(name)?)?.first()?.byte()
    }

    /// Sets a setting's codes, whether or not they make sense.
    pub fn store(&mut self, name: &str, codes: Vec<Code>) {
        self.stored.insert(name.to_owned(), codes);
    }

    fn codes(&self, setting: &Setting) -> Option<Vec<Code>> {
        let switch = |on| setting.codes_for(&Value::Switch(on));
        let text = |text: &str| Some(vec![Code::Text(text.to_owned())]);
        match (setting.name.as_str(), &setting.form) {
            (catalog::POWER, _) => switch(self.is_on()),
            (catalog::SIGNAL, _) => switch(self.has_signal()),
            (catalog::STATE, _) => self.state_codes(setting),
            ("panel_lit", _) => switch(self.is_lit()),
            ("firmware", _) => text("030201"),
            (_, Form::Text) => text(&format!("SIM{:05}", self.id.0)),
            (_, Form::HexText) => text("SIMULATED"),
            (_, Form::Count { divisor }) => {
                let count = (1200 + i64::from(self.id.0)) * divisor;
                Some(vec![Code::Number(count.min(u16::MAX.into()))])
            }
            (_, Form::Flags(_) | Form::Inputs(_)) => Some(Vec::new()),
            (name, _) => self.stored.get(name).cloned(),
        }
    }

    /// Gives the codes of the present state. Profiles differ in their names for a state, so it uses
    /// the first name that this profile has.
    fn state_codes(&self, state: &Setting) -> Option<Vec<Code>> {
        let names: &[&str] = if !self.is_on() {
            &["off-by-rs232", "standby"]
        } else if self.has_signal() {
            &["normal"]
        } else {
            &[catalog::NO_SIGNAL, "normal"]
        };
        names
            .iter()
            .find_map(|name| state.codes_for(&Value::Name((*name).to_owned())))
    }

    fn is_lit(&self) -> bool {
        let screen_mute = self.value(catalog::SCREEN_MUTE);
        let shows_picture = screen_mute.is_none_or(|mute| mute == Value::Switch(false));
        self.is_on() && self.is_connected() && shows_picture
    }

    /// The light that it gives for a grey of this percentage. `None` is a dark screen.
    pub fn xyz(&self, percent: u8) -> Option<[f64; 3]> {
        if !self.is_lit() {
            return None;
        }
        let backlight = self
            .number(catalog::BACKLIGHT)
            .or(self.number("contrast"))
            .unwrap_or(USUAL_BACKLIGHT);
        let gains = self.levels(catalog::RGB_GAIN, USUAL_GAIN);
        let offsets = self.levels(catalog::RGB_OFFSET, USUAL_OFFSET);
        Some(self.panel.xyz(backlight, gains, offsets, percent))
    }

    fn number(&self, name: &str) -> Option<i64> {
        self.value(name)?.number()
    }

    fn levels(&self, name: &str, usual: i64) -> [i64; 3] {
        match self.value(name) {
            Some(Value::List(levels)) => {
                std::array::from_fn(|colour| levels[colour].number().unwrap_or(0))
            }
            _ => [usual; 3],
        }
    }

    /// Answers a command that the display's profile lacks.
    pub fn answer_unknown(&self, now: MonoTime, behaviour: &Behaviour) -> Outcome {
        if self.is_silent(now, behaviour) || behaviour.has(Quirk::SilentUnsupported) {
            Outcome::Silence
        } else {
            Outcome::Refused(Refusal::Unsupported)
        }
    }

    pub fn answer(
        &mut self,
        setting: &Setting,
        instruction: Instruction,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> Outcome {
        if self.is_silent(now, behaviour) {
            return Outcome::Silence;
        }
        if !self.is_on() && !switches_on(setting, &instruction) {
            if behaviour.has(Quirk::SilentStandby) {
                return Outcome::Silence;
            }
            if ![catalog::POWER, catalog::STATE].contains(&setting.name.as_str()) {
                return Outcome::Refused(Refusal::Busy);
            }
        }
        if self.is_warming(now) && setting.name != catalog::POWER {
            return Outcome::Refused(Refusal::Busy);
        }
        match instruction {
            Instruction::Read => self.read(setting, now, behaviour),
            Instruction::Write { first, codes } if self.accepts(setting, &codes) => {
                self.write(setting, first, codes, now, behaviour)
            }
            _ => Outcome::Refused(Refusal::Illegal),
        }
    }

    fn read(&self, setting: &Setting, now: MonoTime, behaviour: &Behaviour) -> Outcome {
        let is_input = setting.name == catalog::INPUT;
        let codes = match &self.lagging_input {
            Some((old, until)) if is_input && now < *until => Some(old.clone()),
            _ => self.codes(setting),
        };
        let Some(codes) = codes else {
            return Outcome::Refused(Refusal::Illegal);
        };
        if is_input && behaviour.has(Quirk::PcInput) {
            let mut other_codes = setting.also_reads.iter();
            if let Some(other) = other_codes.find(|other| codes.first() == Some(&other.written)) {
                return Outcome::Reading(vec![other.read.clone()]);
            }
        }
        Outcome::Reading(codes)
    }

    fn accepts(&self, setting: &Setting, codes: &[Code]) -> bool {
        let is_barred = setting.refused_while.iter().any(|(other, _)| {
            self.value(other)
                .is_some_and(|value| setting.is_refused_while(other, &value))
        });
        setting.writable && setting.takes(codes) && !is_barred
    }

    fn write(
        &mut self,
        setting: &Setting,
        first: usize,
        codes: Vec<Code>,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> Outcome {
        let name = setting.name.as_str();
        let is_too_loud = codes.first().and_then(Code::number) > Some(CLAMPED_VOLUME);
        match (name, setting.decode(&codes)) {
            (catalog::POWER, Some(Value::Switch(true))) => return self.switch_on(now, behaviour),
            (catalog::POWER, Some(Value::Switch(false))) => self.switch_off(),
            (catalog::KEY, Some(Value::Name(key))) => return self.press(&key, now, behaviour),
            (catalog::RESTART, _) => self.on_from = Some(now + behaviour.warm_up),
            (catalog::VOLUME, _) if is_too_loud && behaviour.has(Quirk::Clamp) => {
                self.store(name, vec![Code::Number(CLAMPED_VOLUME)]);
                return Outcome::Limited(Code::Number(CLAMPED_VOLUME));
            }
            (catalog::INPUT, Some(input)) => {
                if behaviour.has(Quirk::InputLag) {
                    self.lagging_input = self.codes(setting).map(|old| (old, now + INPUT_LAG));
                }
                self.store(name, codes);
                if behaviour.has(Quirk::PcInput) {
                    self.put(name, &Value::Name(format!("{input}-pc")));
                }
            }
            (catalog::KELVIN, _) => {
                self.store(name, codes);
                self.put(catalog::COLOR_TEMP, &Value::Name("user".into()));
            }
            _ => match self.stored.get_mut(name) {
                Some(stored) if stored.len() >= first + codes.len() => {
                    stored[first..][..codes.len()].clone_from_slice(&codes);
                }
                _ => self.store(name, codes),
            },
        }
        Outcome::Done
    }

    pub fn switch_off(&mut self) {
        self.on_from = None;
    }

    pub fn switch_on(&mut self, now: MonoTime, behaviour: &Behaviour) -> Outcome {
        if self.is_on() && behaviour.has(Quirk::NgWhenOn) {
            return Outcome::Refused(Refusal::Illegal);
        }
        if self.is_on() {
            return Outcome::Done;
        }
        let ready = now + behaviour.warm_up;
        self.on_from = Some(ready);
        if self.profile.name == "ctouch" {
            self.put("remote_lock", &Value::Switch(false));
        }
        if behaviour.has(Quirk::LateAck) {
            Outcome::DoneAt(ready)
        } else {
            Outcome::Done
        }
    }

    fn press(&mut self, key: &str, now: MonoTime, behaviour: &Behaviour) -> Outcome {
        let volume = self.number(catalog::VOLUME).unwrap_or(0);
        let has_sound = self.value(catalog::MUTE) == Some(Value::Switch(false));
        match key {
            "power" if self.is_on() => self.switch_off(),
            "power-off" => self.switch_off(),
            "power" | "power-on" => return self.switch_on(now, behaviour),
            "volume-up" => self.put(catalog::VOLUME, &Value::Number(volume + 1)),
            "volume-down" => self.put(catalog::VOLUME, &Value::Number(volume - 1)),
            "mute" => self.put(catalog::MUTE, &Value::Switch(has_sound)),
            _ => {}
        }
        Outcome::Done
    }
}

/// Whether a display in standby would be switched on by this.
fn switches_on(setting: &Setting, instruction: &Instruction) -> bool {
    let Instruction::Write { codes, .. } = instruction else {
        return false;
    };
    match (setting.name.as_str(), setting.decode(codes)) {
        (catalog::POWER, Some(Value::Switch(on))) => on,
        (catalog::KEY, Some(Value::Name(key))) => key == "power" || key == "power-on",
        _ => false,
    }
}
