//! Reading and changing scripts, for someone who is not at this computer.

use super::edits::EditSource;
use super::serving::Service;
use crate::diagnostic::{Diagnostics, Problem};
use crate::script::{
    Compiled, LARGEST_SCRIPT, Sandbox, is_script_name, offsets_of, power_conflicts,
};
use crate::service::files::{Version, Versions};
use crate::service::scheduler::{Planned, next_runs};
use crate::store::{Store, unwritable};
use crate::text;

const RUNS_SHOWN: usize = 5;

/// What a text would do, if it were saved.
pub struct Review {
    pub diagnostics: Diagnostics,
    pub triggers: Vec<String>,
    pub next_runs: Vec<Planned>,
}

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
    /// Somebody else has changed this since it was read.
    Stale(&'static str),
    Conflict(Problem),
    Invalid(Diagnostics),
    Failed(Problem),
}

const NO_SCRIPT: EditError = EditError::NotFound("there is no such script");

pub struct Editor<'a>(pub &'a Service);

impl Editor<'_> {
    /// The text, and a tag for this version of it.
    pub fn read(&self, name: &str) -> Result<(String, String), EditError> {
        let path = self.0.dir.root.join(self.file_name(name)?);
        if !path.exists() {
            return Err(NO_SCRIPT);
        }
        let bytes = text::read_bytes(&path, name, LARGEST_SCRIPT).map_err(EditError::Failed)?;
        Ok((
            text::decode(&bytes, name).map_err(EditError::Failed)?,
            version(&bytes),
        ))
    }

    /// Everything that `check` would say of this text under this name.
    pub fn check(&self, name: &str, text: &str) -> Review {
        let (site, now) = (self.0.runner.site(), self.0.runner.clock.now());
        let Compiled {
            program,
            mut diagnostics,
        } = self.0.runner.compile(name, text);
        let others = self
            .0
            .loaded()
            .programs()
            .into_iter()
            .filter(|other| !text::same_name(other.name(), name));
        let together: Vec<_> = program.iter().cloned().chain(others).collect();
        diagnostics
            .0
            .extend(power_conflicts(&together, &site, now, |script| {
                script == name
            }));
        let coming = |program| {
            next_runs(
                program,
                &offsets_of(&together),
                &site.time.zone,
                now,
                RUNS_SHOWN,
            )
        };
        Review {
            diagnostics,
            triggers: program
                .iter()
                .flat_map(|program| program.declared().triggers())
                .collect(),
            next_runs: program.as_deref().map(coming).unwrap_or_default(),
        }
    }

    /// Gives the new version's tag, and the check's warnings.
    pub fn save(
        &self,
        name: &str,
        text: &str,
        precondition: &Precondition,
    ) -> Result<(String, Diagnostics), EditError> {
        let name = self.file_name(name)?;
        let mut diagnostics = self.check(&name, text).diagnostics;
        if text.trim().is_empty() {
            diagnostics.push(
                Problem::new("the script is empty")
                    .help("to retire it, put // before its triggers"),
            );
        }
        let _guard = self.0.editing.lock();
        self.require(&name, precondition)?;
        if diagnostics.has_errors() {
            return Err(EditError::Invalid(diagnostics));
        }
        Store::new(&self.0.dir.root)
            .anchored_to(&self.0.dir.root)
            .write(&name, text.as_bytes())
            .map_err(EditError::Failed)?;
        self.0.reloader.reload_now(&[&name], EditSource::Page);
        Ok((version(text.as_bytes()), diagnostics))
    }

    /// Newest first. A script that has been deleted still has them.
    pub fn versions(&self, name: &str) -> Result<Vec<Version>, EditError> {
        let name = self.file_name(name)?;
        if self.0.dir.root.join(&name).exists() {
            self.0.reloader.reload_now(&[&name], EditSource::Folder);
        }
        Some(self.0.versions(&name))
            .filter(|versions| !versions.is_empty())
            .ok_or(NO_SCRIPT)
    }

    /// The names of those that can be brought back.
    pub fn deleted(&self) -> Vec<String> {
        Versions(self.0.dir.common_state())
            .others_than(self.0.loaded().scripts.keys().map(String::as_str))
    }

    pub fn delete(&self, name: &str, precondition: &Precondition) -> Result<(), EditError> {
        let (name, _guard) = (self.file_name(name)?, self.0.editing.lock());
        let (text, _) = self.read(&name)?;
        self.require(&name, precondition)?;
        if !text.trim().is_empty()
            && !self
                .versions(&name)
                .is_ok_and(|versions| versions[0].text == text)
        {
            let problem = Problem::new(format!(
                "{name} is not deleted, since no copy of it could be kept"
            ));
            return Err(EditError::Failed(problem.help("check for free disk space")));
        }
        let path = self.0.dir.root.join(&name);
        std::fs::remove_file(&path)
            .map_err(|error| EditError::Failed(unwritable(&path, &error)))?;
        self.0.reloader.reload_now(&[&name], EditSource::Page);
        Ok(())
    }

    /// Its versions go with it.
    pub fn rename(&self, old: &str, new: &str) -> Result<(), EditError> {
        let (old, taken, _guard) = (
            self.file_name(old)?,
            self.file_name(new)?,
            self.0.editing.lock(),
        );
        self.read(&old)?;
        let (runner, root) = (&self.0.runner, &self.0.dir.root);
        if taken != old && root.join(&taken).symlink_metadata().is_ok() {
            return Err(EditError::Conflict(
                Problem::new(format!("{taken} already exists")).help("choose another name"),
            ));
        }
        // A run and a hold go by their script's name.
        let is_holding = self
            .0
            .displays()
            .iter()
            .any(|display| display.held_by.as_ref() == Some(&old));
        if is_holding || runner.runs().iter().any(|run| run.origin.name() == old) {
            let problem = Problem::new(format!("{old} is running, or holds a display"));
            return Err(EditError::Conflict(
                problem.help("rename it once that is over"),
            ));
        }
        std::fs::rename(root.join(&old), root.join(new))
            .map_err(|error| EditError::Failed(unwritable(root, &error)))?;
        self.0.reloader.reload_now(
            &[&old, new],
            EditSource::Rename {
                old: old.clone(),
                new: new.to_owned(),
            },
        );
        Ok(())
    }

    fn require(&self, name: &str, precondition: &Precondition) -> Result<(), EditError> {
        let path = self.0.dir.root.join(name);
        let holds = match precondition {
            Precondition::Is(versions) => text::read_bytes(&path, name, LARGEST_SCRIPT)
                .is_ok_and(|bytes| versions.contains(&version(&bytes))),
            Precondition::Anything => true,
            Precondition::Exists => path.exists(),
            Precondition::Absent => !path.exists(),
        };
        holds.then_some(()).ok_or(EditError::Stale("the script"))
    }

    /// The name of a file directly in the site, which is not a link to anywhere else.
    fn file_name(&self, name: &str) -> Result<String, EditError> {
        let is_plain = Sandbox::plain_path(name).is_ok_and(|plain| plain == name)
            && !name.contains(|c: char| c.is_control() || "/<>\"|?*".contains(c));
        if !is_plain || !is_script_name(name) || name.len() > 200 {
            let problem = Problem::new(format!(
                "{:?} is not a script's name",
                text::shorten(name, 80)
            ));
            return Err(EditError::BadName(problem.help(
                "use a plain file name that ends in .rhai, such as morning-on.rhai",
            )));
        }
        let name = self.0.name_on_disk(name).unwrap_or_else(|| name.to_owned());
        self.0
            .dir
            .sandbox()
            .confine(&name)
            .map_err(EditError::BadName)?;
        Ok(name)
    }
}

fn version(bytes: &[u8]) -> String {
    format!("{:016x}", text::fingerprint(bytes))
}
