//! The functions that read and write data files in the site folder.

use std::collections::HashMap;

use indexmap::IndexSet;
use rhai::{Array, Dynamic, Map};

use super::arguments::Arguments;
use super::arguments::Param::{Any, Path};
use super::call::Call;
use super::function::{Function, function};
use super::values;
use crate::device::Error;
use crate::diagnostic::Problem;
use crate::script::limits::{LARGEST_DATA_FILE, MOST_ITEMS, MOST_KEYS, MOST_WRITTEN};
use crate::script::sandbox::Sandbox;
use crate::store::Store;
use crate::text::csv::Layout;
use crate::text::{self, Cell, csv};

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "read_text",
            &[Path],
            "A file's text.",
            r#"print(read_text("notice.txt"));"#,
        )
        .computes(|call| read_text(call, &call.text(0)?)),
        function(
            "read_json",
            &[Path],
            "A JSON file's content, as maps, arrays and plain values.",
            r#"volume(1, read_json("show.json").volume);"#,
        )
        .computes(read_json),
        function(
            "read_csv",
            &[Path],
            "A spreadsheet's rows, each a map keyed by the headings in lower case. Numbers are \
             numbers, and an empty cell is `\"\"`.",
            r#"for row in read_csv("levels.csv") { backlight(row.display, row.backlight); }"#,
        )
        .computes(read_csv),
        function(
            "write_csv",
            &[Path, Any("rows")],
            "Writes a `.csv` file whole. Rows are maps, whose keys become the headings; or \
             arrays, the first of which is the headings. Text that a spreadsheet would run as a \
             formula gets a leading `'`.",
            "write_csv(\"reports/hours.csv\", [[\"display\", \"hours\"], [\"top-left\", \
             read_hours(1)]]);",
        )
        .computes(write_csv)
        .checked(check_csv_path),
        function(
            "append_csv",
            &[Path, Any("row")],
            "Adds a row to a `.csv` file, creating the file if need be. A map's values go under \
             the headings that are its keys; an array's go in order.",
            r#"append_csv("reports/temperature.csv", #{ time: now(), temp: read_temp(1) });"#,
        )
        .computes(append_csv)
        .checked(check_csv_path)
        .yielding_to_profiles(),
    ]
}

fn check_csv_path(arguments: Arguments) -> Result<Option<Problem>, Error> {
    if arguments.is_known(0) {
        arguments.parse(0, Sandbox::plain_csv_path)?;
    }
    Ok(None)
}

/// Reads and decodes a file, and warns if its encoding is in doubt.
fn read_text(call: &Call, path: &str) -> Result<String, Error> {
    let sandbox = &call.session.env.sandbox;
    let bytes = sandbox.read_data(path).map_err(Error::Failed)?;
    let (text, warning) = text::decode_with_warning(&bytes, path).map_err(Error::Failed)?;
    if let Some(warning) = warning {
        call.warn(warning);
    }
    Ok(text)
}

fn read_json(call: &Call) -> Result<Dynamic, Error> {
    let path = call.text(0)?;
    let text = read_text(call, &path)?;
    if estimate_json_values(&text) > 2 * (MOST_KEYS + MOST_ITEMS) {
        let problem = Problem::new(format!("{path} holds too many values"));
        return Err(Error::Failed(problem.help("split it into smaller files")));
    }
    let json = serde_json::from_str(&text).map_err(|error| {
        let problem = Problem::new(format!("{path} is not valid JSON: {error}"));
        Error::Failed(problem.help("check its commas, brackets and quotes"))
    })?;
    Ok(values::from_json(&json))
}

/// Counts the values in JSON text roughly, without the memory that parsing would take.
fn estimate_json_values(text: &str) -> usize {
    let without_escapes = text.replace("\\\\", "").replace("\\\"", "");
    without_escapes
        .split('"')
        .step_by(2)
        .map(|outside_strings| outside_strings.matches([',', '[', '{']).count())
        .sum()
}

