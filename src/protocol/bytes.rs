//! Bytes as hex text, and how long they take on a cable.

use std::time::Duration;

/// Reads pairs of hex digits, with nothing between them.
pub fn hex_bytes(text: &str) -> Option<Vec<u8>> {
    text.as_bytes().chunks(2).map(hex_byte).collect()
}

fn hex_byte(digits: &[u8]) -> Option<u8> {
    if digits.len() != 2 {
        return None;
    }
    u8::try_from(hex_number(digits)?).ok()
}

/// Reads one or more hex digits.
pub fn hex_number(digits: &[u8]) -> Option<u16> {
    if digits.is_empty() {
        return None;
    }
    let mut number: u16 = 0;
    for digit in digits {
        let value = char::from(*digit).to_digit(16)?;
        number = number.checked_mul(16)? + value as u16;
    }
    Some(number)
}

/// Reads hex bytes as people type them: "2 ff" or "0x02 0xFF".
pub fn spaced_hex_bytes(text: &str) -> Option<Vec<u8>> {
    let byte = |word: &str| match word.strip_prefix("0x").unwrap_or(word).as_bytes() {
        [digit] => hex_byte(&[b'0', *digit]),
        digits => hex_byte(digits),
    };
    text.split_whitespace().map(byte).collect()
}

pub fn hex_text(bytes: &[u8], separator: &str) -> String {
    let mut text = String::with_capacity(bytes.len() * (2 + separator.len()));
    for byte in bytes {
        if !text.is_empty() {
            text.push_str(separator);
        }
        push_hex(&mut text, (*byte).into());
    }
    text
}

/// Adds the number as `{:02x}` would, but faster. A rehearsal writes millions of frames.
pub fn push_hex(text: &mut String, number: u16) {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    for shift in [12, 8, 4, 0] {
        let is_leading_zero = shift > 4 && number >> shift == 0;
        if !is_leading_zero {
            text.push(DIGITS[usize::from(number >> shift & 0xf)].into());
        }
    }
}

/// Bytes off the wire for a person to read: as text if they are text, else as hex.
pub fn show_bytes(bytes: &[u8]) -> String {
    let is_text = |byte: &u8| matches!(byte, b' '..=b'~' | b'\r' | b'\n');
    if bytes.iter().all(is_text) {
        format!("\"{}\"", bytes.escape_ascii())
    } else {
        hex_text(bytes, " ")
    }
}

/// Each byte is ten bits: a start bit, eight of data and a stop bit.
pub fn time_to_send(bytes: usize, baud: u32) -> Duration {
    Duration::from_secs(bytes as u64 * 10) / baud.max(1)
}

/// Ample time for a request and a prompt reply.
pub fn one_exchange(baud: u32) -> Duration {
    time_to_send(30, baud) + Duration::from_millis(20)
}
