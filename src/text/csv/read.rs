//! Reading a table as rows under their headings. An error names the line and the cause.

use std::collections::HashSet;

use super::cell::{Cell, decimal_mark, is_integer};
use super::header::header_index;
use super::split::{Line, split_best};
use crate::diagnostic::Problem;
use crate::text::format::shorten;

/// Every row has its own copy of the headings, and this limits the size of all those copies.
const MOST_HEADING_BYTES: usize = 8 << 20;

/// A row's cells, under their trimmed, lower-case headings.
pub type Row = Vec<(String, Cell)>;

pub fn parse(text: &str, name: &str, most_cells: usize) -> Result<Vec<Row>, Problem> {
    let (delimiter, lines) = split_best(text, most_cells);
    check_quotes(&lines, name)?;
    let Some((header, rows)) = skip_titles(&lines, name)?.split_first() else {
        return Ok(Vec::new());
    };
    let headings = headings(header).map_err(|problem| at_line(name, header, problem))?;

    if rows.len().saturating_mul(headings.len()) > most_cells {
        let problem = Problem::new(format!("{name} is over the limit of {most_cells} cells"));
        return Err(problem.help("split it into smaller files"));
    }
    let heading_bytes: usize = headings.iter().map(String::len).sum();
    if rows.len().saturating_mul(heading_bytes) > MOST_HEADING_BYTES {
        let problem = Problem::new("these headings are too long for so many rows");
        return Err(at_line(name, header, problem.help("shorten them")));
    }

    let columns = Columns {
        delimiter,
        header_width: header.width,
        decimal_marks: decimal_marks(delimiter, rows, headings.len()),
        headings,
    };
    rows.iter()
        .map(|line| {
            columns
                .read_row(line)
                .map_err(|problem| at_line(name, line, problem))
        })
        .collect()
}

fn at_line(name: &str, line: &Line, problem: Problem) -> Problem {
    problem.prefixed(format_args!("{name} line {}: ", line.number))
}

fn check_quotes(lines: &[Line], name: &str) -> Result<(), Problem> {
    let Some(line) = lines.iter().find(|line| line.has_unclosed_quote) else {
        return Ok(());
    };
    let problem = Problem::new("a cell starts with a quote that is never closed")
        .help("add the closing quote, or remove the first");
    Err(at_line(name, line, problem))
}

/// The header and the lines below it.
fn skip_titles<'a>(lines: &'a [Line], name: &str) -> Result<&'a [Line], Problem> {
    let Some(index) = header_index(lines) else {
        let problem = Problem::new("this looks like a title, with no row of headings below it")
            .help("give every column a heading that is not a number, or remove the title");
        return Err(at_line(name, &lines[0], problem));
    };
    Ok(&lines[index..])
}

fn headings(header: &Line) -> Result<Vec<String>, Problem> {
    let mut seen = HashSet::new();
    let mut headings = Vec::new();
    for cell in &header.cells {
        let heading = cell.to_lowercase();
        let is_repeated = !heading.is_empty() && !seen.insert(heading.clone());
        if is_repeated {
            let message = format!("two columns are headed {:?}", shorten(&heading, 60));
            return Err(Problem::new(message).help("rename one of them"));
        }
        headings.push(heading);
    }
    Ok(headings)
}

/// The decimal mark of each column.
fn decimal_marks(delimiter: char, rows: &[Line], columns: usize) -> Vec<Option<char>> {
    let column = |index: usize| rows.iter().filter_map(move |line| line.cells.get(index));
    (0..columns)
        .map(|index| decimal_mark(delimiter, column(index)))
        .collect()
}

/// What is needed to read each row of one table.
struct Columns {
    delimiter: char,
    /// How many cells the header has, counting the empty ones at its end.
    header_width: usize,
    headings: Vec<String>,
    decimal_marks: Vec<Option<char>>,
}

impl Columns {
    fn read_row(&self, line: &Line) -> Result<Row, Problem> {
        if line.cells.len() > self.header_width || self.ends_in_split_number(line) {
            let message = format!(
                "{} cells, but the header has {}",
                line.cells.len(),
                self.headings.len()
            );
            return Err(Problem::new(message).help(
                "give every column a heading, and put quotes around a value that holds a comma",
            ));
        }

        let mut row = Row::new();
        for (index, heading) in self.headings.iter().enumerate() {
            if heading.is_empty() {
                continue;
            }
            let text = line.cells.get(index).map_or("", String::as_str);
            let cell = Cell::read(text, self.decimal_marks[index])?;
            row.push((heading.clone(), cell));
        }
        Ok(row)
    }

    /// Whether the last column seems to hold an unquoted "2,5", whose 5 has no heading and would
    /// be lost.
    fn ends_in_split_number(&self, line: &Line) -> bool {
        let columns = self.headings.len();
        self.delimiter == ','
            && line.cells.len() > columns
            && is_integer(&line.cells[columns - 1])
            && is_integer(&line.cells[columns])
    }
}
