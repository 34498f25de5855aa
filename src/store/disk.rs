//! Changing files so that a crash or a full disk spoils nothing.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use parking_lot::Mutex;

/// Of a file that is added to, only this much is read.
pub const START_BYTES: usize = 8 << 10;
pub const END_BYTES: usize = 4;
const MOST_SWEPT: usize = 100_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readers {
    AsUsual,
    OwnerOnly,
}

/// After a power cut the file holds either its old bytes or its new ones.
pub fn replace(path: &Path, bytes: &[u8], readers: Readers) -> io::Result<()> {
    let (folder, builder) = (
        path.parent().unwrap_or(Path::new(".")),
        &mut tempfile::Builder::new(),
    );
    #[cfg(unix)]
    if readers == Readers::AsUsual {
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    }
    let mut file = builder.tempfile_in(folder)?;
    // Keeps it from a sweep. Windows would keep readers out too.
    if cfg!(unix) {
        let _ = file.as_file().try_lock();
    }
    if let (Readers::AsUsual, Ok(old)) = (readers, fs::metadata(path)) {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    // Makes the rename last. Windows cannot open a folder this way.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

pub fn append<E>(
    path: &Path,
    addition: impl FnOnce(&[u8], &[u8]) -> Result<Vec<u8>, E>,
) -> io::Result<Result<(), E>> {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    // Reading a named pipe would wait for ever.
    if fs::metadata(path).is_ok_and(|file| !file.is_file()) {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    let _alone = ONE_AT_A_TIME.lock();
    let mut file = File::options()
        .create(true)
        .truncate(false)
        .read(true)
        .write(true)
        .open(path)?;
    let (length, mut start, mut end) = (file.metadata()?.len(), Vec::new(), Vec::new());
    (&file).take(START_BYTES as u64).read_to_end(&mut start)?;
    file.seek(SeekFrom::Start(length.saturating_sub(END_BYTES as u64)))?;
    file.read_to_end(&mut end)?;
    match addition(&start, &end) {
        Ok(bytes) => file
            .write_all(&bytes)
            .inspect_err(|_| _ = file.set_len(length))
            .map(Ok),
        Err(refusal) => Ok(Err(refusal)),
    }
}

/// Tries the file's folder with a temporary file, and leaves the file itself alone.
pub fn can_write(path: &Path) -> bool {
    let is_blocked =
        fs::metadata(path).is_ok_and(|file| file.is_dir() != path.extension().is_none());
    let folder = if path.is_dir() {
        Some(path)
    } else {
        path.parent()
    };
    let trial = folder.map(tempfile::tempfile_in);
    let write = |mut file: File| {
        file.write_all(&[0; START_BYTES])
            .and_then(|()| file.sync_all())
    };
    !is_blocked && trial.is_some_and(|file| file.and_then(write).is_ok())
}

pub fn sweep(root: &Path) {
    let (mut folders, mut budget) = (vec![root.to_owned()], MOST_SWEPT);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .take(budget)
        {
            budget -= 1;
            let (name, Ok(kind)) = (
                entry.file_name().to_string_lossy().into_owned(),
                entry.file_type(),
            ) else {
                continue;
            };
            let is_ours = name.strip_prefix(".tmp").is_some_and(|rest| {
                rest.len() == 6 && rest.bytes().all(|byte| byte.is_ascii_alphanumeric())
            });
            if kind.is_dir() && !name.starts_with('.') {
                folders.push(entry.path());
            } else if is_ours
                && kind.is_file()
                && File::open(entry.path()).is_ok_and(|file| file.try_lock().is_ok())
            {
                let _ = fs::remove_file(entry.path());
            }
        }
    }
}
