//! The functions that scripts call, a file to a family.
//!
//! A function is declared once. Registration, `check`, the reference and the editor definitions
//! all read that declaration.

mod arguments;
mod calibration;
mod call;
mod displays;
mod files;
mod memory;
mod people;
mod settings;
mod time;
mod triggers;
mod values;
mod walls;

use std::any::TypeId;
use std::sync::{Arc, LazyLock};

use rhai::{Dynamic, Module};

use super::declarations::Declarations;
use super::engine;
use crate::control::Error;
use crate::diagnostic::Problem;
use crate::site::Site;
use crate::text;
pub use arguments::{Arguments, Param};
use call::Call;
pub use time::Time;
pub use triggers::argument;
pub use values::{Broadcast, as_written, describe};

type Body = dyn Fn(&Call) -> Result<Dynamic, Error> + Send + Sync;
/// Judges those arguments that are known before the script runs. `Ok` may hold a warning.
type Vet = dyn Fn(Arguments) -> Result<Option<Problem>, Error> + Send + Sync;

pub struct Function {
    pub name: String,
    alias: Option<String>,
    /// The parameter lists that it accepts.
    pub forms: Vec<Vec<Param>>,
    pub about: String,
    pub example: String,
    pub action: Action,
    pub vet: Option<Box<Vet>>,
}

pub enum Action {
    /// Read from the syntax tree. At run time it does nothing.
    Declare(fn(Arguments, &mut Declarations) -> Result<(), Error>),
    /// Talks to displays, and is recorded in the history.
    Command(Box<Body>),
    Compute(Box<Body>),
    /// Rhai provides it. It is declared to be documented and checked.
    Rhai,
}

/// A function's declaration, waiting for its behaviour.
struct Signature<'a> {
    name: &'a str,
    params: &'a [Param],
    about: &'a str,
    example: &'a str,
}

fn function<'a>(name: &'a str, params: &'a [Param], about: &'a str, example: &'a str) -> Signature<'a> {
    Signature { name, params, about, example }
}

impl Signature<'_> {
    fn declares(self, declare: fn(Arguments, &mut Declarations) -> Result<(), Error>) -> Function {
        self.with(Action::Declare(declare))
    }

    fn commands<T: Into<Dynamic>>(self, body: impl Fn(&Call) -> Result<T, Error> + Send + Sync + 'static) -> Function {
        self.with(Action::Command(Box::new(move |call| body(call).map(T::into))))
    }

    fn computes<T: Into<Dynamic>>(self, body: impl Fn(&Call) -> Result<T, Error> + Send + Sync + 'static) -> Function {
        self.with(Action::Compute(Box::new(move |call| body(call).map(T::into))))
    }

    fn with(self, action: Action) -> Function {
        let Self { name, params, about, example } = self;
        Function {
            name: name.into(),
            alias: None,
            forms: vec![params.into()],
            about: about.into(),
            example: example.into(),
            action,
            vet: None,
        }
    }
}

impl Function {
    fn or(mut self, params: &[Param]) -> Self {
        self.forms.push(params.into());
        self
    }

    fn also_named(self, alias: &str) -> Self {
        Self { about: format!("{} `{alias}` is the same.", self.about), alias: Some(alias.into()), ..self }
    }

    fn vetted(self, vet: impl Fn(Arguments) -> Result<Option<Problem>, Error> + Send + Sync + 'static) -> Self {
        Self { vet: Some(Box::new(vet)), ..self }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::once(self.name.as_str()).chain(self.alias.as_deref())
    }

    pub fn form(&self, count: usize) -> Option<&[Param]> {
        self.forms.iter().find(|form| form.len() == count).map(Vec::as_slice)
    }

    pub fn usage(&self) -> Vec<String> {
        let names = |form: &[Param]| form.iter().map(|param| param.name()).collect::<Vec<_>>().join(", ");
        self.forms.iter().map(|form| format!("{}({})", self.name, names(form))).collect()
    }

    pub fn miscounted(&self, given: usize) -> Problem {
        let wanted = self.forms.first().map_or(0, Vec::len);
        let problem =
            Problem::new(format!("{} takes {}, and was given {given}", self.name, text::count(wanted, "argument")));
        let problem = problem.hint(format!("write {}", self.usage().join(" or ")));
        match self.example.lines().find(|line| line.contains(&format!("{}(", self.name))) {
            Some(line) => problem.help(format!("for example: {}", line.trim())),
            None => problem,
        }
    }
}

/// Vets a call by preparing it, if nothing in it is computed.
fn when_known<T>(prepare: fn(Arguments) -> Result<T, Error>) -> impl Fn(Arguments) -> Result<Option<Problem>, Error> {
    move |arguments| if arguments.are_known() { prepare(arguments).map(|_| None) } else { Ok(None) }
}

/// Functions under their headings, and the same as Rhai sees them.
struct Volume {
    functions: Vec<(&'static str, Arc<Function>)>,
    module: Arc<Module>,
}

impl Volume {
    fn new(families: impl IntoIterator<Item = (&'static str, Vec<Function>)>, mut module: Module) -> Self {
        let headed =
            |(family, functions): (_, Vec<_>)| functions.into_iter().map(move |function| (family, Arc::new(function)));
        let functions: Vec<_> = families.into_iter().flat_map(headed).collect();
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
        engine::register(module, name, types, move |context, arguments| call::dispatch(&function, context, arguments));
    }
}

static BUILT_IN: LazyLock<Volume> = LazyLock::new(|| {
    let families = [
        ("When a script runs", triggers::functions()),
        ("Writing to displays", settings::writes()),
        ("Reading displays", settings::reads()),
        ("Other display functions", displays::functions()),
        ("Walls", walls::functions()),
        ("Calibration", calibration::functions()),
        ("Time", time::functions()),
        ("People", people::functions()),
        ("Memory", memory::functions()),
        ("Files", files::functions()),
    ];
    let mut types = Module::new();
    time::register_type(&mut types);
    types.set_custom_type::<Broadcast>("broadcast");
    Volume::new(families, types)
});

/// The built-in functions, and those that a site's own profiles add.
pub struct Library(Volume);

impl Library {
    pub fn of(site: &Site) -> Self {
        let is_free = |function: &Function| {
            !BUILT_IN.functions.iter().any(|(_, known)| known.names().any(|name| name == function.name))
        };
        let added = settings::added_by_profiles(site).into_iter().filter(is_free).collect();
        Self(Volume::new([("From this site's profiles", added)], Module::new()))
    }

    fn all(&self) -> impl Iterator<Item = &(&'static str, Arc<Function>)> {
        BUILT_IN.functions.iter().chain(&self.0.functions)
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

    pub fn families(&self) -> indexmap::IndexMap<&'static str, Vec<&Function>> {
        let mut families = indexmap::IndexMap::<_, Vec<_>>::new();
        self.all().for_each(|(family, function)| families.entry(*family).or_default().push(&**function));
        families
    }

    pub fn modules(self) -> [Arc<Module>; 2] {
        [Arc::clone(&BUILT_IN.module), self.0.module]
    }
}
