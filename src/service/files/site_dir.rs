//! Where a site lives on disk, and how the command line wants it opened.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::feed_copies::FeedCopies;
use super::linked_site::{move_state, state_beside, symlink_state};
use super::odd_names::{odd_name, stray_copy};
use crate::diagnostic::{Diagnostic, Diagnostics, Problem, Source};
use crate::protocol::ReadFile;
use crate::schedule::{LARGEST_ICALENDAR, decode_icalendar};
use crate::script::{Isolation, LARGEST_SCRIPT, STATE_FOLDER, Sandbox, is_script_name};
use crate::site::{Overrides, SITE_FILE, Site, parse_site};
use crate::store::Store;
use crate::text;
use crate::time::Clock;

const LOCK: &str = "lock";
pub const LARGEST_SITE_FILE: u64 = 4 << 20;

#[derive(Clone)]
pub struct SiteDir {
    /// The site's folder. It may itself be a link, and is then followed wherever it is pointed.
    pub root: PathBuf,
    state_root: PathBuf,
    state: Store,
    pub overrides: Overrides,
    pub simulate: bool,
    pub feed_copies: FeedCopies,
    pub isolation: Isolation,
}

impl SiteDir {
    pub fn new(
        root: &Path,
        state: Option<&Path>,
        overrides: Overrides,
        simulate: bool,
    ) -> Result<Self, Problem> {
        let real = real_folder(root)?;
        let root = path_of_link(root).unwrap_or_else(|| real.clone());
        let state_root = match state {
            Some(state) => std::path::absolute(state).unwrap_or_else(|_| state.into()),
            None => state_beside(&root)
                .filter(|beside| beside.is_dir())
                .unwrap_or_else(|| real.join(STATE_FOLDER)),
        };
        if state_root.canonicalize().is_ok_and(|state| state == real) {
            return Err(
                Problem::new("the state folder cannot be the site folder").help(
                    "scripts could read the tokens there; give --state-dir a folder of its own",
                ),
            );
        }
        let state = Store::new(&state_root).anchored_to(&root);
        Ok(Self {
            feed_copies: FeedCopies::new(state.clone()),
            state,
            isolation: Isolation::default(),
            root,
            state_root,
            overrides: Overrides {
                assume_link: simulate || overrides.assume_link,
                ..overrides
            },
            simulate,
        })
    }

    /// If the site's folder is a symbolic link, keeps the state beside it, so that it outlasts a swap of that link.
    ///
    /// This is for a service with no `--state-dir`.
    pub fn with_state_outside_symlink(self) -> Self {
        let Some(beside) = state_beside(&self.root) else {
            return self;
        };
        if beside.exists() || self.is_locked_by_service() {
            return self;
        }
        if let Err(error) = move_state(&self.root, &beside) {
            log::warn!(
                "the state stays in {}, since {} cannot be made: {error}",
                self.state_root.display(),
                beside.display()
            );
            return self;
        }
        log::info!(
            "the site is a link, so its state is now in {}",
            beside.display()
        );
        self.with_state(Store::new(beside))
    }

    /// The same site, with its state kept in `state`.
    pub fn with_state(self, state: Store) -> Self {
        Self {
            feed_copies: FeedCopies::new(state.clone()),
            state_root: state.root().to_owned(),
            state,
            ..self
        }
    }

    /// Puts a symbolic link to the state in the folder that the site's own link now leads to.
    pub fn symlink_state(&self) {
        if state_beside(&self.root).is_some_and(|beside| beside == self.state_root) {
            let _ = symlink_state(&self.root, &self.state_root);
        }
    }

    /// Removes the temporary files that a killed service has left.
    pub fn remove_temporary_files(&self) {
        Store::new(&self.root).remove_temporary_files();
        self.common_state().remove_temporary_files();
    }

    /// The nearest folder that holds a site file, from `start` upwards.
    pub fn find(start: &Path) -> Option<PathBuf> {
        let start = start
            .canonicalize()
            .or_else(|_| std::path::absolute(start))
            .ok()?;
        start
            .ancestors()
            .find(|folder| folder.join(SITE_FILE).is_file())
            .map(Path::to_owned)
    }

    pub fn has_site_file(&self) -> bool {
        self.root.join(SITE_FILE).symlink_metadata().is_ok()
    }

    /// Whether to store state. This is false for a one-line `run` outside any site, which should not leave a state folder wherever it was typed.
    pub fn keeps_state(&self) -> bool {
        self.has_site_file() || self.state_root.exists() || !self.state_root.starts_with(&self.root)
    }

    /// The state of this site. A simulation keeps its own history, memory and snapshots.
    pub fn state(&self) -> Store {
        if self.simulate {
            self.state.within("simulated")
        } else {
            self.common_state()
        }
    }

    /// The state that is the same with and without `--simulate`: the lock, the tokens, the address, feeds and versions.
    pub fn common_state(&self) -> Store {
        self.state.clone()
    }

    pub fn sandbox(&self) -> Sandbox {
        Sandbox::new(&self.root, &self.state_root)
    }

    /// The site as the disk has it. Without a site file, it is made from the command line's options
    /// alone.
    pub fn site(&self) -> Result<Arc<Site>, Diagnostics> {
        self.site_from(&mut |name| self.read_site_file(name))
    }

    /// The site that this text would make, in place of the site file's.
    pub fn site_with(&self, text: &str) -> Result<Arc<Site>, Diagnostics> {
        self.site_from(&mut |name| {
            if name == SITE_FILE {
                Ok(Source::new(name, text))
            } else {
                self.read_site_file(name)
            }
        })
    }

