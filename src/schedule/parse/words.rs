//! Text as a series of words, however it was typed or pasted.

use std::collections::VecDeque;
use std::sync::Arc;

use chrono::Month;

use crate::diagnostic::Problem;
use crate::schedule::days::{Calendars, Days};
use crate::text;

/// What comes between the two ends of a range.
pub const TO: [&str; 8] = ["-", "..", "to", "until", "till", "til", "through", "thru"];

/// Punctuation within a word, and what it is replaced with.
const PUNCTUATION: [(&str, &str); 6] = [
    ("..", " .. "),
    ("…", " .. "),
    ("&", " and "),
    (";", " , "),
    ("(", " "),
    (")", " "),
];

/// A cursor over lower-case words. A comma, and a dash that makes a range, are words too.
pub struct Words<'a> {
    rest: VecDeque<String>,
    pub calendars: &'a Calendars,
    /// Warnings for text that is valid, but by which people often mean something else.
    pub doubts: Vec<Problem>,
}

/// What stands between two items of a list.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Joiner {
    Space,
    Comma,
    And,
}

/// The text with one kind of dash, apostrophe, colon and space, and nothing invisible.
pub fn plain_text(text: &str) -> String {
    let plain = |c| match c {
        // These are hyphens, dashes and minus signs.
        '\u{2010}'..='\u{2015}'
        | '\u{2043}'
        | '\u{2212}'
        | '\u{2e3a}'
        | '\u{fe58}'
        | '\u{fe63}'
        | '\u{ff0d}' => Some('-'),
        // These have no width: soft hyphens, joiners and marks of direction.
        '\u{ad}'
        | '\u{200b}'..='\u{200f}'
        | '\u{202a}'..='\u{202e}'
        | '\u{2060}'..='\u{2069}'
        | '\u{feff}' => None,
        '’' => Some('\''),
        '：' | '∶' => Some(':'),
        _ if c.is_whitespace() => Some(' '),
        _ => Some(c),
    };
    text.chars().filter_map(plain).collect()
}

impl<'a> Words<'a> {
    pub fn new(text: &str, calendars: &'a Calendars) -> Self {
        let mut words = Self {
            rest: VecDeque::new(),
            calendars,
            doubts: Vec::new(),
        };
        let plain = plain_text(text).to_lowercase().replace(',', " , ");
        for word in plain.split_whitespace() {
            words.push(word);
        }
        words.split_ranges_beside_months();
        words
    }

    /// Adds the words in a piece of text that has no spaces, such as "mon-fri:9am".
    fn push(&mut self, word: &str) {
        if self.calendar(word).is_some() {
            self.rest.push_back(word.to_owned());
            return;
        }
        let bare = word
            .trim_start_matches('(')
            .trim_end_matches([')', ':', '.', ';']);
        if self.calendar(bare).is_some() {
            // A heading, as in "summer: tue-sun ...", means "in summer".
            let is_heading = word.ends_with(':') && self.rest.is_empty();
            if is_heading {
                self.rest.push_back("in".to_owned());
            }
            self.rest.push_back(bare.to_owned());
            return;
        }

        let mut spaced = word
            .replace("a.m", "am")
            .replace("p.m", "pm")
            .replace("easter+", "easter + ");
        for (mark, meaning) in PUNCTUATION {
            spaced = spaced.replace(mark, meaning);
        }
        for part in spaced.split_whitespace() {
            self.push_part(part);
        }
    }

    /// Splits at dashes, slashes and a label's colon, except within a date or a calendar's name.
    fn push_part(&mut self, part: &str) {
        let part = match part {
            ".." => part,
            _ => part.trim_end_matches([':', '.']),
        };
        let spaced = if is_date(part) || self.calendar(part).is_some() {
            part.to_owned()
        } else if part.starts_with(char::is_alphabetic) {
            without_label_colon(part)
                .replace('-', " - ")
                .replace('/', " , ")
        } else {
            part.replace('-', " - ")
        };
        for piece in spaced.split_whitespace() {
            let word = match piece {
                "the" | "only" | "o'clock" => continue,
                ".." => piece,
                _ => piece.strip_suffix('.').unwrap_or(piece),
            };
            self.rest.push_back(word.to_owned());
        }
    }

