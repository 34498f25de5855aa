//! Tells a table's header from the titles above it and the rows below it.

use super::cell::is_number;
use super::split::Line;

/// Over a column of displays. With one of these first, numbers after it are headings too, such as hours of the day.
const FIRST_HEADINGS: &str = "screen display name panel monitor tv id wall group zone room location hour time level";
const MOST_ROWS_COMPARED: usize = 100;

/// A title is narrower than the table under it. `None` if the table seems to have no header.
pub fn header_index(lines: &[Line]) -> Option<usize> {
    let mut widths: Vec<usize> = lines.iter().map(Line::filled).collect();
    widths.sort_unstable();
    let usual = widths.get(widths.len().saturating_sub(1) / 2).copied().unwrap_or(0);
    let has_columns = widths.iter().rev().nth(1).is_some_and(|width| *width > 1);
    let least = usual.max(if has_columns { 2 } else { 1 });
    let Some(first_wide @ 1..) = lines.iter().position(|line| line.filled() >= least) else { return Some(0) };
    let [above, wide, below @ ..] = &lines[first_wide - 1..] else { return Some(0) };
    let below = &below[..below.len().min(MOST_ROWS_COMPARED)];
    let column =
        |index: usize| below.iter().filter_map(move |line| line.cells.get(index)).filter(|cell| !cell.is_empty());
    let is_over_numbers = |(index, cell): (usize, &String)| {
        !cell.is_empty()
            && !is_number(cell)
            && column(index).next().is_some()
            && column(index).all(|cell| is_number(cell))
    };
    let first_cell = wide.cells[0].to_lowercase();
    let starts_like_header = FIRST_HEADINGS.split(' ').any(|heading| first_cell.trim_end_matches('s') == heading);
    let has_numbers = wide.cells.iter().any(|cell| is_number(cell));
    if starts_like_header || !has_numbers && wide.cells.iter().enumerate().any(is_over_numbers) {
        return Some(first_wide);
    }
    // A header may leave a column or two without a heading.
    let is_title = |cell: &String| cell.ends_with(':') || cell.split(' ').count() > 3 || cell.split(' ').any(is_number);
    let recurs = wide.cells.iter().enumerate().any(|(index, cell)| column(index).any(|other| other == cell));
    let could_be_header = above.filled() >= 2 && above.width >= wide.cells.len();
    let is_apart =
        wide.number > above.number + 1 || above.cells.iter().any(is_title) || above.filled() * 2 < wide.filled();
    match (could_be_header, has_numbers) {
        (true, _) if has_numbers || recurs || !is_apart => Some(first_wide - 1),
        (_, false) => Some(first_wide),
        (_, true) => (above.filled() > 1 || is_number(&wide.cells[0])).then_some(0),
    }
}
