//! Finds an opening or a closing again after an edit, which may have changed its offset, its hours or its script's name.

use chrono::TimeDelta;

use super::edge_state::EdgeState;
use crate::schedule::Edge;
use crate::text;

#[derive(Clone, Debug, PartialEq)]
pub struct EdgeName {
    pub script: String,
    pub edge: Edge,
    /// The hours as the script writes them.
    pub hours: String,
    pub offset: TimeDelta,
}

impl EdgeName {
    pub fn of(script: &str, state: &EdgeState) -> Self {
        Self {
            script: script.to_owned(),
            edge: state.edge,
            hours: state.timed.text.clone(),
            offset: state.timed.offset,
        }
    }

    /// Reads a stored label, such as "10 minutes after closing of venue". `None` for other triggers.
    pub fn parse(script: &str, label: &str) -> Option<Self> {
        let (what, hours) = label.split_once(" of ")?;
        let words: Vec<&str> = what.split(' ').collect();
        let (last_word, offset_words) = words.split_last()?;
        let edge = match *last_word {
            "opening" => Edge::Opening,
            "closing" => Edge::Closing,
            _ => return None,
        };
        let offset = parse_offset(offset_words)?;
        Some(Self {
            script: script.to_owned(),
            edge,
            hours: hours.to_owned(),
            offset,
        })
    }
}

/// Reads words such as "10 minutes after". No words mean no offset.
fn parse_offset(words: &[&str]) -> Option<TimeDelta> {
    match words {
        [] => Some(TimeDelta::zero()),
        [number, unit, side] => {
            let length = text::parse_duration(&format!("{number} {unit}")).ok()?;
            let length = TimeDelta::from_std(length).ok()?;
            Some(if *side == "before" { -length } else { length })
        }
        _ => None,
    }
}

/// Gives, for each of `names`, the value of the `known` edge that it replaces, or `None` if it is
/// new. The closest matches are made first, and each known edge is used once.
pub fn take_predecessors<T>(names: &[&EdgeName], mut known: Vec<(EdgeName, T)>) -> Vec<Option<T>> {
    let likenesses: [fn(&EdgeName, &EdgeName) -> bool; 4] = [
        |new, old| new == old,
        |new, old| new.script == old.script && new.hours == old.hours,
        |new, old| new.hours == old.hours,
        |new, old| new.script == old.script,
    ];
    let mut predecessors: Vec<Option<T>> = names.iter().map(|_| None).collect();
    for is_like in likenesses {
        for (name, predecessor) in names.iter().zip(&mut predecessors) {
            let matches = |(old, _): &(EdgeName, T)| old.edge == name.edge && is_like(name, old);
            if predecessor.is_none()
                && let Some(index) = known.iter().position(matches)
            {
                let (_, found) = known.swap_remove(index);
                *predecessor = Some(found);
            }
        }
    }
    predecessors
}
