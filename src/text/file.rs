//! Reading a file, up to a limit on its size.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use super::decode::decode;
use crate::diagnostic::Problem;

/// Reads and decodes the file at `path`. Errors call it `name`.
pub fn read_file(path: &Path, name: &str, most_bytes: u64) -> Result<String, Problem> {
    decode(&read_bytes(path, name, most_bytes)?, name)
}

/// Reads the file at `path` without decoding it. Errors call it `name`.
pub fn read_bytes(path: &Path, name: &str, most_bytes: u64) -> Result<Vec<u8>, Problem> {
    let unreadable = |error| cannot_read(name, &error);
    // Opening a named pipe would wait for ever.
    if !fs::metadata(path).map_err(unreadable)?.is_file() {
        return Err(Problem::new(format!("{name} is not an ordinary file")));
    }

    let mut bytes = Vec::new();
    let file = File::open(path).map_err(unreadable)?;
    file.take(most_bytes + 1)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    if bytes.len() as u64 > most_bytes {
        let most_kib = most_bytes >> 10;
        let problem = Problem::new(format!("{name} is larger than the limit of {most_kib} KiB"));
        return Err(problem.help("split it into smaller files"));
    }
    Ok(bytes)
}

fn cannot_read(name: &str, error: &io::Error) -> Problem {
    match error.kind() {
        io::ErrorKind::NotFound => {
            Problem::new(format!("there is no file {name}")).help("check its name and its folder")
        }
        _ => Problem::new(format!("cannot read {name}: {error}"))
            .help("check that this account may read it, and that no other program has locked it"),
    }
}
