//! Reading and changing scripts and opening hours, for someone who is not at this computer.

use chrono::NaiveDate;
use parking_lot::Mutex;

use super::serving::Service;
use crate::diagnostic::{Diagnostics, Problem};
use crate::schedule::line_for_date;
use crate::script::{Compiled, LARGEST_SCRIPT, Sandbox, is_script_name, power_conflicts};
use crate::site::{SITE_FILE, with_hours_on};
use crate::store::{Store, unwritable};
use crate::text;
use crate::workspace::{LARGEST_SITE_FILE, Version, Versions};

/// What the saver believes is on disk.
pub enum Precondition {
    Anything,
    /// One of these versions.
    Is(Vec<String>),
    Exists,
    Absent,
}

pub enum EditError {
    BadName(Problem),
    NotFound(&'static str),
    /// Somebody else has saved since.
    Stale,
    Invalid(Diagnostics),
    Failed(Problem),
}

const NO_SCRIPT: EditError = EditError::NotFound("there is no such script");

/// Held from reading a file until it is written, so that two people who edit at once lose nothing.
static SAVING: Mutex<()> = Mutex::new(());

pub struct Editor<'a>(pub &'a Service);

impl Editor<'_> {
    /// The text, and a tag for this version of it.
    pub fn read(&self, name: &str) -> Result<(String, String), EditError> {
        let path = self.0.dir.root.join(self.file_name(name)?);
        if !path.exists() {
            return Err(NO_SCRIPT);
        }
        let bytes = text::read_bytes(&path, name, LARGEST_SCRIPT).map_err(EditError::Failed)?;
        Ok((text::decode(&bytes, name).map_err(EditError::Failed)?, version(&bytes)))
    }

    /// Everything that `check` would say of this text under this name.
    pub fn check(&self, name: &str, text: &str) -> Diagnostics {
        let Compiled { program, mut diagnostics } = self.0.runner.compile(name, text);
        let others = self.0.loaded().programs().into_iter().filter(|other| !text::same_name(other.name(), name));
        let together: Vec<_> = program.into_iter().chain(others).collect();
        diagnostics.0.extend(power_conflicts(&together, &self.0.runner.site(), self.0.runner.clock.now(), |script| {
            script == name
        }));
        diagnostics
    }

    /// Gives the new version's tag, and the check's warnings.
    pub fn save(
        &self,
        name: &str,
        text: &str,
        precondition: &Precondition,
    ) -> Result<(String, Diagnostics), EditError> {
        let name = self.file_name(name)?;
        let mut diagnostics = self.check(&name, text);
        if text.trim().is_empty() {
            diagnostics.push(Problem::new("the script is empty").help("to retire it, put // before its triggers"));
        }
        let (path, _guard) = (self.0.dir.root.join(&name), SAVING.lock());
        let holds = match precondition {
            Precondition::Is(versions) => {
                text::read_bytes(&path, &name, LARGEST_SCRIPT).is_ok_and(|bytes| versions.contains(&version(&bytes)))
            }
            Precondition::Anything => true,
            Precondition::Exists => path.exists(),
            Precondition::Absent => !path.exists(),
        };
        if !holds {
            return Err(EditError::Stale);
        }
        if diagnostics.has_errors() {
            return Err(EditError::Invalid(diagnostics));
        }
        Store::new(&self.0.dir.root)
            .anchored_to(&self.0.dir.root)
            .write(&name, text.as_bytes())
            .map_err(EditError::Failed)?;
        self.0.reloader.reload_now(&name);
        Ok((version(text.as_bytes()), diagnostics))
    }

    /// Newest first. A script that has been deleted still has them.
    pub fn versions(&self, name: &str) -> Result<Vec<Version>, EditError> {
        let name = self.file_name(name)?;
        if self.0.dir.root.join(&name).exists() {
            self.0.reloader.reload_now(&name);
        }
        let store = Versions(self.0.dir.common_state());
        self.0
            .loaded()
            .scripts
            .get(&name)
            .and_then(|script| script.version())
            .inspect(|version| store.add(&name, version));
        Some(store.of(&name).collect::<Vec<_>>()).filter(|versions| !versions.is_empty()).ok_or(NO_SCRIPT)
    }

    pub fn delete(&self, name: &str) -> Result<(), EditError> {
        let (name, _guard) = (self.file_name(name)?, SAVING.lock());
        let (text, _) = self.read(&name)?;
        if !text.trim().is_empty() && !self.versions(&name).is_ok_and(|versions| versions[0].text == text) {
            let problem = Problem::new(format!("{name} is not deleted, since no copy of it could be kept"));
            return Err(EditError::Failed(problem.help("check for free disk space")));
        }
        let path = self.0.dir.root.join(&name);
        std::fs::remove_file(&path).map_err(|error| EditError::Failed(unwritable(&path, &error)))?;
        self.0.reloader.reload_now(&name);
        Ok(())
    }

    /// `times` is such as "10:00-23:30" or "closed". `None` brings the usual hours back. Gives the site file's warnings.
    pub fn set_hours(&self, name: &str, date: NaiveDate, times: Option<&str>) -> Result<Diagnostics, EditError> {
        let line = times
            .map(|times| line_for_date(date, times))
            .transpose()
            .map_err(|problem| EditError::Invalid(problem.into()))?;
        let (dir, _guard) = (&self.0.dir, SAVING.lock());
        // A link is followed, and not replaced.
        let path = dir.root.join(SITE_FILE).canonicalize().unwrap_or_else(|_| dir.root.join(SITE_FILE));
        let bytes = text::read_bytes(&path, SITE_FILE, LARGEST_SITE_FILE).map_err(EditError::Failed)?;
        let before = text::decode(&bytes, SITE_FILE).map_err(EditError::Failed)?;
        let after = with_hours_on(&before, name, date, line.as_deref());
        let site = dir.site_with(after.as_ref().unwrap_or(&before)).map_err(EditError::Invalid)?;
        let after = after.ok_or(EditError::NotFound("the site file has no such hours"))?;
        if after != before {
            let (folder, file) = (path.parent().unwrap_or(&dir.root), path.file_name().unwrap_or_default());
            Store::new(folder)
                .write(&file.to_string_lossy(), &text::encode_like(&after, &bytes))
                .map_err(EditError::Failed)?;
            self.0.reloader.reload_now(SITE_FILE);
        }
        Ok(site.warnings.clone())
    }

    /// The name of a file directly in the site, which is not a link to anywhere else.
    fn file_name(&self, name: &str) -> Result<String, EditError> {
        let is_plain = Sandbox::plain_path(name).is_ok_and(|plain| plain == name)
            && !name.contains(|c: char| c.is_control() || "/<>\"|?*".contains(c));
        if !is_plain || !is_script_name(name) || name.len() > 200 {
            let problem = Problem::new(format!("{:?} is not a script's name", text::shorten(name, 80)));
            return Err(EditError::BadName(
                problem.help("use a plain file name that ends in .rhai, such as morning-on.rhai"),
            ));
        }
        let name = self.0.name_on_disk(name).unwrap_or_else(|| name.to_owned());
        self.0.dir.sandbox().confine(&name).map_err(EditError::BadName)?;
        Ok(name)
    }
}

fn version(bytes: &[u8]) -> String {
    format!("{:016x}", text::fingerprint(bytes))
}