    /// Beside a month, "24-26" is a range of its days and not a date, so it becomes three words.
    fn split_ranges_beside_months(&mut self) {
        for index in (0..self.rest.len()).rev() {
            let follows_month = index > 0 && self.month_at(index - 1).is_some();
            let is_beside_month = follows_month || self.month_at(index + 1).is_some();
            if is_beside_month
                && let Some((first, last)) = self.rest[index].clone().split_once('-')
                && first.parse::<u8>().is_ok()
                && last.parse::<u8>().is_ok()
            {
                self.rest[index] = last.to_owned();
                self.rest.insert(index, "-".to_owned());
                self.rest.insert(index, first.to_owned());
            }
        }
    }

    pub fn peek(&self) -> Option<&str> {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> Option<&str> {
        self.rest.get(distance).map(String::as_str)
    }

    /// The word at that distance, unless it is the name of a calendar.
    pub fn keyword(&self, distance: usize) -> Option<&str> {
        self.ahead(distance)
            .filter(|word| self.calendar(word).is_none())
    }

    pub fn is_at(&self, distance: usize, any_of: &[&str]) -> bool {
        self.keyword(distance)
            .is_some_and(|word| any_of.contains(&word))
    }

    /// Whether any of these keywords is still to come.
    pub fn has(&self, any_of: &[&str]) -> bool {
        (0..self.rest.len()).any(|distance| self.is_at(distance, any_of))
    }

    /// Whether the words of the phrase start at that distance.
    pub fn has_phrase_at(&self, distance: usize, phrase: &str) -> bool {
        phrase
            .split(' ')
            .zip(distance..)
            .all(|(word, distance)| self.keyword(distance) == Some(word))
    }

    /// Removes and returns the next word, or an empty string if none is left.
    pub fn take(&mut self) -> String {
        self.rest.pop_front().unwrap_or_default()
    }

    pub fn advance(&mut self, count: usize) {
        self.rest.drain(..count.min(self.rest.len()));
    }

    /// Steps over the first of these words or phrases that comes next, and says whether one did.
    pub fn skip(&mut self, any_of: &[&str]) -> bool {
        let Some(phrase) = any_of.iter().find(|phrase| self.has_phrase_at(0, phrase)) else {
            return false;
        };
        self.advance(phrase.split(' ').count());
        true
    }

    /// How many of ",", "and" and "or" stand in a row at that distance.
    pub fn joiners_at(&self, distance: usize) -> usize {
        self.rest
            .iter()
            .skip(distance)
            .take_while(|word| matches!(word.as_str(), "," | "and" | "or"))
            .count()
    }

    /// Steps over the joiners, such as "," or ", and", before the next item of a list, and says which kind they were.
    /// If `follows` finds no item after them, it gives `None` and does not move.
    pub fn continues(&mut self, follows: impl Fn(&Self, usize) -> bool) -> Option<Joiner> {
        let count = self.joiners_at(0);
        if !follows(self, count) {
            return None;
        }
        let joiner = match self.rest.drain(..count).next_back().as_deref() {
            None => Joiner::Space,
            Some(",") => Joiner::Comma,
            Some(_) => Joiner::And,
        };
        Some(joiner)
    }

    pub fn calendar(&self, word: &str) -> Option<&'a Arc<Days>> {
        self.calendars
            .iter()
            .find(|(name, _)| text::same_name(name, word))
            .map(|(_, calendar)| calendar)
    }

    /// The number of the month that is named at that distance.
    pub fn month_at(&self, distance: usize) -> Option<u32> {
        let word = match self.keyword(distance)? {
            "sept" => "sep",
            word => word,
        };
        let month: Month = word.parse().ok()?;
        Some(month.number_from_month())
    }
}

/// Whether the word is numbers with dashes between them.
pub fn is_date(word: &str) -> bool {
    let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    word.contains('-') && word.split('-').all(is_number)
}

/// Replaces the first colon with a space if it ends a label, as in "mon-fri:9am". The colon of a time is kept.
fn without_label_colon(word: &str) -> String {
    match word.split_once(':') {
        Some((label, rest)) if label.ends_with(char::is_alphabetic) => format!("{label} {rest}"),
        _ => word.to_owned(),
    }
}
