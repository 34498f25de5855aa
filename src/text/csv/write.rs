//! Rows as a spreadsheet can safely open them.

use encoding_rs::{Encoding, UTF_8};

use super::cell::{Cell, FORMULA_STARTS, decimal_mark};
use super::header::header_index;
use super::split::split_best;
use crate::diagnostic::Problem;
use crate::text::decode::{decode, encode, encoding_of};

/// A whole file.
pub fn render(rows: &[Vec<Cell>]) -> Result<Vec<u8>, Problem> {
    let text = Layout::USUAL.text(rows)?;
    // Without the mark, Excel reads UTF-8 as the local code page.
    Ok([if text.is_ascii() { "" } else { "\u{feff}" }, &text]
        .concat()
        .into_bytes())
}

/// How a file is written. Somebody may have opened it in a spreadsheet, and saved it another way.
pub struct Layout {
    /// In lower case.
    pub headings: Vec<String>,
    delimiter: char,
    has_decimal_commas: bool,
    line_end: &'static str,
    encoding: &'static Encoding,
}

impl Layout {
    const USUAL: Self = Self {
        headings: Vec::new(),
        delimiter: ',',
        has_decimal_commas: false,
        line_end: "\n",
        encoding: UTF_8,
    };

    /// From the first bytes of a file.
    pub fn of(start: &[u8], name: &str) -> Result<Self, Problem> {
        let (text, encoding) = (decode(start, name)?, encoding_of(start));
        let (delimiter, lines) = split_best(
            text.rsplit_once('\n')
                .map_or(&*text, |(whole_lines, _)| whole_lines),
            start.len(),
        );
        let header = lines.get(header_index(&lines).unwrap_or(0));
        Ok(Self {
            headings: header
                .iter()
                .flat_map(|header| &header.cells)
                .map(|cell| cell.to_lowercase())
                .collect(),
            delimiter,
            has_decimal_commas: decimal_mark(delimiter, lines.iter().flat_map(|line| &line.cells))
                == Some(','),
            line_end: if start.contains(&b'\r') { "\r\n" } else { "\n" },
            encoding,
        })
    }

    /// What adds a row to a file that has these last bytes.
    pub fn addition(&self, row: Vec<Cell>, end: &[u8]) -> Result<Vec<u8>, Problem> {
        let is_line_finished = [self.encode("\n")?, self.encode("\r")?]
            .iter()
            .any(|line_end| end.ends_with(line_end));
        self.encode(
            &[
                if is_line_finished { "" } else { self.line_end },
                &self.text(&[row])?,
            ]
            .concat(),
        )
    }

    fn encode(&self, text: &str) -> Result<Vec<u8>, Problem> {
        encode(text, self.encoding).ok_or_else(|| {
            let message = format!(
                "it is saved as {}, which lacks some of these characters",
                self.encoding.name()
            );
            Problem::new(message).help("save it again as CSV UTF-8")
        })
    }

    fn text(&self, rows: &[Vec<Cell>]) -> Result<String, Problem> {
        let field = |cell: &Cell| match cell {
            Cell::Integer(number) => number.to_string(),
            Cell::Decimal(number) if self.has_decimal_commas => {
                number.to_string().replace('.', ",")
            }
            Cell::Decimal(number) => number.to_string(),
            Cell::Text(text)
                if text.starts_with(FORMULA_STARTS)
                    || text.trim_start().starts_with(FORMULA_STARTS) =>
            {
                format!("'{text}")
            }
            Cell::Text(text) => text.clone(),
        };
        // A spreadsheet that expects another delimiter would start a new cell inside bare text.
        let others: Vec<char> = [',', ';', '\t']
            .into_iter()
            .filter(|other| *other != self.delimiter)
            .collect();
        let needs_quotes = |cell: &Cell| matches!(cell, Cell::Text(text) if text.contains(&others[..]) || text.starts_with(' '));
        let quotes = if rows.iter().flatten().any(needs_quotes) {
            csv::QuoteStyle::NonNumeric
        } else {
            csv::QuoteStyle::Necessary
        };
        let terminator = if self.line_end == "\n" {
            csv::Terminator::Any(b'\n')
        } else {
            csv::Terminator::CRLF
        };
        let mut builder = csv::WriterBuilder::new();
        let mut writer = builder
            .delimiter(self.delimiter as u8)
            .terminator(terminator)
            .flexible(true)
            .quote_style(quotes)
            .from_writer(Vec::new());
        let written = rows
            .iter()
            .try_for_each(|row| writer.write_record(row.iter().map(field)));
        let bytes = written.ok().and_then(|()| writer.into_inner().ok());
        bytes
            .and_then(|bytes| String::from_utf8(bytes).ok())
            .ok_or_else(|| Problem::new("its rows cannot be written as CSV"))
    }
}
