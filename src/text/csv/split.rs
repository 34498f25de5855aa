//! Text into lines of cells. The `csv` crate reads an unclosed quote as the rest of the file, and keeps a quote that
//! follows a space.

pub struct Line {
    pub number: usize,
    /// Trimmed, and without the empty cells at the end.
    pub cells: Vec<String>,
    /// With those.
    pub width: usize,
    pub has_unclosed_quote: bool,
}

impl Line {
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

/// The delimiter that most lines agree on, and the lines that are not blank.
pub fn split_best(text: &str, most_cells: usize) -> (char, Vec<Line>) {
    // Excel names the delimiter in a first line of its own.
    if let [
        b's' | b'S',
        b'e' | b'E',
        b'p' | b'P',
        b'=',
        delimiter,
        b'\n',
        ..,
    ] = *text.as_bytes()
    {
        return (
            delimiter.into(),
            split(&text[5..], delimiter.into(), most_cells),
        );
    }
    let agreement =
        |(_, lines): &(char, Vec<Line>)| lines.iter().filter(|line| line.cells.len() > 1).count();
    // The last wins a tie: a semicolon file is full of decimal commas, but not the reverse.
    let splits = [',', ';', '\t']
        .into_iter()
        .map(|delimiter| (delimiter, split(text, delimiter, most_cells)));
    let best = splits
        .filter(|split| agreement(split) > 0)
        .max_by_key(agreement);
    best.unwrap_or_else(|| (',', split(text, ',', most_cells)))
}

/// It gives up well past `most_cells`, since the file will be refused anyway.
fn split(mut rest: &str, delimiter: char, most_cells: usize) -> Vec<Line> {
    let (mut lines, mut number, mut room) = (Vec::new(), 1, most_cells.saturating_mul(2));
    while !rest.is_empty() && room > 0 {
        let (mut line, start) = (
            Line {
                number,
                cells: Vec::new(),
                width: 0,
                has_unclosed_quote: false,
            },
            rest,
        );
        loop {
            let quoted = rest
                .trim_start_matches([' ', '\u{a0}'])
                .strip_prefix('"')
                .filter(|_| !line.has_unclosed_quote);
            let closed = quoted.and_then(|inside| up_to_closing_quote(inside, delimiter));
            line.has_unclosed_quote |= quoted.is_some() && closed.is_none();
            let (inside, after) = closed.unwrap_or(("", rest));
            let end = after.find([delimiter, '\n']).unwrap_or(after.len());
            let cell = [&inside.replace("\"\"", "\""), &after[..end]].concat();
            if !cell.trim().is_empty() && line.cells.len() <= room {
                line.cells.resize(line.width.min(room), String::new());
                line.cells.push(cell.trim().to_owned());
            }
            line.width += 1;
            let mut following = after[end..].chars();
            let is_last = following.next() != Some(delimiter);
            rest = following.as_str();
            if is_last {
                break;
            }
        }
        number += start[..start.len() - rest.len()].matches('\n').count();
        room = room.saturating_sub(line.cells.len());
        lines.extend((!line.cells.is_empty()).then_some(line));
    }
    lines
}

/// What is inside the quotes, and what follows them.
fn up_to_closing_quote(text: &str, delimiter: char) -> Option<(&str, &str)> {
    let mut end = text.find('"')?;
    while text[end + 1..].starts_with('"') {
        end += 2 + text[end + 2..].find('"')?;
    }
    let (inside, after) = (&text[..end], &text[end + 1..]);
    // On a later line, a quote that does not end a cell is the start of another one.
    let ends_cell = || {
        after
            .trim_start_matches(' ')
            .chars()
            .next()
            .is_none_or(|next| next == delimiter || next == '\n')
    };
    (!inside.contains('\n') || ends_cell() && !looks_like_rows(inside, delimiter))
        .then_some((inside, after))
}

/// As when an inch mark, lines later, seems to close the quote.
fn looks_like_rows(inside: &str, delimiter: char) -> bool {
    let has_number = |line: &str| {
        line.contains(delimiter)
            && line
                .split(delimiter)
                .skip(1)
                .any(|cell| cell.parse::<f64>().is_ok())
    };
    inside.lines().skip(1).all(has_number)
        && inside.ends_with(|c: char| c.is_ascii_digit() || c == delimiter)
}
