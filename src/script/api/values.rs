//! Rhai's values to wallscript's, and back.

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
/// Well within what the JSON parser will read back.
const DEEPEST_JSON: usize = 32;

/// What `broadcast(link)` gives.
#[derive(Clone)]
pub struct Broadcast(pub String);

/// Stands for a value that cannot leave its worker, such as a closure.
#[derive(Clone)]
pub struct Opaque {
    /// By which the worker finds it again.
    pub index: usize,
    pub written: String,
}

/// As a script would write it.
pub fn as_written(value: &Dynamic) -> String {
    let value = value.flatten_clone();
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

/// For messages: "the text "40"", "nothing".
pub fn describe(value: &Dynamic) -> String {
    let written = text::shorten(&as_written(value), 60);
    match value {
        _ if value.is_unit() => "nothing, ()".to_owned(),
        _ if value.is_string() || value.is_char() => format!("the text {written}"),
        _ if value.is_int() || value.is_float() => format!("the number {written}"),
        _ => written,
    }
}

pub fn expected(wanted: &str, value: &Dynamic) -> Problem {
    Problem::new(format!("expected {wanted}, not {}", describe(value)))
}

pub fn text(value: &Dynamic) -> Result<String, Problem> {
    let text = value
        .clone()
        .into_string()
        .ok()
        .or_else(|| value.as_char().ok().map(String::from));
    text.ok_or_else(|| expected("text in quotes", value))
}

pub fn number(value: &Dynamic) -> Result<f64, Problem> {
    let number = value
        .as_float()
        .or_else(|_| value.as_int().map(|whole| whole as f64));
    number
        .ok()
        .filter(|number| number.is_finite())
        .ok_or_else(|| expected("a number", value))
}

/// A decimal with nothing after the point counts: spreadsheets and division make them.
pub fn whole(value: &Dynamic) -> Result<i64, Problem> {
    match (value.as_int(), number(value)?) {
        (Ok(whole), _) => Ok(whole),
        (_, number) if number.fract() == 0.0 => Ok(number as i64),
        _ => {
            Err(expected("a whole number", value)
                .help("round it first, as in (level * 0.5).round()"))
        }
    }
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
    target_within(value, &mut { MOST_IDS_IN_RANGES })
}

fn target_within(value: &Dynamic, room: &mut usize) -> Result<Target, Problem> {
    let mut ids = |ids: &mut dyn Iterator<Item = i64>| {
        let ids: Vec<Target> = ids.take(*room + 1).map(Target::Id).collect();
        let problem = |what| {
            Problem::new(format!("the range {} holds {what}", as_written(value)))
                .help("write it as 1..=4")
        };
        *room = room
            .checked_sub(ids.len())
            .ok_or_else(|| problem("more Set IDs than there can be"))?;
        if ids.is_empty() {
            Err(problem("no Set ID"))
        } else {
            Ok(Target::Many(ids))
        }
    };
    if value.is_array() {
        array(value)?
            .iter()
            .map(|item| target_within(item, room))
            .collect::<Result<_, _>>()
            .map(Target::Many)
    } else if let Some(mut range) = value.clone().try_cast::<Range<i64>>() {
        ids(&mut range)
    } else if let Some(mut range) = value.clone().try_cast::<RangeInclusive<i64>>() {
        ids(&mut range)
    } else if let Some(Broadcast(link)) = value.clone().try_cast() {
        Ok(Target::Broadcast(link))
    } else {
        let named = text(value).map(Target::Name);
        named
            .or_else(|_| whole(value).map(Target::Id))
            .map_err(|_| {
                expected("a display", value)
                    .help(r#"give a Set ID such as 1, a name in quotes, "all", or several in [ ]"#)
            })
    }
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
        let number = word
            .replace(',', ".")
            .parse::<f64>()
            .ok()
            .filter(|number| number.is_finite());
        number.map(Dynamic::from).ok_or_else(|| not("a number"))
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

pub fn to_json(value: &Dynamic, depth: usize) -> Result<Json, Problem> {
    let value = &value.flatten_clone();
    let inner = |item: &Dynamic| to_json(item, depth + 1);
    Ok(match value {
        _ if depth > DEEPEST_JSON => {
            return Err(Problem::new("this value is nested too deeply to remember"));
        }
        _ if value.is_unit() => Json::Null,
        _ if value.is_array() => array(value)?.iter().map(inner).collect::<Result<_, _>>()?,
        _ if let Some(map) = value.read_lock::<Map>() => map
            .iter()
            .map(|(key, item)| Ok((key.to_string(), inner(item)?)))
            .collect::<Result<_, Problem>>()?,
        _ if let Some(time) = value.read_lock::<Time>() => time.to_string().into(),
        _ if let Ok(on) = value.as_bool() => on.into(),
        _ if let Ok(whole) = value.as_int() => whole.into(),
        _ if let Ok(number) = number(value) => number.into(),
        _ => text(value)
            .map_err(|_| expected("a number, text, true, false, an array or a map", value))?
            .into(),
    })
}

pub fn from_json(json: &Json) -> Dynamic {
    match json {
        Json::Null => Dynamic::UNIT,
        Json::Bool(on) => (*on).into(),
        Json::Number(number) => number
            .as_i64()
            .map_or_else(|| number.as_f64().unwrap_or_default().into(), Dynamic::from),
        Json::String(text) => text.into(),
        Json::Array(items) => items.iter().map(from_json).collect::<Array>().into(),
        Json::Object(entries) => entries
            .iter()
            .map(|(key, item)| (key.into(), from_json(item)))
            .collect::<Map>()
            .into(),
    }
}
/// What `now()` gives.
#[derive(Clone)]
pub struct Time(pub DateTime<FixedOffset>);

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.format("%Y-%m-%d %H:%M:%S").fmt(f)
    }
}
