//! Reading and saving scripts for someone who is not at this computer.

use parking_lot::Mutex;

use super::serving::Service;
use crate::diagnostic::{Diagnostics, Problem};
use crate::script::{Compiled, LARGEST_SCRIPT, Sandbox, is_script_name, power_conflicts};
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
    Invalid(Diagnostics),
    Failed(Problem),
}

pub struct Editor<'a>(pub &'a Service);

impl Editor<'_> {
    /// The text, and a tag for this version of it.
    pub fn read(&self, name: &str) -> Result<(String, String), EditError> {
        let path = self.0.dir.root.join(self.file_name(name)?);
        if !path.exists() {
            return Err(EditError::NotFound);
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
        static SAVING: Mutex<()> = Mutex::new(());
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
