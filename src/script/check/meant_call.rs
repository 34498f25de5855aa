//! Works out which call somebody meant, from the words that they wrote.

use crate::script::api::{Library, Param};
use crate::script::tokens::{Token, declared_names, tokens};
use crate::site::Site;
use crate::text;

/// Other words for a function, folded, and the last argument that they imply.
const OTHER_NAMES: [(&str, &str, Option<&str>); 17] = [
    (
        "on turnon switchon poweron screenon tvon wake wakeup start",
        "power",
        Some("on"),
    ),
    (
        "off turnoff switchoff poweroff screenoff tvoff shutdown standby",
        "power",
        Some("off"),
    ),
    ("turn switch", "power", None),
    ("unmute soundon", "mute", Some("off")),
    ("silence soundoff", "mute", Some("on")),
    ("source inputsource switchinput switchsource", "input", None),
    ("vol sound", "volume", None),
    ("dim", "backlight", None),
    ("channel", "tune", None),
    ("lock", "remote_lock", Some("on")),
    ("unlock", "remote_lock", Some("off")),
    ("temp temperature", "read_temp", None),
    ("ison", "read_power", None),
    ("delay pause waitfor", "wait", None),
    ("at runat when", "schedule", None),
    ("say echo write log show println", "print", None),
    ("email message sms", "notify", None),
];
/// What people call things that no one function gives.
const EXPRESSIONS: [(&str, &str); 13] = [
    ("today weekday dayofweek", "now().weekday or now().date"),
    ("day", "now().weekday or now().day"),
    ("time currenttime gettime clock", "now().time"),
    ("date", "now().date"),
    ("hour", "now().hour"),
    ("month", "now().month"),
    ("open isopen", r#"is_open("venue")"#),
    ("closed isclosed", r#"!is_open("venue")"#),
    ("yes", "on"),
    ("no", "off"),
    (
        "waituntil",
        "a second script, with that time in a schedule at its top",
    ),
    ("volumeup", "volume(1, read_volume(1) + 5)"),
    ("volumedown", "volume(1, read_volume(1) - 5)"),
];
const NEEDLESS_WORDS: [&str; 15] = [
    "the", "to", "of", "for", "and", "screen", "screens", "display", "displays", "please", "in",
    "at", "percent", "tv", "tvs",
];
const MOST_WORDS: usize = 40;

pub struct Guesser<'a> {
    site: &'a Site,
    library: Library,
    variables: Vec<&'a str>,
}

/// A word, a number, or the inside of a text in quotes.
#[derive(Clone, Copy)]
struct Word<'a> {
    text: &'a str,
    is_quoted: bool,
}

impl<'a> Guesser<'a> {
    pub fn new(site: &'a Site, script: &'a str) -> Self {
        Self {
            site,
            library: Library::of(site),
            variables: declared_names(script),
        }
    }

    pub fn is_variable(&self, word: &str) -> bool {
        self.variables.contains(&word)
    }

    pub fn expression(&self, word: &str) -> Option<String> {
        let (_, meant) = EXPRESSIONS
            .iter()
            .find(|(words, _)| words.split(' ').any(|other| other == text::fold(word)))?;
        Some(
            meant.replace(
                "venue",
                self.site
                    .time
                    .named_hours
                    .keys()
                    .next()
                    .map_or("venue", String::as_str),
            ),
        )
    }

    /// The function that goes by this word, and the last argument that the word implies.
    pub fn function(&self, word: &str) -> Option<(&str, Option<&'static str>)> {
        let word = text::fold(word);
        let find = |folded: &str| {
            self.library
                .signatures()
                .map(|(name, _)| name)
                .find(|name| text::fold(name) == folded)
        };
        let by_any_name = |folded: &str| {
            let other = OTHER_NAMES
                .iter()
                .find(|(others, ..)| others.split(' ').any(|other| other == folded));
            find(folded)
                .map(|name| (name, None))
                .or(other.map(|(_, name, implied)| (*name, *implied)))
        };
        let reading = || word.strip_prefix("get").or(word.strip_prefix("read"));
        by_any_name(&word)
            .or_else(|| {
                by_any_name(
                    ["set", "change", "select"]
                        .iter()
                        .find_map(|verb| word.strip_prefix(verb))?,
                )
            })
            .or_else(|| Some((find(&format!("read{}", reading()?))?, None)))
            .or_else(|| by_any_name(reading()?))
    }

    /// As [`Guesser::call`], unless that is what is written.
    pub fn other_call(&self, written: &str) -> Option<String> {
        self.call(written)
            .filter(|meant| !text::same_name(&meant.replace(' ', ""), &written.replace(' ', "")))
    }

