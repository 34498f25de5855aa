//! Every function, grouped as the reference shows them, and how a call reaches one.

use std::sync::{Arc, LazyLock};

use ahash::HashMap;
use indexmap::IndexMap;
use rhai::Dynamic;

use super::call::Call;
use super::function::{Action, Function};
use super::{calibration, calibration_report, displays, files, keeping, measuring, messages};
use super::{remembered, settings, time, triggers, walls};
use crate::device::{Error, Failure};
use crate::protocol::Profile;
use crate::script::program::CallSite;
use crate::script::run_state::Thrown;
use crate::script::session::Session;
use crate::site::Site;

/// A name, and an argument count that it accepts.
pub type Signature = (String, usize);

/// Why a call gave no value.
#[derive(serde::Serialize, serde::Deserialize)]
pub enum Refusal {
    /// The script may catch this text.
    Thrown(String),
    /// The run is over. Its `CancelToken` has the reason.
    MustEnd,
}

/// Functions, each with the heading that it stands under in the reference.
#[derive(Default)]
struct FunctionSet {
    functions: Vec<(&'static str, Function)>,
    /// The index for each name and alias.
    by_name: HashMap<String, usize>,
}

impl FunctionSet {
    fn add(&mut self, heading: &'static str, functions: Vec<Function>) {
        for function in functions {
            for name in function.names() {
                self.by_name.insert(name.to_owned(), self.functions.len());
            }
            self.functions.push((heading, function));
        }
    }

    fn find(&self, name: &str) -> Option<&Function> {
        let (_, function) = &self.functions[*self.by_name.get(name)?];
        Some(function)
    }

    /// The signatures to register with Rhai. Functions that Rhai itself provides are left out.
    fn signatures(&self) -> Vec<Signature> {
        self.functions
            .iter()
            .filter(|(_, function)| !matches!(function.action, Action::Rhai))
            .flat_map(|(_, function)| function.signatures())
            .map(|(name, count)| (name.to_owned(), count))
            .collect()
    }
}

static BUILT_IN: LazyLock<FunctionSet> = LazyLock::new(|| {
    let mut set = FunctionSet::default();
    set.add("When a script runs", triggers::functions());
    set.add("Writing to displays", settings::writes());
    set.add("Reading displays", settings::reads());
    set.add("Other display functions", displays::functions());
    set.add("Keeping and holding", keeping::functions());
    set.add("Walls", walls::functions());
    set.add("Calibration", measuring::functions());
    set.add("Calibration", calibration::functions());
    set.add("Calibration", calibration_report::functions());
    set.add("Time", time::functions());
    set.add("People", messages::functions());
    set.add("Memory", remembered::functions());
    set.add("Files", files::functions());
    set
});

/// The built-in functions, and those that a site's own profiles add.
pub struct Library {
    added: FunctionSet,
}

impl Library {
    pub fn of(site: &Site) -> Self {
        Self::with(site.profiles())
    }

    pub fn with<'a>(profiles: impl IntoIterator<Item = &'a Arc<Profile>>) -> Self {
        let mut functions = settings::added_by_profiles(profiles);
        functions.retain(|function| {
            let built_in = BUILT_IN.find(&function.name);
            built_in.is_none_or(|built_in| built_in.yields_to_profiles)
        });
        let mut added = FunctionSet::default();
        added.add("Settings that only some profiles have", functions);
        Self { added }
    }

    fn all(&self) -> impl Iterator<Item = &(&'static str, Function)> {
        BUILT_IN
            .functions
            .iter()
            .filter(|(_, function)| self.added.find(&function.name).is_none())
            .chain(&self.added.functions)
    }

    pub fn find(&self, name: &str) -> Option<&Function> {
        self.added.find(name).or_else(|| BUILT_IN.find(name))
    }

    /// Each name with each argument count that it accepts.
    pub fn signatures(&self) -> impl Iterator<Item = (&str, usize)> {
        self.all().flat_map(|(_, function)| function.signatures())
    }

    /// The functions under each heading.
    pub fn groups(&self) -> IndexMap<&'static str, Vec<&Function>> {
        let mut groups = IndexMap::<_, Vec<_>>::new();
        for (heading, function) in self.all() {
            groups.entry(*heading).or_default().push(function);
        }
        groups
    }

    pub fn built_in_signatures() -> Vec<Signature> {
        BUILT_IN.signatures()
    }

    pub fn added_signatures(&self) -> Vec<Signature> {
        self.added.signatures()
    }

    /// Carries out one call that a script has made.
    pub fn call(
        &self,
        session: &Arc<Session>,
        site: CallSite,
        arguments: Vec<Dynamic>,
    ) -> Result<Dynamic, Refusal> {
        let Some(function) = self.find(&site.name) else {
            return Err(Refusal::Thrown(format!(
                "there is no function named {}",
                site.name
            )));
        };
        let (Action::Command(body) | Action::Compute(body)) = &function.action else {
            return Ok(Dynamic::UNIT);
        };
        let values: Vec<_> = arguments.into_iter().map(Some).collect();
        let call = Call::new(session, &values, site);
        let result = match session.cancel.check() {
            Ok(()) => body(&call),
            Err(cancelled) => Err(cancelled.into()),
        };
        if let Action::Command(_) = function.action {
            call.record(&function.name, &result);
        }
        result.map_err(|error| refuse(&call, error))
    }
}

/// Turns an error into a refusal. The script gets only the error's text, so the session keeps the
/// whole error for the report.
fn refuse(call: &Call, error: Error) -> Refusal {
    let thrown = match error {
        Error::Cancelled(reason) => {
            call.session.cancel.cancel(reason);
            return Refusal::MustEnd;
        }
        Error::Invalid { argument, problem } => Thrown {
            diagnostic: call.place(problem, argument),
            faults: Vec::new(),
            is_invalid: true,
        },
        Error::Displays(failures) => Thrown {
            diagnostic: call.place(Failure::summary(&failures), None),
            faults: failures.iter().map(Failure::id).collect(),
            is_invalid: false,
        },
        Error::Failed(problem) => Thrown {
            diagnostic: call.place(problem, None),
            faults: Vec::new(),
            is_invalid: false,
        },
    };
    let text = thrown.diagnostic.problem.to_string();
    call.session.state().last_thrown = Some(thrown);
    Refusal::Thrown(text)
}
