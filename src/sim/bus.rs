//! One simulated cable: bytes in, bytes out, each at its time. It does no I/O.

use std::collections::BTreeMap;

use super::behaviour::{Behaviour, Quirk};
use super::displays::Displays;
use super::far_end::{Answer, FarEnd};
use super::lg::LgEnd;
use super::mdc::MdcEnd;
use super::panel;
use super::pjlink::PjlinkEnd;
use super::return_line::ReturnLine;
use crate::protocol::{Format, SetId, Value};
use crate::site::IncidentKind;
use crate::time::MonoTime;

const LONGEST_REQUEST: usize = 260;

pub struct Bus {
    pub format: Format,
    pub displays: Displays,
    far_end: Box<dyn FarEnd>,
    /// The part of a request that has come so far.
    received: Vec<u8>,
    /// When the last byte that was sent will have reached the displays.
    receiving_until: MonoTime,
    return_line: ReturnLine,
}

impl Bus {
    pub fn new(format: Format, behaviour: Behaviour) -> Self {
        let far_end: Box<dyn FarEnd> = match format {
            Format::Lg => Box::new(LgEnd),
            Format::Mdc => Box::new(MdcEnd::default()),
            Format::Pjlink => Box::new(PjlinkEnd::default()),
        };
        Self {
            format,
            return_line: ReturnLine::new(behaviour.seed, far_end.survives_stray_bytes()),
            far_end,
            displays: Displays {
                behaviour,
                by_id: BTreeMap::new(),
                unlisted_profile: None,
            },
            received: Vec::new(),
            receiving_until: MonoTime::default(),
        }
    }

    pub fn set_unplugged(&mut self, id: SetId, unplugged: bool) {
        if let Some(display) = self.displays.by_id.get_mut(&id) {
            display.unplugged = unplugged;
        }
    }

    pub fn apply(&mut self, id: SetId, kind: IncidentKind, has_ended: bool, now: MonoTime) {
        if let Some(display) = self.displays.by_id.get_mut(&id) {
            display.apply(kind, has_ended, now + self.displays.behaviour.warm_up);
        }
    }

    /// Wakes the displays if their network is off in standby. Otherwise it does nothing, and the
    /// command that follows switches them on.
    pub fn wake_on_lan(&mut self, now: MonoTime) {
        if self.displays.behaviour.has(Quirk::NetworkOff) {
            for id in self.ids() {
                self.apply(id, IncidentKind::RemoteOn, false, now);
            }
        }
    }

    pub fn ids(&self) -> Vec<SetId> {
        self.displays.by_id.keys().copied().collect()
    }

    /// What a display's menu shows. An unplugged display shows nothing.
    pub fn value(&self, id: SetId, setting: &str) -> Option<Value> {
        let display = self.displays.by_id.get(&id)?;
        if !display.is_connected() {
            return None;
        }
        display.value(setting)
    }

    /// `None` is a dark screen.
    pub fn measure(&mut self, id: SetId, percent: u8, noise: f64) -> Option<[f64; 3]> {
        self.displays.attach_unlisted(id);
        let xyz = self.displays.by_id.get(&id)?.xyz(percent)?;
        Some(panel::meter(xyz, noise, &mut self.return_line.rng))
    }

    pub fn connect(&mut self, now: MonoTime) {
        if let Some(greeting) = self.far_end.connect(&self.displays, now) {
            self.received.clear();
            self.return_line.restart_with(greeting, now);
        }
    }

    /// When the far end closes the connection, unless a request comes first.
    pub fn hangs_up_at(&self) -> Option<MonoTime> {
        if self.next_due().is_some() {
            return None;
        }
        self.far_end.hangs_up_at()
    }

    pub fn receive(&mut self, bytes: &[u8], now: MonoTime) {
        if self.far_end.hangs_up_at().is_some_and(|at| at <= now) {
            return;
        }
        let byte_time = self.displays.behaviour.time_to_send(1);
        let began = self.receiving_until.max(now);
        let after = |count: usize| began + byte_time * count as u32;
        for (index, &byte) in bytes.iter().enumerate() {
            self.received.truncate(LONGEST_REQUEST - 1);
            self.received.push(byte);
            if self.far_end.is_whole(&mut self.received, &self.displays) {
                self.answer_request(now, after(index + 1));
                self.received.clear();
            }
        }
        self.receiving_until = after(bytes.len());
    }