fn read_csv(call: &Call) -> Result<Array, Error> {
    let path = call.text(0)?;
    let text = read_text(call, &path)?;
    let rows = csv::parse(&text, &path, MOST_KEYS).map_err(Error::Failed)?;
    if rows.len() > MOST_ITEMS {
        let problem = Problem::new(format!("{path} is over the limit of {MOST_ITEMS} rows"));
        return Err(Error::Failed(problem.help("split it into smaller files")));
    }

    let is_display = |text: &str| call.site.names().any(|name| text::same_name(name, text));
    if let Some((heading, Cell::Text(below))) = rows.first().and_then(|row| row.first())
        && is_display(heading)
        && is_display(below)
    {
        let message = format!("{path} has no row of headings: it starts with {heading}");
        let help = "add a first line that names each column, such as display,backlight";
        return Err(Error::Failed(Problem::new(message).help(help)));
    }
    Ok(rows.into_iter().map(row_to_map).collect())
}

fn row_to_map(row: csv::Row) -> Dynamic {
    let mut map = Map::new();
    for (heading, cell) in row {
        let value = match cell {
            Cell::Integer(number) => number.into(),
            Cell::Decimal(number) => number.into(),
            Cell::Text(text) => text.into(),
        };
        map.insert(heading.into(), value);
    }
    map.into()
}

fn write_csv(call: &Call) -> Result<(), Error> {
    let sandbox = &call.session.env.sandbox;
    let (files, path) = sandbox
        .writable_csv(&call.text(0)?)
        .map_err(Error::Failed)?;
    let rows = call.convert(1, table)?;
    let bytes = csv::render(&rows).map_err(|problem| cannot_write(&path, problem))?;
    write_whole(call, files, &path, &bytes)
}

/// Writes or replaces a file, within the limits on what one run may write.
pub fn write_whole(call: &Call, files: &Store, path: &str, bytes: &[u8]) -> Result<(), Error> {
    if bytes.len() as u64 > LARGEST_DATA_FILE {
        let most_mib = LARGEST_DATA_FILE >> 20;
        let problem = Problem::new(format!("it would pass the limit of {most_mib} MiB"));
        return Err(cannot_write(path, problem));
    }
    count_written(call, path, bytes).map_err(|problem| cannot_write(path, problem))?;

    call.session.will_write(path, Some(bytes));
    // The error is not thrown, because a full disk must not stop the script's work on the displays.
    if let Err(problem) = files.write(path, bytes) {
        call.fail(problem);
    }
    Ok(())
}

/// Adds a file to the total that this run has written, and fails if that is over the limit.
fn count_written(call: &Call, path: &str, bytes: &[u8]) -> Result<(), Problem> {
    let written: usize = {
        let sizes = &mut call.session.state().written;
        // Even an empty file takes a block.
        sizes.insert(path.to_owned(), bytes.len().max(4096));
        sizes.values().sum()
    };
    if written > MOST_WRITTEN {
        let most_mib = MOST_WRITTEN >> 20;
        let problem = Problem::new(format!("a run may write at most {most_mib} MiB"));
        return Err(problem.help("look for a loop that does not end"));
    }
    Ok(())
}

fn append_csv(call: &Call) -> Result<(), Error> {
    let sandbox = &call.session.env.sandbox;
    let (files, path) = sandbox
        .writable_csv(&call.text(0)?)
        .map_err(Error::Failed)?;
    let row = call.convert(1, NewRow::of)?;
    let addition = |start: &[u8], end: &[u8]| {
        let bytes = row.addition(&path, start, end)?;
        count_appended(call, &bytes)?;
        Ok(bytes)
    };

    call.session.will_write(&path, None);
    match files.append(&path, addition) {
        Ok(added) => added.map_err(|problem| cannot_write(&path, problem)),
        Err(problem) => {
            call.fail(problem);
            Ok(())
        }
    }
}

/// Adds to the total that this run has appended, and fails if that is over the limit.
fn count_appended(call: &Call, bytes: &[u8]) -> Result<(), Problem> {
    let appended = &mut call.session.state().bytes_appended;
    *appended += bytes.len() as u64;
    if *appended > LARGEST_DATA_FILE {
        let most_mib = LARGEST_DATA_FILE >> 20;
        let problem = Problem::new(format!("a run may append at most {most_mib} MiB"));
        return Err(problem.help("look for a loop that does not end"));
    }
    Ok(())
}

/// The row that a script gave to `append_csv`.
struct NewRow {
    /// The row itself, if it is a map and not an array.
    map: Option<Map>,
    /// The row as a table of its own. For a map, a row of headings comes first.
    table: Vec<Vec<Cell>>,
}

