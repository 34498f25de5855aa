//! Rhai's run-time errors, reworded for people who do not program.

use rhai::{EvalAltResult, Position};
use serde::{Deserialize, Serialize};

use crate::diagnostic::Problem;
use crate::script::limits::{MOST_CALL_LEVELS, too_deep, too_large};
use crate::script::program::line_and_column;
use crate::text;

#[derive(Serialize, Deserialize)]
pub struct ScriptError {
    pub problem: Problem,
    /// The fingerprint of the text that was thrown, if one was.
    pub thrown: Option<u64>,
    /// `None` is the script's own.
    pub file: Option<String>,
    #[serde(with = "line_and_column")]
    pub position: Position,
}

impl ScriptError {
    pub fn of(error: &EvalAltResult) -> Self {
        let (error, file, position) = innermost(error);
        let thrown = if let EvalAltResult::ErrorRuntime(text, _) = error {
            Some(text.to_string())
        } else {
            None
        };
        let thrown = thrown.map(|text| text::fingerprint(text.as_bytes()));
        Self {
            problem: explain(error),
            thrown,
            file: file.map(str::to_owned),
            position,
        }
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

/// The error at the bottom of the calls, with the file (if not the script's own) and the place.
fn innermost(mut error: &EvalAltResult) -> (&EvalAltResult, Option<&str>, Position) {
    let (mut file, mut position) = (None, error.position());
    while let EvalAltResult::ErrorInFunctionCall(_, source, inner, _)
    | EvalAltResult::ErrorInModule(source, inner, _) = error
    {
        error = inner;
        if !error.position().is_none() {
            (file, position) = (
                Some(source.as_str())
                    .filter(|source| !source.is_empty())
                    .or(file),
                error.position(),
            );
        }
    }
    (error, file, position)
}

fn explain(error: &EvalAltResult) -> Problem {
    use EvalAltResult::*;
    match error {
        ErrorRuntime(thrown, _) if thrown.is_unit() => Problem::new("the script ended itself with throw"),
        ErrorRuntime(thrown, _) => Problem::new(text::shorten(&thrown.to_string(), 2000)),
        ErrorStackOverflow(_) => Problem::new(format!(
            "the recursion is too deep: functions have called each other {MOST_CALL_LEVELS} times over"
        ))
        .help("look for a function that calls itself without end"),
        ErrorDataTooLarge(what, _) if what == "depth" => too_deep(),
        ErrorDataTooLarge(what, _) if what.contains("string") => too_large("a string of text"),
        ErrorDataTooLarge(what, _) if what.contains("map") => too_large("a map"),
        ErrorDataTooLarge(..) => too_large("an array"),
        ErrorPropertyNotFound(key, _) => missing_key(key),
        ErrorIndexNotFound(key, _) => missing_key(&key.to_string()),
        ErrorDotExpr(why, _) if let Some((property, _)) = why.split_once(" - a getter") => {
            Problem::new(property.to_lowercase())
                .help("check its spelling")
                .terminal_help("check its spelling; `wallscript functions now` lists those of a time")
        }
        ErrorArrayBounds(length, index, _) => {
            Problem::new(format!("there is no item {index} in an array of {length}")).help("the first item is number 0")
        }
        ErrorFunctionNotFound(signature, _) => {
            let signature = signature
                .replace("i64", "number")
                .replace("f64", "decimal")
                .replace("&str | ImmutableString | String", "text");
            Problem::new(format!("this does not work on these kinds of value: {signature}"))
                .help("check what each value holds; parse_int() makes a number of text")
        }
        ErrorMismatchDataType(wanted, given, _) if wanted == "bool" => {
            Problem::new(format!("a condition must be true or false, and this is {given}"))
                .help("compare it with something: level > 0")
        }
        other => {
            let text = other.to_string();
            Problem::new(text::shorten(text.rsplit_once(" (line ").map_or(text.as_str(), |(message, _)| message), 2000))
        }
    }
}

fn missing_key(key: &str) -> Problem {
    Problem::new(format!("this map has no key {:?}", text::shorten(key, 60)))
        .help("check the spelling; a CSV row's keys are its headings in lower case, and `\"key\" in map` tests for one")
}
