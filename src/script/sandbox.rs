//! The site folder, as far as scripts may see it.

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

/// What Dropbox, OneDrive, Nextcloud, Syncthing and others leave when two people have saved at once.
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
    // OneDrive adds the computer's name, which Windows makes up of capitals and digits.
    let ends_in_computer = |kind: &str| {
        let code = name
            .rsplit_once(kind)
            .and_then(|(_, rest)| rest.strip_suffix(".rhai"))
            .unwrap_or_default();
        code.len() >= 5
            && code.contains(char::is_numeric)
            && code
                .chars()
                .all(|c| c.is_ascii_uppercase() || c.is_ascii_digit())
    };
    MARKS.iter().any(|mark| lower.contains(mark))
        || ["-DESKTOP-", "-LAPTOP-"].into_iter().any(ends_in_computer)
        || name.ends_with("_Conflict.rhai")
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

    pub fn is_state(&self, path: &Path) -> bool {
        let real = |path: &Path| resolved(path).unwrap_or_else(|| path.to_owned());
        let (path, root) = (real(path), real(&self.root));
        // The site may itself lie inside the state folder.
        [real(&self.state), real(&root.join(STATE_FOLDER))]
            .iter()
            .any(|state| path.starts_with(state) && !root.starts_with(state))
    }

    /// The path with `/` between its parts and no `.` or `..`, if its spelling alone keeps it in bounds.
    pub fn plain_path(path: &str) -> Result<String, Problem> {
        if path.len() > LONGEST_PATH {
            let problem = Problem::new(format!(
                "this path is longer than the limit of {LONGEST_PATH} bytes"
            ));
            return Err(problem.help(r#"give a file's name, such as "levels.csv""#));
        }
        let mut parts = Vec::new();
        if path.starts_with(['/', '\\']) || path.contains([':', '\0']) {
            return Err(outside(path));
        }
        for part in path
            .split(['/', '\\'])
            .filter(|part| !matches!(*part, "" | "."))
        {
            match part {
                ".." => _ = parts.pop().ok_or_else(|| outside(path))?,
                _ => parts.push(part),
            }
        }
        // Windows ignores dots and spaces at the end of a name.
        let is = |part: &str, name| text::same_name(part.trim_end_matches(['.', ' ']), name);
        match parts[..] {
            [] => Err(Problem::new(format!("{path:?} names no file"))
                .help(r#"give a file's name, such as "levels.csv""#)),
            _ if parts
                .iter()
                .any(|part| is_site_file_or_copy(part) || is(part, STATE_FOLDER)) =>
            {
                Err(private(path))
            }
            _ => Ok(parts.join("/")),
        }
    }

    /// As [`Sandbox::plain_path`], for a file that is to be written.
    pub fn plain_csv_path(path: &str) -> Result<String, Problem> {
        Some(Self::plain_path(path)?)
            .filter(|plain| has_ending(plain, "csv"))
            .ok_or_else(|| not_csv(path))
    }

    /// Where the path really leads, if symbolic links keep it in bounds too.
    pub fn confine(&self, plain: &str) -> Result<PathBuf, Problem> {
        let root = resolved(&self.root).unwrap_or_else(|| self.root.clone());
        let real = resolved(&root.join(plain))
            .filter(|real| real.starts_with(&root))
            .ok_or_else(|| outside(plain))?;
        let mut secrets = self
            .password_files
            .iter()
            .map(String::as_str)
            .chain([SITE_FILE]);
        if secrets.any(|name| resolved(&root.join(name)).is_some_and(|secret| secret == real))
            || self.is_state(&real)
        {
            Err(private(plain))
        } else {
            Ok(real)
        }
    }

    /// A script may be a link to a file elsewhere, but an error would then quote a token or an address.
    pub fn refuse_link_to_secrets(&self, path: &Path, name: &str) -> Result<(), Problem> {
        let is_secret = |real: PathBuf| {
            self.is_state(&real)
                || real
                    .file_name()
                    .is_some_and(|name| is_site_file_or_copy(&name.to_string_lossy()))
        };
        let problem = Problem::new(format!("{name} is a link to one of wallscript's own files"))
            .help("remove the link");
        if path.is_symlink() && resolved(path).is_some_and(is_secret) {
            Err(problem)
        } else {
            Ok(())
        }
    }

    pub fn read_data(&self, path: &str) -> Result<Vec<u8>, Problem> {
        let path = self.as_on_disk(&Self::plain_path(path)?);
        self.confine(&path)?;
        self.files.read(&path, LARGEST_DATA_FILE)
    }

    /// A file of the kind that scripts write. A log may be larger than any that they can read.
    pub fn read_output(&self, path: &str) -> Result<Vec<u8>, Problem> {
        let (files, name) = self.output(path)?;
        files.read(&name, LARGEST_DOWNLOAD)
    }

    /// The store and the name by which a script may write that file.
    pub fn writable_csv(&self, path: &str) -> Result<(&Store, String), Problem> {
        self.output(&Self::plain_csv_path(path)?)
    }

    /// As [`Sandbox::writable_csv`], or for a report's page, whose content scripts do not choose.
    pub fn output(&self, path: &str) -> Result<(&Store, String), Problem> {
        let plain = Self::plain_path(path)?;
        let is_report = has_ending(&plain, "html")
            && plain
                .to_lowercase()
                .split_once('/')
                .is_some_and(|(top, _)| top == REPORTS);
        let (ending, plain) = (
            if is_report { "html" } else { "csv" },
            self.as_on_disk(&plain),
        );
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
        Ok(Source::new(
            plain,
            self.files.read_text(&path, LARGEST_SCRIPT)?,
        ))
    }

    /// A site written on Windows keeps working where letter case counts.
    fn as_on_disk(&self, plain: &str) -> String {
        if self.files.exists(plain) {
            return plain.to_owned();
        }
        let mut found: Vec<String> = Vec::new();
        for part in plain.split('/') {
            let entries = fs::read_dir(self.root.join(found.join("/")))
                .into_iter()
                .flatten()
                .flatten();
            let mut names = entries.filter_map(|entry| entry.file_name().into_string().ok());
            found.push(
                names
                    .find(|name| text::same_name(name, part))
                    .unwrap_or_else(|| part.to_owned()),
            );
        }
        found.join("/")
    }
}

/// A backup such as `wallscript.toml~` or `wallscript - Copy.toml` holds the same secrets.
fn is_site_file_or_copy(name: &str) -> bool {
    let name = name.to_lowercase();
    name.split_once("wallscript")
        .is_some_and(|(_, rest)| rest.contains(".toml"))
}

/// Follows symbolic links, in a path whose last parts need not exist. A dangling link leads nowhere.
fn resolved(path: &Path) -> Option<PathBuf> {
    let existing = path
        .ancestors()
        .find(|ancestor| ancestor.symlink_metadata().is_ok())?;
    let mut real = existing.canonicalize().ok()?;
    real.extend(path.strip_prefix(existing).ok()?);
    Some(real)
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
