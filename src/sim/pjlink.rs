//! PJLink, from the projector's side.

use std::time::Duration;

use md5::{Digest, Md5};

use super::behaviour::{Behaviour, Quirk};
use super::display::{RefusalCode, SimDisplay, SimReply};
use super::displays::Displays;
use super::side::{Answer, Side};
use crate::protocol::{Command, Form, SetId, Value, catalog, hex_bytes, hex_text};
use crate::time::MonoTime;

const PROJECTOR: SetId = SetId(1);
const IDLE_LIMIT: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct PjlinkSide {
    connections: u64,
    login: Login,
    hangs_up_at: Option<MonoTime>,
    cool_at: MonoTime,
}

#[derive(Default)]
enum Login {
    #[default]
    Done,
    Md5(String),
    Sha256([u8; 16]),
}

impl Side for PjlinkSide {
    fn connect(&mut self, displays: &Displays, now: MonoTime) -> Option<Vec<u8>> {
        (self.connections, self.hangs_up_at) = (self.connections + 1, Some(now + IDLE_LIMIT));
        let random = hex_text(&self.random()[..4], "");
        let (login, greeting) = match &displays.behaviour.password {
            Some(_) => (Login::Md5(random.clone()), format!("PJLINK 1 {random}\r")),
            None => (Login::Done, "PJLINK 0\r".to_owned()),
        };
        self.login = login;
        let is_there = displays.by_id.get(&PROJECTOR).map_or(
            displays.unlisted_profile.is_some(),
            SimDisplay::is_connected,
        );
        Some(if is_there {
            greeting.into()
        } else {
            Vec::new()
        })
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
        let (line, behaviour) = (str::from_utf8(request).ok()?.trim(), &displays.behaviour);
        let display = displays
            .by_id
            .get_mut(&PROJECTOR)
            .filter(|display| display.is_connected())?;
        let say = |sender, text: String| {
            Some(vec![Answer {
                sender,
                bytes: format!("{text}\r").into(),
                ready: now,
            }])
        };
        self.hangs_up_at = Some(now + IDLE_LIMIT);
        if line == "PJLINK 2"
            && matches!(self.login, Login::Md5(_))
            && !behaviour.has(Quirk::Md5Only)
        {
            self.login = Login::Sha256(self.random());
            return say(None, format!("PJLINK 2 {}", hex_text(&self.random(), "")))
                .filter(|_| !behaviour.has(Quirk::Md5Silent));
        }
        let (digest, command) = line.split_at(line.find('%').unwrap_or(line.len()));
        if !self.accepts(digest, behaviour) {
            self.hangs_up_at = Some(now);
            return say(None, "PJLINK ERRA".to_owned());
        }
        let (command, parameter) = command
            .split_once(' ')
            .filter(|(command, _)| command.len() == 6 && command.is_ascii())?;
        let command = command.to_ascii_uppercase();
        let value = self.value(display, &command, parameter, now, behaviour);
        self.hangs_up_at = self
            .hangs_up_at
            .filter(|_| !behaviour.has(Quirk::OneCommand))
            .or(Some(now));
        let status = if behaviour.has(Quirk::Unasked) {
            format!("%2POWR={}\r%2ERST=000000\r", self.power(display, now))
        } else {
            String::new()
        };
        let is_word = value == "OK" || value.starts_with("ERR");
        let cased = |text: &str, is_word| {
            if is_word && behaviour.has(Quirk::LowerCase) {
                text.to_lowercase()
            } else {
                text.to_owned()
            }
        };
        say(
            Some(PROJECTOR),
            format!(
                "{status}{}={}",
                cased(&command, true),
                cased(&value, is_word)
            ),
        )
    }

    fn hangs_up_at(&self) -> Option<MonoTime> {
        self.hangs_up_at
    }
}

impl PjlinkSide {
    /// It differs for each connection, and is the same in each run.
    fn random(&self) -> [u8; 16] {
        fastrand::Rng::with_seed(self.connections)
            .u128(..)
            .to_be_bytes()
    }

    fn accepts(&mut self, digest: &str, behaviour: &Behaviour) -> bool {
        let password = behaviour
            .password
            .as_ref()
            .map_or("", |password| password.expose());
        let expected = match std::mem::take(&mut self.login) {
            // Some clients send the digest with every command.
            Login::Done => return true,
            Login::Md5(random) => hex_text(&Md5::digest([&random, password].concat()), ""),
            Login::Sha256(ours) => {
                let theirs = digest.get(..32).and_then(hex_bytes).unwrap_or_default();
                let mixed: Vec<u8> = ours.iter().zip(&theirs).map(|(a, b)| a ^ b).collect();
                let hash = ring::digest::digest(
                    &ring::digest::SHA256,
                    [&hex_text(&mixed, ""), password].concat().as_bytes(),
                );
                hex_text(&[&theirs, hash.as_ref()].concat(), "")
            }
        };
        digest.eq_ignore_ascii_case(&expected)
            && !(behaviour.has(Quirk::OtherController) && self.connections % 2 == 1)
    }

