//! One cell's text, as a number where it surely is one.

use crate::diagnostic::Problem;

/// A spreadsheet runs text that starts with one of these as a formula.
pub const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Integer(i64),
    Decimal(f64),
    Text(String),
}

/// The decimal mark that these cells show, or else that goes with the delimiter.
pub fn decimal_mark<'a>(
    delimiter: char,
    cells: impl Iterator<Item = &'a String> + Clone,
) -> Option<char> {
    let is_shown = |mark| {
        cells
            .clone()
            .any(|cell| is_decimal(cell, mark) && !could_be_thousands(cell, mark))
    };
    match (delimiter, is_shown('.'), is_shown(',')) {
        (',', ..) | (_, true, false) => Some('.'),
        (';', false, _) | (_, false, true) => Some(','),
        _ => None,
    }
}

impl Cell {
    pub(super) fn read(text: &str, decimal_mark: Option<char>) -> Result<Self, Problem> {
        if let Some(guarded) = text
            .strip_prefix('\'')
            .filter(|rest| rest.starts_with(FORMULA_STARTS))
        {
            return Ok(Self::Text(guarded.to_owned()));
        }
        let number = text.replace('−', "-");
        if let Ok(integer) = number.parse() {
            return Ok(Self::Integer(integer));
        }
        if ['.', ',']
            .into_iter()
            .any(|mark| Some(mark) != decimal_mark && could_be_thousands(&number, mark))
        {
            return Err(Problem::new(format!(
                "{text} could be a decimal or a number of thousands"
            ))
            .help("write thousands with no separator; to a decimal, add a 0 at the end"));
        }
        // Spreadsheets sign their exponents, which tells 2E+03 from a code such as 2E3.
        let mantissa = number
            .split_once(['E', 'e'])
            .filter(|(_, power)| power.starts_with(['+', '-']))
            .map_or(&*number, |(mantissa, _)| mantissa);
        let decimal = number
            .replace(',', ".")
            .parse()
            .ok()
            .filter(|_| is_number(mantissa));
        Ok(decimal.map_or_else(|| Self::Text(text.to_owned()), Self::Decimal))
    }
}

pub fn is_number(text: &str) -> bool {
    is_integer(text) || is_decimal(text, '.') || is_decimal(text, ',')
}

pub fn is_integer(text: &str) -> bool {
    text.parse::<i64>().is_ok()
}

fn is_decimal(text: &str, mark: char) -> bool {
    text.split_once(mark).is_some_and(|(whole, fraction)| {
        (whole.is_empty() || is_integer(whole))
            && !fraction.is_empty()
            && fraction.bytes().all(|b| b.is_ascii_digit())
    })
}

fn could_be_thousands(text: &str, mark: char) -> bool {
    let groups = text.trim_start_matches(['-', '+']).split_once(mark);
    is_decimal(text, mark)
        && groups.is_some_and(|(high, low)| {
            (1..=3).contains(&high.len()) && !high.starts_with('0') && low.len() == 3
        })
}
