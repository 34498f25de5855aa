//! Finds replies in a stream of bytes. Nothing is escaped, so it goes by each one's length and checksum.

use crate::protocol::bytes::hex_text;

pub const HEADER: u8 = 0xaa;
/// What a display says at once if it wants TLS and a PIN.
pub const SECURED: &str = "MDCSTART<<TLS>>";
const REPLY: u8 = 0xff;
const ACK: u8 = b'A';
const NAK: u8 = b'N';
const MOST_NOISE: usize = 80;

#[derive(Debug, PartialEq)]
pub struct MdcReply {
    pub id: u8,
    pub command: u8,
    /// The values, or the code of an error.
    pub values: Result<Vec<u8>, u8>,
    /// As a trace shows it.
    pub text: String,
}

#[derive(Default)]
pub struct Decoder {
    /// The start of what may yet become a reply.
    pending: Vec<u8>,
    noise: Vec<u8>,
    pub damaged: usize,
    /// How much of [`SECURED`] the latest dropped bytes spell.
    spelt: usize,
}

pub fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

impl Decoder {
    pub fn push(&mut self, byte: u8) -> Option<MdcReply> {
        self.pending.push(byte);
        loop {
            match self.pending[..] {
                []
                | [HEADER]
                | [HEADER, REPLY]
                | [HEADER, REPLY, _]
                | [HEADER, REPLY, _, 2..=255] => return None,
                [
                    HEADER,
                    REPLY,
                    id,
                    length @ 2..=255,
                    status @ (ACK | NAK),
                    ..,
                ] => {
                    let [_, summed @ .., sum] = self.pending.get(..usize::from(length) + 5)? else {
                        return None;
                    };
                    if checksum(summed) == *sum {
                        let frame: Vec<u8> =
                            self.pending.drain(..usize::from(length) + 5).collect();
                        let values = &frame[6..frame.len() - 1];
                        // A refusal may or may not repeat the sub-command before its code.
                        let values = if status == ACK {
                            Ok(values.to_vec())
                        } else {
                            Err(*values.last().unwrap_or(&0))
                        };
                        return Some(MdcReply {
                            id,
                            command: frame[5],
                            values,
                            text: hex_text(&frame, " "),
                        });
                    }
                }
                _ => {}
            }
            self.drop_first();
        }
    }

    fn drop_first(&mut self) {
        let dropped = self.pending.remove(0);
        self.damaged += 1;
        self.noise
            .extend((self.noise.len() < MOST_NOISE).then_some(dropped));
        let continues = |spelt: &usize| SECURED.as_bytes().get(*spelt) == Some(&dropped);
        self.spelt = [self.spelt, 0]
            .into_iter()
            .find(continues)
            .map_or(0, |spelt| spelt + 1);
    }

    /// True once, when the display has said [`SECURED`].
    pub fn take_secured(&mut self) -> bool {
        self.spelt == SECURED.len() && std::mem::take(&mut self.spelt) > 0
    }

    /// The first bytes that were no reply since the last call, with any unfinished reply.
    pub fn take_noise(&mut self) -> Vec<u8> {
        let noise = std::mem::take(&mut self.noise)
            .into_iter()
            .chain(self.pending.drain(..));
        noise.take(MOST_NOISE).collect()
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
        for (index, change) in (0..8).flat_map(|index| (1..=255).map(move |change| (index, change)))
        {
            let mut damaged = VOLUME_25_OF_170;
            damaged[index] ^= change;
            assert_eq!(decode(&damaged), []);
        }
    }

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn noise_is_bounded_and_is_gone_after_a_timeout(
            noise in prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(vec![HEADER, REPLY, ACK, 3])], 0..900),
            start in prop::sample::select(vec![vec![], vec![HEADER, REPLY, 1, 0xff, ACK]]),
        ) {
            let mut decoder = Decoder::default();
            for byte in start.into_iter().chain(noise) {
                decoder.push(byte);
                prop_assert!(decoder.pending.len() <= 260 && decoder.noise.len() <= MOST_NOISE);
            }
            decoder.take_noise();
            prop_assert_eq!(VOLUME_25_OF_170.iter().filter_map(|byte| decoder.push(*byte)).count(), 1);
        }
    }
}
