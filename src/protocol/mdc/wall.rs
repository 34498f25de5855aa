//! A wall's size and a display's place in it share one frame, and the wall's switch has another.
//!
//! So a request for either setting takes up to three steps, and first reads whichever half it was not given.

use crate::protocol::catalog;
use crate::protocol::codec::Match;
use crate::protocol::request::{Action, Reply, Request};
use crate::protocol::setting::Form;

const SWITCH: u8 = 0x84;
const DIVISION_AND_PLACE: u8 = 0x89;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Switch(u8),
    ReadSwitch { division: u8 },
    ReadPair,
    WritePair([u8; 2]),
}

fn is_mode(request: &Request) -> bool {
    request
        .setting
        .as_ref()
        .is_some_and(|setting| matches!(setting.form, Form::Grid { .. }))
}

pub fn is_one_frame(request: &Request) -> bool {
    matches!(Step::of(request), None | Some(Step::Switch(0)))
}

fn places(division: u8) -> std::ops::RangeInclusive<u8> {
    1..=(division >> 4) * (division & 0xf)
}

impl Step {
    /// `None` for a request that has nothing to do with walls.
    pub fn of(request: &Request) -> Option<Self> {
        let is_place = request.setting.as_ref()?.name == catalog::TILE_ID;
        Some(
            match (&request.action, request.written(), request.companion) {
                (Action::Read, ..) if !is_mode(request) => return None,
                (Action::Read, _, Some(division)) => Self::ReadSwitch { division },
                (Action::Read, _, None) => Self::ReadPair,
                (_, Some(&[division]), place) if is_mode(request) => match place {
                    _ if request.step == 0 => Self::Switch(u8::from(division != 0)),
                    Some(place) => Self::WritePair([division, place]),
                    None => Self::ReadPair,
                },
                (_, Some(&[place]), Some(division)) if is_place => {
                    Self::WritePair([division, place])
                }
                (_, Some(_), None) if is_place => Self::ReadPair,
                _ => return None,
            },
        )
    }

    /// The command, and its data.
    pub fn message(self) -> (u8, Vec<u8>) {
        match self {
            Self::Switch(on) => (SWITCH, vec![on]),
            Self::ReadSwitch { .. } => (SWITCH, Vec::new()),
            Self::ReadPair => (DIVISION_AND_PLACE, Vec::new()),
            Self::WritePair(pair) => (DIVISION_AND_PLACE, pair.into()),
        }
    }

    /// `Err` is a refusal, in words.
    pub fn judge(self, request: &Request, values: Result<&[u8], String>) -> Match {
        let done = |data: Result<&[u8], String>| Match::Certain(Reply::new(data.map(Vec::from)));
        let next = |companion: u8| Match::Partial(request.next_step(Some(companion)));
        match (self, values, request.written()) {
            (Self::Switch(1), Ok([1]), _) => Match::Partial(request.next_step(request.companion)),
            (Self::Switch(0), Ok([0]), _) => done(Ok(&[0])),
            (Self::WritePair(pair), Ok(echo), Some(written)) if echo == pair => done(Ok(written)),
            (Self::Switch(_) | Self::WritePair(_), Ok(other), _) => {
                Match::Doubtful(Reply::new(Ok(other.to_vec())))
            }
            (Self::ReadPair, Ok([0, ..]), None) => done(Ok(&[0, 0, 0])),
            (Self::ReadPair, Ok([division, ..]), None) => next(*division),
            (Self::ReadSwitch { division }, on @ (Ok([_]) | Err(_)), _) => done(Ok(&[
                u8::from(on != Ok(&[0])),
                division >> 4,
                division & 0xf,
            ])),
            // It keeps its place if the new wall has one, as other makes do.
            (Self::ReadPair, pair, Some(&[division])) if is_mode(request) => next(
                pair.ok()
                    .and_then(|pair| pair.get(1).copied())
                    .filter(|it| places(division).contains(it))
                    .unwrap_or(1),
            ),
            // A place outside the wall can end the wall.
            (Self::ReadPair, Ok(&[division, ..]), Some([place]))
                if !places(division).contains(place) =>
            {
                done(Err(format!(
                    "its wall has {} places",
                    places(division).end()
                )))
            }
            (Self::ReadPair, Ok([division, ..]), _) => next(*division),
            (_, Err(words), _) => done(Err(words)),
            (_, Ok(_), _) => Match::Damaged,
        }
    }
}
