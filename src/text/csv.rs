//! Tables, as spreadsheets export them and as spreadsheets can safely open them.

use crate::diagnostic::Problem;

/// A spreadsheet runs text that starts with one of these as a formula.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Integer(i64),
    Decimal(f64),
    Text(String),
}

/// A row's cells, under their trimmed, lower-case headings.
pub type Row = Vec<(String, Cell)>;

struct Line {
    number: u64,
    /// Trimmed, and without the empty cells at the end.
    cells: Vec<String>,
}

impl Line {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

pub fn parse(text: &str, name: &str, most_cells: usize) -> Result<Vec<Row>, Problem> {
    let (delimiter, lines) = split_best(text, most_cells);
    let Some((header, rows)) = lines[header_index(&lines)..].split_first() else {
        return Ok(Vec::new());
    };
    let at = |line: &Line, problem: Problem| Problem {
        message: format!("{name} line {}: {}", line.number, problem.message),
        ..problem
    };
    let headings = headings(header).map_err(|problem| at(header, problem))?;
    if rows.len().saturating_mul(headings.len()) > most_cells {
        return Err(
            Problem::new(format!("{name} is over the limit of {most_cells} cells")).help("split it into smaller files")
        );
    }
    let has_decimal_commas = rows.iter().flat_map(|line| &line.cells).any(|cell| is_decimal(cell, ','));
    let marks = Marks { comma_delimited: delimiter == b',', has_decimal_commas };
    rows.iter().map(|line| row(line, &headings, marks).map_err(|problem| at(line, problem))).collect()
}

/// The delimiter that most lines agree on, and the lines that are not blank.
fn split_best(text: &str, most_cells: usize) -> (u8, Vec<Line>) {
    // Excel names the delimiter in a first line of its own.
    if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter, b'\n', ..] = text.as_bytes() {
        return (*delimiter, split(&text[5..], *delimiter, most_cells));
    }
    let agreement = |(_, lines): &(u8, Vec<Line>)| lines.iter().filter(|line| line.cells.len() > 1).count();
    // The last wins a tie: a semicolon file is full of decimal commas, but not the reverse.
    let splits = [b',', b';', b'\t'].map(|delimiter| (delimiter, split(text, delimiter, most_cells)));
    let best = splits.into_iter().filter(|split| agreement(split) > 0).max_by_key(agreement);
    best.unwrap_or_else(|| (b',', split(text, b',', most_cells)))
}

/// It gives up well past `most_cells`, since the file will be refused anyway.
fn split(text: &str, delimiter: u8, most_cells: usize) -> Vec<Line> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let line = |record: csv::StringRecord| {
        let mut cells: Vec<String> = record.iter().map(|cell| cell.trim().to_owned()).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        // The reader counts a record from the end of the last one, blank lines included.
        let number = record.position().map_or(0, |position| {
            let rest = text.bytes().skip(position.byte() as usize);
            position.line() + rest.take_while(|byte| *byte == b'\n').count() as u64
        });
        Line { number, cells }
    };
    let mut cells = 0;
    let has_room = |line: &Line| {
        cells += line.cells.len();
        cells - line.cells.len() <= 2 * most_cells
    };
    reader.into_records().flatten().map(line).filter(|line| !line.cells.is_empty()).take_while(has_room).collect()
}

/// A title is narrower than the table under it, and a header holds no numbers.
fn header_index(lines: &[Line]) -> usize {
    let mut widths: Vec<usize> = lines.iter().map(Line::filled).collect();
    widths.sort_unstable();
    let usual = widths.get(widths.len().saturating_sub(1) / 2).copied().unwrap_or(0);
    let has_columns = widths.iter().rev().nth(1).is_some_and(|width| *width > 1);
    let least = usual.max(if has_columns { 2 } else { 1 });
    let first_wide = lines.iter().position(|line| line.filled() >= least);
    first_wide.filter(|index| !lines[*index].cells.iter().any(|cell| is_integer(cell))).unwrap_or(0)
}

fn headings(header: &Line) -> Result<Vec<String>, Problem> {
    let mut seen = std::collections::HashSet::new();
    let heading = |cell: &String| match cell.to_lowercase() {
        heading if heading.is_empty() || seen.insert(heading.clone()) => Ok(heading),
        heading => Err(Problem::new(format!("two columns are headed {heading:?}")).help("rename one of them")),
    };
    header.cells.iter().map(heading).collect()
}

fn row(line: &Line, headings: &[String], marks: Marks) -> Result<Row, Problem> {
    if line.cells.len() > headings.len() {
        let message = format!("{} cells, but the header has {}", line.cells.len(), headings.len());
        return Err(
            Problem::new(message).help("give every column a heading, and put quotes around a value that holds a comma")
        );
    }
    let cells = line.cells.iter().map(String::as_str).chain(std::iter::repeat(""));
    let named = headings.iter().zip(cells).filter(|(heading, _)| !heading.is_empty());
    named.map(|(heading, text)| Ok((heading.clone(), cell(text, marks)?))).collect()
}

/// What the file as a whole says about its decimal mark.
#[derive(Clone, Copy)]
struct Marks {
    comma_delimited: bool,
    has_decimal_commas: bool,
}

