//! Bytes to text and back, whichever editor saved them.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::encoding::{doubt_of, encoding_of};
use crate::diagnostic::Problem;

/// Takes UTF-8, UTF-16 or a code page, and gives text whose lines end in LF.
pub fn decode(bytes: &[u8], name: &str) -> Result<String, Problem> {
    decode_as(encoding_of(bytes), bytes, name)
}

/// As [`decode`], and also gives a warning if the text may not have been read as it was written.
pub fn decode_with_warning(bytes: &[u8], name: &str) -> Result<(String, Option<Problem>), Problem> {
    let encoding = encoding_of(bytes);
    let text = decode_as(encoding, bytes, name)?;
    Ok((text, doubt_of(encoding, bytes, name)))
}

/// The warning of [`decode_with_warning`] alone, even for bytes that are not plain text.
#[cfg(any(test, fuzzing))]
pub fn doubt_of_encoding(bytes: &[u8], name: &str) -> Option<Problem> {
    doubt_of(encoding_of(bytes), bytes, name)
}

/// As [`decode`], for bytes whose encoding is already known.
pub fn decode_as(encoding: &'static Encoding, bytes: &[u8], name: &str) -> Result<String, Problem> {
    let (text, _) = encoding.decode_with_bom_removal(bytes);
    if text.contains('\0') || text.starts_with("{\\rtf") {
        let problem = Problem::new(format!("{name} is not plain text"));
        return Err(problem.help("save it again as plain text or CSV, with the UTF-8 encoding"));
    }
    // Tools that join files leave a second byte-order mark, or DOS's end-of-file character.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}');
    Ok(text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

/// Gives `None` if the encoding lacks one of the characters.
pub fn encode(text: &str, encoding: &'static Encoding) -> Option<Vec<u8>> {
    if encoding == UTF_16LE {
        return Some(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
    }
    if encoding == UTF_16BE {
        return Some(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    }
    let (bytes, _, has_lost_some) = encoding.encode(text);
    (!has_lost_some).then(|| bytes.into_owned())
}

/// Encodes `text` with the encoding, the byte-order mark and the line ends that `original` has. It
/// falls back to UTF-8 if that encoding lacks one of the characters.
pub fn encode_like(text: &str, original: &[u8]) -> Vec<u8> {
    let has_mark = Encoding::for_bom(original).is_some();
    let mark = if has_mark { "\u{feff}" } else { "" };
    let text = [mark, &text.replace('\n', line_end_of(original))].concat();
    encode(&text, encoding_of(original)).unwrap_or_else(|| text.into_bytes())
}

/// The line end to use when writing to a file that has these bytes.
pub fn line_end_of(bytes: &[u8]) -> &'static str {
    if bytes.contains(&b'\r') { "\r\n" } else { "\n" }
}

#[cfg(test)]
mod tests {
    use encoding_rs::WINDOWS_1252;

    use super::*;

    #[test]
    fn every_encoding_reads_the_same() {
        let saved: [&[u8]; 7] = [
            b"caf\xc3\xa9\n",
            b"\xef\xbb\xbfcaf\xc3\xa9\r\n",
            b"caf\xe9\r",
            b"\xff\xfec\0a\0f\0\xe9\0\r\0\n\0",
            b"\xfe\xff\0c\0a\0f\0\xe9\0\n",
            b"c\0a\0f\0\xe9\0\n\0",
            b"\0c\0a\0f\0\xe9\0\n",
        ];
        for bytes in saved {
            assert_eq!(decode(bytes, "x").unwrap(), "café\n", "{bytes:?}");
        }
    }

    #[test]
    fn other_code_pages_are_recognised_and_western_text_is_left_alone() {
        let cases = [
            (encoding_rs::WINDOWS_1251, "экран;уровень\nвход;70\n"),
            (
                encoding_rs::WINDOWS_1250,
                "ekran;poziom\nWejście główne;70\n",
            ),
            (
                encoding_rs::WINDOWS_1250,
                "obrazovka;jas\nPřední stěna;70\nVětší předsálí, čekárna;60\n",
            ),
            (encoding_rs::SHIFT_JIS, "画面,明るさ\nロビー,70\n"),
            (WINDOWS_1252, "Señor,Crème,Bjørn,Åse,Straße,São João\n"),
            (WINDOWS_1252, "name\nSmørrebrød £5, 20 m³, 21 °C – “hi”\n"),
            (WINDOWS_1252, "è"),
        ];
        for (encoding, text) in cases {
            let bytes = encoding.encode(text).0;
            assert_eq!(decode(&bytes, "x").unwrap(), text);
            assert!(encoding == WINDOWS_1252 || doubt_of_encoding(&bytes, "x").is_some());
            assert_eq!(
                decode_with_warning(&bytes, "x").unwrap(),
                (text.to_owned(), doubt_of_encoding(&bytes, "x"))
            );
        }
        assert_eq!(doubt_of_encoding(b"name\ncaf\xe9\n", "x"), None);
    }

    #[test]
    fn a_stray_byte_spoils_only_itself() {
        assert_eq!(
            decode(b"\xc3\xa9t\xc3\xa9 \xff", "x").unwrap(),
            "été \u{fffd}"
        );
    }

    #[test]
    fn a_workbook_is_not_mistaken_for_text() {
        let problem =
            decode(b"PK\x03\x04\x14\0\x06\0\x08\x01\x02\x03\x04", "panels.csv").unwrap_err();
        assert_eq!(problem.message, "panels.csv is not plain text");
    }
}
