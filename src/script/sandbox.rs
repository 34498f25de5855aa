//! The site folder, as far as scripts may see it.

use std::cell::LazyCell;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::limits::{LARGEST_DATA_FILE, LARGEST_SCRIPT};
use crate::diagnostic::{Problem, Source};
use crate::site::{SITE_FILE, Site};
use crate::store::Store;
use crate::text;

pub const MODULES: &str = "lib";
pub const REPORTS: &str = "reports";
pub const STATE_FOLDER: &str = ".wallscript";
const LARGEST_DOWNLOAD: u64 = 64 << 20;
const LONGEST_PATH: usize = 1024;

#[derive(Clone)]
pub struct Sandbox {
    root: PathBuf,
    state: PathBuf,
    password_files: Vec<String>,
    files: Store,
}

/// Editors' swap, lock and backup files are not scripts, whatever they end in.
pub fn is_script_name(name: &str) -> bool {
    let is_hidden = name.starts_with(['.', '~', '#']) || name.contains(char::REPLACEMENT_CHARACTER);
    has_ending(name, "rhai") && !is_hidden && !has_ending(name, "d.rhai") && !is_conflict_copy(name)
}

/// Whether this names the copy that Dropbox, OneDrive, Nextcloud, Syncthing and others leave when two
/// people have saved at once.
pub fn is_conflict_copy(name: &str) -> bool {
    const MARKS: [&str; 11] = [
        "conflicted copy",
        ".sync-conflict-",
        "_conflict-2",
        "(conflict",
        "(sfconflict",
        "(konflikt",
        "[conflict",
        "(case conflict",
        "in konflikt stehende kopie",
        "copie en conflit",
        "copia en conflicto",
    ];
    let lower = name.to_lowercase();
    MARKS.iter().any(|mark| lower.contains(mark))
        || ends_in_computer_name(name, "-DESKTOP-")
        || ends_in_computer_name(name, "-LAPTOP-")
        || name.ends_with("_Conflict.rhai")
}

/// OneDrive adds the computer's name to a conflict copy. Windows makes that name from a prefix,
/// followed by capitals and digits.
fn ends_in_computer_name(name: &str, prefix: &str) -> bool {
    let code = name
        .rsplit_once(prefix)
        .and_then(|(_, rest)| rest.strip_suffix(".rhai"))
        .unwrap_or_default();
    let is_capital_or_digit = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit();
    code.len() >= 5 && code.contains(char::is_numeric) && code.chars().all(is_capital_or_digit)
}

fn has_ending(name: &str, ending: &str) -> bool {
    name.to_lowercase()
        .strip_suffix(ending)
        .is_some_and(|stem| stem.ends_with('.'))
}

impl Sandbox {
    pub fn new(root: &Path, state: &Path) -> Self {
        let files = Store::new(root).anchored_to(root);
        Self {
            root: root.to_owned(),
            state: state.to_owned(),
            password_files: Vec::new(),
            files,
        }
    }

    /// The same folder, without the files that hold this site's passwords.
    pub fn for_site(&self, site: &Site) -> Self {
        Self {
            password_files: site.password_files.clone(),
            ..self.clone()
        }
    }

