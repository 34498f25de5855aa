//! Samsung's MDC, from the displays' side.

use std::collections::HashMap;
use std::sync::Arc;

use super::behaviour::{Behaviour, Quirk};
use super::by_profile::{ByteReply, ByteRequest};
use super::display::{Refusal, SimDisplay};
use super::displays::Displays;
use super::far_end::{Answer, FarEnd};
use crate::protocol::mdc::Command;
use crate::protocol::{Dialect, SetId, catalog};
use crate::time::MonoTime;

const HEADER: u8 = 0xaa;
const EVERYONE: u8 = 0xfe;
const NOT_IN_USE: u8 = 0xff;

// The commands that a profile alone does not describe.
const STATUS: u8 = 0x00;
const FAULTS: u8 = 0x0d;
const VOLUME: u8 = 0x12;
const MUTE: u8 = 0x13;
const REMOTE_LOCK: u8 = 0x36;
const WALL_SWITCH: u8 = 0x84;
const WALL_PAIR: u8 = 0x89;

#[derive(Default)]
pub struct MdcEnd {
    walls: HashMap<SetId, Wall>,
    /// While this is set, the connection gets no answer. Only a new connection made from this time
    /// on clears it.
    dead_until: Option<MonoTime>,
}

/// The two things that make up a display's tile mode.
#[derive(Default)]
struct Wall {
    is_on: bool,
    /// Each half of the byte is one side.
    division: u8,
}

#[derive(Clone, Copy)]
struct Request<'a> {
    command: u8,
    data: &'a [u8],
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().map(|byte| u32::from(*byte)).sum::<u32>() as u8
}

impl FarEnd for MdcEnd {
    fn connect(&mut self, displays: &Displays, now: MonoTime) -> Option<Vec<u8>> {
        if self.dead_until.is_some_and(|until| until <= now) {
            self.dead_until = None;
        }
        let is_secured = displays.behaviour.has(Quirk::Secured);
        is_secured.then(|| b"MDCSTART<<TLS>>".into())
    }

    fn is_whole(&self, received: &mut Vec<u8>, _: &Displays) -> bool {
        let start = received.iter().position(|byte| *byte == HEADER);
        received.drain(..start.unwrap_or(received.len()));
        match received[..] {
            [_, _, _, length, ..] => received.len() >= usize::from(length) + 5,
            _ => false,
        }
    }

    fn answer(
        &mut self,
        frame: &[u8],
        displays: &mut Displays,
        now: MonoTime,
    ) -> Option<Vec<Answer>> {
        let [_header, summed @ .., checksum] = frame else {
            return None;
        };
        let &[command, address, _length, ref data @ ..] = summed else {
            return None;
        };
        let is_listening = self.dead_until.is_none() && !displays.behaviour.has(Quirk::Secured);
        if sum(summed) != *checksum || !is_listening {
            return None;
        }

        displays.attach_unlisted(SetId(address.into()));
        let behaviour = &displays.behaviour;
        let mut answers = Vec::new();
        for (id, display) in &mut displays.by_id {
            if address != EVERYONE && u16::from(address) != id.0 {
                continue;
            }
            let was_on = display.is_on();
            let reply = self.reply(*id, display, Request { command, data }, now, behaviour);
            if behaviour.has(Quirk::DeadAfterWake) && !was_on && display.is_on() {
                self.dead_until = Some(now + behaviour.warm_up);
            }
            if address != EVERYONE
                && let Some(answer) = framed(*id, command, reply, now)
            {
                answers.push(answer);
            }
        }
        Some(answers)
    }
}

/// `None` is silence.
fn framed(id: SetId, command: u8, reply: ByteReply, now: MonoTime) -> Option<Answer> {
    let (status, values, ready) = match reply {
        ByteReply::Silence => return None,
        ByteReply::Accepted(values) | ByteReply::Text(values) => (b'A', values, now),
        ByteReply::AcceptedAt(values, ready) => (b'A', values, ready),
        ByteReply::Refused(_) => (b'N', vec![1], now),
    };
    let length = values.len() + 2;
    let mut bytes = vec![HEADER, 0xff, id.0 as u8, length as u8, status, command];
    bytes.extend(values);
    bytes.push(sum(&bytes[1..]));
    Some(Answer {
        sender: Some(id),
        bytes,
        ready,
    })
}

