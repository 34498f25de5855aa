//! Rhai, set up so that a slip is an error and not a silent surprise.

use std::any::TypeId;
use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;
use rhai::packages::{Package, StandardPackage};
use rhai::{
    Array, Dynamic, Engine, EvalAltResult, FuncRegistration, GlobalRuntimeState, ImmutableString, Map, Module,
    ModuleResolver, NativeCallContext, OptimizationLevel, Position, RhaiFunc, Scope,
};

use super::api::{self, Library};
use super::limits::{self, Guard};
use super::program::{Program, module_path};
use super::session::Session;
use crate::clock::Halted;

pub type Thrown = Box<EvalAltResult>;

pub const CONSTANTS: [(&str, bool); 2] = [("on", true), ("off", false)];

static STANDARD: LazyLock<Arc<Module>> = LazyLock::new(|| StandardPackage::new().as_shared_module());
static CORRECTIONS: LazyLock<Arc<Module>> = LazyLock::new(|| corrections().into());

/// Enough to compile with.
pub fn bare() -> Engine {
    let mut engine = Engine::new_raw();
    // The optimiser would put the constant `on` in place of a parameter of that name.
    engine.set_optimization_level(OptimizationLevel::None);
    engine
        .set_strict_variables(true)
        .set_fail_on_invalid_map_property(true)
        .set_fast_operators(false)
        .disable_symbol("eval")
        .disable_symbol("curry");
    limits::apply(&mut engine);
    engine
}

/// The name and argument count of each of Rhai's own functions.
pub fn standard_functions() -> &'static [(String, usize)] {
    static FUNCTIONS: LazyLock<Vec<(String, usize)>> = LazyLock::new(|| {
        let mut engine = Engine::new_raw();
        engine.register_global_module(Arc::clone(&STANDARD));
        let signature =
            |function: rhai::FuncInfo| Some((function.metadata.name.to_string(), function.metadata.num_params));
        let mut functions = engine.collect_fn_metadata(None, signature, true);
        functions.sort_unstable();
        functions.dedup();
        functions
    });
    &FUNCTIONS
}

pub fn for_run(session: &Arc<Session>, program: &Arc<Program>) -> Engine {
    let mut engine = bare();
    let modules =
        [Arc::clone(&STANDARD), Arc::clone(&CORRECTIONS)].into_iter().chain(Library::of(session.site()).modules());
    modules.for_each(|module| _ = engine.register_global_module(module));
    engine.set_module_resolver(Bundle { program: Arc::clone(program), evaluated: Mutex::default() });

    let guard = Arc::new(Guard::new(&session.halt));
    engine.set_default_tag(Dynamic::from(Context { session: Arc::clone(session), guard: Arc::clone(&guard) }));
    let (printer, print_guard) = (Arc::clone(session), Arc::clone(&guard));
    let print = move |text: &str| _ = printer.print(text).map_err(|reason| print_guard.trip(reason));
    engine.on_print(print.clone()).on_debug(move |text, _, _| print(text));
    let step_guard = Arc::clone(&guard);
    engine.on_progress(move |_| step_guard.on_step().then_some(Dynamic::UNIT));
    #[expect(deprecated, reason = "Rhai marks this as volatile, not as going away")]
    engine.on_var(move |name, _, context| {
        guard.on_variable(context.scope())?;
        let constant = CONSTANTS.iter().find(|(constant, _)| *constant == name && !context.scope().contains(name));
        Ok(constant.map(|(_, value)| Dynamic::from(*value)))
    });
    engine
}

/// What a native function finds in the engine's tag.
#[derive(Clone)]
pub struct Context {
    pub session: Arc<Session>,
    pub guard: Arc<Guard>,
}

impl Context {
    pub fn of(call: &NativeCallContext) -> Result<Self, Thrown> {
        call.tag().and_then(|tag| tag.clone().try_cast()).ok_or_else(|| "this function needs a run".into())
    }
}

/// Adds a function that gets its arguments as they come.
pub fn register(
    module: &mut Module,
    name: &str,
    types: &[TypeId],
    body: impl Fn(&NativeCallContext, &[Dynamic]) -> Result<Dynamic, Thrown> + Send + Sync + 'static,
) {
    let func = Arc::new(move |context: Option<NativeCallContext>, arguments: &mut [&mut Dynamic]| {
        let arguments: Vec<Dynamic> = arguments.iter().map(|argument| argument.flatten_clone()).collect();
        body(&context.ok_or("a native function was called without its context")?, &arguments)
    });
    let function = RhaiFunc::Pure { func, has_context: true, is_pure: true, is_volatile: true };
    FuncRegistration::new(name).set_into_module_raw(module, types, function);
}

