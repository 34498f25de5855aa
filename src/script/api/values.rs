//! Converting Rhai's values to wallscript's, and back.

use std::fmt;
use std::ops::{Range, RangeInclusive};

use chrono::{DateTime, FixedOffset};
use rhai::{Array, Dynamic, Map};
use serde_json::Value as Json;

use crate::diagnostic::Problem;
use crate::protocol::Value;
use crate::site::Target;
use crate::text;

/// No profile has more Set IDs than this.
const MOST_IDS_IN_RANGES: usize = 4096;
/// The deepest nesting of a remembered value. It is well within what the JSON parser will read
/// back.
const DEEPEST_JSON: usize = 32;

/// What `broadcast(link)` gives.
#[derive(Clone)]
pub struct Broadcast(pub String);

/// What `now()` gives.
#[derive(Clone)]
pub struct Time(pub DateTime<FixedOffset>);

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.format("%Y-%m-%d %H:%M:%S").fmt(f)
    }
}

/// Stands for a value that cannot leave its worker, such as a closure.
#[derive(Clone)]
pub struct Opaque {
    /// The worker finds the value again by this index.
    pub index: usize,
    pub written: String,
}

/// A value as a script would write it.
pub fn as_written(value: &Dynamic) -> String {
    let mut text = String::new();
    push_as_written(&mut text, value);
    text
}

/// Adds [`as_written`] to a text.
pub fn push_as_written(text: &mut String, value: &Dynamic) {
    // Every command's arguments and result come through here, so the usual kinds skip the formatter.
    if let Ok(is_true) = value.as_bool() {
        text.push_str(if is_true { "true" } else { "false" });
    } else if let Ok(plain) = value.as_immutable_string_ref()
        && plain.bytes().all(needs_no_escape)
    {
        text.extend(["\"", plain.as_str(), "\""]);
    } else if let Ok(whole) = value.as_int() {
        text.push_str(&whole.to_string());
    } else {
        text.push_str(&formatted(&value.flatten_clone()));
    }
}

fn needs_no_escape(byte: u8) -> bool {
    matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\')
}

fn formatted(value: &Dynamic) -> String {
    if let Some(Broadcast(link)) = value.read_lock().as_deref() {
        format!("broadcast({link:?})")
    } else if let Some(time) = value.read_lock::<Time>() {
        time.to_string()
    } else if let Some(opaque) = value.read_lock::<Opaque>() {
        opaque.written.clone()
    } else {
        format!("{value:?}")
    }
}

/// Describes a value for a message, as in `the text "40"` or `the number 40`.
pub fn describe(value: &Dynamic) -> String {
    let written = text::shorten(&as_written(value), 60);
    if value.is_unit() {
        "nothing, ()".to_owned()
    } else if value.is_string() || value.is_char() {
        format!("the text {written}")
    } else if value.is_int() || value.is_float() {
        format!("the number {written}")
    } else {
        written
    }
}

pub fn expected(wanted: &str, value: &Dynamic) -> Problem {
    Problem::new(format!("expected {wanted}, not {}", describe(value)))
}

pub fn text(value: &Dynamic) -> Result<String, Problem> {
    if let Ok(text) = value.as_immutable_string_ref() {
        Ok(text.as_str().to_owned())
    } else if let Ok(character) = value.as_char() {
        Ok(character.into())
    } else {
        Err(expected("text in quotes", value))
    }
}

/// A whole number or a finite decimal.
pub fn number(value: &Dynamic) -> Result<f64, Problem> {
    if let Ok(whole) = value.as_int() {
        return Ok(whole as f64);
    }
    match value.as_float() {
        Ok(number) if number.is_finite() => Ok(number),
        _ => Err(expected("a number", value)),
    }
}

/// A whole number. A decimal such as 4.0 counts, because spreadsheets and division make those.
pub fn whole(value: &Dynamic) -> Result<i64, Problem> {
    if let Ok(whole) = value.as_int() {
        return Ok(whole);
    }
    let number = number(value)?;
    if number.fract() != 0.0 {
        let help = "round it first, as in (level * 0.5).round()";
        return Err(expected("a whole number", value).help(help));
    }
    Ok(number as i64)
}

pub fn array(value: &Dynamic) -> Result<Array, Problem> {
    let array = value
        .clone()
        .into_array()
        .map_err(|_| expected("an array in [ ]", value))?;
    Ok(array.into_iter().map(Dynamic::flatten).collect())
}

/// One entry of a map.
pub fn field(value: &Dynamic, key: &str) -> Result<Dynamic, Problem> {
    let field = value
        .read_lock::<Map>()
        .and_then(|map| map.get(key).map(Dynamic::flatten_clone));
    field.ok_or_else(|| expected(&format!("a map with the key {key}"), value))
}

pub fn map<const N: usize>(entries: [(&str, Dynamic); N]) -> Map {
    entries
        .into_iter()
        .map(|(key, value)| (key.into(), value))
        .collect()
}

pub fn target(value: &Dynamic) -> Result<Target, Problem> {
    let mut ids_left = MOST_IDS_IN_RANGES;
    target_within(value, &mut ids_left)
}