    /// When the next bytes of a reply arrive.
    pub fn next_due(&self) -> Option<MonoTime> {
        self.return_line.next_due()
    }

    pub fn take_due(&mut self, now: MonoTime) -> Vec<u8> {
        self.return_line.take_due(now)
    }

    /// `sent` is when the request was sent, and `arrived` when its last byte reached the displays.
    fn answer_request(&mut self, sent: MonoTime, arrived: MonoTime) {
        let Some(answers) = self
            .far_end
            .answer(&self.received, &mut self.displays, arrived)
        else {
            return;
        };
        let behaviour = &self.displays.behaviour;
        if behaviour.has(Quirk::Echo) {
            self.return_line
                .send_bytes(self.received.clone(), arrived, behaviour);
        }
        let Some(answer) = as_one(answers, arrived) else {
            return;
        };
        match answer.sender {
            Some(id) => self
                .return_line
                .send_reply(id, answer.bytes, answer.ready, behaviour),
            None => self.return_line.send_bytes(answer.bytes, sent, behaviour),
        }
    }
}

/// Merges answers that are sent at once. The displays drive one line, so wherever any of them sends
/// a 0 bit, the receiver sees 0.
fn as_one(answers: Vec<Answer>, now: MonoTime) -> Option<Answer> {
    let mut answers = answers.into_iter();
    let mut merged = answers.next()?;
    for other in answers {
        let length = merged.bytes.len().max(other.bytes.len());
        merged.bytes.resize(length, 0xff);
        for (line, byte) in merged.bytes.iter_mut().zip(other.bytes) {
            *line &= byte;
        }
        merged.ready = now;
    }
    Some(merged)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::protocol::built_in_profile;

    fn assert_replies(profile: &str, behaviour: Behaviour, script: &[(u64, &str, &str)]) {
        let profile = built_in_profile(profile).unwrap();
        let mut bus = Bus::new(Format::Lg, behaviour);
        for id in [1, 2] {
            bus.displays.attach(SetId(id), &profile);
        }
        for (second, request, reply) in script {
            let now = MonoTime::default() + Duration::from_secs(*second);
            bus.receive(format!("{request}\r").as_bytes(), now);
            assert_eq!(
                String::from_utf8_lossy(&bus.take_due(now)),
                *reply,
                "{request}"
            );
        }
    }

    #[test]
    fn a_display_keeps_its_state_through_standby_and_warm_up() {
        let behaviour = Behaviour {
            warm_up: Duration::from_secs(12),
            ..Behaviour::default()
        };
        let script = [
            (0, "kf 01 0a", "f 01 OK0ax"),
            (0, "kf 01 65", "f 01 NG65x"),
            (0, "kf 03 0a", ""),
            (0, "ka 01 00", "a 01 OK00x"),
            (0, "kf 01 ff", "f 01 NGffx"),
            (0, "kz 01 ff", "z 01 OK04x"),
            (1, "ka 01 01", "a 01 OK01x"),
            (12, "kf 01 ff", "f 01 NGffx"),
            (13, "kf 01 ff", "f 01 OK0ax"),
        ];
        assert_replies("lg-monitor", behaviour, &script);
    }

    #[test]
    fn signage_obeys_a_broadcast_in_silence_and_takes_dd_ff_as_a_write() {
        let script = [
            (0, "di 02 01", "i 02 NG01x"),
            (0, "dd 00 32", ""),
            (0, "dz 02 ff", "z 02 OK010302x"),
            (0, "di 02 01", "i 02 OK01x"),
            (0, "dd 01 ff", "d 01 OKffx"),
            (0, "dz 01 ff", "z 01 OK010f0fx"),
            (0, "jq 01 04", "q 01 OK04x"),
            (0, "mg 01 10", "g 01 NG10x"),
            (0, "sv 01 02 ff", "v 01 OK0201x"),
        ];
        assert_replies("lg-signage", Behaviour::default(), &script);
    }

    #[test]
    fn ctouch_echoes_and_has_no_reads() {
        let script = [
            (0, "kc 00 01", "kc 00 01 OK"),
            (0, "kc 00 07", "kc 00 07 NG"),
            (0, "ka 02 ff", "ka 02 ff NG"),
        ];
        assert_replies("ctouch", Behaviour::default(), &script);
    }
}
