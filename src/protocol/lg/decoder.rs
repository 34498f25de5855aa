//! Finds replies in a stream of bytes, by their shape.
//!
//! Splitting on `x` would not do: it ends a reply, but also begins the replies to `dx` and `sx`.

use std::ops::RangeInclusive;

use super::reply::LgReply;
use crate::protocol::bytes::hex_number;

/// Longer than any documented reply's data. It bounds the buffer.
const LONGEST_DATA: usize = 64;
const MOST_NOISE: usize = 80;

/// Reads both reply styles, since displays of either kind can share a cable.
#[derive(Default)]
pub struct Decoder {
    /// The start of what may yet become a reply.
    pending: Vec<u8>,
    noise: Vec<u8>,
    /// Counts the dropped bytes, apart from line ends and echoed requests.
    pub damaged: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum NoReply {
    Incomplete,
    Corrupt,
}

impl Decoder {
    pub fn push(&mut self, byte: u8) -> Option<LgReply> {
        // Line drivers emit these bytes as displays power up and down, even in mid-reply, so they
        // are skipped.
        if matches!(byte, 0x00 | 0xff) {
            return None;
        }
        self.pending.push(byte);
        while !self.pending.is_empty() {
            match reply_of_either_style(&self.pending) {
                Ok(reply) => {
                    self.pending.clear();
                    return Some(reply);
                }
                Err(NoReply::Incomplete) => break,
                Err(NoReply::Corrupt) => self.drop_first(),
            }
        }
        None
    }

    fn drop_first(&mut self) {
        let dropped = self.pending.remove(0);
        let is_line_end = matches!(dropped, b'\r' | b'\n');
        let may_be_echo = matches!(dropped, b'a'..=b'z' | b'0'..=b'9' | b' ');
        if !is_line_end && !may_be_echo {
            self.damaged += 1;
        }
        if !is_line_end && self.noise.len() < MOST_NOISE {
            self.noise.push(dropped);
        }
    }

