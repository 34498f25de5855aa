//! Reading one cell as a number or as text.

use crate::diagnostic::Problem;

/// A spreadsheet runs text that starts with one of these as a formula.
pub const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Integer(i64),
    Decimal(f64),
    Text(String),
}

/// The decimal mark that these cells use, or else the usual one for the delimiter. It is `None` if
/// neither settles the matter.
pub fn decimal_mark<'a>(
    delimiter: char,
    cells: impl Iterator<Item = &'a String> + Clone,
) -> Option<char> {
    let is_shown = |mark| {
        cells
            .clone()
            .any(|cell| is_decimal(cell, mark) && !could_be_thousands(cell, mark))
    };
    if delimiter == ',' {
        return Some('.');
    }
    match (is_shown('.'), is_shown(',')) {
        (true, false) => Some('.'),
        (false, true) => Some(','),
        (false, false) if delimiter == ';' => Some(','),
        _ => None,
    }
}

impl Cell {
    pub(super) fn read(text: &str, decimal_mark: Option<char>) -> Result<Self, Problem> {
        // An apostrophe is written before text that would otherwise run as a formula.
        if let Some(rest) = text.strip_prefix('\'')
            && rest.starts_with(FORMULA_STARTS)
        {
            return Ok(Self::Text(rest.to_owned()));
        }

        let number = text.replace('−', "-");
        if let Ok(integer) = number.parse() {
            return Ok(Self::Integer(integer));
        }

        let is_ambiguous = |mark| Some(mark) != decimal_mark && could_be_thousands(&number, mark);
        if is_ambiguous('.') || is_ambiguous(',') {
            let message = format!("{text} could be a decimal or a number of thousands");
            return Err(Problem::new(message)
                .help("write thousands with no separator; to a decimal, add a 0 at the end"));
        }

        match number.replace(',', ".").parse() {
            Ok(decimal) if is_number(without_exponent(&number)) => Ok(Self::Decimal(decimal)),
            _ => Ok(Self::Text(text.to_owned())),
        }
    }
}

/// Only a signed exponent is removed. Spreadsheets write 2E+03, whereas 2E3 is probably a code.
fn without_exponent(number: &str) -> &str {
    match number.split_once(['E', 'e']) {
        Some((mantissa, power)) if power.starts_with(['+', '-']) => mantissa,
        _ => number,
    }
}

pub fn is_number(text: &str) -> bool {
    is_integer(text) || is_decimal(text, '.') || is_decimal(text, ',')
}

pub fn is_integer(text: &str) -> bool {
    text.parse::<i64>().is_ok()
}

fn is_decimal(text: &str, mark: char) -> bool {
    let Some((whole, fraction)) = text.split_once(mark) else {
        return false;
    };
    let is_whole_valid = whole.is_empty() || is_integer(whole);
    let is_fraction_valid = !fraction.is_empty() && fraction.bytes().all(|b| b.is_ascii_digit());
    is_whole_valid && is_fraction_valid
}

/// Whether `mark` could be a thousands separator here, as in 6,500.
fn could_be_thousands(text: &str, mark: char) -> bool {
    let Some((high, low)) = text.trim_start_matches(['-', '+']).split_once(mark) else {
        return false;
    };
    let is_first_group = (1..=3).contains(&high.len()) && !high.starts_with('0');
    is_decimal(text, mark) && is_first_group && low.len() == 3
}