    pub(super) fn site_from(&self, read: &mut ReadFile) -> Result<Arc<Site>, Diagnostics> {
        let read_feed = |address: &str| self.feed_copies.get(address).map(|copy| copy.text);
        let source = read(SITE_FILE)?;
        let site = parse_site(&source, &self.overrides, read, &read_feed)?;
        let earlier = self.feed_copies.earlier_copies(&site.feeds);
        if earlier.is_empty() {
            return Ok(Arc::new(site));
        }
        // A new address may be mistyped, so the old one's copy serves until the new one has its own.
        let read_feed =
            |address: &str| read_feed(address).or_else(|| earlier.get(address).cloned());
        parse_site(&source, &self.overrides, read, &read_feed).map(Arc::new)
    }

    /// The site file, or a profile or an iCalendar file that it names.
    pub(super) fn read_site_file(&self, name: &str) -> Result<Arc<Source>, Problem> {
        if name == SITE_FILE && !self.has_site_file() {
            return Ok(Source::new(name, ""));
        }
        let in_site = self.root.join(name);
        // A profile named on the command line is relative to where the command was typed.
        let is_in_site = self.overrides.profile.is_none() || in_site.exists();
        if is_in_site && name != SITE_FILE {
            self.sandbox().refuse_link_to_secrets(&in_site, name)?;
        }
        let path = if is_in_site { in_site } else { name.into() };
        let most_bytes = if name.ends_with(".toml") {
            LARGEST_SITE_FILE
        } else {
            LARGEST_ICALENDAR
        };
        let bytes = text::read_bytes(&path, name, most_bytes)?;
        Ok(Source::new(name, decode_icalendar(bytes, name)?))
    }

    fn file_names(&self) -> Vec<String> {
        let Ok(entries) = fs::read_dir(&self.root) else {
            return Vec::new();
        };
        let mut names: Vec<String> = entries
            .flatten()
            .filter(|entry| !entry.path().is_dir())
            .map(|entry| entry.file_name().to_string_lossy().into_owned())
            .collect();
        names.sort();
        names
    }

    pub fn script_names(&self) -> Vec<String> {
        self.file_names()
            .into_iter()
            .filter(|name| is_script_name(name))
            .collect()
    }

    /// Warnings for names such as `morning.rhai.txt`.
    pub fn misnamed_scripts(&self) -> Vec<Diagnostic> {
        self.file_names()
            .iter()
            .filter_map(|name| odd_name(name, &self.root))
            .collect()
    }

    pub fn stray_copies(&self) -> Vec<Problem> {
        self.file_names()
            .iter()
            .filter_map(|name| stray_copy(name, &self.root))
            .collect()
    }

    pub fn read_script(&self, name: &str) -> Result<Arc<Source>, Problem> {
        let path = self.root.join(name);
        self.sandbox().refuse_link_to_secrets(&path, name)?;
        let text = text::read_file(&path, name, LARGEST_SCRIPT)?;
        Ok(Source::new(name, text))
    }

    /// Makes this process the site's one service.
    pub fn lock_for_service(&self) -> Result<ServiceLock, Problem> {
        let _ = self.common_state().make_folder("");
        let mut locks = Vec::new();
        let lock_path = self.state_root.join(LOCK);
        if let Ok(lock_file) = File::options().create(true).append(true).open(lock_path) {
            locks.push(lock_file);
        }
        // The site's folder is locked too, so that a service with another state folder cannot
        // start. Windows cannot lock a folder.
        if !self.simulate
            && let Ok(folder) = File::open(&self.root)
        {
            locks.push(folder);
        }
        if locks.iter().any(is_held_elsewhere) {
            let root = self.root.display();
            let message = format!("wallscript serve is already running for {root}");
            let help = "stop that one first; run, status, scan and repl go through it, \
                and `wallscript page` gives its link";
            return Err(Problem::new(message).help(help));
        }
        Ok(ServiceLock { _locks: locks })
    }

    pub fn is_locked_by_service(&self) -> bool {
        self.common_state().is_claimed(LOCK)
    }
}

/// The folder that `root` leads to, with every link followed.
fn real_folder(root: &Path) -> Result<PathBuf, Problem> {
    if let Ok(real) = root.canonicalize()
        && real.is_dir()
    {
        return Ok(real);
    }
    let help = format!(
        "give --site the folder that holds {SITE_FILE}, or make one with `wallscript init`"
    );
    Err(Problem::new(format!("there is no folder {}", root.display())).help(help))
}

/// If `root` is a link, the full path of the link itself.
fn path_of_link(root: &Path) -> Option<PathBuf> {
    let typed = std::path::absolute(root).ok()?;
    let parent = typed.parent()?.canonicalize().ok()?;
    let path = parent.join(typed.file_name()?);
    path.is_symlink().then_some(path)
}

/// Keeps other services off the site. The system gives it up when the process ends, however it ends.
pub struct ServiceLock {
    _locks: Vec<File>,
}

/// Takes the lock if it can, and gives `true` if it cannot because another process has it. It tries
/// several times, since a command that looks for a service holds the lock for an instant.
fn is_held_elsewhere(lock: &File) -> bool {
    for _ in 0..5 {
        if !matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) {
            return false;
        }
        Clock::real().sleep(Duration::from_millis(20));
    }
    true
}
