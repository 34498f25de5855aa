//! Every function, grouped as the reference shows them and registered with Rhai.

use std::any::TypeId;
use std::sync::{Arc, LazyLock};

use rhai::{Dynamic, Module, NativeCallContext};

use super::call::Call;
use super::function::{Action, Function};
use super::native::{RhaiError, RunContext, register_native};
use super::values::Broadcast;
use super::{calibration, displays, files, keeping, messages, remembered, settings, time, triggers, walls};
use crate::control::{Error, Failure};
use crate::script::session::Thrown;
use crate::site::Site;

/// Functions under their headings, and the same as Rhai sees them.
struct FunctionSet {
    functions: Vec<(&'static str, Arc<Function>)>,
    module: Arc<Module>,
}

impl FunctionSet {
    fn new(groups: impl IntoIterator<Item = (&'static str, Vec<Function>)>, mut module: Module) -> Self {
        let headed =
            |(group, functions): (_, Vec<_>)| functions.into_iter().map(move |function| (group, Arc::new(function)));
        let functions: Vec<_> = groups.into_iter().flat_map(headed).collect();
        for (_, function) in &functions {
            for (name, form) in function.names().flat_map(|name| function.forms.iter().map(move |form| (name, form))) {
                register(&mut module, name, &vec![TypeId::of::<Dynamic>(); form.len()], function);
            }
        }
        // Rhai's own `sleep` cannot be stopped. It has typed forms, which only typed forms displace.
        for (_, wait) in functions.iter().filter(|(_, function)| function.name == "wait") {
            [TypeId::of::<i64>(), TypeId::of::<f64>()]
                .into_iter()
                .for_each(|number| register(&mut module, "sleep", &[number], wait));
        }
        Self { functions, module: module.into() }
    }
}

fn register(module: &mut Module, name: &str, types: &[TypeId], function: &Arc<Function>) {
    if !matches!(function.action, Action::Rhai) {
        let function = Arc::clone(function);
        register_native(module, name, types, move |context, arguments| dispatch(&function, context, arguments));
    }
}

fn dispatch(function: &Function, context: &NativeCallContext, arguments: &[Dynamic]) -> Result<Dynamic, RhaiError> {
    let (Action::Command(body) | Action::Compute(body)) = &function.action else { return Ok(Dynamic::UNIT) };
    let RunContext { session, guard } = RunContext::of(context)?;
    let values: Vec<_> = arguments.iter().cloned().map(Some).collect();
    let call = Call::new(&session, &values, context);
    let result = session.cancel.check().map_err(Error::from).and_then(|()| body(&call));
    if let Action::Command(_) = function.action {
        call.record(&function.name, arguments, &result);
    }
    let thrown =
        |problem, argument| Thrown { diagnostic: call.place(problem, argument), faults: Vec::new(), is_invalid: false };
    let thrown = match result {
        Ok(value) => return Ok(value),
        Err(Error::Cancelled(reason)) => return Err(guard.trip(reason)),
        Err(Error::Invalid { argument, problem }) => Thrown { is_invalid: true, ..thrown(problem, argument) },
        Err(Error::Displays(failures)) => {
            Thrown { faults: failures.iter().map(Failure::id).collect(), ..thrown(Failure::summary(&failures), None) }
        }
        Err(Error::Failed(problem)) => thrown(problem, None),
    };
    let text = thrown.diagnostic.problem.to_string();
    session.state().last_thrown = Some(thrown);
    Err(text.into())
}

static BUILT_IN: LazyLock<FunctionSet> = LazyLock::new(|| {
    let groups = [
        ("When a script runs", triggers::functions()),
        ("Writing to displays", settings::writes()),
        ("Reading displays", settings::reads()),
        ("Other display functions", displays::functions()),
        ("Keeping and holding", keeping::functions()),
        ("Walls", walls::functions()),
        ("Calibration", calibration::functions()),
        ("Time", time::functions()),
        ("People", messages::functions()),
        ("Memory", remembered::functions()),
        ("Files", files::functions()),
    ];
    let mut types = Module::new();
    time::register_type(&mut types);
    types.set_custom_type::<Broadcast>("broadcast");
    FunctionSet::new(groups, types)
});

/// The built-in functions, and those that a site's own profiles add.
pub struct Library(FunctionSet);

impl Library {
    pub fn of(site: &Site) -> Self {
        let is_free = |function: &Function| {
            !BUILT_IN
                .functions
                .iter()
                .any(|(_, known)| !known.yields_to_profiles && known.names().any(|name| name == function.name))
        };
        let added = settings::added_by_profiles(site).into_iter().filter(is_free).collect();
        Self(FunctionSet::new([("From this site's profiles", added)], Module::new()))
    }

    fn all(&self) -> impl Iterator<Item = &(&'static str, Arc<Function>)> {
        let is_replaced = |function: &Function| self.0.functions.iter().any(|(_, own)| own.name == function.name);
        BUILT_IN.functions.iter().filter(move |(_, function)| !is_replaced(function)).chain(&self.0.functions)
    }

    pub fn find(&self, name: &str) -> Option<&Function> {
        self.all().map(|(_, function)| &**function).find(|function| function.names().any(|known| known == name))
    }

    /// Each name with each argument count that it accepts.
    pub fn signatures(&self) -> impl Iterator<Item = (&str, usize)> {
        self.all().flat_map(|(_, function)| {
            function.names().flat_map(|name| function.forms.iter().map(move |form| (name, form.len())))
        })
    }

    pub fn groups(&self) -> indexmap::IndexMap<&'static str, Vec<&Function>> {
        let mut groups = indexmap::IndexMap::<_, Vec<_>>::new();
        self.all().for_each(|(group, function)| groups.entry(*group).or_default().push(&**function));
        groups
    }

    pub fn modules(self) -> [Arc<Module>; 2] {
        [Arc::clone(&BUILT_IN.module), self.0.module]
    }
}
