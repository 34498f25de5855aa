//! The shapes that a setting's value can have.

use std::fmt;

use super::code::Code;
use super::names::Names;

/// Each variant says which [`Code`]s stand for a value of that shape.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Form {
    /// One number.
    Number(Scale),
    /// One of the named codes.
    Named(Names),
    /// A number each for red, green and blue.
    Rgb(Scale),
    /// A wall's size, as three numbers: 1 or 0 for whether it is on, then its columns, then its rows.
    Grid { most: i64 },
    /// The channel's number, then one of the named codes for its kind.
    Channel(Names),
    /// It takes no value, and always sends this code.
    Action(Code),
    /// One number, which is divided to give the value.
    Count { divisor: i64 },
    /// One text.
    Text,
    /// One text, which formats that are themselves text spell in hex.
    HexText,
    /// A row of codes. The value is the name of each flag that is raised in it.
    Flags(Vec<Flag>),
    /// Any number of the codes of the profile's inputs.
    Inputs(Names),
}

/// A name that applies when a reply has this code at this position.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flag {
    pub name: String,
    pub position: usize,
    pub code: Code,
}

/// The numbers that a menu offers. The device's code for one is `number / unit + offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scale {
    pub least: i64,
    pub most: i64,
    pub step: i64,
    pub unit: i64,
    pub offset: i64,
}

impl Scale {
    pub const PERCENT: Self = Self {
        least: 0,
        most: 100,
        step: 1,
        unit: 1,
        offset: 0,
    };

    /// `None` for a number that the menu does not offer.
    pub fn code(self, number: i64) -> Option<Code> {
        let is_offered = (self.least..=self.most).contains(&number) && number % self.step == 0;
        is_offered.then(|| Code::Number(number / self.unit + self.offset))
    }

    pub fn number(self, code: &Code) -> Option<i64> {
        code.number()?
            .checked_sub(self.offset)?
            .checked_mul(self.unit)
    }

    pub fn has_code(self, code: &Code) -> bool {
        self.number(code)
            .is_some_and(|number| self.code(number).is_some())
    }

    pub fn middle(self) -> i64 {
        let steps = (self.most - self.least) / self.step;
        self.least + (steps + 1) / 2 * self.step
    }
}

impl fmt::Display for Scale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}", self.least, self.most)?;
        if self.step != 1 {
            write!(f, " in steps of {}", self.step)?;
        }
        Ok(())
    }
}

/// The codes of [`Form::Grid`] for a display that is not in a wall.
pub const NO_GRID: [Code; 3] = [Code::Number(0), Code::Number(0), Code::Number(0)];

/// The codes of [`Form::Grid`] for a wall of this size.
pub fn grid(columns: i64, rows: i64) -> [Code; 3] {
    [1, columns, rows].map(Code::Number)
}
