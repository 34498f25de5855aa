//! PJLink, from the projector's side.

use std::sync::Arc;
use std::time::Duration;

use super::behaviour::{Behaviour, Quirk};
use super::by_profile::{ByteReply, ByteRequest};
use super::display::{Refusal, SimDisplay};
use super::displays::Displays;
use super::far_end::{Answer, FarEnd};
use super::pjlink_login::Login;
use crate::protocol::{Code, Dialect, Form, SetId, Value, catalog};
use crate::time::MonoTime;

const PROJECTOR: SetId = SetId(1);
const IDLE_LIMIT: Duration = Duration::from_secs(30);

const NO_SUCH_COMMAND: &str = "ERR1";
const NO_SUCH_VALUE: &str = "ERR2";
const NOT_NOW: &str = "ERR3";

#[derive(Default)]
pub struct PjlinkEnd {
    login: Login,
    hangs_up_at: Option<MonoTime>,
    /// When it will have cooled down after a power-off.
    cool_at: MonoTime,
}

/// The numbers are those in a reply to `POWR ?`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Power {
    Standby = 0,
    On = 1,
    Cooling = 2,
    Warming = 3,
}

struct Request<'a> {
    /// Such as `%1POWR`.
    command: String,
    parameter: &'a str,
}

impl FarEnd for PjlinkEnd {
    fn connect(&mut self, displays: &Displays, now: MonoTime) -> Option<Vec<u8>> {
        self.hangs_up_at = Some(now + IDLE_LIMIT);
        let greeting = self.login.greet(&displays.behaviour);
        let is_there = match displays.by_id.get(&PROJECTOR) {
            Some(projector) => projector.is_connected(),
            None => displays.unlisted_profile.is_some(),
        };
        if is_there {
            Some(format!("{greeting}\r").into())
        } else {
            Some(Vec::new())
        }
    }

    fn is_whole(&self, received: &mut Vec<u8>, _: &Displays) -> bool {
        received.ends_with(b"\r")
    }

    fn answer(
        &mut self,
        request: &[u8],
        displays: &mut Displays,
        now: MonoTime,
    ) -> Option<Vec<Answer>> {
        displays.attach_unlisted(PROJECTOR);
        let line = str::from_utf8(request).ok()?.trim();
        let behaviour = &displays.behaviour;
        let projector = displays.by_id.get_mut(&PROJECTOR)?;
        if !projector.is_connected() {
            return None;
        }
        self.hangs_up_at = Some(now + IDLE_LIMIT);

        if line == "PJLINK 2"
            && let Some(answer) = self.login.take_offer(behaviour)
        {
            let is_silent = behaviour.has(Quirk::Md5Silent);
            return (!is_silent).then(|| say(None, &answer, now));
        }
        let (digest, line) = line.split_at(line.find('%').unwrap_or(line.len()));
        if !self.login.accepts(digest, behaviour) {
            self.hangs_up_at = Some(now);
            return Some(say(None, "PJLINK ERRA", now));
        }

        let request = Request::parse(line)?;
        let value = self.value(projector, &request, now, behaviour);
        if behaviour.has(Quirk::OneCommand) {
            self.hangs_up_at = Some(now);
        }
        let mut reply = reply_line(request.command, value, behaviour);
        if behaviour.has(Quirk::Unasked) {
            let power = self.power(projector, now) as u8;
            reply = format!("%2POWR={power}\r%2ERST=000000\r{reply}");
        }
        Some(say(Some(PROJECTOR), &reply, now))
    }

    fn hangs_up_at(&self) -> Option<MonoTime> {
        self.hangs_up_at
    }
}

fn say(sender: Option<SetId>, line: &str, now: MonoTime) -> Vec<Answer> {
    vec![Answer {
        sender,
        bytes: format!("{line}\r").into(),
        ready: now,
    }]
}

fn reply_line(mut command: String, mut value: String, behaviour: &Behaviour) -> String {
    if behaviour.has(Quirk::LowerCase) {
        command.make_ascii_lowercase();
        if value == "OK" || value.starts_with("ERR") {
            value.make_ascii_lowercase();
        }
    }
    format!("{command}={value}")
}

impl<'a> Request<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (command, parameter) = line.split_once(' ')?;
        let is_command = command.len() == 6 && command.is_ascii();
        is_command.then(|| Self {
            command: command.to_ascii_uppercase(),
            parameter,
        })
    }
}

impl PjlinkEnd {
    fn power(&self, projector: &SimDisplay, now: MonoTime) -> Power {
        if projector.is_ready(now) {
            Power::On
        } else if projector.is_on() {
            Power::Warming
        } else if now < self.cool_at {
            Power::Cooling
        } else {
            Power::Standby
        }
    }

