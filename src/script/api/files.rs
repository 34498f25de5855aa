//! Data files in the site folder.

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
        function("read_text", &[Path], "A file's text.", r#"print(read_text("notice.txt"));"#).computes(|call| Ok(read(call)?.1)),
        function("read_json", &[Path], "A JSON file's content, as maps, arrays and plain values.", r#"volume(1, read_json("show.json").volume);"#)
            .computes(|call| {
                let (path, text) = read(call)?;
                if json_values(&text) > 2 * (MOST_KEYS + MOST_ITEMS) {
                    return Err(Error::Failed(Problem::new(format!("{path} holds too many values")).help("split it into smaller files")));
                }
                let invalid = |error| Error::Failed(Problem::new(format!("{path} is not valid JSON: {error}")).help("check its commas, brackets and quotes"));
                serde_json::from_str(&text).map(|json| values::from_json(&json)).map_err(invalid)
            }),
        function(
            "read_csv",
            &[Path],
            "A spreadsheet's rows, each a map keyed by the headings in lower case. Numbers are numbers, and an empty cell is `\"\"`.",
            r#"for row in read_csv("levels.csv") { backlight(row.display, row.backlight); }"#,
        )
        .computes(read_csv),
        function(
            "write_csv",
            &[Path, Any("rows")],
            "Writes a `.csv` file whole. Rows are maps, whose keys become the headings; or arrays, the first of which is the headings. Text that a spreadsheet would run as a formula gets a leading `'`.",
            r#"write_csv("reports/hours.csv", [["display", "hours"], ["top-left", read_hours(1)]]);"#,
        )
        .computes(write_csv)
        .checked(check_csv_path),
        function(
            "append_csv",
            &[Path, Any("row")],
            "Adds a row to a `.csv` file, creating the file if need be. A map's values go under the headings that are its keys; an array's go in order.",
            r#"append_csv("reports/temperature.csv", #{ time: now(), temp: read_temp(1) });"#,
        )
        .computes(append_csv)
        .checked(check_csv_path)
        .yielding_to_profiles(),
    ]
}

fn check_csv_path(arguments: Arguments) -> Result<Option<Problem>, Error> {
    if arguments.is_known(0) {
        arguments.parse(0, Sandbox::plain_csv_path).map(|_| None)
    } else {
        Ok(None)
    }
}

/// Roughly, and without the memory that parsing takes.
fn json_values(text: &str) -> usize {
    let text = text.replace("\\\\", "").replace("\\\"", "");
    text.split('"')
        .step_by(2)
        .map(|outside_strings| outside_strings.matches([',', '[', '{']).count())
        .sum()
}

fn read(call: &Call) -> Result<(String, String), Error> {
    let path = call.text(0)?;
    let bytes = call
        .session
        .env
        .sandbox
        .read_data(&path)
        .map_err(Error::Failed)?;
    let text = text::decode(&bytes, &path).map_err(Error::Failed)?;
    text::doubt_of_encoding(&bytes, &path)
        .into_iter()
        .for_each(|doubt| call.warn(doubt));
    Ok((path, text))
}

fn read_csv(call: &Call) -> Result<Array, Error> {
    let (path, text) = read(call)?;
    let rows = csv::parse(&text, &path, MOST_KEYS).map_err(Error::Failed)?;
    if rows.len() > MOST_ITEMS {
        return Err(Error::Failed(
            Problem::new(format!("{path} is over the limit of {MOST_ITEMS} rows"))
                .help("split it into smaller files"),
        ));
    }
    let is_display = |text: &str| call.site.names().any(|name| text::same_name(name, text));
    if let Some((heading, Cell::Text(below))) = rows.first().and_then(|row| row.first())
        && is_display(heading)
        && is_display(below)
    {
        let problem = Problem::new(format!(
            "{path} has no row of headings: it starts with {heading}"
        ));
        return Err(Error::Failed(problem.help(
            "add a first line that names each column, such as display,backlight",
        )));
    }
    let entry = |(heading, cell): (String, Cell)| match cell {
        Cell::Integer(number) => (heading.into(), number.into()),
        Cell::Decimal(number) => (heading.into(), number.into()),
        Cell::Text(text) => (heading.into(), text.into()),
    };
    Ok(rows
        .into_iter()
        .map(|row| row.into_iter().map(entry).collect::<Map>().into())
        .collect())
}

fn write_csv(call: &Call) -> Result<(), Error> {
    let (files, path) = call
        .session
        .env
        .sandbox
        .writable_csv(&call.text(0)?)
        .map_err(Error::Failed)?;
    let bytes =
        csv::render(&call.convert(1, table)?).map_err(|problem| cannot_write(&path, problem))?;
    write_whole(call, files, &path, &bytes)
}

