//! A script with the modules that it imports, compiled and checked against one site.

use std::collections::HashSet;
use std::sync::Arc;

use rhai::{AST, Dynamic, Position};
use serde::{Deserialize, Serialize};

use super::declarations::Declarations;
use super::sandbox::{MODULES, Sandbox, is_script_name};
use super::timed::Offsets;
use super::tokens;
use crate::diagnostic::{Diagnostic, Place, Problem, Source};
use crate::site::Display;
use crate::text;

/// One compiled file.
pub struct Unit {
    pub source: Arc<Source>,
    pub ast: AST,
    /// Each `import`'s alias, and the path of its module.
    pub imports: Vec<(String, String)>,
}

impl Unit {
    pub fn at(&self, problem: Problem, call: Position, argument: Option<usize>) -> Diagnostic {
        Diagnostic {
            place: Some(self.place(call, argument)),
            ..problem.into()
        }
    }

    pub fn place(&self, call: Position, argument: Option<usize>) -> Place {
        let span = tokens::argument_of(&self.source.text, call, argument);
        Place::new(&self.source, span)
    }
}

pub struct Program {
    pub(super) main: Unit,
    pub(super) modules: Vec<Unit>,
    pub(super) analysis: Analysis,
}

impl Program {
    pub fn name(&self) -> &str {
        &self.main.source.name
    }

    /// The text of the script, without its modules.
    pub fn text(&self) -> &str {
        &self.main.source.text
    }

    pub fn declared(&self) -> &Declarations {
        &self.analysis.declared
    }

    /// The script first, then its modules.
    pub fn sources(&self) -> impl Iterator<Item = &Arc<Source>> {
        std::iter::once(&self.main)
            .chain(&self.modules)
            .map(|unit| &unit.source)
    }

    pub(super) fn module(&self, path: &str) -> Option<&Unit> {
        self.modules
            .iter()
            .find(|unit| text::same_name(&unit.source.name, path))
    }
}

pub fn offsets_of(programs: &[Arc<Program>]) -> Offsets {
    let triggers = programs
        .iter()
        .flat_map(|program| &program.declared().timed);
    Offsets::of(triggers)
}

/// `"helpers"`, `"lib/helpers"` and `"lib/helpers.rhai"` are all `lib/helpers.rhai`.
pub fn module_path(written: &str) -> Result<String, Problem> {
    let plain = Sandbox::plain_path(written)
        .map_err(|problem| problem.help(format!("modules live in the site's {MODULES} folder")))?;
    let inner = match plain.split_once('/') {
        Some((folder, inner)) if text::same_name(folder, MODULES) => inner,
        _ => &plain,
    };
    let ending = if is_script_name(inner) { "" } else { ".rhai" };
    Ok(format!("{MODULES}/{inner}{ending}"))
}

/// What reading a script reveals about it.
#[derive(Default)]
pub struct Analysis {
    pub declared: Declarations,
    pub switches: Vec<PowerSwitch>,
    /// Whether Rhai's own limits are enough for the script, so that it needs no worker.
    /// `check/simple.rs` has the rules.
    pub is_simple: bool,
    /// The calls whose results are never used. The script need not wait for their writes.
    pub discarded: Arc<HashSet<CallSite>>,
    pub arguments: Vec<Argument>,
    /// The target of each call that may switch displays off. A computed one is `None`.
    pub possible_offs: Vec<Option<Vec<Arc<Display>>>>,
}

/// A call of `arg`.
pub struct Argument {
    /// `None` if it is computed.
    pub name: Option<String>,
    pub fallback: Dynamic,
    pub place: Place,
}

/// A `power` call that runs whenever its script does.
pub struct PowerSwitch {
    pub displays: Vec<Arc<Display>>,
    pub on: bool,
    pub place: Place,
}

/// The place of a call in a script, and the name of the function that it calls.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CallSite {
    pub file: String,
    #[serde(with = "line_and_column")]
    pub position: Position,
    pub name: String,
}

/// Serializes a [`Position`], with 0 for no position.
pub mod line_and_column {
    use rhai::Position;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(at: &Position, serializer: S) -> Result<S::Ok, S::Error> {
        [at.line(), at.position()]
            .map(|number| number.unwrap_or(0) as u16)
            .serialize(serializer)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Position, D::Error> {
        let [line, column] = Deserialize::deserialize(deserializer)?;
        Ok(if line == 0 {
            Position::NONE
        } else {
            Position::new(line, column)
        })
    }
}
