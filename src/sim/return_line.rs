//! The wire that carries replies back: when their bytes arrive, and what faults do to them on the way.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use fastrand::Rng;

use super::behaviour::{Behaviour, Quirk};
use crate::protocol::SetId;
use crate::time::MonoTime;

const LATENESS: Duration = Duration::from_millis(1500);
/// Between the pieces of a reply that is split.
const SPLIT_PAUSE: Duration = Duration::from_millis(1);
/// Replies that nobody collects are forgotten, as a port's buffer would overflow.
const MOST_QUEUED: usize = 4096;

pub struct ReturnLine {
    pub rng: Rng,
    /// Whether a stray byte may fall inside a reply, and not only after it.
    has_strays_inside: bool,
    /// A display answers in order, so a late reply holds up its next.
    sending_until: BTreeMap<SetId, MonoTime>,
    /// In the order in which they arrive.
    on_the_way: VecDeque<Transmission>,
}

struct Transmission {
    bytes: Vec<u8>,
    /// When its last byte arrives.
    due: MonoTime,
}

impl ReturnLine {
    pub fn new(seed: u64, has_strays_inside: bool) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            has_strays_inside,
            sending_until: BTreeMap::new(),
            on_the_way: VecDeque::new(),
        }
    }

    /// A new connection gets its greeting, and nothing that was meant for the old one.
    pub fn restart_with(&mut self, greeting: Vec<u8>, now: MonoTime) {
        self.on_the_way.clear();
        self.on_the_way.push_back(Transmission {
            bytes: greeting,
            due: now,
        });
    }

    pub fn next_due(&self) -> Option<MonoTime> {
        self.on_the_way.front().map(|next| next.due)
    }

    pub fn take_due(&mut self, now: MonoTime) -> Vec<u8> {
        let mut next_due = || self.on_the_way.pop_front_if(|next| next.due <= now);
        let Some(Transmission { mut bytes, .. }) = next_due() else {
            return Vec::new();
        };
        while let Some(arrived) = next_due() {
            bytes.extend(arrived.bytes);
        }
        bytes
    }

    /// Sends a display's reply, with whatever delay and damage the behaviour asks for.
    pub fn send_reply(
        &mut self,
        sender: SetId,
        reply: Vec<u8>,
        ready: MonoTime,
        behaviour: &Behaviour,
    ) {
        if self.occurs(Quirk::Drop, behaviour) {
            return;
        }
        let mut delay = behaviour.reply_delay_of(sender);
        if self.occurs(Quirk::Late, behaviour) {
            delay += LATENESS;
        }
        let busy_until = self.sending_until.get(&sender).copied();
        let mut at = (ready + delay).max(busy_until.unwrap_or_default());
        let copies = if self.occurs(Quirk::Duplicate, behaviour) {
            2
        } else {
            1
        };
        for copy in std::iter::repeat_n(reply, copies) {
            let bytes = self.damaged(copy, behaviour);
            if behaviour.has(Quirk::Split) {
                for piece in bytes.chunks(self.rng.usize(1..5)) {
                    at = at + behaviour.time_to_send(piece.len()).max(SPLIT_PAUSE);
                    self.send_bytes(piece.to_vec(), at, behaviour);
                }
            } else {
                at = at + behaviour.time_to_send(bytes.len());
                self.send_bytes(bytes, at, behaviour);
            }
        }
        self.sending_until.insert(sender, at);
    }

    /// Sends bytes that arrive at `due`. Only a collision can damage them.
    pub fn send_bytes(&mut self, bytes: Vec<u8>, due: MonoTime, behaviour: &Behaviour) {
        let mut new = Transmission { bytes, due };
        if behaviour.has(Quirk::Collide) {
            let byte_time = behaviour.time_to_send(1);
            while let Some(other) = self.take_overlapping(&new, byte_time) {
                new = other.merged_with(new, byte_time);
            }
        }
        if self.on_the_way.len() < MOST_QUEUED {
            let place = self
                .on_the_way
                .partition_point(|other| other.due <= new.due);
            self.on_the_way.insert(place, new);
        }
    }

    fn take_overlapping(
        &mut self,
        new: &Transmission,
        byte_time: Duration,
    ) -> Option<Transmission> {
        let overlaps = |other: &Transmission| {
            other.begins_before(new.due, byte_time) && new.begins_before(other.due, byte_time)
        };
        let index = self.on_the_way.iter().position(overlaps)?;
        self.on_the_way.remove(index)
    }

    /// Whether a random quirk strikes this time.
    fn occurs(&mut self, quirk: Quirk, behaviour: &Behaviour) -> bool {
        behaviour.has(quirk) && self.rng.f64() < behaviour.fault_rate
    }

    fn damaged(&mut self, mut bytes: Vec<u8>, behaviour: &Behaviour) -> Vec<u8> {
        if behaviour.has(Quirk::WrongBaud) {
            return vec![0xf8, 0x80, 0xf8];
        }
        if self.occurs(Quirk::BadChecksum, behaviour)
            && let Some(last) = bytes.last_mut()
        {
            *last = last.wrapping_add(1);
        }
        if self.occurs(Quirk::Garble, behaviour) {
            let index = self.rng.usize(..bytes.len());
            if self.rng.bool() {
                bytes[index] |= 0x80;
            } else {
                bytes.remove(index);
            }
        }
        if behaviour.has(Quirk::Stray) {
            let place = if self.has_strays_inside {
                self.rng.usize(..=bytes.len())
            } else {
                bytes.len()
            };
            bytes.insert(place, 0xff);
            bytes.insert(0, 0x00);
        }
        if behaviour.has(Quirk::Crlf) {
            bytes = [b"\r\n", &bytes[..], b"\r\n"].concat();
        }
        bytes
    }
}

impl Transmission {
    fn begins_before(&self, time: MonoTime, byte_time: Duration) -> bool {
        self.due < time + byte_time * self.bytes.len() as u32
    }

    /// What the receiver sees of two transmissions that overlap. Bytes that line up in time give
    /// their AND, and other overlapping bytes are destroyed.
    fn merged_with(self, other: Self, byte_time: Duration) -> Self {
        let [early, late] = if self.due <= other.due {
            [self, other]
        } else {
            [other, self]
        };
        let gap_in_bytes = late.due.since(early.due).div_duration_f64(byte_time);
        let shift = gap_in_bytes.round() as usize;
        let is_in_step = (gap_in_bytes - gap_in_bytes.round()).abs() < 0.05;

        // Places are counted back from the last byte of the later one.
        let mut bytes = Vec::new();
        for place in (0..late.bytes.len().max(early.bytes.len() + shift)).rev() {
            let from_early = place
                .checked_sub(shift)
                .and_then(|place| early.byte_from_end(place));
            match (from_early, late.byte_from_end(place)) {
                (Some(first), Some(second)) if is_in_step => bytes.push(first & second),
                (Some(first), Some(second)) => bytes.push(first & second | 0x80),
                (Some(only), None) | (None, Some(only)) => bytes.push(only),
                (None, None) => {}
            }
        }
        Self {
            bytes,
            due: late.due,
        }
    }

    fn byte_from_end(&self, place: usize) -> Option<u8> {
        self.bytes.iter().rev().nth(place).copied()
    }
}