fn cell(text: &str, marks: Marks) -> Result<Cell, Problem> {
    if let Some(guarded) = text.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)) {
        return Ok(Cell::Text(guarded.to_owned()));
    }
    let number = text.replace('−', "-");
    if let Ok(integer) = number.parse() {
        return Ok(Cell::Integer(integer));
    }
    let doubtful_mark = if marks.comma_delimited { Some(',') } else { marks.has_decimal_commas.then_some('.') };
    if doubtful_mark.is_some_and(|mark| could_be_thousands(&number, mark)) {
        return Err(Problem::new(format!("{text} could be a decimal or a number of thousands"))
            .help("use one decimal mark throughout the file, and no thousands separator"));
    }
    // Spreadsheets sign their exponents, which tells 2E+03 from a code such as 2E3.
    let mantissa = number
        .split_once(['E', 'e'])
        .filter(|(_, power)| power.starts_with(['+', '-']))
        .map_or(&*number, |(mantissa, _)| mantissa);
    let is_number = is_integer(mantissa) || is_decimal(mantissa, '.') || is_decimal(mantissa, ',');
    let decimal = number.replace(',', ".").parse().ok().filter(|_| is_number);
    Ok(decimal.map_or_else(|| Cell::Text(text.to_owned()), Cell::Decimal))
}

fn is_integer(text: &str) -> bool {
    text.parse::<i64>().is_ok()
}

fn is_decimal(text: &str, mark: char) -> bool {
    text.split_once(mark).is_some_and(|(whole, fraction)| {
        (whole.is_empty() || is_integer(whole)) && !fraction.is_empty() && fraction.bytes().all(|b| b.is_ascii_digit())
    })
}

fn could_be_thousands(text: &str, mark: char) -> bool {
    let groups = text.trim_start_matches(['-', '+']).split_once(mark);
    is_decimal(text, mark)
        && groups.is_some_and(|(high, low)| (1..=3).contains(&high.len()) && !high.starts_with('0') && low.len() == 3)
}

pub fn render(rows: &[Vec<Cell>]) -> Result<Vec<u8>, csv::Error> {
    let field = |cell: &Cell| match cell {
        Cell::Integer(number) => number.to_string(),
        Cell::Decimal(number) => number.to_string(),
        Cell::Text(text) if text.starts_with(FORMULA_STARTS) || text.trim_start().starts_with(FORMULA_STARTS) => {
            format!("'{text}")
        }
        Cell::Text(text) => text.clone(),
    };
    // Where the delimiter is a semicolon, a spreadsheet would start a new cell inside bare text.
    let splits = |cell: &Cell| matches!(cell, Cell::Text(text) if text.contains([';', '\t']));
    let quotes =
        if rows.iter().flatten().any(splits) { csv::QuoteStyle::NonNumeric } else { csv::QuoteStyle::Necessary };
    let mut bytes = Vec::new();
    let mut writer = csv::WriterBuilder::new().flexible(true).quote_style(quotes).from_writer(&mut bytes);
    rows.iter().try_for_each(|row| writer.write_record(row.iter().map(field)))?;
    writer.flush()?;
    drop(writer);
    // Without the mark, Excel reads UTF-8 as the local code page.
    Ok(if bytes.is_ascii() { bytes } else { ["\u{feff}".as_bytes(), &bytes].concat() })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(text: &str) -> Cell {
        Cell::Text(text.into())
    }

    #[test]
    fn every_dialect_reads_the_same() {
        let row = |name, gamma| vec![("display".to_owned(), text(name)), ("gamma".to_owned(), gamma)];
        let expected = [row("left", Cell::Decimal(2.2)), row("right", Cell::Integer(2))];
        for saved in [
            "display,gamma\nleft,2.2\nright,2\n",
            " Display ; GAMMA \nleft;2,2\nright;2",
            "display\tgamma\nleft\t2.2\nright\t2\n",
            "Lobby wall,\n,\n\ndisplay,gamma,\nleft,\"2,2\",\n,,\nright,2,\n",
            "Lobby wall, March\ndisplay;gamma\nleft;2,2\nright;2\n",
            "display,gamma\nleft,2.2E+00\nright,2\n",
            "sep=;\ndisplay;gamma\nleft;2,2\nright;2\n",
        ] {
            assert_eq!(parse(saved, "x.csv", 1000).unwrap(), expected, "{saved:?}");
        }
    }

    #[test]
    fn what_cannot_be_read_surely_is_refused_with_its_line() {
        let message = |saved| parse(saved, "x.csv", 1000).unwrap_err().message;
        assert_eq!(message("a,b\n\nleft,2,2\nright,2,4\n"), "x.csv line 3: 3 cells, but the header has 2");
        assert_eq!(message("a,b\nleft,\"6,500\"\n"), "x.csv line 2: 6,500 could be a decimal or a number of thousands");
        assert_eq!(message("a,A\n1,2\n"), "x.csv line 1: two columns are headed \"a\"");
    }

    #[test]
    fn text_never_becomes_a_formula() {
        let rows = [vec![text("a"), text("b"), text("c")], vec![text("=1+1"), text("@x"), Cell::Integer(-5)]];
        let saved = String::from_utf8(render(&rows).unwrap()).unwrap();
        assert_eq!(saved, "a,b,c\n'=1+1,'@x,-5\n");
        assert_eq!(parse(&saved, "x.csv", 1000).unwrap()[0][0].1, text("=1+1"));
        assert_eq!(render(&[vec![text("a;=1")]]).unwrap(), b"\"a;=1\"\n");
    }
}
