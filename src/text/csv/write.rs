//! Writing rows that a spreadsheet can safely open.

use encoding_rs::{Encoding, UTF_8};

use super::cell::{Cell, FORMULA_STARTS, decimal_mark};
use super::header::header_index;
use super::split::{DELIMITERS, split_best};
use crate::diagnostic::Problem;
use crate::text::decode::{decode_as, encode, line_end_of};
use crate::text::encoding::encoding_of;

/// The bytes of a whole file that holds these rows.
pub fn render(rows: &[Vec<Cell>]) -> Result<Vec<u8>, Problem> {
    let text = Layout::USUAL.text(rows)?;
    // Without a byte-order mark, Excel reads UTF-8 as the local code page.
    let mark = if text.is_ascii() { "" } else { "\u{feff}" };
    Ok([mark, &text].concat().into_bytes())
}

/// How a file is written. Somebody may have opened it in a spreadsheet, and saved it another way.
pub struct Layout {
    /// The headings, in lower case.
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

    /// Works out the layout from the first bytes of a file.
    pub fn of(start: &[u8], name: &str) -> Result<Self, Problem> {
        let encoding = encoding_of(start);
        let text = decode_as(encoding, start, name)?;
        let whole_lines = text.rsplit_once('\n').map_or(&*text, |(before, _)| before);
        let (delimiter, lines) = split_best(whole_lines, start.len());

        let headings = match lines.get(header_index(&lines).unwrap_or(0)) {
            Some(header) => header
                .cells
                .iter()
                .map(|cell| cell.to_lowercase())
                .collect(),
            None => Vec::new(),
        };
        let cells = lines.iter().flat_map(|line| &line.cells);
        Ok(Self {
            headings,
            delimiter,
            has_decimal_commas: decimal_mark(delimiter, cells) == Some(','),
            line_end: line_end_of(start),
            encoding,
        })
    }

    /// The bytes that add `row` to a file whose last bytes are `end`.
    pub fn addition(&self, row: Vec<Cell>, end: &[u8]) -> Result<Vec<u8>, Problem> {
        let line_feed = self.encode("\n")?;
        let carriage_return = self.encode("\r")?;
        let is_line_finished = end.ends_with(&line_feed) || end.ends_with(&carriage_return);
        let before = if is_line_finished { "" } else { self.line_end };
        self.encode(&[before, &self.text(&[row])?].concat())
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
        let unwritable = || Problem::new("its rows cannot be written as CSV");
        let mut writer = self.writer(rows);
        for row in rows {
            let fields = row.iter().map(|cell| self.field(cell));
            writer.write_record(fields).map_err(|_| unwritable())?;
        }
        let bytes = writer.into_inner().map_err(|_| unwritable())?;
        String::from_utf8(bytes).map_err(|_| unwritable())
    }

    /// A writer with this layout, and with the quoting that these rows need.
    fn writer(&self, rows: &[Vec<Cell>]) -> csv::Writer<Vec<u8>> {
        let quotes = if rows.iter().flatten().any(|cell| self.needs_quotes(cell)) {
            csv::QuoteStyle::NonNumeric
        } else {
            csv::QuoteStyle::Necessary
        };
        let terminator = if self.line_end == "\n" {
            csv::Terminator::Any(b'\n')
        } else {
            csv::Terminator::CRLF
        };
        csv::WriterBuilder::new()
            .delimiter(self.delimiter as u8)
            .terminator(terminator)
            .flexible(true)
            .quote_style(quotes)
            .from_writer(Vec::new())
    }

    /// Whether a cell needs quotes that the `csv` crate would not give it.
    fn needs_quotes(&self, cell: &Cell) -> bool {
        let Cell::Text(text) = cell else {
            return false;
        };
        // A spreadsheet that expects another delimiter would start a new cell inside bare text.
        let is_other_delimiter = |c: char| c != self.delimiter && DELIMITERS.contains(&c);
        text.contains(is_other_delimiter) || text.starts_with(' ')
    }

    fn field(&self, cell: &Cell) -> String {
        match cell {
            Cell::Integer(number) => number.to_string(),
            Cell::Decimal(number) if self.has_decimal_commas => {
                number.to_string().replace('.', ",")
            }
            Cell::Decimal(number) => number.to_string(),
            Cell::Text(text) if could_run_as_formula(text) => format!("'{text}"),
            Cell::Text(text) => text.clone(),
        }
    }
}

fn could_run_as_formula(text: &str) -> bool {
    text.starts_with(FORMULA_STARTS) || text.trim_start().starts_with(FORMULA_STARTS)
}
