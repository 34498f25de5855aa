//! How a setting's codes become the bytes of a command's data, and back, in formats whose codes are single bytes.

use super::bytes::hex_text;
use super::code::Code;
use super::form::{Form, NO_GRID, grid};
use super::setting::Setting;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    /// A byte that goes before the data, in the request and in the reply.
    pub prefix: Option<u8>,
    /// Where the value is in a reply that holds several.
    pub position: Option<usize>,
    /// Red, green and blue each have a command of their own.
    pub has_command_per_colour: bool,
    pub written_order: GridOrder,
    pub read_order: GridOrder,
}

/// Which of a wall's sides comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum GridOrder {
    #[default]
    ColumnsFirst,
    RowsFirst,
}

impl GridOrder {
    /// Turns columns and rows into the order on the wire, and also turns them back.
    pub fn arrange<T>(self, [first, second]: [T; 2]) -> [T; 2] {
        match self {
            Self::ColumnsFirst => [first, second],
            Self::RowsFirst => [second, first],
        }
    }
}

impl Layout {
    /// The data of a write, without the prefix.
    pub(super) fn written_bytes(&self, setting: &Setting, codes: &[Code]) -> Vec<u8> {
        match (&setting.form, codes) {
            // Each side is half a byte.
            (Form::Grid { .. }, [_, Code::Number(columns), Code::Number(rows)]) => {
                let [high, low] = self.written_order.arrange([*columns, *rows]);
                vec![(high << 4 | low) as u8]
            }
            (Form::Channel(_), [Code::Number(channel), Code::Number(kind)]) => {
                let [high, low] = (*channel as u16).to_be_bytes();
                vec![high, low, *kind as u8]
            }
            _ => Code::to_bytes(codes),
        }
    }

    /// The codes in the data of a write, or in its echo. `None` if the data has the wrong length.
    pub fn written_codes(&self, setting: &Setting, bytes: &[u8]) -> Option<Vec<Code>> {
        match (&setting.form, bytes) {
            (Form::Grid { .. }, [0]) => Some(NO_GRID.into()),
            (Form::Grid { .. }, [sides]) => {
                let [columns, rows] = self.written_order.arrange([sides >> 4, sides & 0xf]);
                Some(grid(columns.into(), rows.into()).into())
            }
            (Form::Channel(_), [high, low, kind]) => {
                let channel = u16::from_be_bytes([*high, *low]);
                Some(vec![Code::Number(channel.into()), Code::from(*kind)])
            }
            _ if bytes.len() == self.length(setting) => Some(Code::from_bytes(bytes)),
            _ => None,
        }
    }

    /// The codes in the data of a reading.
    pub(super) fn read_codes(&self, setting: &Setting, bytes: &[u8]) -> Vec<Code> {
        match (&setting.form, bytes) {
            (Form::Grid { .. }, &[is_on, first, second]) => {
                let [columns, rows] = self.read_order.arrange([first, second]);
                Code::from_bytes(&[is_on, columns, rows])
            }
            (Form::Count { .. }, _) => match i64::from_str_radix(&hex_text(bytes, ""), 16) {
                Ok(count) => vec![Code::Number(count)],
                Err(_) => Code::from_bytes(bytes),
            },
            (Form::Text | Form::HexText, _) => vec![Code::from_text_bytes(bytes)],
            _ => Code::from_bytes(bytes),
        }
    }

    /// The setting's own codes in a reply that may hold several settings. `None` if the reply is too short.
    pub(super) fn codes_among(&self, setting: &Setting, values: &[u8]) -> Option<Vec<Code>> {
        let own = values.get(self.position.unwrap_or(0)..)?;
        match setting.form {
            Form::Named(_) => Some(vec![setting.written_code(Code::from(*own.first()?))]),
            Form::Number(_) | Form::Rgb(_) | Form::Channel(_) | Form::Action(_) => {
                self.written_codes(setting, own.get(..self.length(setting))?)
            }
            _ => Some(self.read_codes(setting, own)),
        }
    }

    /// How many bytes one command's write has.
    fn length(&self, setting: &Setting) -> usize {
        match setting.form {
            Form::Rgb(_) if !self.has_command_per_colour => 3,
            Form::Channel(_) => 3,
            _ => 1,
        }
    }
}