    fn power(&self, display: &SimDisplay, now: MonoTime) -> u8 {
        match display.is_on() {
            true => {
                if display.is_ready(now) {
                    1
                } else {
                    3
                }
            }
            false => {
                if now < self.cool_at {
                    2
                } else {
                    0
                }
            }
        }
    }

    fn value(
        &mut self,
        display: &mut SimDisplay,
        command: &str,
        parameter: &str,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> String {
        let (class, name) = command.split_at(2);
        let power = self.power(display, now);
        let is_on = |name: &str| display.value(name) == Some(Value::Switch(true));
        let text = match (name, parameter) {
            _ if class != "%1" && (class != "%2" || behaviour.has(Quirk::Class1)) => "ERR1",
            ("POWR", "?") => return power.to_string(),
            ("POWR", "0" | "1") if power > 1 => "ERR3",
            ("POWR", "0" | "1") => {
                self.cool_at = if (power, parameter) == (1, "0") {
                    now + behaviour.warm_up
                } else {
                    now
                };
                display.switch(parameter == "1", Vec::new(), now, behaviour);
                "OK"
            }
            ("POWR", _) => "ERR2",
            ("CLSS", "?") => {
                if behaviour.has(Quirk::Class1) {
                    "Class 1"
                } else {
                    "2"
                }
            }
            ("LAMP", "?") if behaviour.has(Quirk::Laser) => "ERR1",
            ("LAMP", "?") => return format!("1201 {}", power % 2),
            ("FILT", "?") => "300",
            ("ERST", "?") => "000000",
            ("INST", "?") => {
                return inputs(display)
                    .iter()
                    .map(|code| format!("{code:X}"))
                    .collect::<Vec<_>>()
                    .join(" ");
            }
            ("NAME", "?") => "Salle de café",
            ("INF1", "?") => "wallscript",
            ("INF2" | "INFO" | "RLMP" | "RFIL", "?") => "SIMULATED",
            ("SNUM", "?") => "SIM00001",
            ("SVER", "?") => "030201",
            ("RRES", "?") => "1920x1080",
            (_, "?") if power != 1 && behaviour.has(Quirk::OkToReads) => "OK",
            _ if power != 1 => "ERR3",
            ("IRES", "?") => {
                if is_on(catalog::SIGNAL) {
                    "1920x1080"
                } else {
                    "-"
                }
            }
            ("INNM", _) => return format!("Input {}", parameter.trim_start_matches('?')),
            ("AVMT", "?") => match (is_on(catalog::SCREEN_MUTE), is_on("mute")) {
                (true, true) => "31",
                (true, false) => "11",
                (false, true) => "21",
                (false, false) => {
                    if behaviour.has(Quirk::OddMuteCodes) {
                        "20"
                    } else {
                        "30"
                    }
                }
            },
            ("AVMT", "31" | "30") => {
                let on = u8::from(parameter == "31");
                display.set_code(catalog::SCREEN_MUTE, 0x10 + on);
                display.set_code("mute", 0x20 + on);
                "OK"
            }
            ("INPT", code)
                if code != "?"
                    && !u8::from_str_radix(code, 16)
                        .is_ok_and(|code| inputs(display).contains(&code)) =>
            {
                "ERR2"
            }
            ("INPT", _) => return by_profile(display, "%1INPT", parameter, now, behaviour),
            _ => return by_profile(display, command, parameter, now, behaviour),
        };
        text.to_owned()
    }
}

/// It has the first four of each kind in class 1, and any with a letter that its profile adds.
fn inputs(display: &SimDisplay) -> Vec<u8> {
    let Some(Form::Named(names)) = display
        .profile
        .setting(catalog::INPUT)
        .map(|input| &input.form)
    else {
        return Vec::new();
    };
    names
        .codes()
        .filter(|code| code >> 4 <= 5 && code & 0xf <= 4 || code & 0xf > 9)
        .collect()
}

fn by_profile(
    display: &mut SimDisplay,
    command: &str,
    parameter: &str,
    now: MonoTime,
    behaviour: &Behaviour,
) -> String {
    let data = match u8::from_str_radix(parameter, 16) {
        Ok(code) => vec![code],
        Err(_) if parameter == "?" => Vec::new(),
        Err(_) => return "ERR2".to_owned(),
    };
    match display.answer(Command::new(command), &data, &[], now, behaviour) {
        SimReply::Text(text) => String::from_utf8_lossy(&text).into_owned(),
        SimReply::Ok(codes) if data.is_empty() => {
            codes.iter().map(|code| format!("{code:X}")).collect()
        }
        SimReply::Ok(_) | SimReply::Withheld(..) => "OK".to_owned(),
        SimReply::Refused(RefusalCode::Illegal) => "ERR2".to_owned(),
        SimReply::Refused(RefusalCode::Busy) => "ERR3".to_owned(),
        SimReply::Refused(RefusalCode::Unsupported) | SimReply::Silence => "ERR1".to_owned(),
    }
}
