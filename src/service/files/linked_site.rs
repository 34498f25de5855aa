//! A site that is reached through a link, such as `current`, which a deployment points at one folder after another.
//!
//! The site's state lives beside the link, so that it outlasts each folder. Each folder gets a link
//! to that state, under the state folder's usual name.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::script::STATE_FOLDER;

/// Where a linked site keeps its state: `current.wallscript` for a link named `current`. `None` if it is no link.
pub fn state_beside(site: &Path) -> Option<PathBuf> {
    if !cfg!(unix) || !site.is_symlink() {
        return None;
    }
    let mut name = site.file_name()?.to_owned();
    name.push(STATE_FOLDER);
    Some(site.with_file_name(name))
}

/// Moves the state out of the site's folder to `state`, or makes an empty folder there if the site
/// has none.
pub fn move_state(site: &Path, state: &Path) -> io::Result<()> {
    let usual = site.join(STATE_FOLDER);
    if usual.is_dir() && !usual.is_symlink() {
        fs::rename(usual, state)
    } else {
        fs::create_dir(state)
    }
}

/// Links the site's folder to the state, so that commands find the service by the folder's own name too.
///
/// If the site's folder was deployed with a state folder of its own, that one is set aside.
pub fn symlink_state(site: &Path, state: &Path) -> io::Result<()> {
    let usual = site.join(STATE_FOLDER);
    if usual.canonicalize().is_ok_and(|target| target == state) {
        return Ok(());
    }
    if usual.is_symlink() {
        fs::remove_file(&usual)?;
    } else if usual.exists() {
        fs::create_dir_all(state.join("set-aside"))?;
        let aside = tempfile::Builder::new()
            .prefix("state-")
            .tempdir_in(state.join("set-aside"))?;
        fs::rename(&usual, aside.path())?;
        let _ = aside.keep();
    }
    #[cfg(unix)]
    std::os::unix::fs::symlink(state, usual)?;
    Ok(())
}
