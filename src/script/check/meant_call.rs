//! Works out which call somebody meant, from the words that they wrote.

use std::ops::Range;

use crate::script::api::{Library, Param};
use crate::script::tokens::{Token, declared_names, tokens};
use crate::site::Site;
use crate::text;

/// Other words for a function, as [`text::fold`] gives them, with spaces between them.
const OTHER_NAMES: [(&str, MeantFunction); 17] = [
    (
        "on turnon switchon poweron screenon tvon wake wakeup start",
        implying("power", "on"),
    ),
    (
        "off turnoff switchoff poweroff screenoff tvoff shutdown standby",
        implying("power", "off"),
    ),
    ("turn switch", named("power")),
    ("unmute soundon", implying("mute", "off")),
    ("silence soundoff", implying("mute", "on")),
    (
        "source inputsource switchinput switchsource",
        named("input"),
    ),
    ("vol sound", named("volume")),
    ("dim", named("backlight")),
    ("channel", named("tune")),
    ("lock", implying("remote_lock", "on")),
    ("unlock", implying("remote_lock", "off")),
    ("temp temperature", named("read_temp")),
    ("ison", named("read_power")),
    ("delay pause waitfor", named("wait")),
    ("at runat when", named("schedule")),
    ("say echo write log show println", named("print")),
    ("email message sms", named("notify")),
];
/// Words for things that no single function gives, and what to write for them.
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
const MOST_WORDS_IN_NAME: usize = 4;

/// The function that a word stands for.
#[derive(Clone, Copy)]
pub struct MeantFunction<'a> {
    pub name: &'a str,
    /// The last argument, if the word implies one, as `unmute` implies `off`.
    implied: Option<&'static str>,
}

const fn named(name: &str) -> MeantFunction<'_> {
    MeantFunction {
        name,
        implied: None,
    }
}

