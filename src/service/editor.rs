//! Reading and changing scripts, for someone who is not at this computer.

use std::path::Path;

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
/// The limit on a script's name, in bytes.
const LONGEST_NAME: usize = 200;

/// What a text would do, if it were saved.
pub struct Review {
    pub diagnostics: Diagnostics,
    pub triggers: Vec<String>,
    pub next_runs: Vec<Planned>,
}

/// What must be on disk for a save or a deletion to go ahead.
pub enum Precondition {
    Anything,
    /// The file is one of the versions that have these tags.
    Is(Vec<String>),
    Exists,
    Absent,
}

pub enum EditError {
    BadName(Problem),
    NotFound(&'static str),
    /// Somebody else has made a change since the text was read. The string names what was changed.
    Stale(&'static str),
    Conflict(Problem),
    Invalid(Diagnostics),
    Failed(Problem),
}

const NO_SCRIPT: EditError = EditError::NotFound("there is no such script");

pub struct Editor<'a>(pub &'a Service);

impl Editor<'_> {
    /// Gives the text, and a tag for this version of it.
    pub fn read(&self, name: &str) -> Result<(String, String), EditError> {
        let path = self.root().join(self.file_name(name)?);
        if !path.exists() {
            return Err(NO_SCRIPT);
        }
        let bytes = text::read_bytes(&path, name, LARGEST_SCRIPT).map_err(EditError::Failed)?;
        let text = text::decode(&bytes, name).map_err(EditError::Failed)?;
        Ok((text, version_tag(&bytes)))
    }

    /// Gives everything that `wallscript check` would say of this text under this name.
    pub fn check(&self, name: &str, text: &str) -> Review {
        let runner = &self.0.runner;
        let site = runner.site();
        let now = runner.clock.now();
        let Compiled {
            program,
            mut diagnostics,
        } = runner.compile(name, text);

        let mut others = self.0.loaded().programs();
        others.retain(|other| !text::same_name(other.name(), name));
        let together: Vec<_> = program.iter().cloned().chain(others).collect();
        let conflicts = power_conflicts(&together, &site, now, |script| script == name);
        diagnostics.0.extend(conflicts);

        let Some(program) = program else {
            return Review {
                diagnostics,
                triggers: Vec::new(),
                next_runs: Vec::new(),
            };
        };
        let offsets = offsets_of(&together);
        Review {
            diagnostics,
            triggers: program.declared().triggers(),
            next_runs: next_runs(&program, &offsets, &site.time.zone, now, RUNS_SHOWN),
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
            let problem = Problem::new("the script is empty");
            diagnostics.push(problem.help("to retire it, put // before its triggers"));
        }
        let _guard = self.0.editing.lock();
        self.require(&name, precondition)?;
        if diagnostics.has_errors() {
            return Err(EditError::Invalid(diagnostics));
        }
        Store::new(self.root())
            .anchored_to(self.root())
            .write(&name, text.as_bytes())
            .map_err(EditError::Failed)?;
        self.0.reloader.reload_now(&[&name], EditSource::Page);
        Ok((version_tag(text.as_bytes()), diagnostics))
    }

    /// Gives the newest first. A script that has been deleted still has its versions.
    pub fn versions(&self, name: &str) -> Result<Vec<Version>, EditError> {
        let name = self.file_name(name)?;
        if self.root().join(&name).exists() {
            self.0.reloader.reload_now(&[&name], EditSource::Folder);
        }
        let versions = self.0.versions(&name);
        if versions.is_empty() {
            return Err(NO_SCRIPT);
        }
        Ok(versions)
    }

    /// The names of the deleted scripts that can be brought back.
    pub fn deleted(&self) -> Vec<String> {
        let versions = Versions(self.0.dir.common_state());
        versions.others_than(self.0.loaded().scripts.keys().map(String::as_str))
    }

