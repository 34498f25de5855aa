//! Changing files so that a crash or a full disk spoils nothing.

use std::fs::{self, DirEntry, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use crate::diagnostic::Problem;

/// [`append`] reads this much of a file's start.
pub const START_BYTES: usize = 8 << 10;
/// [`append`] reads this much of a file's end.
pub const END_BYTES: usize = 4;
/// [`remove_temporary_files`] looks at no more files and folders than this.
const MOST_SWEPT: usize = 100_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readers {
    AsUsual,
    OwnerOnly,
}

/// After a power cut the file holds either its old bytes or its new ones.
pub fn replace(path: &Path, bytes: &[u8], readers: Readers) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    let builder = &mut tempfile::Builder::new();
    #[cfg(unix)]
    if readers == Readers::AsUsual {
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    }
    let mut file = builder.tempfile_in(folder)?;
    // The lock keeps `remove_temporary_files` from removing this file. On Windows it would keep
    // readers out too, so it is not taken there.
    if cfg!(unix) {
        let _ = file.as_file().try_lock();
    }
    if readers == Readers::AsUsual
        && let Ok(old) = fs::metadata(path)
    {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    // Makes the rename last. Windows cannot open a folder this way.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Adds to a file. `addition` is given the start and the end of the file, and makes the bytes to
/// add. The inner error comes from `addition`, and the outer one from the disk.
pub fn append<E>(
    path: &Path,
    addition: impl FnOnce(&[u8], &[u8]) -> Result<Vec<u8>, E>,
) -> io::Result<Result<(), E>> {
    // Reading a named pipe would wait for ever.
    if fs::metadata(path).is_ok_and(|file| !file.is_file()) {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    let mut file = File::options()
        .create(true)
        .truncate(false)
        .read(true)
        .write(true)
        .open(path)?;
    let length = file.metadata()?.len();
    let mut start = Vec::new();
    (&file).take(START_BYTES as u64).read_to_end(&mut start)?;
    let mut end = Vec::new();
    file.seek(SeekFrom::Start(length.saturating_sub(END_BYTES as u64)))?;
    file.read_to_end(&mut end)?;

    let bytes = match addition(&start, &end) {
        Ok(bytes) => bytes,
        Err(refusal) => return Ok(Err(refusal)),
    };
    if let Err(error) = file.write_all(&bytes) {
        // Takes back the part that was written.
        let _ = file.set_len(length);
        return Err(error);
    }
    Ok(Ok(()))
}

/// Whether the path seems writable. This writes a temporary file in its folder, and leaves the file
/// itself alone. A path with no extension is taken to be a folder.
pub fn can_write(path: &Path) -> bool {
    let should_be_folder = path.extension().is_none();
    if fs::metadata(path).is_ok_and(|found| found.is_dir() != should_be_folder) {
        return false;
    }
    let folder = if path.is_dir() {
        Some(path)
    } else {
        path.parent()
    };
    folder.is_some_and(|folder| write_temporary_file(folder).is_ok())
}

fn write_temporary_file(folder: &Path) -> io::Result<()> {
    let mut file = tempfile::tempfile_in(folder)?;
    file.write_all(&[0; START_BYTES])?;
    file.sync_all()
}

/// What a folder holds. One that cannot be read holds nothing.
pub fn entries(folder: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

/// Removes the temporary files that no process is writing.
pub fn remove_temporary_files(root: &Path) {
    let mut folders = vec![root.to_owned()];
    let mut budget = MOST_SWEPT;
    while let Some(folder) = folders.pop() {
        for entry in entries(&folder).take(budget) {
            budget -= 1;
            let name = entry.file_name().to_string_lossy().into_owned();
            let Ok(kind) = entry.file_type() else {
                continue;
            };
            if kind.is_dir() && !name.starts_with('.') {
                folders.push(entry.path());
            } else if kind.is_file() && is_temporary_name(&name) && is_unlocked(&entry.path()) {
                let _ = fs::remove_file(entry.path());
            }
        }
    }
}

/// `tempfile` names its files `.tmp` and six letters or digits.
fn is_temporary_name(name: &str) -> bool {
    let Some(random) = name.strip_prefix(".tmp") else {
        return false;
    };
    random.len() == 6 && random.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

fn is_unlocked(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| file.try_lock().is_ok())
}

pub fn unwritable(path: &Path, error: &io::Error) -> Problem {
    let help = "check for free disk space, that this account may write there, and that no other program has it open";
    // Only the error's kind is used. Its own text names a random temporary file, which would make
    // every alert look new.
    Problem::new(format!("cannot write {}: {}", path.display(), error.kind())).help(help)
}