const fn implying(name: &'static str, value: &'static str) -> MeantFunction<'static> {
    MeantFunction {
        name,
        implied: Some(value),
    }
}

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

    /// What to write for a word such as `today`, which no single function gives.
    pub fn expression(&self, word: &str) -> Option<String> {
        let folded = text::fold(word);
        let (_, meant) = EXPRESSIONS
            .iter()
            .find(|(words, _)| has_word(words, &folded))?;
        Some(meant.replace("venue", self.first_named_hours().unwrap_or("venue")))
    }

    fn first_named_hours(&self) -> Option<&str> {
        self.site.time.named_hours.keys().next().map(String::as_str)
    }

    /// The function that this word stands for, even with a verb before it, as in `setVolume`.
    pub fn function(&self, word: &str) -> Option<MeantFunction<'_>> {
        let word = text::fold(word);
        if let Some(function) = self.by_any_name(&word) {
            return Some(function);
        }
        if let Some(setting) = without_verb(&word, &["set", "change", "select"]) {
            return self.by_any_name(setting);
        }
        let setting = without_verb(&word, &["get", "read"])?;
        self.by_own_name(&format!("read{setting}"))
            .or_else(|| self.by_any_name(setting))
    }

    fn by_own_name(&self, folded: &str) -> Option<MeantFunction<'_>> {
        let mut names = self.library.signatures().map(|(name, _)| name);
        names.find(|name| text::fold(name) == folded).map(named)
    }

    fn by_any_name(&self, folded: &str) -> Option<MeantFunction<'_>> {
        self.by_own_name(folded).or_else(|| {
            let (_, function) = OTHER_NAMES
                .iter()
                .find(|(words, _)| has_word(words, folded))?;
            Some(*function)
        })
    }

    /// Like [`Guesser::call`], but `None` if the guess is just what is written.
    pub fn other_call(&self, written: &str) -> Option<String> {
        self.call(written)
            .filter(|meant| !text::same_name(&meant.replace(' ', ""), &written.replace(' ', "")))
    }

    /// The call meant by text such as `power bar-tv on`, `turn_off("bar")` or `wait(10 minutes)`.
    ///
    /// The result has no semicolon.
    pub fn call(&self, written: &str) -> Option<String> {
        let mut words = self.words_in(written);
        let brackets = tokens(written, 0).filter(|(token, _)| *token == Token::Symbol('('));
        let is_nested = brackets.count() > 1;
        if is_nested || words.len() > MOST_WORDS || written.contains('`') {
            return None;
        }

        let (index, meant) = self.find_function(&words)?;
        let (_, function_span) = word_tokens(written).nth(index)?;
        let rest = written[function_span.end..]
            .trim_start_matches([' ', '(', '=', ':'])
            .trim_end_matches([' ', ')', ';', '.']);
        words.remove(index);
        if index > 0 && text::same_name(words[0].text, "set") {
            words.remove(0);
        }

        let function = self.library.find(meant.name)?;
        let arguments = match function.forms.first()?[..] {
            [] if words.is_empty() => Vec::new(),
            [
                Param::Target | Param::Display | Param::Wall,
                ref values @ ..,
            ] => self.target_and_values(&words, values, meant.implied)?,
            [param] => vec![self.only_argument(param, &words, rest)?],
            _ => return None,
        };
        let fits = function.form(arguments.len()).is_some();
        fits.then(|| format!("{}({})", meant.name, arguments.join(", ")))
    }

    fn words_in<'w>(&self, written: &'w str) -> Vec<Word<'w>> {
        let mut words = Vec::new();
        for (token, span) in word_tokens(written) {
            words.extend(self.split_names(Word {
                text: written[span].trim_matches('"'),
                is_quoted: token == Token::Text,
            }));
        }
        words
    }

    /// The index of the word that stands for a function, and that function.
    fn find_function(&self, words: &[Word]) -> Option<(usize, MeantFunction<'_>)> {
        // The function comes first, except in forms like "set the volume" and "bar-tv.power = on".
        let may_come_later =
            text::same_name(words.first()?.text, "set") || self.name_at(words).is_some();
        let candidates = if may_come_later { words } else { &words[..1] };
        for (index, word) in candidates.iter().enumerate() {
            if !word.is_quoted
                && let Some(function) = self.function(word.text)
            {
                return Some((index, function));
            }
        }
        None
    }

    /// The argument of a function that takes just one. `rest` is the text after the function's name.
    fn only_argument(&self, param: Param, words: &[Word], rest: &str) -> Option<String> {
        let is_one_variable =
            matches!(words, [word] if !word.is_quoted && self.is_variable(word.text));
        let is_bare = |word: &Word| !word.is_quoted && !self.is_variable(word.text);
        match param {
            Param::Hours if words.is_empty() => Some(format!("{:?}", self.first_named_hours()?)),
            _ if is_one_variable => Some(rest.to_owned()),
            Param::Duration if rest.parse::<f64>().is_ok() => Some(rest.to_owned()),
            Param::Duration => {
                let length = rest.trim_start_matches("for ").trim_matches('"');
                text::parse_duration(length)
                    .is_ok()
                    .then(|| format!("{length:?}"))
            }
            _ if rest.is_empty() => None,
            Param::Schedule | Param::Hours => {
                let joined = rest.replace("\",", "").replace('"', "");
                Some(format!("{joined:?}"))
            }
            _ if words.iter().all(is_bare) => Some(format!("{rest:?}")),
            _ if words.len() == 1 => Some(rest.to_owned()),
            _ => None,
        }
    }

    /// Splits a word that is several of the site's names inside one pair of quotes.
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

    /// The longest of the site's names that these words begin with, and how many words it takes.
    fn name_at(&self, words: &[Word]) -> Option<(&str, usize)> {
        for count in (1..=words.len().min(MOST_WORDS_IN_NAME)).rev() {
            let folded: String = words[..count]
                .iter()
                .map(|word| text::fold(word.text))
                .collect();
            let wanted = if folded == "everything" {
                "all"
            } else {
                &folded
            };
            let mut names = self.site.names().chain(["all"]);
            if let Some(name) = names.find(|name| text::fold(name) == wanted) {
                return Some((name, count));
            }
        }
        None
    }

    /// The arguments of a function that takes a target, and then `params`.
    fn target_and_values(
        &self,
        words: &[Word],
        params: &[Param],
        implied: Option<&str>,
    ) -> Option<Vec<String>> {
        let SortedWords {
            mut targets,
            mut values,
        } = self.sort_words(words);
        if let Some(implied) = implied {
            values.push(implied.to_owned());
        }

        // If there are too many values, one may be the target, as in "turn off 3".
        if targets.is_empty() && values.len() > params.len() {
            // In a whole sentence, a word that is left over is more likely a time than a display.
            let may_be_target = |word: &Word| word.is_quoted || word.text.parse::<u8>().is_ok();
            if words.len() > 3 && !words.iter().any(may_be_target) {
                return None;
            }
            let is_switch = |value: &String| value == "on" || value == "off";
            values.sort_by_key(is_switch);
            let first = values.remove(0);
            if !is_switch(&first) {
                targets.push(first);
            }
        }

        let target = match &targets[..] {
            // In "volume(1)" the number may be the display or the level, so no guess is made.
            [] if matches!(words, [only] if only.text.len() == 1) => return None,
            [] => r#""all""#.to_owned(),
            [one] => one.clone(),
            several => format!("[{}]", several.join(", ")),
        };
        values.insert(0, target);
        Some(values)
    }

    fn sort_words(&self, mut words: &[Word]) -> SortedWords {
        let mut targets = Vec::new();
        let mut values = Vec::new();
        while let [word, rest @ ..] = words {
            if let Some((name, count)) = self.name_at(words) {
                targets.push(format!("{name:?}"));
                words = &words[count..];
            } else {
                self.add_value(&mut values, word, rest);
                words = rest;
            }
        }
        SortedWords { targets, values }
    }

    /// Adds the word as a script would write it, unless it says nothing. `later` are the words after it.
    fn add_value(&self, values: &mut Vec<String>, word: &Word, later: &[Word]) {
        let lower = word.text.to_lowercase();
        let is_needless = NEEDLESS_WORDS.contains(&lower.as_str()) && !later.is_empty();
        let follows_hdmi = values.last().is_some_and(|last| last == r#""hdmi""#);
        let value = match lower.as_str() {
            _ if word.is_quoted => format!("{:?}", word.text),
            _ if self.is_variable(word.text) => word.text.to_owned(),
            "on" | "yes" | "true" => "on".to_owned(),
            "off" | "no" | "false" => "off".to_owned(),
            _ if is_needless || lower.starts_with("screen") => return,
            // "hdmi 1" is one value.
            _ if follows_hdmi && lower.parse::<u8>().is_ok() => {
                values.pop();
                format!("\"hdmi{lower}\"")
            }
            _ if lower.parse::<i64>().is_ok() => lower,
            _ => format!("{lower:?}"),
        };
        values.push(value);
    }
}

/// The words of a call, each as a script would write it.
struct SortedWords {
    targets: Vec<String>,
    values: Vec<String>,
}

/// The tokens that are words, numbers or texts in quotes.
fn word_tokens(written: &str) -> impl Iterator<Item = (Token, Range<usize>)> {
    tokens(written, 0).filter(|(token, _)| matches!(token, Token::Word | Token::Text))
}

/// Whether a list with spaces between its words has this word.
fn has_word(list: &str, word: &str) -> bool {
    list.split(' ').any(|other| other == word)
}

/// What follows the verb, if the word starts with one of these.
fn without_verb<'a>(word: &'a str, verbs: &[&str]) -> Option<&'a str> {
    verbs.iter().find_map(|verb| word.strip_prefix(verb))
}
