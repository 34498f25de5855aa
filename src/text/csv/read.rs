//! A table as rows under their headings. It is read rightly, or the error names the line and the cause.

use std::collections::HashSet;

use super::cell::{Cell, decimal_mark, is_integer};
use super::header::header_index;
use super::split::{Line, split_best};
use crate::diagnostic::Problem;
use crate::text::format::shorten;

/// Every row has its own copy of the headings.
const MOST_HEADING_BYTES: usize = 8 << 20;

/// A row's cells, under their trimmed, lower-case headings.
pub type Row = Vec<(String, Cell)>;

pub fn parse(text: &str, name: &str, most_cells: usize) -> Result<Vec<Row>, Problem> {
    let at = |line: &Line, problem: Problem| {
        problem.prefixed(format_args!("{name} line {}: ", line.number))
    };
    let (delimiter, lines) = split_best(text, most_cells);
    if let Some(line) = lines.iter().find(|line| line.has_unclosed_quote) {
        let problem = Problem::new("a cell starts with a quote that is never closed");
        return Err(at(
            line,
            problem.help("add the closing quote, or remove the first"),
        ));
    }
    let index = header_index(&lines).ok_or_else(|| {
        let problem = Problem::new("this looks like a title, with no row of headings below it");
        at(
            &lines[0],
            problem.help("give every column a heading that is not a number, or remove the title"),
        )
    })?;
    let Some((header, rows)) = lines[index..].split_first() else {
        return Ok(Vec::new());
    };
    let headings = headings(header).map_err(|problem| at(header, problem))?;
    if rows.len().saturating_mul(headings.len()) > most_cells {
        return Err(
            Problem::new(format!("{name} is over the limit of {most_cells} cells"))
                .help("split it into smaller files"),
        );
    }
    if rows
        .len()
        .saturating_mul(headings.iter().map(String::len).sum())
        > MOST_HEADING_BYTES
    {
        return Err(at(
            header,
            Problem::new("these headings are too long for so many rows").help("shorten them"),
        ));
    }
    let column = |index: usize| rows.iter().filter_map(move |line| line.cells.get(index));
    let marks: Vec<_> = (0..headings.len())
        .map(|index| decimal_mark(delimiter, column(index)))
        .collect();
    let row = |line: &Line| {
        // Under an empty heading, the 5 of "2,5" would be lost.
        let is_split_number = || {
            delimiter == ','
                && line.cells[headings.len() - 1..=headings.len()]
                    .iter()
                    .all(|cell| is_integer(cell))
        };
        if line.cells.len() > header.width || line.cells.len() > headings.len() && is_split_number()
        {
            let message = format!(
                "{} cells, but the header has {}",
                line.cells.len(),
                headings.len()
            );
            return Err(Problem::new(message).help(
                "give every column a heading, and put quotes around a value that holds a comma",
            ));
        }
        let cells = line
            .cells
            .iter()
            .map(String::as_str)
            .chain(std::iter::repeat(""));
        let named = headings
            .iter()
            .zip(cells.zip(&marks))
            .filter(|(heading, _)| !heading.is_empty());
        named
            .map(|(heading, (text, mark))| Ok((heading.clone(), Cell::read(text, *mark)?)))
            .collect()
    };
    rows.iter()
        .map(|line| row(line).map_err(|problem| at(line, problem)))
        .collect()
}

fn headings(header: &Line) -> Result<Vec<String>, Problem> {
    let mut seen = HashSet::new();
    let heading = |cell: &String| match cell.to_lowercase() {
        heading if heading.is_empty() || seen.insert(heading.clone()) => Ok(heading),
        heading => Err(Problem::new(format!(
            "two columns are headed {:?}",
            shorten(&heading, 60)
        ))
        .help("rename one of them")),
    };
    header.cells.iter().map(heading).collect()
}
