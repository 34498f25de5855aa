//! Counts, lists and tables for people to read.

/// "1 display", "2 displays".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Joins items as "a, b and c". A very long list ends with a count of the rest.
pub fn list<S: AsRef<str>>(items: impl IntoIterator<Item = S>) -> String {
    const MOST: usize = 40;
    let mut items: Vec<String> = items
        .into_iter()
        .map(|item| item.as_ref().to_owned())
        .collect();
    if items.len() > MOST {
        let others = items.split_off(MOST - 1).len();
        items.push(format!("{others} more"));
    }
    let last = items.pop().unwrap_or_default();
    if items.is_empty() {
        return last;
    }
    format!("{} and {last}", items.join(", "))
}

/// At most `most` characters, with an ellipsis where some were cut.
pub fn shorten(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.to_owned(),
    }
}

/// Escapes control characters, so that users' text cannot send commands to a terminal. Line feeds
/// and tabs are kept.
pub fn without_controls(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if needs_escape(c) {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped
}

fn needs_escape(c: char) -> bool {
    match c {
        '\n' | '\t' => false,
        // These are Unicode's line and paragraph separators.
        '\u{2028}' | '\u{2029}' => true,
        _ => c.is_control(),
    }
}

/// As [`without_controls`], but escapes line feeds too, so that text cannot fake a line of a log.
pub fn one_line(text: &str) -> String {
    without_controls(text).replace('\n', "\\n")
}

/// As [`without_controls`], and also escapes the text for an HTML element or a double-quoted
/// attribute.
pub fn html_text(text: &str) -> String {
    without_controls(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// Lines up rows of cells in columns.
pub fn table(rows: &[Vec<String>]) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let widths: Vec<usize> = (0..columns)
        .map(|column| column_width(rows, column))
        .collect();
    let lines: Vec<String> = rows.iter().map(|row| padded_line(row, &widths)).collect();
    lines.join("\n")
}

fn column_width(rows: &[Vec<String>], column: usize) -> usize {
    let cells = rows.iter().filter_map(|row| row.get(column));
    cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
}

fn padded_line(row: &[String], widths: &[usize]) -> String {
    const GAP: usize = 2;
    let mut line = String::new();
    for (cell, width) in row.iter().zip(widths) {
        line.push_str(cell);
        line.push_str(&" ".repeat(width + GAP - cell.chars().count()));
    }
    line.trim_end().to_owned()
}
