//! Tells a table's header from the titles above it and the rows below it.

use super::cell::is_number;
use super::split::Line;

/// Over a column of displays. With one of these first, numbers after it are headings too, such as hours of the day.
const FIRST_HEADINGS: &str =
    "screen display name panel monitor tv id wall group zone room location hour time level";
const MOST_ROWS_COMPARED: usize = 100;

/// `None` if the table seems to have a title and no header.
pub fn header_index(lines: &[Line]) -> Option<usize> {
    // A title may be as wide as the table, as "Updated:, 2027-01-03" is.
    let is_remark = |line: &&Line| line.cells[0].ends_with(':') || line.cells[0].starts_with("# ");
    let remarks = lines.iter().take_while(is_remark).count();
    if remarks > 0 && is_surely_header(&lines[remarks..]) && lines[remarks].filled() > 1 {
        return Some(remarks);
    }
    let Some(first_wide @ 1..) = first_of_usual_width(lines) else {
        return Some(0);
    };
    let [above, wide, below @ ..] = &lines[first_wide - 1..] else {
        return Some(0);
    };
    if is_surely_header(&lines[first_wide..]) {
        return Some(first_wide);
    }
    // A header may leave a column or two without a heading.
    let is_enough = above.filled() >= 2
        || above.cells.len() == wide.cells.len()
        || is_first_heading(&above.cells[0]);
    let could_be_header = is_enough && above.width >= wide.cells.len();
    let is_title = |cell: &String| {
        cell.ends_with(':') || cell.split(' ').count() > 3 || cell.split(' ').any(is_number)
    };
    let is_apart = wide.number > above.number + 1
        || above.cells.iter().any(is_title)
        || above.filled() * 2 < wide.filled() && !is_first_heading(&above.cells[0]);
    let recurs = wide
        .cells
        .iter()
        .enumerate()
        .any(|(index, cell)| column(below, index).any(|other| other == cell));
    let has_numbers = wide.cells.iter().any(|cell| is_number(cell));
    match (could_be_header, has_numbers) {
        (true, _) if has_numbers || recurs || !is_apart => Some(first_wide - 1),
        (_, false) => Some(first_wide),
        (_, true) => (above.filled() > 1 || is_number(&wide.cells[0])).then_some(0),
    }
}

/// A title is narrower than the table under it.
fn first_of_usual_width(lines: &[Line]) -> Option<usize> {
    let mut widths: Vec<usize> = lines.iter().map(Line::filled).collect();
    widths.sort_unstable();
    let usual = widths
        .get(widths.len().saturating_sub(1) / 2)
        .copied()
        .unwrap_or(0);
    let has_columns = widths.iter().rev().nth(1).is_some_and(|width| *width > 1);
    lines
        .iter()
        .position(|line| line.filled() >= usual.max(if has_columns { 2 } else { 1 }))
}

/// Whether the first line starts as headers do, or has words over a column of numbers.
fn is_surely_header(lines: &[Line]) -> bool {
    let [line, below @ ..] = lines else {
        return false;
    };
    let is_over_numbers = |(index, cell): (usize, &String)| {
        !cell.is_empty()
            && column(below, index).next().is_some()
            && column(below, index).all(|cell| is_number(cell))
    };
    is_first_heading(line.cells[0].trim_end_matches(['s', 'S']))
        || !line.cells.iter().any(|cell| is_number(cell))
            && line.cells.iter().enumerate().any(is_over_numbers)
}

fn is_first_heading(cell: &str) -> bool {
    FIRST_HEADINGS
        .split(' ')
        .any(|heading| heading.eq_ignore_ascii_case(cell))
}

fn column(lines: &[Line], index: usize) -> impl Iterator<Item = &String> {
    lines
        .iter()
        .take(MOST_ROWS_COMPARED)
        .filter_map(move |line| line.cells.get(index))
        .filter(|cell| !cell.is_empty())
}
