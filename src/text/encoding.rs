//! Detecting which encoding a file was saved in.

use std::collections::HashSet;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::Problem;

const LARGEST_SAMPLE: usize = 16 << 10;

pub fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return encoding;
    }
    // Mostly-Latin text in UTF-16 has a zero in nearly every other byte.
    if is_every_other_byte_mostly_zero(bytes, 1) {
        UTF_16LE
    } else if is_every_other_byte_mostly_zero(bytes, 0) {
        UTF_16BE
    } else if is_mostly_utf8(bytes) {
        UTF_8
    } else {
        code_page(bytes)
    }
}

/// A warning if `encoding`, which [`encoding_of`] found for these bytes, may be the wrong one.
pub fn doubt_of(encoding: &'static Encoding, bytes: &[u8], name: &str) -> Option<Problem> {
    if [UTF_8, UTF_16LE, UTF_16BE].contains(&encoding) {
        return None;
    }
    if encoding == WINDOWS_1252 && is_surely_western(bytes) {
        return None;
    }
    let problem = Problem::new(format!(
        "{name} does not say its encoding, and is read as {}",
        encoding.name()
    ));
    Some(problem.help("to be sure of its letters, save it again as UTF-8"))
}

fn is_every_other_byte_mostly_zero(bytes: &[u8], first: usize) -> bool {
    let every_other = bytes.iter().skip(first).step_by(2);
    let zeros = every_other.filter(|byte| **byte == 0).count();
    zeros * 4 > bytes.len()
}

/// Allows a few invalid bytes, so that one stray byte does not turn every accent in a UTF-8 file
/// into nonsense.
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

/// A word or two is too little to tell code pages apart. So this gives Windows-1252, unless that
/// reads as nonsense or the detector disagrees about several letters.
fn code_page(bytes: &[u8]) -> &'static Encoding {
    let lines = bytes
        .split_inclusive(|byte| *byte == b'\n')
        .filter(|line| !line.is_ascii());
    let sample: Vec<u8> = lines.flatten().copied().take(LARGEST_SAMPLE).collect();
    let guess = likeliest_code_page(&sample);

    let (western, _) = WINDOWS_1252.decode_without_bom_handling(&sample);
    let (guessed, _) = guess.decode_without_bom_handling(&sample);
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

/// Whether Windows-1252 gives sensible text, and the same text as the detector's guess does.
fn is_surely_western(bytes: &[u8]) -> bool {
    let guess = likeliest_code_page(&bytes[..bytes.len().min(LARGEST_SAMPLE)]);
    let (western, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
    let (guessed, _) = guess.decode_without_bom_handling(bytes);
    western == guessed && !looks_garbled(&western)
}

fn likeliest_code_page(sample: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    detector.guess(None, Utf8Detection::Deny)
}

/// Whether the text has runs of characters that Western words do not have.
fn looks_garbled(text: &str) -> bool {
    let letters: Vec<char> = text.chars().collect();
    letters
        .windows(2)
        .any(|pair| is_sign_in_word(pair[0], pair[1]))
        || letters
            .windows(2)
            .any(|pair| is_capital_in_word(pair[0], pair[1]))
        || letters.windows(3).any(are_all_accented)
}

/// Whether a sign such as ³ comes directly before a letter.
fn is_sign_in_word(first: char, second: char) -> bool {
    let is_high_control = !first.is_ascii() && first.is_control();
    let is_sign = is_high_control || "³¹£¥¯¾¼ƒ".contains(first);
    let could_be_letter = second.is_alphabetic() || !second.is_ascii();
    is_sign && could_be_letter
}

/// Whether a capital such as Ž comes directly after a small letter.
fn is_capital_in_word(first: char, second: char) -> bool {
    first.is_lowercase() && "ŽŠŒŸ".contains(second)
}

fn are_all_accented(letters: &[char]) -> bool {
    letters.iter().all(|c| !c.is_ascii() && c.is_alphabetic())
}
