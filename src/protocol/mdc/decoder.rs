//! Finds replies in a stream of bytes. Nothing is escaped, so it goes by each one's length and checksum.
//!
//! A reply is `aa ff`, the Set ID, a length, `A` or `N`, the command, any values, and a checksum.

use super::reply::MdcReply;
use crate::protocol::bytes::hex_text;

pub const HEADER: u8 = 0xaa;
/// What a display says at once if it wants TLS and a PIN.
pub const SECURED: &str = "MDCSTART<<TLS>>";
const REPLY: u8 = 0xff;
const ACK: u8 = b'A';
const NAK: u8 = b'N';
/// The length does not count the four bytes up to itself, nor the checksum.
const UNCOUNTED_BYTES: usize = 5;
const MOST_NOISE: usize = 80;

#[derive(Default)]
pub struct Decoder {
    /// The start of what may yet become a reply.
    pending: Vec<u8>,
    noise: Vec<u8>,
    /// Counts the dropped bytes.
    pub damaged: usize,
    /// How many letters of [`SECURED`] the latest dropped bytes spell.
    spelt: usize,
}

/// What some bytes begin with.
enum Start {
    Reply { length: usize },
    Incomplete,
    Corrupt,
}

pub fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

fn start_of(bytes: &[u8]) -> Start {
    let length = match *bytes {
        [] | [HEADER] | [HEADER, REPLY] | [HEADER, REPLY, _] | [HEADER, REPLY, _, 2..=255] => {
            return Start::Incomplete;
        }
        [HEADER, REPLY, _, counted @ 2..=255, ACK | NAK, ..] => {
            usize::from(counted) + UNCOUNTED_BYTES
        }
        _ => return Start::Corrupt,
    };
    match bytes.get(..length) {
        Some([_header, summed @ .., sum]) if checksum(summed) == *sum => Start::Reply { length },
        Some(_) => Start::Corrupt,
        None => Start::Incomplete,
    }
}

fn parse(frame: &[u8]) -> Option<MdcReply> {
    let [_, _, id, _, status, command, values @ .., _checksum] = frame else {
        return None;
    };
    let values = if *status == ACK {
        Ok(values.to_vec())
    } else {
        // A refusal may or may not repeat the sub-command before its code, so the code is the last
        // byte.
        Err(values.last().copied().unwrap_or(0))
    };
    Some(MdcReply {
        id: *id,
        command: *command,
        values,
        text: hex_text(frame, " "),
    })
}

impl Decoder {
    pub fn push(&mut self, byte: u8) -> Option<MdcReply> {
        self.pending.push(byte);
        loop {
            match start_of(&self.pending) {
                Start::Reply { length } => return parse(self.pending.drain(..length).as_slice()),
                Start::Incomplete => return None,
                Start::Corrupt => self.drop_first(),
            }
        }
    }

    fn drop_first(&mut self) {
        let dropped = self.pending.remove(0);
        self.damaged += 1;
        if self.noise.len() < MOST_NOISE {
            self.noise.push(dropped);
        }
        let letters = SECURED.as_bytes();
        if letters.get(self.spelt) == Some(&dropped) {
            self.spelt += 1;
        } else if letters[0] == dropped {
            self.spelt = 1;
        } else {
            self.spelt = 0;
        }
    }

    /// Whether the display has just said [`SECURED`]. It gives true only once each time.
    pub fn take_secured(&mut self) -> bool {
        let is_secured = self.spelt == SECURED.len();
        if is_secured {
            self.spelt = 0;
        }
        is_secured
    }

    /// Takes the bytes that were no reply since the last call, with any unfinished reply. If there
    /// were many, only the first are kept.
    pub fn take_noise(&mut self) -> Vec<u8> {
        let mut noise = std::mem::take(&mut self.noise);
        noise.append(&mut self.pending);
        noise.truncate(MOST_NOISE);
        noise
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const VOLUME_25_OF_170: [u8; 8] = [0xaa, 0xff, 0xaa, 0x03, 0x41, 0x12, 0x19, 0x18];

    fn decode(bytes: &[u8]) -> Vec<Result<Vec<u8>, u8>> {
        let mut decoder = Decoder::default();
        bytes
            .iter()
            .filter_map(|byte| decoder.push(*byte))
            .map(|reply| reply.values)
            .collect()
    }

    #[test]
    fn a_reply_is_found_after_an_echo_a_stub_or_a_bad_checksum() {
        let starts: [&[u8]; 5] = [
            &[],
            &[0xaa, 0x12, 0xaa, 0x01, 0x19, 0xd6],
            &[0xaa, 0xaa, 0xff],
            &[0xaa, 0xff, 0x01, 0x03, 0x41],
            &[0xaa, 0xff, 0x01, 0x03, 0x41, 0x12, 0x1e, 0x75],
        ];
        for start in starts {
            assert_eq!(
                decode(&[start, &VOLUME_25_OF_170].concat()),
                [Ok(vec![0x19])],
                "{start:x?}"
            );
        }
        assert_eq!(
            decode(&[0xaa, 0xff, 0x01, 0x04, 0x4e, 0xc0, 0x12, 0x07, 0x2b]),
            [Err(7)]
        );
    }

    #[test]
    fn no_change_of_one_byte_is_believed() {
        for index in 0..8 {
            for change in 1..=255 {
                let mut damaged = VOLUME_25_OF_170;
                damaged[index] ^= change;
                assert_eq!(decode(&damaged), []);
            }
        }
    }

    /// Random bytes, with many that have a meaning in a reply.
    fn noise() -> impl Strategy<Value = Vec<u8>> {
        let meaningful = prop::sample::select(vec![HEADER, REPLY, ACK, 3]);
        prop::collection::vec(prop_oneof![any::<u8>(), meaningful], 0..900)
    }

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn noise_is_bounded_and_is_gone_after_a_timeout(
            noise in noise(),
            start in prop::sample::select(vec![vec![], vec![HEADER, REPLY, 1, 0xff, ACK]]),
        ) {
            let mut decoder = Decoder::default();
            for byte in start.into_iter().chain(noise) {
                decoder.push(byte);
                prop_assert!(decoder.pending.len() <= 260);
                prop_assert!(decoder.noise.len() <= MOST_NOISE);
            }
            decoder.take_noise();
            let replies = VOLUME_25_OF_170.iter().filter_map(|byte| decoder.push(*byte));
            prop_assert_eq!(replies.count(), 1);
        }
    }
}
