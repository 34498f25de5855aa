//! Rhai's run-time errors, reworded for people who do not program.

use rhai::{EvalAltResult, Position};
use serde::{Deserialize, Serialize};

use crate::diagnostic::Problem;
use crate::script::limits::{MOST_CALL_LEVELS, too_deep, too_large};
use crate::script::program::line_and_column;
use crate::text;

const LONGEST_MESSAGE: usize = 2000;

/// What ended a script early, and where.
#[derive(Serialize, Deserialize)]
pub struct ScriptError {
    pub problem: Problem,
    /// The fingerprint of the text that was thrown, if one was.
    thrown: Option<u64>,
    /// `None` for the script itself, as opposed to one of its modules.
    pub file: Option<String>,
    #[serde(with = "line_and_column")]
    pub position: Position,
}

impl ScriptError {
    /// Describes the innermost error of a chain of calls and imports, at the deepest position that
    /// is known.
    pub fn of(mut error: &EvalAltResult) -> Self {
        use EvalAltResult::{ErrorInFunctionCall, ErrorInModule, ErrorRuntime};
        let mut file = None;
        let mut position = error.position();
        while let ErrorInFunctionCall(_, source, inner, _) | ErrorInModule(source, inner, _) = error
        {
            error = inner;
            if error.position().is_none() {
                continue;
            }
            position = error.position();
            if !source.is_empty() {
                file = Some(source.clone());
            }
        }
        let thrown = match error {
            ErrorRuntime(value, _) => Some(fingerprint(value)),
            _ => None,
        };
        Self {
            problem: explain(error),
            thrown,
            file,
            position,
        }
    }

    /// Whether the script ended because this problem was thrown and not caught.
    pub fn is_throw_of(&self, problem: &Problem) -> bool {
        self.thrown == Some(fingerprint(problem))
    }
}

impl From<Problem> for ScriptError {
    fn from(problem: Problem) -> Self {
        Self {
            problem,
            thrown: None,
            file: None,
            position: Position::NONE,
        }
    }
}

fn fingerprint(thrown: &impl ToString) -> u64 {
    text::fingerprint(thrown.to_string().as_bytes())
}

fn explain(error: &EvalAltResult) -> Problem {
    use EvalAltResult::*;
    match error {
        ErrorRuntime(thrown, _) if thrown.is_unit() => {
            Problem::new("the script ended itself with throw")
        }
        ErrorRuntime(thrown, _) => {
            Problem::new(text::shorten(&thrown.to_string(), LONGEST_MESSAGE))
        }
        ErrorStackOverflow(_) => endless_recursion(),
        ErrorDataTooLarge(what, _) if what == "depth" => too_deep(),
        ErrorDataTooLarge(what, _) if what.contains("string") => too_large("a string of text"),
        ErrorDataTooLarge(what, _) if what.contains("map") => too_large("a map"),
        ErrorDataTooLarge(..) => too_large("an array"),
        ErrorPropertyNotFound(key, _) => missing_key(key),
        ErrorIndexNotFound(key, _) => missing_key(&key.to_string()),
        ErrorDotExpr(why, _) if let Some((message, _)) = why.split_once(" - a getter") => {
            missing_property(message)
        }
        ErrorArrayBounds(length, index, _) => {
            let message = format!("there is no item {index} in an array of {length}");
            Problem::new(message).help("the first item is number 0")
        }
        ErrorFunctionNotFound(signature, _) => wrong_kinds(signature),
        ErrorMismatchDataType(wanted, given, _) if wanted == "bool" => {
            let message = format!("a condition must be true or false, and this is {given}");
            Problem::new(message).help("compare it with something: level > 0")
        }
        other => in_rhais_words(other),
    }
}

fn endless_recursion() -> Problem {
    let message = format!(
        "the recursion is too deep: functions have called each other {MOST_CALL_LEVELS} times over"
    );
    Problem::new(message).help("look for a function that calls itself without end")
}

fn missing_key(key: &str) -> Problem {
    Problem::new(format!("this map has no key {:?}", text::shorten(key, 60))).help(
        "check the spelling; a CSV row's keys are its headings in lower case, and \
         `\"key\" in map` tests for one",
    )
}

fn missing_property(message: &str) -> Problem {
    Problem::new(message.to_lowercase())
        .help("check its spelling")
        .terminal_help("check its spelling; `wallscript functions now` lists those of a time")
}

fn wrong_kinds(signature: &str) -> Problem {
    let signature = signature
        .replace("i64", "number")
        .replace("f64", "decimal")
        .replace("&str | ImmutableString | String", "text");
    let message = format!("this does not work on these kinds of value: {signature}");
    Problem::new(message).help("check what each value holds; parse_int() makes a number of text")
}

/// Rhai's own message. Its line and column are left out, since the diagnostic shows them.
fn in_rhais_words(error: &EvalAltResult) -> Problem {
    let text = error.to_string();
    let message = match text.rsplit_once(" (line ") {
        Some((message, _)) => message,
        None => &text,
    };
    Problem::new(text::shorten(message, LONGEST_MESSAGE))
}
