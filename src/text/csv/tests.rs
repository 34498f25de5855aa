//! Tests of reading and writing CSV files.

use super::*;

fn text(text: &str) -> Cell {
    Cell::Text(text.into())
}

/// Parses a file, and gives its rows as "a=1 b=x; a=2 b=y", or else the error's message.
fn read(saved: &str) -> String {
    match parse(saved, "x.csv", 100_000) {
        Ok(rows) => {
            let rows: Vec<String> = rows.iter().map(|row| show_row(row)).collect();
            rows.join("; ")
        }
        Err(problem) => problem.message,
    }
}

fn show_row(row: &[(String, Cell)]) -> String {
    let show_cell = |(heading, cell): &(String, Cell)| match cell {
        Cell::Integer(number) => format!("{heading}={number}"),
        Cell::Decimal(number) => format!("{heading}={number:?}"),
        Cell::Text(text) => format!("{heading}={text}"),
    };
    row.iter().map(show_cell).collect::<Vec<_>>().join(" ")
}

#[test]
fn every_dialect_reads_the_same() {
    for saved in [
        "display,gamma\nleft,2.2\nright,2\n",
        " Display ; GAMMA \nleft;2,2\nright;2",
        "display\tgamma\nleft\t2.2\nright\t2\n",
        "Lobby wall,\n,\n\ndisplay,gamma,\nleft,\"2,2\",\n,,\nright,2,\n",
        "Lobby wall, March\ndisplay;gamma\nleft;2,2\nright;2\n",
        "display,gamma\nleft,2.2E+00\nright,2\n",
        "sep=;\ndisplay;gamma\nleft;2,2\nright;2\n",
        "\"Display\", \"Gamma\"\n\"left\" , \"2,2\"\nright, 2",
    ] {
        assert_eq!(
            read(saved),
            "display=left gamma=2.2; display=right gamma=2",
            "{saved:?}"
        );
    }
}

#[test]
fn the_header_is_told_from_titles_and_from_rows() {
    let cases = [
        (
            "Screen,Input,\nleft,hdmi1,new\nright,hdmi2,old",
            "screen=left input=hdmi1; screen=right input=hdmi2",
        ),
        (
            ",Input,Mode\nleft,hdmi1,vivid\nright,hdmi2,game",
            "input=hdmi1 mode=vivid; input=hdmi2 mode=game",
        ),
        (
            "Plan,,\n,Input,Mode\nleft,hdmi1,vivid\nright,hdmi2,game",
            "input=hdmi1 mode=vivid; input=hdmi2 mode=game",
        ),
        (
            ",Input\nleft,hdmi1\nright,hdmi2",
            "input=hdmi1; input=hdmi2",
        ),
        (
            "Screen,,\nleft,hdmi1,new\nright,hdmi2,old",
            "screen=left; screen=right",
        ),
        (
            "Updated:,2027-01-03\nScreen,Volume\nleft,5",
            "screen=left volume=5",
        ),
        ("# note, here\nWo,Pegel\nleft,5", "wo=left pegel=5"),
        (
            "Wo:,Pegel:\nleft,5\nright,6",
            "wo:=left pegel:=5; wo:=right pegel:=6",
        ),
        (
            ",Red,Green\nleft,1,2\nright,3,4",
            "red=1 green=2; red=3 green=4",
        ),
        (
            "Levels,,\nScreen,9,18\nleft,70,40",
            "screen=left 9=70 18=40",
        ),
        (
            "Lobby,March,\nScreen,Input,Mode\nleft,hdmi1,vivid",
            "screen=left input=hdmi1 mode=vivid",
        ),
        (
            "Lobby,March,\nWo,Eingang,Pegel\nleft,hdmi1,7",
            "wo=left eingang=hdmi1 pegel=7",
        ),
        (
            "Printed:,Monday,\nWo,Eingang,Modus\nleft,hdmi1,vivid",
            "wo=left eingang=hdmi1 modus=vivid",
        ),
    ];
    for (saved, expected) in cases {
        assert_eq!(read(saved), expected, "{saved:?}");
    }
}