    /// The same folder, but what scripts write stays in memory.
    pub fn scratch(&self) -> Self {
        Self {
            files: self.files.scratch(),
            ..self.clone()
        }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Whether the path leads into the state folder in use, or into the site's default one.
    ///
    /// Nothing is kept between calls, because folders and links can change at any time.
    pub fn is_state(&self, path: &Path) -> bool {
        let path = resolved_or_same(path);
        let root = LazyCell::new(|| resolved_or_same(&self.root));
        // If the site itself lies inside a state folder, that folder is ignored, or every file
        // would count as state.
        let is_inside = |state: &Path| path.starts_with(state) && !root.starts_with(state);

        let default_state = self.root.join(STATE_FOLDER);
        let real_default = match resolved(&default_state) {
            Some(real) if self.state == default_state => return is_inside(&real),
            Some(real) => real,
            None => root.join(STATE_FOLDER),
        };
        is_inside(&real_default) || is_inside(&resolved_or_same(&self.state))
    }

    /// The path with `/` between its parts and no `.` or `..`. It is an error if the path leaves
    /// the site folder or names one of wallscript's own files. Only the spelling is checked here.
    pub fn plain_path(path: &str) -> Result<String, Problem> {
        if path.len() > LONGEST_PATH {
            let problem = Problem::new(format!(
                "this path is longer than the limit of {LONGEST_PATH} bytes"
            ));
            return Err(problem.help(r#"give a file's name, such as "levels.csv""#));
        }
        if path.starts_with(['/', '\\']) || path.contains([':', '\0']) {
            return Err(outside(path));
        }

        let mut parts = Vec::new();
        for part in path.split(['/', '\\']) {
            match part {
                "" | "." => {}
                ".." => {
                    if parts.pop().is_none() {
                        return Err(outside(path));
                    }
                }
                _ => parts.push(part),
            }
        }

        if parts.is_empty() {
            let problem = Problem::new(format!("{path:?} names no file"));
            return Err(problem.help(r#"give a file's name, such as "levels.csv""#));
        }
        if parts
            .iter()
            .any(|part| is_site_file_or_copy(part) || is_state_folder_name(part))
        {
            return Err(private(path));
        }
        Ok(parts.join("/"))
    }

    /// Like [`Sandbox::plain_path`], for a file that is to be written and so must end in `.csv`.
    pub fn plain_csv_path(path: &str) -> Result<String, Problem> {
        let plain = Self::plain_path(path)?;
        if !has_ending(&plain, "csv") {
            return Err(not_csv(path));
        }
        Ok(plain)
    }

    /// Where the path really leads, after symbolic links. It is an error if that is outside the
    /// site folder, or is one of wallscript's own files.
    pub fn confine(&self, plain: &str) -> Result<PathBuf, Problem> {
        let root = resolved_or_same(&self.root);
        let real = resolved(&root.join(plain))
            .filter(|real| real.starts_with(&root))
            .ok_or_else(|| outside(plain))?;

        let leads_to = |name: &str| resolved(&root.join(name)).is_some_and(|file| file == real);
        let is_password_file = self.password_files.iter().any(|name| leads_to(name));
        if is_password_file || leads_to(SITE_FILE) || self.is_state(&real) {
            return Err(private(plain));
        }
        Ok(real)
    }

    /// A script may be a link to a file elsewhere, but not to one of wallscript's own: a syntax error
    /// in that file would quote a token or an address.
    pub fn refuse_link_to_secrets(&self, path: &Path, name: &str) -> Result<(), Problem> {
        if path.is_symlink() && resolved(path).is_some_and(|real| self.holds_secrets(&real)) {
            let problem =
                Problem::new(format!("{name} is a link to one of wallscript's own files"));
            return Err(problem.help("remove the link"));
        }
        Ok(())
    }

    fn holds_secrets(&self, real: &Path) -> bool {
        let name = real.file_name().unwrap_or_default();
        self.is_state(real) || is_site_file_or_copy(&name.to_string_lossy())
    }

    pub fn read_data(&self, path: &str) -> Result<Vec<u8>, Problem> {
        let path = self.as_on_disk(&Self::plain_path(path)?);
        self.confine(&path)?;
        self.files.read(&path, LARGEST_DATA_FILE)
    }

    /// Reads a file of the kind that scripts write. The size limit is higher than for data files,
    /// since a log may outgrow what scripts can read.
    pub fn read_output(&self, path: &str) -> Result<Vec<u8>, Problem> {
        let (files, name) = self.output(path)?;
        files.read(&name, LARGEST_DOWNLOAD)
    }

    /// The store and the name by which a script may write that file.
    pub fn writable_csv(&self, path: &str) -> Result<(&Store, String), Problem> {
        self.output(&Self::plain_csv_path(path)?)
    }

    /// Like [`Sandbox::writable_csv`], but also allows a report's page, whose content scripts do not choose.
    pub fn output(&self, path: &str) -> Result<(&Store, String), Problem> {
        let plain = Self::plain_path(path)?;
        let ending = if is_report_page(&plain) {
            "html"
        } else {
            "csv"
        };
        let plain = self.as_on_disk(&plain);

        // A link could lead to a file of another kind, so the real name is checked too.
        if !has_ending(&plain, ending)
            || !has_ending(&self.confine(&plain)?.to_string_lossy(), ending)
        {
            return Err(not_csv(&plain));
        }
        Ok((&self.files, plain))
    }

    pub fn read_module(&self, plain: &str) -> Result<Arc<Source>, Problem> {
        let path = self.as_on_disk(plain);
        self.confine(&path)?;
        let text = self.files.read_text(&path, LARGEST_SCRIPT)?;
        Ok(Source::new(plain, text))
    }

    /// The path in the letter case that it has on disk, so that a site written on Windows works elsewhere.
    fn as_on_disk(&self, plain: &str) -> String {
        if self.files.exists(plain) {
            return plain.to_owned();
        }
        let mut found: Vec<String> = Vec::new();
        for part in plain.split('/') {
            let folder = self.root.join(found.join("/"));
            found.push(name_in_folder(&folder, part).unwrap_or_else(|| part.to_owned()));
        }
        found.join("/")
    }
}

/// The name of the folder's entry that matches `wanted` in any letter case.
fn name_in_folder(folder: &Path, wanted: &str) -> Option<String> {
    let entries = fs::read_dir(folder).ok()?.flatten();
    entries
        .filter_map(|entry| entry.file_name().into_string().ok())
        .find(|name| text::same_name(name, wanted))
}

fn is_report_page(plain: &str) -> bool {
    let lower = plain.to_lowercase();
    let is_in_reports = lower.split_once('/').is_some_and(|(top, _)| top == REPORTS);
    is_in_reports && has_ending(plain, "html")
}

fn is_state_folder_name(name: &str) -> bool {
    // Windows ignores dots and spaces at the end of a name.
    text::same_name(name.trim_end_matches(['.', ' ']), STATE_FOLDER)
}

/// A backup such as `wallscript.toml~` or `wallscript - Copy.toml` holds the same secrets.
fn is_site_file_or_copy(name: &str) -> bool {
    let name = name.to_lowercase();
    name.split_once("wallscript")
        .is_some_and(|(_, rest)| rest.contains(".toml"))
}

/// Follows symbolic links, in a path whose last parts need not exist. A dangling link gives `None`.
fn resolved(path: &Path) -> Option<PathBuf> {
    let existing = path
        .ancestors()
        .find(|ancestor| ancestor.symlink_metadata().is_ok())?;
    let mut real = existing.canonicalize().ok()?;
    real.extend(path.strip_prefix(existing).ok()?);
    Some(real)
}

fn resolved_or_same(path: &Path) -> PathBuf {
    resolved(path).unwrap_or_else(|| path.to_owned())
}

fn outside(path: &str) -> Problem {
    Problem::new(format!("{path:?} is outside the site folder"))
        .help("scripts reach only files inside it; copy the file in, and give its path from there")
}

fn private(path: &str) -> Problem {
    Problem::new(format!(
        "{path:?} is wallscript's own, and closed to scripts"
    ))
    .help("keep data in a file of its own, or use remember() and recall()")
}

fn not_csv(path: &str) -> Problem {
    Problem::new(format!("{path:?} is not a .csv file"))
        .help("scripts write only files whose names end in .csv")
}