    /// Takes the bytes that were no reply since the last call, with any unfinished reply. If there
    /// were many, only the first are kept.
    pub fn take_noise(&mut self) -> Vec<u8> {
        let mut noise = std::mem::take(&mut self.noise);
        noise.append(&mut self.pending);
        noise
    }
}

/// The second byte tells the styles apart.
fn reply_of_either_style(bytes: &[u8]) -> Result<LgReply, NoReply> {
    match bytes {
        [_] | [_, b' ', ..] => lg_reply(Cursor(bytes)),
        _ => echo_reply(Cursor(bytes)),
    }
}

/// `a 01 OK01x`
fn lg_reply(mut cursor: Cursor) -> Result<LgReply, NoReply> {
    let letter = cursor.byte(u8::is_ascii_graphic)?;
    let id = cursor.id()?;
    let ok = cursor.status()?;
    let data = cursor.text_until(b'x', 0..=LONGEST_DATA, u8::is_ascii_graphic)?;
    Ok(LgReply {
        first_letter: None,
        letter,
        id,
        ok,
        data: as_text(data),
    })
}

/// `ka 01 01 OK`
fn echo_reply(mut cursor: Cursor) -> Result<LgReply, NoReply> {
    let first = cursor.byte(u8::is_ascii_lowercase)?;
    let letter = cursor.byte(u8::is_ascii_lowercase)?;
    let id = cursor.id()?;
    let data = cursor.text_until(b' ', 2..=2, u8::is_ascii_hexdigit)?;
    let ok = cursor.status()?;
    Ok(LgReply {
        first_letter: Some(first),
        letter,
        id,
        ok,
        data: as_text(data),
    })
}

fn as_text(ascii: &[u8]) -> String {
    ascii.iter().copied().map(char::from).collect()
}

/// The bytes that have not been read yet.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn byte(&mut self, fits: impl Fn(&u8) -> bool) -> Result<u8, NoReply> {
        let (byte, rest) = self.0.split_first().ok_or(NoReply::Incomplete)?;
        self.0 = rest;
        if fits(byte) {
            Ok(*byte)
        } else {
            Err(NoReply::Corrupt)
        }
    }

    /// Reads bytes that fit, and then the byte that ends them.
    fn text_until(
        &mut self,
        end: u8,
        length: RangeInclusive<usize>,
        fits: impl Fn(&u8) -> bool,
    ) -> Result<&'a [u8], NoReply> {
        let is_text = |byte: &&u8| **byte != end && fits(byte);
        let count = self.0.iter().take_while(is_text).count();
        if count > *length.end() {
            return Err(NoReply::Corrupt);
        }
        let (text, rest) = self.0.split_at(count);
        self.0 = rest;
        self.byte(|byte| *byte == end && length.contains(&count))?;
        Ok(text)
    }

    /// The Set ID, with the space on each side.
    fn id(&mut self) -> Result<u16, NoReply> {
        self.byte(|byte| *byte == b' ')?;
        let digits = self.text_until(b' ', 1..=4, u8::is_ascii_hexdigit)?;
        hex_number(digits).ok_or(NoReply::Corrupt)
    }

    /// True for `OK`, and false for `NG`.
    fn status(&mut self) -> Result<bool, NoReply> {
        let ok = self.byte(|byte| matches!(byte, b'O' | b'N'))? == b'O';
        let second = if ok { b'K' } else { b'G' };
        self.byte(|byte| *byte == second)?;
        Ok(ok)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn decode(bytes: &[u8]) -> Vec<String> {
        let mut decoder = Decoder::default();
        bytes
            .iter()
            .filter_map(|byte| decoder.push(*byte))
            .map(|reply| reply.text())
            .collect()
    }

    #[test]
    fn replies_are_found_by_shape() {
        let cases: [(&[u8], &[&str]); 9] = [
            (b"a 01 OK01x", &["a 01 OK01x"]),
            (b"\r\n\0a 1 \xffNG01x\r\n", &["a 01 NG01x"]),
            (b"g 3E8 OK4Bx", &["g 3e8 OK4Bx"]),
            (b"x 01 OK11xx 02 OK11x", &["x 01 OK11x", "x 02 OK11x"]),
            (b"xb 01 90\rb 01 OK90x", &["b 01 OK90x"]),
            (b"y 01 OK807KCJZLM124x", &["y 01 OK807KCJZLM124x"]),
            (b"f 01 OK0f 02 OK0ax", &["f 02 OK0ax"]),
            (
                b"kc 01 03\rkc 01 03 OKkb 01 0a NG\r\n",
                &["kc 01 03 OK", "kb 01 0a NG"],
            ),
            (b"\xf8\x80\xf8", &[]),
        ];
        for (bytes, replies) in cases {
            assert_eq!(decode(bytes), replies, "{}", bytes.escape_ascii());
        }
    }

    fn noise() -> impl Strategy<Value = Vec<u8>> {
        let fragment = prop::sample::select(vec!["a 01 OK", "kc 01 ", "NG", "x", " ", "0a", "\r"]);
        let piece = prop_oneof![
            fragment.prop_map(Vec::from),
            prop::collection::vec(any::<u8>(), 0..8),
            "[a-w]{0,90}".prop_map(Vec::from)
        ];
        prop::collection::vec(piece, 0..40).prop_map(|pieces| pieces.concat())
    }

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn noise_is_bounded_and_never_hides_the_next_line(noise in noise()) {
            let mut decoder = Decoder::default();
            for byte in noise {
                decoder.push(byte);
                prop_assert!(decoder.pending.len() <= LONGEST_DATA + 10);
                prop_assert!(decoder.noise.len() <= MOST_NOISE);
            }
            let reply = b"\rn 01 OK2bx".iter().filter_map(|byte| decoder.push(*byte)).last();
            prop_assert_eq!(reply.map(|reply| reply.data), Some("2b".into()));
        }
    }
}
