//! Data files in the site folder.

use indexmap::IndexSet;
use rhai::{Array, Dynamic, Map};

use super::arguments::Param::{Any, Path};
use super::call::Call;
use super::function::{Function, function};
use super::values;
use crate::control::Error;
use crate::diagnostic::Problem;
use crate::script::limits::{LARGEST_DATA_FILE, MOST_KEYS};
use crate::script::sandbox::Sandbox;
use crate::text::{Cell, csv};

pub fn functions() -> Vec<Function> {
    vec![
        function("read_text", &[Path], "A file's text.", r#"print(read_text("notice.txt"));"#).computes(|call| Ok(read(call)?.1)),
        function("read_json", &[Path], "A JSON file's content, as maps, arrays and plain values.", r#"volume(1, read_json("show.json").volume);"#)
            .computes(|call| {
                let (path, text) = read(call)?;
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
        .checked(|arguments| if arguments.is_known(0) { arguments.parse(0, Sandbox::plain_csv_path).map(|_| None) } else { Ok(None) }),
    ]
}

fn read(call: &Call) -> Result<(String, String), Error> {
    let path = call.text(0)?;
    let text = call.session.env.sandbox.read_data(&path).map_err(Error::Failed)?;
    Ok((path, text))
}

fn read_csv(call: &Call) -> Result<Array, Error> {
    let (path, text) = read(call)?;
    let rows = csv::parse(&text, &path, MOST_KEYS).map_err(Error::Failed)?;
    let entry = |(heading, cell): (String, Cell)| match cell {
        Cell::Integer(number) => (heading.into(), number.into()),
        Cell::Decimal(number) => (heading.into(), number.into()),
        Cell::Text(text) => (heading.into(), text.into()),
    };
    Ok(rows.into_iter().map(|row| row.into_iter().map(entry).collect::<Map>().into()).collect())
}

fn write_csv(call: &Call) -> Result<(), Error> {
    let path = Sandbox::plain_csv_path(&call.text(0)?).map_err(Error::Failed)?;
    let unwritable = |reason: String| Error::Failed(Problem::new(format!("cannot write {path}: {reason}")));
    let bytes = csv::render(&call.convert(1, table)?).map_err(|error| unwritable(error.to_string()))?;
    if bytes.len() as u64 > LARGEST_DATA_FILE {
        return Err(unwritable(format!("it would pass the limit of {} MiB", LARGEST_DATA_FILE >> 20)));
    }
    call.session.host.will_write(&path, &bytes);
    call.session.env.sandbox.write_csv(&path, &bytes).map_err(Error::Failed)
}

fn table(rows: &Dynamic) -> Result<Vec<Vec<Cell>>, Problem> {
    let rows = values::array(rows)?;
    let Some(maps) =
        rows.iter().map(|row| row.clone().try_cast()).collect::<Option<Vec<Map>>>().filter(|maps| !maps.is_empty())
    else {
        return rows.iter().map(|row| Ok(values::array(row)?.iter().map(cell).collect())).collect();
    };
    let keys: IndexSet<&str> = maps.iter().flat_map(|map| map.keys().map(|key| key.as_str())).collect();
    if keys.len() * maps.len() > MOST_KEYS {
        return Err(Problem::new(format!("this table is over the limit of {MOST_KEYS} cells"))
            .help("give every row the same keys"));
    }
    let headings = keys.iter().map(|key| Cell::Text((*key).to_owned())).collect();
    let row = |map: &Map| keys.iter().map(|key| cell(map.get(*key).unwrap_or(&Dynamic::UNIT))).collect();
    Ok(std::iter::once(headings).chain(maps.iter().map(row)).collect())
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
