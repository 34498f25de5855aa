//! Splitting text into lines of cells.
//!
//! The `csv` crate is not used for this, because it reads an unclosed quote as the rest of the
//! file, and keeps a quote that follows a space.

use super::cell::is_number;

/// The delimiters that spreadsheets use. The last one wins a tie, because a semicolon file is full
/// of decimal commas, while a comma file has few semicolons.
pub const DELIMITERS: [char; 3] = [',', ';', '\t'];

pub struct Line {
    pub number: usize,
    /// The trimmed cells, without the empty ones at the end.
    pub cells: Vec<String>,
    /// How many cells there are, counting the empty ones at the end.
    pub width: usize,
    pub has_unclosed_quote: bool,
}

impl Line {
    /// How many cells are not empty.
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    pub fn has_numbers(&self) -> bool {
        self.cells.iter().any(|cell| is_number(cell))
    }
}

/// The delimiter that splits the most lines, and the lines that are not blank.
pub fn split_best(text: &str, most_cells: usize) -> (char, Vec<Line>) {
    if let Some((delimiter, rest)) = declared_delimiter(text) {
        return (delimiter, split(rest, delimiter, most_cells));
    }
    let best = DELIMITERS
        .into_iter()
        .map(|delimiter| (delimiter, split(text, delimiter, most_cells)))
        .filter(|(_, lines)| count_split_lines(lines) > 0)
        .max_by_key(|(_, lines)| count_split_lines(lines));
    best.unwrap_or_else(|| (',', split(text, ',', most_cells)))
}

/// Excel may name the delimiter in a first line such as `sep=;`. This gives that delimiter and the
/// text after it, which starts with the line feed so that lines keep their numbers.
fn declared_delimiter(text: &str) -> Option<(char, &str)> {
    let (start, rest) = text.split_at_checked(5)?;
    match *start.as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] if rest.starts_with('\n') => {
            Some((delimiter.into(), rest))
        }
        _ => None,
    }
}

fn count_split_lines(lines: &[Line]) -> usize {
    lines.iter().filter(|line| line.cells.len() > 1).count()
}

/// Stops at twice `most_cells`, since such a file will be refused anyway.
fn split(mut rest: &str, delimiter: char, most_cells: usize) -> Vec<Line> {
    let mut lines = Vec::new();
    let mut number = 1;
    let mut cells_left = most_cells.saturating_mul(2);
    while !rest.is_empty() && cells_left > 0 {
        let (line, after) = take_line(rest, delimiter, number, cells_left);
        let taken = &rest[..rest.len() - after.len()];
        number += taken.matches('\n').count();
        cells_left = cells_left.saturating_sub(line.cells.len());
        if !line.cells.is_empty() {
            lines.push(line);
        }
        rest = after;
    }
    lines
}

/// The first line, and the text after it. Cells past the limit are counted, but not kept.
fn take_line(mut rest: &str, delimiter: char, number: usize, most_cells: usize) -> (Line, &str) {
    let mut line = Line {
        number,
        cells: Vec::new(),
        width: 0,
        has_unclosed_quote: false,
    };
    loop {
        let mut quoted = "";
        if !line.has_unclosed_quote
            && let Some(opened) = rest.trim_start_matches([' ', '\u{a0}']).strip_prefix('"')
        {
            match up_to_closing_quote(opened, delimiter) {
                Some((inside, after)) => {
                    quoted = inside;
                    rest = after;
                }
                None => line.has_unclosed_quote = true,
            }
        }

        let end = rest.find([delimiter, '\n']).unwrap_or(rest.len());
        let cell = [&quoted.replace("\"\"", "\""), &rest[..end]].concat();
        if !cell.trim().is_empty() && line.cells.len() <= most_cells {
            // Empty cells are added only once a filled one follows them.
            line.cells.resize(line.width.min(most_cells), String::new());
            line.cells.push(cell.trim().to_owned());
        }
        line.width += 1;

        let mut following = rest[end..].chars();
        let separator = following.next();
        rest = following.as_str();
        if separator != Some(delimiter) {
            return (line, rest);
        }
    }
}

/// Splits the text after an opening quote into what is inside the quotes and what follows them.
/// Gives `None` if the quote is never closed.
fn up_to_closing_quote(text: &str, delimiter: char) -> Option<(&str, &str)> {
    let mut end = text.find('"')?;
    while text[end + 1..].starts_with('"') {
        end += 2 + text[end + 2..].find('"')?;
    }
    let inside = &text[..end];
    let after = &text[end + 1..];
    if !inside.contains('\n') {
        return Some((inside, after));
    }

    // A quote on a later line closes this one only if it ends a cell. Otherwise it opens another
    // cell.
    let next = after.trim_start_matches(' ').chars().next();
    let ends_cell = next.is_none_or(|next| next == delimiter || next == '\n');
    let is_closed = ends_cell && !looks_like_rows(inside, delimiter);
    is_closed.then_some((inside, after))
}

/// Whether quoted text is really several rows, as when an inch mark some lines later seems to
/// close the quote.
fn looks_like_rows(inside: &str, delimiter: char) -> bool {
    let has_number = |line: &str| {
        let mut later_cells = line.split(delimiter).skip(1);
        later_cells.any(|cell| cell.parse::<f64>().is_ok())
    };
    inside.lines().skip(1).all(has_number)
        && inside.ends_with(|c: char| c.is_ascii_digit() || c == delimiter)
}
