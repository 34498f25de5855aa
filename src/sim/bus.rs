//! One simulated cable: bytes in, bytes out, each at its time. It does no I/O.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Duration;

use fastrand::Rng;

use super::behaviour::{Behaviour, Quirk};
use super::displays::Displays;
use super::lg::LgSide;
use super::mdc::MdcSide;
use super::panel;
use super::pjlink::PjlinkSide;
use super::side::{Answer, Side};
use crate::calibration::Light;
use crate::protocol::{MDC, PJLINK, SetId, Value, WireFormat};
use crate::site::IncidentKind;
use crate::time::MonoTime;

const LATENESS: Duration = Duration::from_millis(1500);
const LONGEST_REQUEST: usize = 260;
/// Replies that nobody collects are forgotten, as a port's buffer would overflow.
const MOST_QUEUED: usize = 4096;

pub struct Bus {
    pub format: &'static WireFormat,
    pub displays: Displays,
    side: Box<dyn Side>,
    rng: Rng,
    received: Vec<u8>,
    inbound_until: MonoTime,
    /// A display answers in order, so a late reply holds up its next.
    sending_until: HashMap<SetId, MonoTime>,
    outbound: VecDeque<(MonoTime, Vec<u8>)>,
}

impl Bus {
    pub fn new(format: &'static WireFormat, behaviour: Behaviour) -> Self {
        let side: Box<dyn Side> = match format {
            _ if *format == MDC => Box::<MdcSide>::default(),
            _ if *format == PJLINK => Box::<PjlinkSide>::default(),
            _ => Box::new(LgSide),
        };
        Self {
            format,
            side,
            rng: Rng::with_seed(behaviour.seed),
            displays: Displays {
                behaviour,
                by_id: BTreeMap::new(),
                unlisted_profile: None,
            },
            received: Vec::new(),
            inbound_until: MonoTime::default(),
            sending_until: HashMap::new(),
            outbound: VecDeque::new(),
        }
    }

    pub fn set_unplugged(&mut self, id: SetId, unplugged: bool) {
        self.displays
            .by_id
            .entry(id)
            .and_modify(|display| display.unplugged = unplugged);
    }

    pub fn apply(&mut self, id: SetId, kind: IncidentKind, has_ended: bool, now: MonoTime) {
        if let Some(display) = self.displays.by_id.get_mut(&id) {
            display.apply(kind, has_ended, now + self.displays.behaviour.warm_up);
        }
    }

    /// Others are switched on by the command that follows it.
    pub fn wake_on_lan(&mut self, now: MonoTime) {
        if self.displays.behaviour.has(Quirk::NetworkOff) {
            self.ids()
                .into_iter()
                .for_each(|id| self.apply(id, IncidentKind::RemoteOn, false, now));
        }
    }

    pub fn ids(&self) -> Vec<SetId> {
        self.displays.by_id.keys().copied().collect()
    }

    /// What a display's menu shows. An unplugged display shows nothing.
    pub fn value(&self, id: SetId, setting: &str) -> Option<Value> {
        self.displays
            .by_id
            .get(&id)
            .filter(|display| display.is_connected())?
            .value(setting)
    }

    /// `None` is a dark screen.
    pub fn measure(&mut self, id: SetId, percent: u8, noise: f64) -> Option<Light> {
        self.displays.attach_unlisted(id);
        Some(panel::meter(
            self.displays.by_id.get(&id)?.xyz(percent)?,
            noise,
            &mut self.rng,
        ))
    }

    pub fn connect(&mut self, now: MonoTime) {
        if let Some(greeting) = self.side.connect(&self.displays, now) {
            self.received.clear();
            self.outbound = VecDeque::from([(now, greeting)]);
        }
    }

    /// When the far end closes the connection, unless a request comes first.
    pub fn hangs_up_at(&self) -> Option<MonoTime> {
        self.side.hangs_up_at().filter(|_| self.outbound.is_empty())
    }

    pub fn receive(&mut self, bytes: &[u8], now: MonoTime) {
        if self.side.hangs_up_at().is_some_and(|at| at <= now) {
            return;
        }
        for &byte in bytes {
            self.inbound_until =
                self.inbound_until.max(now) + self.displays.behaviour.time_to_send(1);
            self.received.truncate(LONGEST_REQUEST - 1);
            self.received.push(byte);
            if self.side.is_whole(&mut self.received, &self.displays) {
                self.end_request(now);
            }
        }
    }

    pub fn next_due(&self) -> Option<MonoTime> {
        self.outbound.front().map(|(due, _)| *due)
    }

    pub fn take_due(&mut self, now: MonoTime) -> Vec<u8> {
        let due = self.outbound.partition_point(|(due, _)| *due <= now);
        self.outbound
            .drain(..due)
            .flat_map(|(_, bytes)| bytes)
            .collect()
    }

    fn end_request(&mut self, began: MonoTime) {
        let (request, now) = (std::mem::take(&mut self.received), self.inbound_until);
        let Some(mut answers) = self.side.answer(&request, &mut self.displays, now) else {
            return;
        };
        if self.displays.behaviour.has(Quirk::Echo) {
            self.queue(now, request);
        }
        if let [Answer { sender, .. }, _, ..] = answers[..] {
            let replies: Vec<_> = answers
                .iter()
                .map(|answer| answer.bytes.as_slice())
                .collect();
            answers = vec![Answer {
                sender,
                bytes: collide(&replies),
                ready: now,
            }];
        }
        for Answer {
            sender,
            bytes,
            ready,
        } in answers
        {
            match sender {
                Some(id) => self.transmit(id, bytes, ready),
                None => self.queue(began, bytes),
            }
        }
    }