    /// For `power bar-tv on`, `turn_off("bar")` or `wait(10 minutes)`. The result has no semicolon.
    pub fn call(&self, written: &str) -> Option<String> {
        let spans =
            || tokens(written, 0).filter(|(token, _)| matches!(token, Token::Word | Token::Text));
        let word = |(token, span): (Token, std::ops::Range<usize>)| Word {
            text: written[span].trim_matches('"'),
            is_quoted: token == Token::Text,
        };
        let mut words: Vec<Word> = spans()
            .map(word)
            .flat_map(|word| self.split_names(word))
            .collect();
        let is_nested = tokens(written, 0)
            .filter(|(token, _)| *token == Token::Symbol('('))
            .count()
            > 1;
        if is_nested || words.len() > MOST_WORDS || written.contains('`') {
            return None;
        }
        // The function comes first, but for "set the volume" and "bar-tv.power = on".
        let may_come_later =
            text::same_name(words.first()?.text, "set") || self.name_at(&words).is_some();
        let mut candidates = words
            .iter()
            .take(if may_come_later { MOST_WORDS } else { 1 })
            .enumerate();
        let (index, (name, implied)) = candidates.find_map(|(index, word)| {
            Some((index, self.function(word.text).filter(|_| !word.is_quoted)?))
        })?;
        let rest = written[spans().nth(index)?.1.end..]
            .trim_start_matches([' ', '(', '=', ':'])
            .trim_end_matches([' ', ')', ';', '.']);
        words.remove(index);
        words.drain(..usize::from(index > 0 && text::same_name(words[0].text, "set")));

        let function = self.library.find(name)?;
        let arguments = match function.forms.first()?[..] {
            [] if words.is_empty() => Vec::new(),
            [
                Param::Target | Param::Display | Param::Wall,
                ref values @ ..,
            ] => self.target_and_values(words, values, implied)?,
            [Param::Hours] if words.is_empty() => {
                vec![format!("{:?}", self.site.time.named_hours.keys().next()?)]
            }
            [_] if matches!(words[..], [word] if !word.is_quoted && self.is_variable(word.text)) => {
                vec![rest.to_owned()]
            }
            [Param::Duration] if rest.parse::<f64>().is_ok() => vec![rest.to_owned()],
            [Param::Duration] => vec![
                Some(rest.trim_start_matches("for ").trim_matches('"'))
                    .filter(|it| text::parse_duration(it).is_ok())
                    .map(|it| format!("{it:?}"))?,
            ],
            [Param::Schedule | Param::Hours] if !rest.is_empty() => {
                vec![format!("{:?}", rest.replace("\",", "").replace('"', ""))]
            }
            [_] if !rest.is_empty()
                && words
                    .iter()
                    .all(|word| !word.is_quoted && !self.is_variable(word.text)) =>
            {
                vec![format!("{rest:?}")]
            }
            [_] if !rest.is_empty() && words.len() == 1 => vec![rest.to_owned()],
            _ => return None,
        };
        function
            .form(arguments.len())
            .map(|_| format!("{name}({})", arguments.join(", ")))
    }

    /// For several names inside one pair of quotes.
    fn split_names<'w>(&self, word: Word<'w>) -> Vec<Word<'w>> {
        let parts: Vec<Word> = word
            .text
            .split(',')
            .map(|text| Word { text, ..word })
            .collect();
        if parts.iter().all(|part| self.name_at(&[*part]).is_some()) {
            parts
        } else {
            vec![word]
        }
    }

    /// A name of the site's that these words begin with, and how many of them it takes.
    fn name_at(&self, words: &[Word]) -> Option<(&str, usize)> {
        (1..=words.len().min(4)).rev().find_map(|count| {
            let folded: String = words[..count]
                .iter()
                .map(|word| text::fold(word.text))
                .collect();
            let folded = if folded == "everything" {
                "all"
            } else {
                &folded
            };
            Some((
                self.site
                    .names()
                    .chain(["all"])
                    .find(|name| text::fold(name) == folded)?,
                count,
            ))
        })
    }

    fn target_and_values(
        &self,
        words: Vec<Word>,
        params: &[Param],
        implied: Option<&str>,
    ) -> Option<Vec<String>> {
        let (mut targets, mut values, mut rest) = (Vec::new(), Vec::<String>::new(), &words[..]);
        while let [word, ..] = rest {
            let (name, count) = self.name_at(rest).unzip();
            let lower = word.text.to_lowercase();
            match (name, lower.as_str()) {
                (Some(name), _) => targets.push(format!("{name:?}")),
                _ if word.is_quoted => values.push(format!("{:?}", word.text)),
                _ if self.is_variable(word.text) => values.push(word.text.to_owned()),
                (_, "on" | "yes" | "true") => values.push("on".to_owned()),
                (_, "off" | "no" | "false") => values.push("off".to_owned()),
                (_, needless)
                    if NEEDLESS_WORDS.contains(&needless) && rest.len() > 1
                        || needless.starts_with("screen") => {}
                // As in "hdmi 1".
                _ if lower.parse::<u8>().is_ok()
                    && values.last().is_some_and(|last| last == r#""hdmi""#) =>
                {
                    *values.last_mut()? = format!("\"hdmi{lower}\"");
                }
                _ if lower.parse::<i64>().is_ok() => values.push(lower),
                _ => values.push(format!("{lower:?}")),
            }
            rest = &rest[count.unwrap_or(1)..];
        }
        values.extend(implied.map(str::to_owned));
        let surplus = values.len().saturating_sub(params.len());
        let is_switch = |value: &String| value == "on" || value == "off";
        if targets.is_empty() && surplus > 0 {
            // In a whole sentence, a word that is left over is more likely a time than a display.
            if words.len() > 3
                && !words
                    .iter()
                    .any(|word| word.is_quoted || word.text.parse::<u8>().is_ok())
            {
                return None;
            }
            // As in "turn off 3".
            values.sort_by_key(is_switch);
            targets.extend(values.drain(..1).filter(|value| !is_switch(value)));
        }
        let target = match &targets[..] {
            // In "volume(1)" the number may be the display.
            [] if matches!(words[..], [only] if only.text.len() == 1) => return None,
            [] => r#""all""#.to_owned(),
            [one] => one.clone(),
            several => format!("[{}]", several.join(", ")),
        };
        Some(std::iter::once(target).chain(values).collect())
    }
}
