//! Answers a command whose data is bytes, by looking it up in the display's own profile.

use std::str::FromStr;
use std::sync::Arc;

use super::behaviour::Behaviour;
use super::display::{Instruction, Outcome, Refusal, SimDisplay};
use crate::diagnostic::Problem;
use crate::protocol::{Code, CommandTable, Commands, Form, Profile, Setting};
use crate::time::MonoTime;

/// A request that has been taken out of its frame.
pub struct ByteRequest<'a, C> {
    pub command: C,
    pub data: &'a [u8],
    /// The data that asks for a value in this format, after any prefix.
    pub read_mark: &'a [u8],
}

/// A reply that has yet to be put in a frame.
pub enum ByteReply {
    Accepted(Vec<u8>),
    /// It is not sent before this moment.
    AcceptedAt(Vec<u8>, MonoTime),
    Text(Vec<u8>),
    Refused(Refusal),
    Silence,
}

/// A setting that has the request's command, and what the request would mean for it.
struct Meaning<'a, C> {
    setting: &'a Setting,
    entry: &'a Commands<C>,
    instruction: Instruction,
}

impl<C: Copy + PartialEq + FromStr<Err = Problem>> ByteRequest<'_, C> {
    /// Carries the request out, and gives the reply. `table` has the commands of the display's own
    /// profile.
    pub fn answer(
        &self,
        display: &mut SimDisplay,
        table: &CommandTable<C>,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> ByteReply {
        let profile = Arc::clone(&display.profile);
        let Some(meaning) = self.meaning(&profile, table) else {
            return match display.answer_unknown(now, behaviour) {
                Outcome::Refused(refusal) => ByteReply::Refused(refusal),
                _ => ByteReply::Silence,
            };
        };
        match display.answer(meaning.setting, meaning.instruction, now, behaviour) {
            Outcome::Reading(codes) => self.reading(meaning.setting, meaning.entry, &codes),
            Outcome::Done => ByteReply::Accepted(self.data.to_vec()),
            Outcome::DoneAt(ready) => ByteReply::AcceptedAt(self.data.to_vec(), ready),
            Outcome::Limited(code) => ByteReply::Accepted(Code::to_bytes(&[code])),
            Outcome::Refused(refusal) => ByteReply::Refused(refusal),
            Outcome::Silence => ByteReply::Silence,
        }
    }

    /// Finds the setting that the request is for. If several share the command, it is the first for
    /// which the data makes sense.
    fn meaning<'a>(
        &'a self,
        profile: &'a Profile,
        table: &'a CommandTable<C>,
    ) -> Option<Meaning<'a, C>> {
        let mut first = None;
        for entry in table.matching(self.command, self.data) {
            let setting = profile.setting(&entry.setting)?;
            let instruction = self.instruction(setting, entry);
            let makes_sense = match &instruction {
                Instruction::Read => true,
                Instruction::Write { codes, .. } => setting.takes(codes),
                Instruction::Nonsense => false,
            };
            let meaning = Meaning {
                setting,
                entry,
                instruction,
            };
            if makes_sense {
                return Some(meaning);
            }
            first.get_or_insert(meaning);
        }
        first
    }

    fn instruction(&self, setting: &Setting, entry: &Commands<C>) -> Instruction {
        let body = &self.data[entry.prefix().len()..];
        if body == self.read_mark && setting.readable && entry.is_read_by(self.command) {
            return Instruction::Read;
        }
        let codes = entry.layout.written_codes(setting, body);
        match (self.index_in(entry), codes) {
            (Some(first), Some(codes)) => Instruction::Write { first, codes },
            _ => Instruction::Nonsense,
        }
    }

    /// Which of the setting's commands this is.
    fn index_in(&self, entry: &Commands<C>) -> Option<usize> {
        entry.usual.iter().position(|own| *own == self.command)
    }

    fn reading(&self, setting: &Setting, entry: &Commands<C>, codes: &[Code]) -> ByteReply {
        let layout = entry.layout;
        let value = match (&setting.form, codes) {
            (Form::Text, _) => return ByteReply::Text(Code::to_bytes(codes)),
            (Form::Count { .. }, [Code::Number(count)]) => (*count as u16).to_be_bytes().to_vec(),
            (Form::Grid { .. }, [is_on, columns, rows]) => {
                let [first, second] = layout.read_order.arrange([columns, rows]);
                Code::to_bytes(&[is_on, first, second].map(Code::clone))
            }
            (Form::Rgb(_), [_, _, _]) if layout.has_command_per_colour => {
                let colour = self.index_in(entry).unwrap_or(0);
                Code::to_bytes(&codes[colour..=colour])
            }
            _ => Code::to_bytes(codes),
        };
        if entry.prefix().is_empty() && layout.position.is_none() {
            return ByteReply::Accepted(value);
        }
        let other_settings = vec![0; layout.position.unwrap_or(0)];
        ByteReply::Accepted([entry.prefix(), &other_settings, &value].concat())
    }
}