/// Replaces those of Rhai's operations that mislead, or that could exhaust the memory in one step.
fn corrections() -> Module {
    let mut module = Module::new();
    let families: [&[TypeId]; 7] = [
        &[TypeId::of::<i64>(), TypeId::of::<f64>()],
        &[TypeId::of::<ImmutableString>(), TypeId::of::<char>()],
        &[TypeId::of::<()>()],
        &[TypeId::of::<bool>()],
        &[TypeId::of::<Array>()],
        &[TypeId::of::<Map>()],
        &[TypeId::of::<api::Time>()],
    ];
    let types =
        || families.iter().enumerate().flat_map(|(family, types)| types.iter().map(move |each| (family, *each)));
    for ((_, left), (_, right)) in
        types().flat_map(|left| types().filter(move |right| right.0 != left.0).map(move |right| (left, right)))
    {
        for operator in ["<", "<=", ">", ">="] {
            register(&mut module, operator, &[left, right], |_, sides| {
                let sides: Vec<String> = sides.iter().map(api::describe).collect();
                Err(format!("cannot compare {}; both sides must be numbers, or both text", sides.join(" with ")).into())
            });
        }
    }
    let changing = |name| FuncRegistration::new(name).with_purity(false);
    changing("replace").set_into_module(&mut module, replace);
    changing("replace").set_into_module(
        &mut module,
        |call: NativeCallContext, text: &mut ImmutableString, old: char, new: &str| {
            replace(call, text, old.encode_utf8(&mut [0; 4]), new)
        },
    );
    changing("pad").set_into_module(&mut module, pad);
    module
}

/// Rhai's own never returns if the padding is empty.
fn pad(call: NativeCallContext, text: &mut ImmutableString, length: i64, padding: &str) -> Result<(), Thrown> {
    let missing = usize::try_from(length).unwrap_or(0).saturating_sub(text.chars().count());
    allow_growth(&call, missing)?;
    *text += padding.chars().cycle().take(missing).collect::<String>();
    Ok(())
}

fn replace(call: NativeCallContext, text: &mut ImmutableString, old: &str, new: &str) -> Result<(), Thrown> {
    allow_growth(&call, text.matches(old).count().saturating_mul(new.len()))?;
    if !text.is_empty() {
        *text = text.replace(old, new).into();
    }
    Ok(())
}

/// Rhai checks a text's size only once the memory has been taken.
fn allow_growth(call: &NativeCallContext, by: usize) -> Result<(), Thrown> {
    if by > limits::LONGEST_TEXT {
        return Err(Context::of(call)?.guard.trip(Halted::OverLimit(limits::too_large("a text"))));
    }
    Ok(())
}

/// Serves `import` from the modules that were checked with the script, never from the disk.
struct Bundle {
    program: Arc<Program>,
    evaluated: Mutex<HashMap<String, Arc<Module>>>,
}

impl ModuleResolver for Bundle {
    fn resolve(&self, engine: &Engine, _: Option<&str>, path: &str, at: Position) -> Result<Arc<Module>, Thrown> {
        self.resolve_raw(engine, &mut engine.new_global_runtime_state(), &mut Scope::new(), path, at)
    }

    fn resolve_raw(
        &self,
        engine: &Engine,
        global: &mut GlobalRuntimeState,
        _: &mut Scope,
        path: &str,
        at: Position,
    ) -> Result<Arc<Module>, Thrown> {
        let unit = module_path(path).ok().and_then(|name| self.program.module(&name));
        let unit = unit.ok_or_else(|| EvalAltResult::ErrorModuleNotFound(path.to_owned(), at))?;
        let name = &unit.source.name;
        if let Some(module) = self.evaluated.lock().get(name) {
            return Ok(Arc::clone(module));
        }
        let module = Module::eval_ast_as_new_raw(engine, &mut Scope::new(), global, &unit.ast);
        let module = Arc::new(module.map_err(|error| EvalAltResult::ErrorInModule(name.clone(), error, at))?);
        self.evaluated.lock().insert(name.clone(), Arc::clone(&module));
        Ok(module)
    }
}
