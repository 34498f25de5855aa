//! What a run and its worker say to each other.

use chrono::{DateTime, FixedOffset};
use rhai::{Array, Dynamic, ImmutableString, Map};
use serde::{Deserialize, Serialize};

use super::explain::ScriptError;
use crate::diagnostic::Problem;
use crate::script::api::{Broadcast, Opaque, Refusal, Signature, Time, as_written};
use crate::script::limits::{DEEPEST_VALUE, too_deep, too_large};
use crate::script::program::CallSite;
use crate::script::workers::LARGEST_MESSAGE;
use crate::text;

const LONGEST_OPAQUE: usize = 2000;

#[derive(Serialize, Deserialize)]
pub enum ToWorker {
    Evaluate {
        /// Names and texts: the script, and then its modules.
        files: Vec<(String, String)>,
        added: Vec<Signature>,
        is_repl: bool,
    },
    Reply {
        result: Result<Packed, Refusal>,
        pauses: u64,
    },
    End,
}

#[derive(Serialize, Deserialize)]
pub enum FromWorker {
    Call(CallSite, Packed),
    Print(String),
    Done(Done),
}

#[derive(Serialize, Deserialize)]
pub struct Done {
    pub result: Result<Option<String>, ScriptError>,
    pub variables: Vec<String>,
    pub has_grown: bool,
}

/// Values laid out flat, each collection before its contents, so that reading a message never recurses.
#[derive(Default, Serialize, Deserialize)]
pub struct Packed(Vec<Item>);

#[derive(Serialize, Deserialize)]
enum Item {
    Unit,
    Bool(bool),
    Int(i64),
    Float(f64),
    Char(char),
    Text(String),
    Array(usize),
    /// Each key is a text before its value.
    Map(usize),
    Range(std::ops::Range<i64>),
    RangeInclusive(std::ops::RangeInclusive<i64>),
    Time(DateTime<FixedOffset>),
    Broadcast(String),
    Opaque(usize, String),
}

struct Packer<'a> {
    items: Vec<Item>,
    bytes: usize,
    kept: &'a mut Vec<Dynamic>,
}

impl Packed {
    /// What cannot be sent goes into `kept`, and is sent as its index there.
    pub fn of(values: &[Dynamic], kept: &mut Vec<Dynamic>) -> Result<Self, Problem> {
        let mut packer = Packer {
            items: Vec::new(),
            bytes: 0,
            kept,
        };
        values.iter().try_for_each(|value| packer.add(value, 0))?;
        Ok(Self(packer.items))
    }

    /// It stops at anything that [`Packed::of`] could not have made.
    pub fn unpack(self, kept: &[Dynamic]) -> Vec<Dynamic> {
        let mut items = self.0.into_iter();
        std::iter::from_fn(|| next_value(&mut items, kept, 0)).collect()
    }
}

impl Packer<'_> {
    fn add(&mut self, value: &Dynamic, depth: usize) -> Result<(), Problem> {
        if depth > DEEPEST_VALUE {
            return Err(too_deep());
        }
        if let Some(array) = value.read_lock::<Array>() {
            self.push(Item::Array(array.len()))?;
            array.iter().try_for_each(|item| self.add(item, depth + 1))
        } else if let Some(map) = value.read_lock::<Map>() {
            self.push(Item::Map(map.len()))?;
            map.iter().try_for_each(|(key, item)| {
                self.push(Item::Text(key.to_string()))
                    .and_then(|()| self.add(item, depth + 1))
            })
        } else {
            let item = self.single(value);
            self.push(item)
        }
    }

    fn single(&mut self, value: &Dynamic) -> Item {
        match value {
            _ if value.is_unit() => Item::Unit,
            _ if let Ok(on) = value.as_bool() => Item::Bool(on),
            _ if let Ok(whole) = value.as_int() => Item::Int(whole),
            _ if let Ok(number) = value.as_float() => Item::Float(number),
            _ if let Ok(letter) = value.as_char() => Item::Char(letter),
            _ if let Some(text) = value.read_lock::<ImmutableString>() => {
                Item::Text(text.to_string())
            }
            _ if let Some(range) = value.clone().try_cast() => Item::Range(range),
            _ if let Some(range) = value.clone().try_cast() => Item::RangeInclusive(range),
            _ if let Some(Time(time)) = value.clone().try_cast() => Item::Time(time),
            _ if let Some(Broadcast(link)) = value.clone().try_cast() => Item::Broadcast(link),
            _ if let Some(Opaque { index, written }) = value.clone().try_cast() => {
                Item::Opaque(index, written)
            }
            _ => {
                self.kept.push(value.clone());
                Item::Opaque(
                    self.kept.len() - 1,
                    text::shorten(&as_written(value), LONGEST_OPAQUE),
                )
            }
        }
    }

    fn push(&mut self, item: Item) -> Result<(), Problem> {
        let text = if let Item::Text(text) | Item::Broadcast(text) | Item::Opaque(_, text) = &item {
            text.len()
        } else {
            0
        };
        self.bytes += size_of::<Item>() + text;
        self.items.push(item);
        if self.bytes < LARGEST_MESSAGE * 3 / 4 {
            Ok(())
        } else {
            Err(too_large("a value"))
        }
    }
}

fn next_value(
    items: &mut impl Iterator<Item = Item>,
    kept: &[Dynamic],
    depth: usize,
) -> Option<Dynamic> {
    let item = items.next().filter(|_| depth <= DEEPEST_VALUE)?;
    let mut inner = || next_value(items, kept, depth + 1);
    Some(match item {
        Item::Unit => Dynamic::UNIT,
        Item::Bool(on) => on.into(),
        Item::Int(whole) => whole.into(),
        Item::Float(number) => number.into(),
        Item::Char(letter) => letter.into(),
        Item::Text(text) => text.into(),
        Item::Array(length) => (0..length)
            .map(|_| inner())
            .collect::<Option<Array>>()?
            .into(),
        Item::Map(length) => (0..length)
            .map(|_| Some((inner()?.into_string().ok()?.into(), inner()?)))
            .collect::<Option<Map>>()?
            .into(),
        Item::Range(range) => range.into(),
        Item::RangeInclusive(range) => range.into(),
        Item::Time(time) => Dynamic::from(Time(time)),
        Item::Broadcast(link) => Dynamic::from(Broadcast(link)),
        Item::Opaque(index, written) => kept
            .get(index)
            .cloned()
            .unwrap_or_else(|| Dynamic::from(Opaque { index, written })),
    })
}

/// Reads the bytes as each end would, and sends on what they hold.
#[cfg(any(test, fuzzing))]
pub fn read_any_message(bytes: &[u8]) {
    let values = match (postcard::from_bytes(bytes), postcard::from_bytes(bytes)) {
        (Ok(FromWorker::Call(_, values)), _)
        | (
            _,
            Ok(ToWorker::Reply {
                result: Ok(values), ..
            }),
        ) => values.unpack(&[]),
        _ => return,
    };
    let again = Packed::of(&values, &mut Vec::new()).map(|packed| packed.unpack(&[]));
    assert!(again.is_ok_and(|again| {
        again
            .iter()
            .map(as_written)
            .eq(values.iter().map(as_written))
    }));
}
