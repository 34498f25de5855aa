//! What a run and its worker say to each other.

use chrono::{DateTime, FixedOffset};
use rhai::{Array, Dynamic, ImmutableString, Map};
use serde::{Deserialize, Serialize};

use super::explain::ScriptError;
use super::interpreter::Mode;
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
        mode: Mode,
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
    /// The worker holds so much memory that it should not be used again.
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
    /// This many values follow.
    Array(usize),
    /// This many entries follow, each a text and then its value.
    Map(usize),
    Range(std::ops::Range<i64>),
    RangeInclusive(std::ops::RangeInclusive<i64>),
    Time(DateTime<FixedOffset>),
    Broadcast(String),
    /// A value that stays with its sender: its index there, and how it is written.
    Opaque(usize, String),
}

struct Packer<'a> {
    items: Vec<Item>,
    bytes: usize,
    kept: &'a mut Vec<Dynamic>,
}

impl Packed {
    /// Packs the values. A value that cannot be sent, such as a closure, goes into `kept`, and is
    /// sent as its index there.
    pub fn of(values: &[Dynamic], kept: &mut Vec<Dynamic>) -> Result<Self, Problem> {
        let mut packer = Packer {
            items: Vec::new(),
            bytes: 0,
            kept,
        };
        for value in values {
            packer.add(value, 0)?;
        }
        Ok(Self(packer.items))
    }

    /// Rebuilds the values. It stops at the first item that [`Packed::of`] could not have made.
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
            for item in array.iter() {
                self.add(item, depth + 1)?;
            }
        } else if let Some(map) = value.read_lock::<Map>() {
            self.push(Item::Map(map.len()))?;
            for (key, item) in map.iter() {
                self.push(Item::Text(key.to_string()))?;
                self.add(item, depth + 1)?;
            }
        } else {
            let item = self.single(value);
            self.push(item)?;
        }
        Ok(())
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
        self.bytes += size_of::<Item>();
        if let Item::Text(text) | Item::Broadcast(text) | Item::Opaque(_, text) = &item {
            self.bytes += text.len();
        }
        if self.bytes >= LARGEST_MESSAGE * 3 / 4 {
            return Err(too_large("a value"));
        }
        self.items.push(item);
        Ok(())
    }
}

fn next_value(
    items: &mut impl Iterator<Item = Item>,
    kept: &[Dynamic],
    depth: usize,
) -> Option<Dynamic> {
    if depth > DEEPEST_VALUE {
        return None;
    }
    let item = items.next()?;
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
        Item::Map(length) => {
            let mut map = Map::new();
            for _ in 0..length {
                let key = inner()?.into_string().ok()?;
                map.insert(key.into(), inner()?);
            }
            map.into()
        }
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

/// For fuzzing: reads the bytes as a call or a reply, and checks that its values survive being
/// packed again.
#[cfg(any(test, fuzzing))]
pub fn read_any_message(bytes: &[u8]) {
    let packed = if let Ok(FromWorker::Call(_, arguments)) = postcard::from_bytes(bytes) {
        arguments
    } else if let Ok(ToWorker::Reply {
        result: Ok(value), ..
    }) = postcard::from_bytes(bytes)
    {
        value
    } else {
        return;
    };
    let values = packed.unpack(&[]);
    let repacked = Packed::of(&values, &mut Vec::new()).expect("what was unpacked can be packed");
    let written = |values: &[Dynamic]| values.iter().map(as_written).collect::<Vec<_>>();
    assert_eq!(written(&repacked.unpack(&[])), written(&values));
}