    /// Carries the request out, and gives what follows the `=` in the reply.
    fn value(
        &mut self,
        projector: &mut SimDisplay,
        request: &Request,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> String {
        let (class, name) = request.command.split_at(2);
        let has_class = match class {
            "%1" => true,
            "%2" => !behaviour.has(Quirk::Class1),
            _ => false,
        };
        let power = self.power(projector, now);
        let is_read = request.parameter == "?";
        if !has_class {
            NO_SUCH_COMMAND.to_owned()
        } else if is_read && let Some(fact) = fact(projector, name, power, behaviour) {
            fact
        } else if name == "POWR" {
            self.switch(projector, request.parameter, now, behaviour)
                .to_owned()
        } else if power == Power::On {
            value_while_on(projector, request, now, behaviour)
        } else if is_read && behaviour.has(Quirk::OkToReads) {
            "OK".to_owned()
        } else {
            NOT_NOW.to_owned()
        }
    }

    fn switch(
        &mut self,
        projector: &mut SimDisplay,
        parameter: &str,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> &'static str {
        match (parameter, self.power(projector, now)) {
            ("0" | "1", Power::Cooling | Power::Warming) => return NOT_NOW,
            ("0", Power::On) => {
                self.cool_at = now + behaviour.warm_up;
                projector.switch_off();
            }
            ("0", Power::Standby) => {}
            ("1", _) => {
                self.cool_at = now;
                projector.switch_on(now, behaviour);
            }
            _ => return NO_SUCH_VALUE,
        }
        "OK"
    }
}

/// The readings that a projector gives in any power state.
fn fact(projector: &SimDisplay, name: &str, power: Power, behaviour: &Behaviour) -> Option<String> {
    let text = match name {
        "POWR" => return Some((power as u8).to_string()),
        "CLSS" if behaviour.has(Quirk::Class1) => "Class 1",
        "CLSS" => "2",
        "LAMP" if behaviour.has(Quirk::Laser) => NO_SUCH_COMMAND,
        "LAMP" if projector.is_on() => "1201 1",
        "LAMP" => "1201 0",
        "FILT" => "300",
        "ERST" => "000000",
        "INST" => return Some(hex_words(&inputs(projector)).join(" ")),
        "NAME" => "Salle de café",
        "INF1" => "wallscript",
        "INF2" | "INFO" | "RLMP" | "RFIL" => "SIMULATED",
        "SNUM" => "SIM00001",
        "SVER" => "030201",
        "RRES" => "1920x1080",
        _ => return None,
    };
    Some(text.to_owned())
}

fn value_while_on(
    projector: &mut SimDisplay,
    request: &Request,
    now: MonoTime,
    behaviour: &Behaviour,
) -> String {
    let is_on = |name: &str| projector.value(name) == Some(Value::Switch(true));
    let has_input = |code: &str| {
        u8::from_str_radix(code, 16).is_ok_and(|code| inputs(projector).contains(&code))
    };
    let text = match (&request.command[2..], request.parameter) {
        ("IRES", "?") if is_on(catalog::SIGNAL) => "1920x1080",
        ("IRES", "?") => "-",
        ("INNM", input) => return format!("Input {}", input.trim_start_matches('?')),
        ("AVMT", "?") => match (is_on(catalog::SCREEN_MUTE), is_on(catalog::MUTE)) {
            (true, true) => "31",
            (true, false) => "11",
            (false, true) => "21",
            (false, false) if behaviour.has(Quirk::OddMuteCodes) => "20",
            (false, false) => "30",
        },
        // These mute or unmute both the picture and the sound.
        ("AVMT", both @ ("31" | "30")) => {
            let on = u8::from(both == "31");
            projector.store(catalog::SCREEN_MUTE, vec![Code::from(0x10 + on)]);
            projector.store(catalog::MUTE, vec![Code::from(0x20 + on)]);
            "OK"
        }
        ("INPT", input) if input != "?" && !has_input(input) => NO_SUCH_VALUE,
        // The profile has the input under class 1, whichever class it is sent in.
        ("INPT", input) => return by_profile(projector, "%1INPT", input, now, behaviour),
        (_, parameter) => {
            return by_profile(projector, &request.command, parameter, now, behaviour);
        }
    };
    text.to_owned()
}

/// The projector's inputs: the first four of each kind in class 1, and any lettered input that its
/// profile adds.
fn inputs(projector: &SimDisplay) -> Vec<u8> {
    let input = projector.profile.setting(catalog::INPUT);
    let Some(Form::Named(names)) = input.map(|input| &input.form) else {
        return Vec::new();
    };
    let is_fitted = |code: &u8| {
        let kind = code >> 4;
        let number = code & 0xf;
        let is_usual = kind <= 5 && number <= 4;
        is_usual || number > 9
    };
    names
        .codes()
        .filter_map(Code::byte)
        .filter(is_fitted)
        .collect()
}

fn hex_words(codes: &[u8]) -> Vec<String> {
    codes.iter().map(|code| format!("{code:X}")).collect()
}

fn by_profile(
    projector: &mut SimDisplay,
    command: &str,
    parameter: &str,
    now: MonoTime,
    behaviour: &Behaviour,
) -> String {
    let data = match u8::from_str_radix(parameter, 16) {
        Ok(code) => vec![code],
        Err(_) if parameter == "?" => Vec::new(),
        Err(_) => return NO_SUCH_VALUE.to_owned(),
    };
    let profile = Arc::clone(&projector.profile);
    let Dialect::Pjlink(dialect) = &profile.dialect else {
        return NO_SUCH_COMMAND.to_owned();
    };
    let Ok(command) = command.parse() else {
        return NO_SUCH_COMMAND.to_owned();
    };
    let request = ByteRequest {
        command,
        data: &data,
        read_mark: &[],
    };
    let word = match request.answer(projector, &dialect.commands, now, behaviour) {
        ByteReply::Text(text) => return String::from_utf8_lossy(&text).into_owned(),
        ByteReply::Accepted(codes) if data.is_empty() => return hex_words(&codes).concat(),
        ByteReply::Accepted(_) | ByteReply::AcceptedAt(..) => "OK",
        ByteReply::Refused(Refusal::Illegal) => NO_SUCH_VALUE,
        ByteReply::Refused(Refusal::Busy) => NOT_NOW,
        ByteReply::Refused(Refusal::Unsupported) | ByteReply::Silence => NO_SUCH_COMMAND,
    };
    word.to_owned()
}
