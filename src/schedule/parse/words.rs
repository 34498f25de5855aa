//! Splits text into words, however it was typed or pasted.

use std::collections::VecDeque;
use std::sync::Arc;

use chrono::Month;

use crate::diagnostic::Problem;
use crate::schedule::days::{Calendars, Days};
use crate::text;

/// What comes between the two ends of a range.
pub const TO: [&str; 8] = ["-", "..", "to", "until", "till", "til", "through", "thru"];

/// A cursor over lower-case words. A comma, and a dash that makes a range, are words too.
pub struct Words<'a> {
    rest: VecDeque<String>,
    pub calendars: &'a Calendars,
    /// Where the text has a meaning, but people often mean something else.
    pub doubts: Vec<Problem>,
}

/// What stands between two items of a list.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Joiner {
    Space,
    Comma,
    And,
}

/// With one kind of dash and of apostrophe, and nothing invisible.
pub fn plain_text(text: &str) -> String {
    let plain = |c| match c {
        '\u{2010}'..='\u{2015}'
        | '\u{2043}'
        | '\u{2212}'
        | '\u{2e3a}'
        | '\u{fe58}'
        | '\u{fe63}'
        | '\u{ff0d}' => Some('-'),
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
        plain.split_whitespace().for_each(|word| words.push(word));
        // Beside a month, "24-26" is days of it.
        for index in (0..words.rest.len()).rev() {
            let is_beside_month = [index.wrapping_sub(1), index + 1]
                .iter()
                .any(|other| words.month_at(*other).is_some());
            if is_beside_month
                && let Some((first, last)) = words.rest[index].clone().split_once('-')
                && [first, last].iter().all(|day| day.parse::<u8>().is_ok())
            {
                words.rest[index] = last.to_owned();
                words.rest.insert(index, "-".to_owned());
                words.rest.insert(index, first.to_owned());
            }
        }
        words
    }

    fn push(&mut self, word: &str) {
        let bare = word
            .trim_start_matches('(')
            .trim_end_matches([')', ':', '.', ';']);
        if self.calendar(word).is_some() {
            return self.rest.push_back(word.to_owned());
        }
        if self.calendar(bare).is_some() {
            // "summer: tue-sun ..." is a heading.
            self.rest
                .extend((word.ends_with(':') && self.rest.is_empty()).then(|| "in".to_owned()));
            return self.rest.push_back(bare.to_owned());
        }
        let mut spaced = word
            .replace("a.m", "am")
            .replace("p.m", "pm")
            .replace("easter+", "easter + ");
        for (mark, meaning) in [
            ("..", " .. "),
            ("…", " .. "),
            ("&", " and "),
            (";", " , "),
            ("(", " "),
            (")", " "),
        ] {
            spaced = spaced.replace(mark, meaning);
        }
        for part in spaced.split_whitespace() {
            let part = if part == ".." {
                part
            } else {
                part.trim_end_matches([':', '.'])
            };
            let part = match part {
                _ if is_date(part) || self.calendar(part).is_some() => part.to_owned(),
                _ if part.starts_with(char::is_alphabetic) => part
                    .replacen(':', " ", usize::from(is_label(part)))
                    .replace('-', " - ")
                    .replace('/', " , "),
                _ => part.replace('-', " - "),
            };
            let pieces = part
                .split_whitespace()
                .filter(|piece| !matches!(*piece, "the" | "only" | "o'clock"));
            self.rest.extend(pieces.map(|piece| {
                piece
                    .strip_suffix('.')
                    .filter(|_| piece != "..")
                    .unwrap_or(piece)
                    .into()
            }));
        }
    }

    pub fn peek(&self) -> Option<&str> {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> Option<&str> {
        self.rest.get(distance).map(String::as_str)
    }

    /// The word there, unless it is the name of a calendar.
    pub fn keyword(&self, distance: usize) -> Option<&str> {
        self.ahead(distance)
            .filter(|word| self.calendar(word).is_none())
    }

    pub fn is_at(&self, distance: usize, any_of: &[&str]) -> bool {
        self.keyword(distance)
            .is_some_and(|word| any_of.contains(&word))
    }

    pub fn has(&self, any_of: &[&str]) -> bool {
        (0..self.rest.len()).any(|distance| self.is_at(distance, any_of))
    }

    /// Whether these words, with spaces between them, come next from there.
    pub fn has_phrase_at(&self, distance: usize, phrase: &str) -> bool {
        phrase
            .split(' ')
            .zip(distance..)
            .all(|(word, distance)| self.keyword(distance) == Some(word))
    }

    /// Empty at the end.
    pub fn take(&mut self) -> String {
        self.rest.pop_front().unwrap_or_default()
    }

    pub fn advance(&mut self, count: usize) {
        self.rest.drain(..count.min(self.rest.len()));
    }

    /// Steps over the first of these words or phrases that comes next.
    pub fn skip(&mut self, any_of: &[&str]) -> bool {
        let found = any_of.iter().find(|phrase| self.has_phrase_at(0, phrase));
        found
            .inspect(|phrase| self.advance(phrase.split(' ').count()))
            .is_some()
    }

    /// How many of "," and "and" stand there.
    pub fn joiners_at(&self, distance: usize) -> usize {
        self.rest
            .iter()
            .skip(distance)
            .take_while(|word| matches!(word.as_str(), "," | "and" | "or"))
            .count()
    }

    /// Steps over "," or "and" or ", and", if `follows` accepts what comes after.
    pub fn continues(&mut self, follows: impl Fn(&Self, usize) -> bool) -> Option<Joiner> {
        let count = Some(self.joiners_at(0)).filter(|count| follows(self, *count))?;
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

    pub fn month_at(&self, distance: usize) -> Option<u32> {
        let word = self
            .keyword(distance)
            .map(|word| if word == "sept" { "sep" } else { word })?;
        word.parse::<Month>()
            .ok()
            .map(|month| month.number_from_month())
    }
}

/// Numbers with dashes between them.
pub fn is_date(word: &str) -> bool {
    word.contains('-')
        && word
            .split('-')
            .all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit()))
}

/// As in "mon-fri:9am", where the first colon is not a time's.
fn is_label(word: &str) -> bool {
    word.split_once(':')
        .is_some_and(|(before, _)| before.ends_with(char::is_alphabetic))
}
