//! Files as people save them, and words as people type them.

pub mod csv;
mod decode;
mod duration;
mod fingerprint;
mod format;
mod names;
mod print;
mod toml;

pub use csv::Cell;
pub use decode::{decode, doubt_of_encoding, encode_like, read_bytes, read_file};
pub use duration::{LONGEST_DURATION, format_duration, parse_duration};
pub use fingerprint::fingerprint;
pub use format::{count, html_text, list, one_line, shorten, table, without_controls};
pub use names::{choose, fold, nearest, same_name, unknown_name};
pub use print::{eprint_line, print_json, print_line};
pub use toml::parse_toml;
