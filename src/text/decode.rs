//! Bytes to text, whichever editor saved them.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::Problem;

const LARGEST_SAMPLE: usize = 16 << 10;

/// Reads and decodes the file that its owner knows as `name`.
pub fn read_file(path: &Path, name: &str, most_bytes: u64) -> Result<String, Problem> {
    decode(&read_bytes(path, name, most_bytes)?, name)
}

pub fn read_bytes(path: &Path, name: &str, most_bytes: u64) -> Result<Vec<u8>, Problem> {
    let unreadable = |error: io::Error| match error.kind() {
        io::ErrorKind::NotFound => {
            Problem::new(format!("there is no file {name}")).help("check its name and its folder")
        }
        _ => Problem::new(format!("cannot read {name}: {error}"))
            .help("check that this account may read it, and that no other program has locked it"),
    };
    // Opening a named pipe would wait for ever.
    if !fs::metadata(path).map_err(unreadable)?.is_file() {
        return Err(Problem::new(format!("{name} is not an ordinary file")));
    }
    let mut bytes = Vec::new();
    let file = File::open(path).map_err(unreadable)?;
    file.take(most_bytes + 1)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    if bytes.len() as u64 > most_bytes {
        let problem = Problem::new(format!(
            "{name} is larger than the limit of {} KiB",
            most_bytes >> 10
        ));
        return Err(problem.help("split it into smaller files"));
    }
    Ok(bytes)
}

/// Takes UTF-8, UTF-16 or a code page, and gives text whose lines end in LF.
pub fn decode(bytes: &[u8], name: &str) -> Result<String, Problem> {
    let (text, _) = encoding_of(bytes).decode_with_bom_removal(bytes);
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

/// `None` if the encoding lacks one of the characters.
pub fn encode(text: &str, encoding: &'static Encoding) -> Option<Vec<u8>> {
    if encoding == UTF_16LE || encoding == UTF_16BE {
        let bytes = if encoding == UTF_16LE {
            u16::to_le_bytes
        } else {
            u16::to_be_bytes
        };
        return Some(text.encode_utf16().flat_map(bytes).collect());
    }
    let (bytes, _, has_lost_some) = encoding.encode(text);
    (!has_lost_some).then(|| bytes.into_owned())
}

/// With the encoding, the byte-order mark and the line ends of the file that it was read from.
pub fn encode_like(text: &str, original: &[u8]) -> Vec<u8> {
    let mark = Encoding::for_bom(original).map_or("", |_| "\u{feff}");
    let text = [
        mark,
        &text.replace(
            '\n',
            if original.contains(&b'\r') {
                "\r\n"
            } else {
                "\n"
            },
        ),
    ]
    .concat();
    encode(&text, encoding_of(original)).unwrap_or_else(|| text.into_bytes())
}

pub fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return encoding;
    }
    // Mostly-Latin text in UTF-16 has a zero in nearly every other byte.
    let mostly_zero_from = |first| {
        let zeros = bytes
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|byte| **byte == 0);
        zeros.count() * 4 > bytes.len()
    };
    if mostly_zero_from(1) {
        UTF_16LE
    } else if mostly_zero_from(0) {
        UTF_16BE
    } else if is_mostly_utf8(bytes) {
        UTF_8
    } else {
        code_page(bytes)
    }
}

/// A word or two is too little to tell code pages apart, so Windows-1252 stands unless it gives nonsense.
fn code_page(bytes: &[u8]) -> &'static Encoding {
    let lines = bytes
        .split_inclusive(|byte| *byte == b'\n')
        .filter(|line| !line.is_ascii());
    let sample: Vec<u8> = lines.flatten().copied().take(LARGEST_SAMPLE).collect();
    let guess = likeliest_code_page(&sample);
    let [western, guessed] =
        [WINDOWS_1252, guess].map(|encoding| encoding.decode_without_bom_handling(&sample).0);
    let differences: HashSet<_> = western
        .chars()
        .zip(guessed.chars())
        .filter(|(a, b)| a != b)
        .collect();
    if differences.len() >= 3 || looks_garbled(&western) {
        guess
    } else {
        WINDOWS_1252
    }
}

fn likeliest_code_page(sample: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    detector.guess(None, Utf8Detection::Deny)
}

/// Western words have no sign such as ³ before a letter, nor three accented letters in a row.
fn looks_garbled(text: &str) -> bool {
    let letters: Vec<char> = text.chars().collect();
    let is_odd = |c: char| !c.is_ascii() && c.is_control() || "³¹£¥¯¾¼ƒ".contains(c);
    letters
        .windows(2)
        .any(|pair| is_odd(pair[0]) && (pair[1].is_alphabetic() || !pair[1].is_ascii()))
        || letters
            .windows(2)
            .any(|pair| pair[0].is_lowercase() && "ŽŠŒŸ".contains(pair[1]))
        || letters
            .windows(3)
            .any(|run| run.iter().all(|c| !c.is_ascii() && c.is_alphabetic()))
}

/// A warning for a file that may not have been read as it was written.
pub fn doubt_of_encoding(bytes: &[u8], name: &str) -> Option<Problem> {
    let encoding = Some(encoding_of(bytes))
        .filter(|encoding| ![UTF_8, UTF_16LE, UTF_16BE].contains(encoding))?;
    let guess = likeliest_code_page(&bytes[..bytes.len().min(LARGEST_SAMPLE)]);
    let read_as = |encoding: &'static Encoding| encoding.decode_without_bom_handling(bytes).0;
    let western = read_as(WINDOWS_1252);
    let is_sure = encoding == WINDOWS_1252 && western == read_as(guess) && !looks_garbled(&western);
    let problem = Problem::new(format!(
        "{name} does not say its encoding, and is read as {}",
        encoding.name()
    ));
    (!is_sure).then(|| problem.help("to be sure of its letters, save it again as UTF-8"))
}

/// One stray byte must not turn every accent in a UTF-8 file into nonsense.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let valid = bytes
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().chars())
        .filter(|c| !c.is_ascii())
        .count();
    let strays = bytes
        .utf8_chunks()
        .filter(|chunk| !chunk.invalid().is_empty())
        .count();
    strays == 0 || valid > strays
}

#[cfg(test)]
mod tests {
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