pub fn write_whole(call: &Call, files: &Store, path: &str, bytes: &[u8]) -> Result<(), Error> {
    if bytes.len() as u64 > LARGEST_DATA_FILE {
        return Err(cannot_write(
            path,
            Problem::new(format!(
                "it would pass the limit of {} MiB",
                LARGEST_DATA_FILE >> 20
            )),
        ));
    }
    let written: usize = {
        let sizes = &mut call.session.state().written;
        // Even an empty file takes a block.
        sizes.insert(path.to_owned(), bytes.len().max(4096));
        sizes.values().sum()
    };
    if written > MOST_WRITTEN {
        let problem = Problem::new(format!(
            "a run may write at most {} MiB",
            MOST_WRITTEN >> 20
        ));
        return Err(cannot_write(
            path,
            problem.help("look for a loop that does not end"),
        ));
    }
    call.session.will_write(path, Some(bytes));
    // A full disk must not keep the rest of the script from the displays.
    files
        .write(path, bytes)
        .unwrap_or_else(|problem| call.fail(problem));
    Ok(())
}

fn append_csv(call: &Call) -> Result<(), Error> {
    let (files, path) = call
        .session
        .env
        .sandbox
        .writable_csv(&call.text(0)?)
        .map_err(Error::Failed)?;
    let map = call.any(1).clone().try_cast::<Map>();
    let mut rows = table(&vec![call.any(1).clone()].into()).map_err(Error::in_argument(1))?;
    let addition = |start: &[u8], end: &[u8]| {
        let layout = Layout::of(start, &path)?;
        let bytes = match &map {
            _ if start.is_empty() => csv::render(&rows)?,
            Some(_) if layout.headings.is_empty() => [
                layout.addition(rows.remove(0), end)?,
                layout.addition(rows.remove(0), b"\n")?,
            ]
            .concat(),
            Some(map) => layout.addition(under_headings(map, &layout.headings)?, end)?,
            None if rows[0].len() > layout.headings.len() && !layout.headings.is_empty() => {
                let message = format!(
                    "the row has {} cells, and the file {}",
                    rows[0].len(),
                    text::count(layout.headings.len(), "column")
                );
                return Err(
                    Problem::new(message).help("add a heading to the file, or start a new file")
                );
            }
            None => layout.addition(rows.remove(0), end)?,
        };
        let appended = &mut call.session.state().bytes_appended;
        *appended += bytes.len() as u64;
        let too_much = Problem::new(format!(
            "a run may append at most {} MiB",
            LARGEST_DATA_FILE >> 20
        ));
        if *appended > LARGEST_DATA_FILE {
            Err(too_much.help("look for a loop that does not end"))
        } else {
            Ok(bytes)
        }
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

fn under_headings(row: &Map, headings: &[String]) -> Result<Vec<Cell>, Problem> {
    let columns: HashMap<&str, usize> = headings.iter().map(String::as_str).zip(0..).collect();
    let mut cells = vec![Cell::Text(String::new()); headings.len()];
    for (key, value) in row {
        let column = columns
            .get(key.trim().to_lowercase().as_str())
            .ok_or_else(|| {
                let problem = Problem::new(format!(
                    "it has no column headed {:?}",
                    text::shorten(key, 60)
                ));
                problem.help("add that heading to the file, or start a new file")
            })?;
        cells[*column] = cell(value);
    }
    Ok(cells)
}

fn cannot_write(path: &str, problem: Problem) -> Error {
    Error::Failed(problem.prefixed(format_args!("cannot write {path}: ")))
}

fn table(rows: &Dynamic) -> Result<Vec<Vec<Cell>>, Problem> {
    let rows = values::array(rows)?;
    let Some(maps) = rows
        .iter()
        .map(|row| row.clone().try_cast())
        .collect::<Option<Vec<Map>>>()
        .filter(|maps| !maps.is_empty())
    else {
        return rows
            .iter()
            .map(|row| Ok(values::array(row)?.iter().map(cell).collect()))
            .collect();
    };
    let keys: IndexSet<&str> = maps
        .iter()
        .flat_map(|map| map.keys().map(|key| key.as_str()))
        .collect();
    if keys.len() * maps.len() > MOST_KEYS {
        return Err(
            Problem::new(format!("this table is over the limit of {MOST_KEYS} cells"))
                .help("give every row the same keys"),
        );
    }
    let headings = keys
        .iter()
        .map(|key| Cell::Text((*key).to_owned()))
        .collect();
    let row = |map: &Map| {
        keys.iter()
            .map(|key| cell(map.get(*key).unwrap_or(&Dynamic::UNIT)))
            .collect()
    };
    Ok(std::iter::once(headings)
        .chain(maps.iter().map(row))
        .collect())
}

fn cell(value: &Dynamic) -> Cell {
    match (value.as_int(), values::number(value), values::text(value)) {
        (Ok(whole), ..) => Cell::Integer(whole),
        (_, Ok(number), _) => Cell::Decimal(number),
        (.., Ok(text)) => Cell::Text(text),
        _ if value.is_unit() => Cell::Text(String::new()),
        _ => Cell::Text(values::as_written(value)),
    }
}
