//! Reading the files and names that people write, and formatting text for them to read.

pub mod csv;
mod decode;
mod duration;
mod encoding;
mod file;
mod fingerprint;
mod format;
mod names;
mod print;
mod toml;

pub use csv::Cell;
#[cfg(any(test, fuzzing))]
pub use decode::doubt_of_encoding;
pub use decode::{decode, decode_with_warning, encode_like};
pub use duration::{LONGEST_DURATION, format_duration, parse_duration};
pub use file::{read_bytes, read_file};
pub use fingerprint::fingerprint;
pub use format::{count, html_text, list, one_line, shorten, table, without_controls};
pub use names::{choose, fold, nearest, same_name, unknown_name};
pub use print::{eprint_line, print_json, print_line};
pub use toml::parse_toml;
