//! Tells a table's header from the titles above it and the rows below it.

use super::cell::is_number;
use super::split::Line;

/// Words that often head the first column. A line that starts with one is a header even if its
/// other cells are numbers, such as hours of the day.
const FIRST_HEADINGS: &str =
    "screen display name panel monitor tv id wall group zone room location hour time level";
const MOST_ROWS_COMPARED: usize = 100;

/// Which line is the header. It is `None` if the table seems to have a title and no header.
pub fn header_index(lines: &[Line]) -> Option<usize> {
    let remarks = lines.iter().take_while(|line| is_remark(line)).count();
    if remarks > 0 && starts_with_sure_header(&lines[remarks..]) && lines[remarks].filled() > 1 {
        return Some(remarks);
    }

    let Some(first_wide @ 1..) = first_of_usual_width(lines) else {
        return Some(0);
    };
    let [above, wide, below @ ..] = &lines[first_wide - 1..] else {
        return Some(0);
    };
    if starts_with_sure_header(&lines[first_wide..]) {
        return Some(first_wide);
    }

    // The narrower line above is either a title, or a header that leaves some headings out.
    let wide_is_data = wide.has_numbers() || has_value_repeated_below(wide, below);
    let above_is_in_table = wide_is_data || !looks_like_title(above, wide);
    if above_is_in_table && could_be_header_of(above, wide) {
        return Some(first_wide - 1);
    }
    if !wide.has_numbers() {
        return Some(first_wide);
    }
    let is_title_over_data = above.filled() <= 1 && !is_number(&wide.cells[0]);
    if is_title_over_data { None } else { Some(0) }
}

/// A remark, such as "Updated:, 2027-01-03", may be as wide as the table under it.
fn is_remark(line: &Line) -> bool {
    line.cells[0].ends_with(':') || line.cells[0].starts_with("# ")
}

/// The first line that fills as many cells as the median line does. A title fills fewer.
fn first_of_usual_width(lines: &[Line]) -> Option<usize> {
    let mut widths: Vec<usize> = lines.iter().map(Line::filled).collect();
    widths.sort_unstable();
    let middle = widths.len().saturating_sub(1) / 2;
    let median = widths.get(middle).copied().unwrap_or(0);

    let second_widest = widths.iter().rev().nth(1);
    let has_columns = second_widest.is_some_and(|width| *width > 1);
    let least = if has_columns { 2 } else { 1 };
    lines
        .iter()
        .position(|line| line.filled() >= median.max(least))
}

/// Whether the first line starts with one of `FIRST_HEADINGS`, or has words over a column of
/// numbers.
fn starts_with_sure_header(lines: &[Line]) -> bool {
    let [line, below @ ..] = lines else {
        return false;
    };
    let singular = line.cells[0].trim_end_matches(['s', 'S']);
    if is_first_heading(singular) {
        return true;
    }
    if line.has_numbers() {
        return false;
    }
    let mut cells = line.cells.iter().enumerate();
    cells.any(|(index, cell)| !cell.is_empty() && is_column_of_numbers(below, index))
}

/// Whether `above` has enough headings, and enough cells, to be the header of `row`.
fn could_be_header_of(above: &Line, row: &Line) -> bool {
    let has_enough_headings = above.filled() >= 2
        || above.cells.len() == row.cells.len()
        || is_first_heading(&above.cells[0]);
    has_enough_headings && above.width >= row.cells.len()
}

/// Whether `above` looks like a title rather than a part of the table that `next` is in.
fn looks_like_title(above: &Line, next: &Line) -> bool {
    let has_gap_below = next.number > above.number + 1;
    let has_title_text = above.cells.iter().any(|cell| is_title_text(cell));
    let is_sparse = above.filled() * 2 < next.filled() && !is_first_heading(&above.cells[0]);
    has_gap_below || has_title_text || is_sparse
}

fn is_title_text(cell: &str) -> bool {
    cell.ends_with(':') || cell.split(' ').count() > 3 || cell.split(' ').any(is_number)
}

/// Whether a cell of `line` appears again in its own column, which a heading would not.
fn has_value_repeated_below(line: &Line, below: &[Line]) -> bool {
    let mut cells = line.cells.iter().enumerate();
    cells.any(|(index, cell)| column(below, index).any(|other| other == cell))
}

fn is_column_of_numbers(lines: &[Line], index: usize) -> bool {
    column(lines, index).next().is_some() && column(lines, index).all(|cell| is_number(cell))
}

fn is_first_heading(cell: &str) -> bool {
    FIRST_HEADINGS
        .split(' ')
        .any(|heading| heading.eq_ignore_ascii_case(cell))
}

/// The first cells of a column, leaving out the empty ones.
fn column(lines: &[Line], index: usize) -> impl Iterator<Item = &String> {
    lines
        .iter()
        .take(MOST_ROWS_COMPARED)
        .filter_map(move |line| line.cells.get(index))
        .filter(|cell| !cell.is_empty())
}