impl NewRow {
    fn of(row: &Dynamic) -> Result<Self, Problem> {
        Ok(Self {
            map: row.clone().try_cast(),
            table: table(&vec![row.clone()].into())?,
        })
    }

    /// The bytes that add this row to a file whose first and last bytes are `start` and `end`.
    fn addition(mut self, path: &str, start: &[u8], end: &[u8]) -> Result<Vec<u8>, Problem> {
        let layout = Layout::of(start, path)?;
        if start.is_empty() {
            return csv::render(&self.table);
        }
        match &self.map {
            Some(_) if layout.headings.is_empty() => {
                let headings = layout.addition(self.table.remove(0), end)?;
                let cells = layout.addition(self.table.remove(0), b"\n")?;
                Ok([headings, cells].concat())
            }
            Some(map) => layout.addition(under_headings(map, &layout.headings)?, end),
            None => {
                let cells = self.table.remove(0);
                check_width(&cells, &layout.headings)?;
                layout.addition(cells, end)
            }
        }
    }
}

fn check_width(cells: &[Cell], headings: &[String]) -> Result<(), Problem> {
    if headings.is_empty() || cells.len() <= headings.len() {
        return Ok(());
    }
    let columns = text::count(headings.len(), "column");
    let message = format!("the row has {} cells, and the file {columns}", cells.len());
    Err(Problem::new(message).help("add a heading to the file, or start a new file"))
}

/// Puts each of a map's values in the column that its key heads.
fn under_headings(row: &Map, headings: &[String]) -> Result<Vec<Cell>, Problem> {
    let columns: HashMap<&str, usize> = headings.iter().map(String::as_str).zip(0..).collect();
    let mut cells = vec![Cell::Text(String::new()); headings.len()];
    for (key, value) in row {
        let heading = key.trim().to_lowercase();
        let Some(column) = columns.get(heading.as_str()) else {
            let message = format!("it has no column headed {:?}", text::shorten(key, 60));
            let help = "add that heading to the file, or start a new file";
            return Err(Problem::new(message).help(help));
        };
        cells[*column] = cell(value);
    }
    Ok(cells)
}

fn cannot_write(path: &str, problem: Problem) -> Error {
    Error::Failed(problem.prefixed(format_args!("cannot write {path}: ")))
}

/// Converts a script's rows, which are either all maps or all arrays.
fn table(rows: &Dynamic) -> Result<Vec<Vec<Cell>>, Problem> {
    let rows = values::array(rows)?;
    let maps: Option<Vec<Map>> = rows.iter().map(|row| row.clone().try_cast()).collect();
    match maps {
        Some(maps) if !maps.is_empty() => table_of_maps(&maps),
        _ => rows.iter().map(cells_of_array).collect(),
    }
}

/// A row of headings that has every key, and then a row for each map.
fn table_of_maps(maps: &[Map]) -> Result<Vec<Vec<Cell>>, Problem> {
    let keys: IndexSet<&str> = maps
        .iter()
        .flat_map(|map| map.keys().map(|key| key.as_str()))
        .collect();
    if keys.len() * maps.len() > MOST_KEYS {
        let problem = Problem::new(format!("this table is over the limit of {MOST_KEYS} cells"));
        return Err(problem.help("give every row the same keys"));
    }

    let headings = keys.iter().map(|key| Cell::Text((*key).to_owned()));
    let mut rows = vec![headings.collect()];
    for map in maps {
        let values = keys
            .iter()
            .map(|key| map.get(*key).unwrap_or(&Dynamic::UNIT));
        rows.push(values.map(cell).collect());
    }
    Ok(rows)
}

fn cells_of_array(row: &Dynamic) -> Result<Vec<Cell>, Problem> {
    Ok(values::array(row)?.iter().map(cell).collect())
}

fn cell(value: &Dynamic) -> Cell {
    if let Ok(whole) = value.as_int() {
        Cell::Integer(whole)
    } else if let Ok(number) = values::number(value) {
        Cell::Decimal(number)
    } else if let Ok(text) = values::text(value) {
        Cell::Text(text)
    } else if value.is_unit() {
        Cell::Text(String::new())
    } else {
        Cell::Text(values::as_written(value))
    }
}
