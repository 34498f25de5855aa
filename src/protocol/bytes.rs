//! Bytes as hex text, and how long they take on a cable.

/// Pairs of hex digits, with nothing between them.
pub fn hex_bytes(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let byte = |pair: &[u8]| u8::try_from(digit(pair[0])? * 16 + digit(*pair.get(1)?)?).ok();
    text.as_bytes().chunks(2).map(byte).collect()
}

/// As people type them: "2 ff" or "0x02 0xFF".
pub fn spaced_hex_bytes(text: &str) -> Option<Vec<u8>> {
    let byte = |word: &str| match hex_bytes(&format!(
        "{:0>2}",
        word.strip_prefix("0x")
            .filter(|rest| !rest.is_empty())
            .unwrap_or(word)
    ))?[..]
    {
        [byte] => Some(byte),
        _ => None,
    };
    text.split_whitespace().map(byte).collect()
}

pub fn hex_text(bytes: &[u8], separator: &str) -> String {
    bytes
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect::<Vec<_>>()
        .join(separator)
}

/// Bytes off the wire for a person to read: as text if they are text, else as hex.
pub fn show_bytes(bytes: &[u8]) -> String {
    if bytes
        .iter()
        .all(|byte| matches!(byte, b' '..=b'~' | b'\r' | b'\n'))
    {
        format!("\"{}\"", bytes.escape_ascii())
    } else {
        hex_text(bytes, " ")
    }
}

/// Each byte is ten bits: a start bit, eight of data and a stop bit.
pub fn time_to_send(bytes: usize, baud: u32) -> std::time::Duration {
    std::time::Duration::from_secs(bytes as u64 * 10) / baud.max(1)
}

/// Ample for a request and a prompt reply.
pub fn one_exchange(baud: u32) -> std::time::Duration {
    time_to_send(30, baud) + std::time::Duration::from_millis(20)
}
