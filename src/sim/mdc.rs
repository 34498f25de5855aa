//! Samsung's MDC, from the displays' side.

use std::collections::HashMap;

use super::behaviour::{Behaviour, Quirk};
use super::display::{RefusalCode, SimDisplay, SimReply};
use super::displays::Displays;
use super::side::{Answer, Side};
use crate::protocol::{Command, SetId, catalog, hex_text};
use crate::time::MonoTime;

const EVERYONE: u8 = 0xfe;
const NOT_IN_USE: u8 = 0xff;

#[derive(Default)]
pub struct MdcSide {
    /// Each display's wall switch and division, which make up its tile mode.
    walls: HashMap<SetId, (bool, u8)>,
    /// The present connection gets no answer, and nor does one that is made before then.
    dead_until: Option<MonoTime>,
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().map(|byte| u32::from(*byte)).sum::<u32>() as u8
}

impl Side for MdcSide {
    fn connect(&mut self, displays: &Displays, now: MonoTime) -> Option<Vec<u8>> {
        self.dead_until.take_if(|until| *until <= now);
        displays
            .behaviour
            .has(Quirk::Secured)
            .then(|| b"MDCSTART<<TLS>>".into())
    }

    fn is_whole(&self, received: &mut Vec<u8>, _: &Displays) -> bool {
        received.drain(
            ..received
                .iter()
                .position(|byte| *byte == 0xaa)
                .unwrap_or(received.len()),
        );
        received
            .get(3)
            .is_some_and(|length| received.len() >= usize::from(*length) + 5)
    }

    fn answer(
        &mut self,
        request: &[u8],
        displays: &mut Displays,
        now: MonoTime,
    ) -> Option<Vec<Answer>> {
        let [_, command, address, _, data @ .., checksum] = request else {
            return None;
        };
        if sum(&request[1..request.len() - 1]) != *checksum
            || self.dead_until.is_some()
            || displays.behaviour.has(Quirk::Secured)
        {
            return None;
        }
        displays.attach_unlisted(SetId((*address).into()));
        let (behaviour, mut answers) = (&displays.behaviour, Vec::new());
        for (id, display) in displays
            .by_id
            .iter_mut()
            .filter(|(id, _)| [id.0, EVERYONE.into()].contains(&(*address).into()))
        {
            let was_on = display.is_on();
            let (status, values, ready) =
                match self.reply(*id, display, (*command, data), now, behaviour) {
                    SimReply::Silence => continue,
                    SimReply::Ok(values) | SimReply::Text(values) => (b'A', values, now),
                    SimReply::Withheld(values, until) => (b'A', values, until),
                    SimReply::Refused(_) => (b'N', vec![1], now),
                };
            if behaviour.has(Quirk::DeadAfterWake) && !was_on && display.is_on() {
                self.dead_until = Some(now + behaviour.warm_up);
            }
            let body = [
                &[0xff, id.0 as u8, (values.len() + 2) as u8, status, *command][..],
                &values,
            ]
            .concat();
            let bytes = [&[0xaa][..], &body, &[sum(&body)]].concat();
            answers.extend((*address != EVERYONE).then_some(Answer {
                sender: Some(*id),
                bytes,
                ready,
            }));
        }
        Some(answers)
    }
}

impl MdcSide {
    fn reply(
        &mut self,
        id: SetId,
        display: &mut SimDisplay,
        (command, data): (u8, &[u8]),
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> SimReply {
        let code = |name: &str| display.code(name).unwrap_or(NOT_IN_USE);
        let sound = |name: &str| {
            if behaviour.has(Quirk::NoAudio) {
                NOT_IN_USE
            } else {
                code(name)
            }
        };
        let is_off = !display.is_on();
        let is_deaf = is_off
            && (behaviour.has(Quirk::NetworkOff) && code("network_standby") != 1
                || behaviour.has(Quirk::SilentStandby) && data != [1]);
        let (is_wall_on, division) = self.walls.entry(id).or_default();
        let values = match (command, data) {
            _ if display.is_silent(now, behaviour) || is_deaf => return SimReply::Silence,
            (0x00, []) => {
                vec![
                    code(catalog::POWER),
                    sound("volume"),
                    sound("mute"),
                    code(catalog::INPUT),
                    code("aspect"),
                    0,
                    0,
                ]
            }
            // In standby, the lamp reads as faulty and the sound as muted.
            (0x0d, []) => vec![
                u8::from(is_off),
                0,
                0,
                code(catalog::SIGNAL),
                code(catalog::TEMP),
                2,
            ],
            (0x13, []) if is_off => vec![1],
            (0x12 | 0x13, []) if behaviour.has(Quirk::NoAudio) => vec![NOT_IN_USE],
            (0x36, [allows @ (0 | 1)]) if is_off => {
                display.set_code("remote_lock", *allows);
                data.to_vec()
            }
            (0x84 | 0x89, _) if !display.is_ready(now) => {
                return SimReply::Refused(RefusalCode::Busy);
            }
            (0x84, []) => vec![u8::from(*is_wall_on)],
            (0x89, []) => vec![*division, code(catalog::TILE_ID)],
            (0x84, [on @ (0 | 1)]) => {
                *is_wall_on = *on == 1;
                data.to_vec()
            }
            (0x89, [asked, place]) if *is_wall_on => {
                // It acknowledges one that makes no sense, and ends the wall.
                let is_sound = (1..=(asked >> 4) * (asked & 0xf)).contains(place);
                *division = if is_sound { *asked } else { 0 };
                display.set_code(catalog::TILE_ID, if is_sound { *place } else { 1 });
                if is_sound { data.to_vec() } else { vec![0, 0] }
            }
            (0x84 | 0x89, _) => return SimReply::Refused(RefusalCode::Illegal),
            _ => return by_profile(display, command, data, now, behaviour),
        };
        display.set_code(catalog::TILE_MODE, if *is_wall_on { *division } else { 0 });
        SimReply::Ok(values)
    }
}

/// A profile may count the first byte of the data as part of the command.
fn by_profile(
    display: &mut SimDisplay,
    command: u8,
    data: &[u8],
    now: MonoTime,
    behaviour: &Behaviour,
) -> SimReply {
    let named = |length: usize| {
        Some(Command::new(&hex_text(
            &[&[command], data.get(..length)?].concat(),
            " ",
        )))
    };
    let length = usize::from(named(1).is_some_and(|long| {
        display
            .profile
            .settings_for(long, &data[1..])
            .next()
            .is_some()
    }));
    let Some(command) = named(length) else {
        return SimReply::Silence;
    };
    match display.answer(command, &data[length..], &[], now, behaviour) {
        SimReply::Ok(values) => SimReply::Ok([&data[..length], &values].concat()),
        other => other,
    }
}
