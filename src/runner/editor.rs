//! Reading and saving scripts for someone who is not at this computer.

use parking_lot::Mutex;

use super::service::Service;
use super::watcher::{Change, Content};
use crate::diagnostic::{Diagnostics, Problem};
use crate::script::{Folder, LARGEST_SCRIPT, Loaded, is_script_name, power_conflicts};
use crate::store::Store;
use crate::text;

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
    NotFound,
    /// Somebody else has saved since.
    Stale,
    Wrong(Diagnostics),
    Failed(Problem),
}

impl Service {
    /// Names match in any letter case, but an exact match wins.
    pub(super) fn name_on_disk(&self, name: &str) -> Option<String> {
        if self.roster.lock().scripts.contains_key(name) {
            return Some(name.to_owned());
        }
        self.home
            .script_names()
            .into_iter()
            .filter(|known| text::same_name(known, name))
            .max_by_key(|known| known == name)
    }

    /// Reloads a script without waiting for the watcher, which will then find nothing new in it.
    pub(super) fn take_up(&self, name: &str) {
        self.reload(&[Change { path: name.to_owned(), content: Content::New(0) }]);
        self.watching.bell().ring();
    }

    /// The text, and a token for this version of it.
    pub fn read_script(&self, name: &str) -> Result<(String, String), EditError> {
        let path = self.home.root.join(self.file_name(name)?);
        if !path.exists() {
            return Err(EditError::NotFound);
        }
        let bytes = text::read_bytes(&path, name, LARGEST_SCRIPT).map_err(EditError::Failed)?;
        Ok((text::decode(&bytes, name).map_err(EditError::Failed)?, version(&bytes)))
    }

    /// Everything that `check` would say of this text under this name.
    pub fn check_script(&self, name: &str, text: &str) -> Diagnostics {
        let Loaded { program, mut diagnostics } = self.runner.load(name, text);
        let others = self.programs().into_iter().filter(|other| !text::same_name(other.name(), name));
        let together: Vec<_> = program.into_iter().chain(others).collect();
        diagnostics
            .0
            .extend(power_conflicts(&together, &self.runner.site(), self.runner.clock.now(), |script| script == name));
        diagnostics
    }

    /// Gives the new version's token, and the check's warnings.
    pub fn save_script(
        &self,
        name: &str,
        text: &str,
        believed: &Precondition,
    ) -> Result<(String, Diagnostics), EditError> {
        static SAVING: Mutex<()> = Mutex::new(());
        let name = self.file_name(name)?;
        let mut diagnostics = self.check_script(&name, text);
        if text.trim().is_empty() {
            diagnostics.push(Problem::new("the script is empty").help("to retire it, put // before its triggers"));
        }
        let (path, _alone) = (self.home.root.join(&name), SAVING.lock());
        let holds = match believed {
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
            return Err(EditError::Wrong(diagnostics));
        }
        Store::new(&self.home.root)
            .anchored_to(&self.home.root)
            .write(&name, text.as_bytes())
            .map_err(EditError::Failed)?;
        self.take_up(&name);
        Ok((version(text.as_bytes()), diagnostics))
    }

    /// The name of a file directly in the site, which is not a link to anywhere else.
    fn file_name(&self, name: &str) -> Result<String, EditError> {
        let is_plain = Folder::plain_path(name).is_ok_and(|plain| plain == name)
            && !name.contains(|c: char| c.is_control() || "/<>\"|?*".contains(c));
        if !is_plain || !is_script_name(name) || name.len() > 200 {
            let problem = Problem::new(format!("{:?} is not a script's name", text::shorten(name, 80)));
            return Err(EditError::BadName(
                problem.help("use a plain file name that ends in .rhai, such as morning-on.rhai"),
            ));
        }
        let name = self.name_on_disk(name).unwrap_or_else(|| name.to_owned());
        self.home.folder().confine(&name).map_err(EditError::BadName)?;
        Ok(name)
    }
}

fn version(bytes: &[u8]) -> String {
    format!("{:016x}", text::fingerprint(bytes))
}