    fn occurs(&mut self, quirk: Quirk) -> bool {
        self.displays.behaviour.has(quirk) && self.rng.f64() < self.displays.behaviour.fault_rate
    }

    fn transmit(&mut self, id: SetId, reply: Vec<u8>, ready: MonoTime) {
        if self.occurs(Quirk::Drop) {
            return;
        }
        let delay = self.displays.behaviour.reply_delay_of(id)
            + if self.occurs(Quirk::Late) {
                LATENESS
            } else {
                Duration::ZERO
            };
        let mut at = (ready + delay).max(self.sending_until.get(&id).copied().unwrap_or_default());
        for _ in 0..=u8::from(self.occurs(Quirk::Duplicate)) {
            let bytes = self.damage(reply.clone());
            let piece = if self.displays.behaviour.has(Quirk::Split) {
                self.rng.usize(1..5)
            } else {
                bytes.len()
            };
            for piece in bytes.chunks(piece.max(1)) {
                let pause = if self.displays.behaviour.has(Quirk::Split) {
                    Duration::from_millis(1)
                } else {
                    Duration::ZERO
                };
                at = at + self.displays.behaviour.time_to_send(piece.len()).max(pause);
                self.queue(at, piece.to_vec());
            }
        }
        self.sending_until.insert(id, at);
    }

    fn damage(&mut self, mut bytes: Vec<u8>) -> Vec<u8> {
        if self.displays.behaviour.has(Quirk::WrongBaud) {
            return vec![0xf8, 0x80, 0xf8];
        }
        if self.occurs(Quirk::BadChecksum) {
            bytes
                .iter_mut()
                .rev()
                .take(1)
                .for_each(|last| *last = last.wrapping_add(1));
        }
        if self.occurs(Quirk::Garble) {
            let index = self.rng.usize(..bytes.len());
            if self.rng.bool() {
                bytes[index] |= 0x80
            } else {
                _ = bytes.remove(index)
            }
        }
        if self.displays.behaviour.has(Quirk::Stray) {
            let at = if self.side.survives_stray_bytes() {
                self.rng.usize(..=bytes.len())
            } else {
                bytes.len()
            };
            bytes.insert(at, 0xff);
            bytes.insert(0, 0x00);
        }
        if self.displays.behaviour.has(Quirk::Crlf) {
            [b"\r\n", &bytes[..], b"\r\n"].concat()
        } else {
            bytes
        }
    }

    /// Takes whatever else is on the line during these bytes off it, and gives what the receiver would see.
    fn overlay(&mut self, mut due: MonoTime, mut bytes: Vec<u8>) -> (MonoTime, Vec<u8>) {
        let byte_time = self.displays.behaviour.time_to_send(1);
        let overlaps = |a: (MonoTime, usize), b: (MonoTime, usize)| {
            a.0 + byte_time * b.1 as u32 > b.0 && b.0 + byte_time * a.1 as u32 > a.0
        };
        while let Some(other) = self
            .outbound
            .iter()
            .position(|(end, other)| overlaps((*end, other.len()), (due, bytes.len())))
        {
            let Some((other_due, other)) = self.outbound.remove(other) else {
                break;
            };
            let (early, late) = if other_due <= due {
                ((other_due, other), (due, bytes))
            } else {
                ((due, bytes), (other_due, other))
            };
            (due, bytes) = (
                late.0,
                merge(
                    &early.1,
                    &late.1,
                    late.0.since(early.0).div_duration_f64(byte_time),
                ),
            );
        }
        (due, bytes)
    }

    fn queue(&mut self, due: MonoTime, bytes: Vec<u8>) {
        let (due, bytes) = if self.displays.behaviour.has(Quirk::Collide) {
            self.overlay(due, bytes)
        } else {
            (due, bytes)
        };
        if self.outbound.len() < MOST_QUEUED {
            self.outbound.insert(
                self.outbound.partition_point(|(other, _)| *other <= due),
                (due, bytes),
            );
        }
    }
}

/// Several displays driving one line: wherever any sends a 0 bit, the receiver sees 0.
fn collide(replies: &[&[u8]]) -> Vec<u8> {
    let longest = replies.iter().map(|reply| reply.len()).max().unwrap_or(0);
    (0..longest)
        .map(|index| {
            replies
                .iter()
                .filter_map(|reply| reply.get(index))
                .fold(0xff, |line, byte| line & byte)
        })
        .collect()
}

/// Two transmissions that end `gap` bytes apart. Bytes that are in step give their AND, and others are destroyed.
fn merge(early: &[u8], late: &[u8], gap: f64) -> Vec<u8> {
    let (shift, is_in_step) = (gap.round() as usize, (gap - gap.round()).abs() < 0.05);
    let from_end =
        |bytes: &[u8], place: usize| bytes.len().checked_sub(place + 1).map(|index| bytes[index]);
    let line = |place: usize| match (
        place
            .checked_sub(shift)
            .and_then(|place| from_end(early, place)),
        from_end(late, place),
    ) {
        (Some(a), Some(b)) => Some(if is_in_step { a & b } else { a & b | 0x80 }),
        (a, b) => a.or(b),
    };
    (0..late.len().max(early.len() + shift))
        .rev()
        .filter_map(line)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_replies(profile: &str, behaviour: Behaviour, script: &[(u64, &str, &str)]) {
        let mut bus = Bus::new(crate::protocol::FORMATS[0], behaviour);
        for id in [1, 2] {
            bus.displays.attach(
                SetId(id),
                &crate::protocol::built_in_profile(profile).unwrap(),
            );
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