/// Reads a target whose ranges hold at most `ids_left` Set IDs, and lowers that by those it used.
fn target_within(value: &Dynamic, ids_left: &mut usize) -> Result<Target, Problem> {
    if let Ok(name) = value.as_immutable_string_ref() {
        Ok(Target::Name(name.as_str().to_owned()))
    } else if value.is_array() {
        let items = array(value)?;
        let targets = items.iter().map(|item| target_within(item, ids_left));
        Ok(Target::Many(targets.collect::<Result<_, _>>()?))
    } else if let Some(range) = value.clone().try_cast::<Range<i64>>() {
        range_target(value, range, ids_left)
    } else if let Some(range) = value.clone().try_cast::<RangeInclusive<i64>>() {
        range_target(value, range, ids_left)
    } else if let Some(Broadcast(link)) = value.clone().try_cast() {
        Ok(Target::Broadcast(link))
    } else if let Ok(name) = text(value) {
        Ok(Target::Name(name))
    } else if let Ok(id) = whole(value) {
        Ok(Target::Id(id))
    } else {
        Err(expected("a display", value)
            .help(r#"give a Set ID such as 1, a name in quotes, "all", or several in [ ]"#))
    }
}

/// The Set IDs in `range`. An error quotes `value`, which is the same range as the script gave it.
fn range_target(
    value: &Dynamic,
    range: impl Iterator<Item = i64>,
    ids_left: &mut usize,
) -> Result<Target, Problem> {
    let holds = |what| {
        Problem::new(format!("the range {} holds {what}", as_written(value)))
            .help("write it as 1..=4")
    };
    let ids: Vec<Target> = range.take(*ids_left + 1).map(Target::Id).collect();
    if ids.len() > *ids_left {
        return Err(holds("more Set IDs than there can be"));
    }
    if ids.is_empty() {
        return Err(holds("no Set ID"));
    }
    *ids_left -= ids.len();
    Ok(Target::Many(ids))
}

pub fn setting_value(value: &Dynamic) -> Result<Value, Problem> {
    if let Ok(on) = value.as_bool() {
        Ok(Value::Switch(on))
    } else if value.is_array() {
        array(value)?
            .iter()
            .map(setting_value)
            .collect::<Result<_, _>>()
            .map(Value::List)
    } else if value.is_int() || value.is_float() {
        whole(value).map(Value::Number)
    } else {
        text(value)
            .map(Value::Name)
            .map_err(|_| expected("on, off, a number or a name in quotes", value))
    }
}

pub fn from_setting_value(value: Value) -> Dynamic {
    match value {
        Value::Switch(on) => on.into(),
        Value::Number(number) => number.into(),
        Value::Name(name) => name.into(),
        Value::List(items) => items
            .into_iter()
            .map(from_setting_value)
            .collect::<Array>()
            .into(),
    }
}

/// What a person typed, as the same kind of value as `model`.
pub fn parse_like(model: &Dynamic, typed: &str) -> Result<Dynamic, Problem> {
    let word = typed.trim().to_lowercase();
    let not = |wanted| Problem::new(format!("{typed:?} is not {wanted}"));
    if model.is_int() {
        word.parse::<i64>()
            .map(Dynamic::from)
            .map_err(|_| not("a whole number"))
    } else if model.is_float() {
        match word.replace(',', ".").parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(number.into()),
            _ => Err(not("a number")),
        }
    } else if model.is_bool() {
        match word.as_str() {
            "y" | "yes" | "on" | "true" | "1" => Ok(true.into()),
            "n" | "no" | "off" | "false" | "0" => Ok(false.into()),
            _ => Err(not("yes or no")),
        }
    } else {
        Ok(typed.into())
    }
}

/// A value as JSON. `depth` is how many arrays and maps it is inside.
pub fn to_json(value: &Dynamic, depth: usize) -> Result<Json, Problem> {
    if depth > DEEPEST_JSON {
        return Err(Problem::new("this value is nested too deeply to remember"));
    }
    let value = &value.flatten_clone();
    if value.is_array() {
        let items = array(value)?;
        return items.iter().map(|item| to_json(item, depth + 1)).collect();
    }
    if let Some(map) = value.read_lock::<Map>() {
        let mut entries = serde_json::Map::new();
        for (key, item) in map.iter() {
            entries.insert(key.to_string(), to_json(item, depth + 1)?);
        }
        return Ok(Json::Object(entries));
    }
    scalar_to_json(value)
}

fn scalar_to_json(value: &Dynamic) -> Result<Json, Problem> {
    if value.is_unit() {
        Ok(Json::Null)
    } else if let Some(time) = value.read_lock::<Time>() {
        Ok(time.to_string().into())
    } else if let Ok(on) = value.as_bool() {
        Ok(on.into())
    } else if let Ok(whole) = value.as_int() {
        Ok(whole.into())
    } else if let Ok(number) = number(value) {
        Ok(number.into())
    } else if let Ok(text) = text(value) {
        Ok(text.into())
    } else {
        Err(expected(
            "a number, text, true, false, an array or a map",
            value,
        ))
    }
}

pub fn from_json(json: &Json) -> Dynamic {
    match json {
        Json::Null => Dynamic::UNIT,
        Json::Bool(on) => (*on).into(),
        Json::Number(number) => match number.as_i64() {
            Some(whole) => whole.into(),
            None => number.as_f64().unwrap_or_default().into(),
        },
        Json::String(text) => text.into(),
        Json::Array(items) => items.iter().map(from_json).collect::<Array>().into(),
        Json::Object(entries) => entries
            .iter()
            .map(|(key, item)| (key.into(), from_json(item)))
            .collect::<Map>()
            .into(),
    }
}