    pub fn delete(&self, name: &str, precondition: &Precondition) -> Result<(), EditError> {
        let name = self.file_name(name)?;
        let _guard = self.0.editing.lock();
        let (text, _) = self.read(&name)?;
        self.require(&name, precondition)?;
        let would_be_lost = !text.trim().is_empty() && !self.is_newest_version(&name, &text);
        if would_be_lost {
            let message = format!("{name} is not deleted, since no copy of it could be kept");
            let problem = Problem::new(message).help("check for free disk space");
            return Err(EditError::Failed(problem));
        }
        let path = self.root().join(&name);
        std::fs::remove_file(&path)
            .map_err(|error| EditError::Failed(unwritable(&path, &error)))?;
        self.0.reloader.reload_now(&[&name], EditSource::Page);
        Ok(())
    }

    fn is_newest_version(&self, name: &str, text: &str) -> bool {
        self.versions(name)
            .is_ok_and(|versions| versions[0].text == text)
    }

    /// The script keeps its versions under the new name.
    pub fn rename(&self, old: &str, new: &str) -> Result<(), EditError> {
        let old = self.file_name(old)?;
        let new_on_disk = self.file_name(new)?;
        let _guard = self.0.editing.lock();
        self.read(&old)?;
        let root = self.root();
        let is_taken = new_on_disk != old && root.join(&new_on_disk).symlink_metadata().is_ok();
        if is_taken {
            let problem = Problem::new(format!("{new_on_disk} already exists"));
            return Err(EditError::Conflict(problem.help("choose another name")));
        }
        // Runs and holds refer to their script by its name, so it cannot be renamed while it has
        // any.
        if self.is_holding(&old) || self.is_running(&old) {
            let message = format!("{old} is running, or holds a display");
            let problem = Problem::new(message).help("rename it once that is over");
            return Err(EditError::Conflict(problem));
        }
        std::fs::rename(root.join(&old), root.join(new))
            .map_err(|error| EditError::Failed(unwritable(root, &error)))?;
        let source = EditSource::Rename {
            old: old.clone(),
            new: new.to_owned(),
        };
        self.0.reloader.reload_now(&[&old, new], source);
        Ok(())
    }

    fn is_holding(&self, script: &str) -> bool {
        let displays = self.0.displays();
        displays
            .iter()
            .any(|display| display.held_by.as_deref() == Some(script))
    }

    fn is_running(&self, script: &str) -> bool {
        let runs = self.0.runner.runs();
        runs.iter().any(|run| run.origin.name() == script)
    }

    fn require(&self, name: &str, precondition: &Precondition) -> Result<(), EditError> {
        let path = self.root().join(name);
        let is_met = match precondition {
            Precondition::Is(tags) => text::read_bytes(&path, name, LARGEST_SCRIPT)
                .is_ok_and(|bytes| tags.contains(&version_tag(&bytes))),
            Precondition::Anything => true,
            Precondition::Exists => path.exists(),
            Precondition::Absent => !path.exists(),
        };
        if !is_met {
            return Err(EditError::Stale("the script"));
        }
        Ok(())
    }

    /// Gives the name as it is spelt on disk. The file must be directly in the site's folder, and
    /// must not be a link to anywhere else.
    fn file_name(&self, name: &str) -> Result<String, EditError> {
        if !is_plain_script_name(name) {
            let message = format!("{:?} is not a script's name", text::shorten(name, 80));
            let help = "use a plain file name that ends in .rhai, such as morning-on.rhai";
            return Err(EditError::BadName(Problem::new(message).help(help)));
        }
        let name = self.0.name_on_disk(name).unwrap_or_else(|| name.to_owned());
        let sandbox = self.0.dir.sandbox();
        sandbox.confine(&name).map_err(EditError::BadName)?;
        Ok(name)
    }

    fn root(&self) -> &Path {
        &self.0.dir.root
    }
}

fn is_plain_script_name(name: &str) -> bool {
    let is_plain_path = Sandbox::plain_path(name).is_ok_and(|plain| plain == name);
    let has_forbidden_character = name.contains(|c: char| c.is_control() || "/<>\"|?*".contains(c));
    is_plain_path && !has_forbidden_character && is_script_name(name) && name.len() <= LONGEST_NAME
}

fn version_tag(bytes: &[u8]) -> String {
    format!("{:016x}", text::fingerprint(bytes))
}