#[test]
fn quotes_hold_delimiters_line_breaks_and_quotes() {
    assert_eq!(
        read("a,b\n\"x,\ny\",\"55\"\" wide\"\n55\" tall,\"big\" one"),
        "a=x,\ny b=55\" wide; a=55\" tall b=big one"
    );
}

#[test]
fn the_rest_of_a_column_can_settle_a_decimal_mark() {
    assert_eq!(read("a;b\nx;2.200\ny;2.25"), "a=x b=2.2; a=y b=2.25");
    assert_eq!(read("a\tb\nx\t2,200\ny\t0,313"), "a=x b=2.2; a=y b=0.313");
    assert_eq!(read("a;b\nx;2,200"), "a=x b=2.2");
}

#[test]
fn what_cannot_be_read_surely_is_refused_with_its_line() {
    let unclosed = "line 2: a cell starts with a quote that is never closed";
    let cases = [
        (
            "a,b\n\nleft,2,2\nright,2,4\n",
            "line 3: 3 cells, but the header has 2",
        ),
        (
            "a,b,\nleft,2,2\nright,2,4\n",
            "line 2: 3 cells, but the header has 2",
        ),
        (
            "a,b\nleft,\"6,500\"\n",
            "line 2: 6,500 could be a decimal or a number of thousands",
        ),
        (
            "a;b;c\nleft;6.500;1.2",
            "line 2: 6.500 could be a decimal or a number of thousands",
        ),
        (
            "a\tb\nleft\t6,500",
            "line 2: 6,500 could be a decimal or a number of thousands",
        ),
        ("a,A\n1,2\n", "line 1: two columns are headed \"a\""),
        ("a,b,c\nleft,70,\"big one\nright,60,small\n", unclosed),
        ("a,b,c\nleft,70,\"big one\nright,60,\"small\"\n", unclosed),
        ("a,b,c\nleft,70,\"big one\nright,60,55\"\n", unclosed),
        (
            "Levels,\nleft,70\nright,60",
            "line 1: this looks like a title, with no row of headings below it",
        ),
        (
            &format!("{}\n{}", "a".repeat(400_000), "1\n".repeat(19_000)),
            "line 1: these headings are too long for so many rows",
        ),
    ];
    for (saved, expected) in cases {
        assert_eq!(read(saved), format!("x.csv {expected}"));
    }
}

#[test]
fn text_never_becomes_a_formula() {
    let rows = [
        vec![text("a"), text("b"), text("c")],
        vec![text("=1+1"), text("@x"), Cell::Integer(-5)],
    ];
    let saved = String::from_utf8(render(&rows).unwrap()).unwrap();
    assert_eq!(saved, "a,b,c\n'=1+1,'@x,-5\n");
    assert_eq!(read(&saved), "a==1+1 b=@x c=-5");
    assert_eq!(render(&[vec![text("a;=1")]]).unwrap(), b"\"a;=1\"\n");
}

#[test]
fn a_row_is_added_as_the_file_is_written() {
    let cases: [(&[u8], &[u8]); 4] = [
        (b"a,b\n", "é,2.5\n".as_bytes()),
        (b"a,b\nx,1", "\né,2.5\n".as_bytes()),
        (b"a;b\r\ncaf\xe9;1\r\n", b"\xe9;2,5\r\n"),
        (b"\xff\xfea\0\t\0b\0\n\0", b"\xe9\0\t\x002\0.\x005\0\n\0"),
    ];
    for (file, added) in cases {
        let layout = Layout::of(file, "x.csv").unwrap();
        assert_eq!(layout.headings, ["a", "b"]);
        assert_eq!(
            layout
                .addition(vec![text("é"), Cell::Decimal(2.5)], file)
                .unwrap(),
            added
        );
    }
}
