//! Every function, grouped as the reference shows them, and how a call reaches one.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Weak};

use parking_lot::Mutex;
use rhai::Dynamic;

use super::call::Call;
use super::function::{Action, Function};
use super::{calibration, calibration_report, displays, files, keeping, measuring, messages};
use super::{remembered, settings, time, triggers, walls};
use crate::device::{Error, Failure};
use crate::protocol::Profile;
use crate::script::program::CallSite;
use crate::script::session::{Session, Thrown};
use crate::site::Site;

/// A name, and an argument count that it accepts.
pub type Signature = (String, usize);

/// Why a call gave no value.
#[derive(serde::Serialize, serde::Deserialize)]
pub enum Refusal {
    /// The script may catch this text.
    Thrown(String),
    /// The run is over, and its token says why.
    MustEnd,
}

/// Functions under their headings.
struct FunctionSet {
    functions: Vec<(&'static str, Function)>,
    by_name: HashMap<String, usize>,
}

impl FunctionSet {
    fn new(groups: impl IntoIterator<Item = (&'static str, Vec<Function>)>) -> Self {
        let headed = |(group, functions): (_, Vec<_>)| {
            functions.into_iter().map(move |function| (group, function))
        };
        let functions: Vec<(_, Function)> = groups.into_iter().flat_map(headed).collect();
        let names = functions
            .iter()
            .enumerate()
            .flat_map(|(index, (_, it))| it.names().map(move |name| (name.to_owned(), index)));
        Self {
            by_name: names.collect(),
            functions,
        }
    }

    fn find(&self, name: &str) -> Option<&Function> {
        Some(&self.functions[*self.by_name.get(name)?].1)
    }

    /// Without those that Rhai provides.
    fn signatures(&self) -> Vec<Signature> {
        let own = self
            .functions
            .iter()
            .filter(|(_, function)| !matches!(function.action, Action::Rhai));
        own.flat_map(|(_, function)| function.signatures())
            .map(|(name, count)| (name.to_owned(), count))
            .collect()
    }
}

fn dispatch(
    function: &Function,
    session: &Arc<Session>,
    site: CallSite,
    arguments: &[Dynamic],
) -> Result<Dynamic, Refusal> {
    let (Action::Command(body) | Action::Compute(body)) = &function.action else {
        return Ok(Dynamic::UNIT);
    };
    let values: Vec<_> = arguments.iter().cloned().map(Some).collect();
    let call = Call::new(session, &values, site);
    let result = session
        .cancel
        .check()
        .map_err(Error::from)
        .and_then(|()| body(&call));
    if let Action::Command(_) = function.action {
        call.record(&function.name, arguments, &result);
    }
    let thrown = |problem, argument| Thrown {
        diagnostic: call.place(problem, argument),
        faults: Vec::new(),
        is_invalid: false,
    };
    let thrown = match result {
        Ok(value) => return Ok(value),
        Err(Error::Cancelled(reason)) => {
            session.cancel.cancel(reason);
            return Err(Refusal::MustEnd);
        }
        Err(Error::Invalid { argument, problem }) => Thrown {
            is_invalid: true,
            ..thrown(problem, argument)
        },
        Err(Error::Displays(failures)) => Thrown {
            faults: failures.iter().map(Failure::id).collect(),
            ..thrown(Failure::summary(&failures), None)
        },
        Err(Error::Failed(problem)) => thrown(problem, None),
    };
    let text = thrown.diagnostic.problem.to_string();
    session.state().last_thrown = Some(thrown);
    Err(Refusal::Thrown(text))
}

static BUILT_IN: LazyLock<FunctionSet> = LazyLock::new(|| {
    let groups = [
        ("When a script runs", triggers::functions()),
        ("Writing to displays", settings::writes()),
        ("Reading displays", settings::reads()),
        ("Other display functions", displays::functions()),
        ("Keeping and holding", keeping::functions()),
        ("Walls", walls::functions()),
        (
            "Calibration",
            [
                measuring::functions,
                calibration::functions,
                calibration_report::functions,
            ]
            .iter()
            .flat_map(|each| each())
            .collect(),
        ),
        ("Time", time::functions()),
        ("People", messages::functions()),
        ("Memory", remembered::functions()),
        ("Files", files::functions()),
    ];
    FunctionSet::new(groups)
});

/// The built-in functions, and those that a site's own profiles add.
pub struct Library(FunctionSet);

impl Library {
    pub fn of(site: &Site) -> Self {
        Self::with(site.profiles())
    }

    /// As [`Self::of`], but built only when the site is not the last run's.
    pub fn shared(site: &Arc<Site>) -> Arc<Self> {
        static LAST: Mutex<Option<(Weak<Site>, Arc<Library>)>> = Mutex::new(None);
        let (mut last, wanted) = (LAST.lock(), Arc::downgrade(site));
        last.take_if(|(known, _)| !known.ptr_eq(&wanted));
        Arc::clone(
            &last
                .get_or_insert_with(|| (wanted, Self::of(site).into()))
                .1,
        )
    }

    pub fn with<'a>(profiles: impl IntoIterator<Item = &'a Arc<Profile>>) -> Self {
        let is_free = |function: &Function| {
            BUILT_IN
                .find(&function.name)
                .is_none_or(|known| known.yields_to_profiles)
        };
        let added = settings::added_by_profiles(profiles)
            .into_iter()
            .filter(is_free)
            .collect();
        Self(FunctionSet::new([(
            "Settings that only some profiles have",
            added,
        )]))
    }

    fn all(&self) -> impl Iterator<Item = &(&'static str, Function)> {
        let is_replaced = |function: &Function| self.0.find(&function.name).is_some();
        BUILT_IN
            .functions
            .iter()
            .filter(move |(_, function)| !is_replaced(function))
            .chain(&self.0.functions)
    }

    pub fn find(&self, name: &str) -> Option<&Function> {
        self.0.find(name).or_else(|| BUILT_IN.find(name))
    }

    /// Each name with each argument count that it accepts.
    pub fn signatures(&self) -> impl Iterator<Item = (&str, usize)> {
        self.all().flat_map(|(_, function)| function.signatures())
    }

    pub fn groups(&self) -> indexmap::IndexMap<&'static str, Vec<&Function>> {
        let mut groups = indexmap::IndexMap::<_, Vec<_>>::new();
        self.all()
            .for_each(|(group, function)| groups.entry(*group).or_default().push(function));
        groups
    }

    pub fn built_in_signatures() -> Vec<Signature> {
        BUILT_IN.signatures()
    }

    pub fn added_signatures(&self) -> Vec<Signature> {
        self.0.signatures()
    }

    pub fn call(
        &self,
        session: &Arc<Session>,
        site: CallSite,
        arguments: &[Dynamic],
    ) -> Result<Dynamic, Refusal> {
        let function = self
            .find(&site.name)
            .ok_or_else(|| Refusal::Thrown(format!("there is no function named {}", site.name)))?;
        dispatch(function, session, site, arguments)
    }
}