impl MdcEnd {
    fn reply(
        &mut self,
        id: SetId,
        display: &mut SimDisplay,
        request: Request,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> ByteReply {
        if display.is_silent(now, behaviour) || is_deaf(display, request, behaviour) {
            return ByteReply::Silence;
        }
        let byte = |name: &str| display.byte(name).unwrap_or(NOT_IN_USE);
        let has_audio = !behaviour.has(Quirk::NoAudio);
        let audio_byte = |name: &str| if has_audio { byte(name) } else { NOT_IN_USE };
        let is_off = !display.is_on();
        let values = match (request.command, request.data) {
            (STATUS, []) => vec![
                byte(catalog::POWER),
                audio_byte(catalog::VOLUME),
                audio_byte(catalog::MUTE),
                byte(catalog::INPUT),
                byte("aspect"),
                0,
                0,
            ],
            // In standby, the lamp reads as faulty and the sound as muted.
            (FAULTS, []) => vec![
                is_off.into(),
                0,
                0,
                byte(catalog::SIGNAL),
                byte(catalog::TEMP),
                2,
            ],
            (MUTE, []) if is_off => vec![1],
            (VOLUME | MUTE, []) if !has_audio => vec![NOT_IN_USE],
            (REMOTE_LOCK, &[allows @ (0 | 1)]) if is_off => {
                display.store("remote_lock", vec![allows.into()]);
                vec![allows]
            }
            (WALL_SWITCH | WALL_PAIR, _) if !display.is_ready(now) => {
                return ByteReply::Refused(Refusal::Busy);
            }
            (WALL_SWITCH | WALL_PAIR, _) => {
                return self.walls.entry(id).or_default().reply(display, request);
            }
            _ => return by_profile(display, request, now, behaviour),
        };
        ByteReply::Accepted(values)
    }
}

/// Whether a display in standby misses this request altogether.
fn is_deaf(display: &SimDisplay, request: Request, behaviour: &Behaviour) -> bool {
    if display.is_on() {
        return false;
    }
    let has_no_network =
        behaviour.has(Quirk::NetworkOff) && display.byte("network_standby") != Some(1);
    let ignores_it = behaviour.has(Quirk::SilentStandby) && request.data != [1];
    has_no_network || ignores_it
}

impl Wall {
    fn reply(&mut self, display: &mut SimDisplay, request: Request) -> ByteReply {
        let values = match (request.command, request.data) {
            (WALL_SWITCH, []) => vec![self.is_on.into()],
            (WALL_SWITCH, &[switch @ (0 | 1)]) => {
                self.is_on = switch == 1;
                vec![switch]
            }
            (WALL_PAIR, []) => {
                let place = display.byte(catalog::TILE_ID).unwrap_or(NOT_IN_USE);
                vec![self.division, place]
            }
            (WALL_PAIR, &[division, place]) if self.is_on => {
                self.write_pair(display, division, place)
            }
            _ => return ByteReply::Refused(Refusal::Illegal),
        };
        self.show_on(display);
        ByteReply::Accepted(values)
    }

    /// Sets the wall's division and the display's place. A pair that makes no sense is acknowledged
    /// too, and ends the wall.
    fn write_pair(&mut self, display: &mut SimDisplay, division: u8, place: u8) -> Vec<u8> {
        let places = (division >> 4) * (division & 0xf);
        if (1..=places).contains(&place) {
            self.division = division;
            display.store(catalog::TILE_ID, vec![place.into()]);
            vec![division, place]
        } else {
            self.division = 0;
            display.store(catalog::TILE_ID, vec![1.into()]);
            vec![0, 0]
        }
    }

    fn show_on(&self, display: &mut SimDisplay) {
        let division = if self.is_on { self.division } else { 0 };
        if let Dialect::Mdc(dialect) = &display.profile.dialect
            && let Some(entry) = dialect.commands.get(catalog::TILE_MODE)
            && let Some(setting) = display.profile.setting(catalog::TILE_MODE)
            && let Some(codes) = entry.layout.written_codes(setting, &[division])
        {
            display.store(catalog::TILE_MODE, codes);
        }
    }
}

fn by_profile(
    display: &mut SimDisplay,
    request: Request,
    now: MonoTime,
    behaviour: &Behaviour,
) -> ByteReply {
    let profile = Arc::clone(&display.profile);
    let Dialect::Mdc(dialect) = &profile.dialect else {
        return ByteReply::Silence;
    };
    let mut command = Command::new(request.command);
    let mut data = request.data;
    // A profile may count the first byte of the data as a sub-command.
    if let [first, rest @ ..] = data {
        let longer = Command {
            sub_command: Some(*first),
            ..command
        };
        if dialect.commands.matching(longer, rest).next().is_some() {
            command = longer;
            data = rest;
        }
    }
    let request = ByteRequest {
        command,
        data,
        read_mark: &[],
    };
    match request.answer(display, &dialect.commands, now, behaviour) {
        ByteReply::Accepted(values) => {
            ByteReply::Accepted([command.sub_command.as_slice(), &values].concat())
        }
        other => other,
    }
}
