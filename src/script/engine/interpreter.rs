//! Evaluates a program with Rhai. Everything that reaches beyond the script goes through a [`Caller`].

use std::any::TypeId;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, LazyLock, OnceLock};

use rhai::{AST, Dynamic, Engine, EvalAltResult, Module, NativeCallContext, Position, Scope};
use serde::{Deserialize, Serialize};

use super::explain::ScriptError;
use super::modules::CheckedModules;
use super::overrides::OVERRIDES;
use crate::script::api::{
    Broadcast, Library, Refusal, RhaiError, Signature, as_written, register_native, register_type,
};
use crate::script::language::{CONSTANTS, STANDARD, bare_engine};
use crate::script::limits::{DEEPEST_VALUE, MOST_BUSY_STEPS, endless_loop};
use crate::script::program::{CallSite, Program};

const STEPS_PER_CHECK: u64 = 128;
/// The variables are checked for a value that is nested too deeply once in this many reads of a
/// variable.
const READS_PER_DEPTH_CHECK: u64 = 1024;
const VALUES_PER_DEPTH_CHECK: usize = 1024;

pub trait Caller: Send + Sync {
    fn call(&self, site: CallSite, arguments: Vec<Dynamic>) -> Result<Dynamic, Refusal>;

    fn print(&self, text: &str);

    /// The interpreter asks this now and then, while the script computes.
    fn must_end(&self) -> bool;

    /// How often the run has waited so far.
    fn pauses(&self) -> u64;
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mode {
    Script,
    /// Variables and functions last from one evaluation to the next.
    Repl,
}

/// The functions that a site's profiles add to the built-in ones.
pub struct AddedFunctions {
    pub signatures: Vec<Signature>,
    /// It is built when first needed, since a process that uses workers never needs it.
    module: OnceLock<Arc<Module>>,
}

impl AddedFunctions {
    pub fn new(signatures: Vec<Signature>) -> Self {
        Self {
            signatures,
            module: OnceLock::new(),
        }
    }

    fn module(&self) -> &Arc<Module> {
        self.module
            .get_or_init(|| module_of(&self.signatures).into())
    }
}

pub struct Interpreter {
    /// `None` outside a REPL.
    earlier_lines: Option<EarlierLines>,
}

#[derive(Default)]
struct EarlierLines {
    variables: Scope<'static>,
    functions: AST,
}

impl Interpreter {
    pub fn new(mode: Mode) -> Self {
        let earlier_lines = match mode {
            Mode::Script => None,
            Mode::Repl => Some(EarlierLines::default()),
        };
        Self { earlier_lines }
    }

    /// Builds the modules that every run shares, so that the first run need not wait for them.
    pub fn prepare() {
        for module in [&STANDARD, &OVERRIDES, &BUILT_IN] {
            LazyLock::force(module);
        }
    }

    /// The names that the lines of a REPL have set so far.
    pub fn variables(&self) -> Vec<String> {
        let Some(earlier) = &self.earlier_lines else {
            return Vec::new();
        };
        earlier
            .variables
            .iter_raw()
            .map(|(name, ..)| name.to_owned())
            .collect()
    }

    /// Runs the program. Gives the value of a REPL's line, written as in a script, or `None` if
    /// there is no value.
    pub fn evaluate(
        &mut self,
        program: &Arc<Program>,
        added: &AddedFunctions,
        caller: Arc<dyn Caller>,
    ) -> Result<Option<String>, ScriptError> {
        let context = Arc::new(Context {
            caller,
            is_ending: false.into(),
            busy_steps: 0.into(),
            pauses: 0.into(),
        });
        let engine = engine(program, added, &context);
        // Rhai's library can panic, as `sort` does on a comparison that contradicts itself.
        let error: RhaiError = match catch_unwind(AssertUnwindSafe(|| self.run(&engine, program))) {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(error)) => error,
            Err(_) => "the script engine gave up on this script".into(),
        };
        let mut error = ScriptError::of(&error);
        if context.is_endless() {
            error.problem = endless_loop("steps");
        }
        Err(error)
    }

    fn run(&mut self, engine: &Engine, program: &Program) -> Result<Option<String>, RhaiError> {
        let Some(earlier) = &mut self.earlier_lines else {
            engine.run_ast(&program.main.ast)?;
            return Ok(None);
        };
        let mut ast = earlier.functions.merge(&program.main.ast);
        ast.set_source(program.name());
        earlier.functions = ast.clone_functions_only();
        let value: Dynamic = engine.eval_ast_with_scope(&mut earlier.variables, &ast)?;
        Ok((!value.is_unit()).then(|| as_written(&value)))
    }
}

/// The state of one evaluation. Our functions reach it through the Rhai engine's tag.
struct Context {
    caller: Arc<dyn Caller>,
    /// Once set, every step fails, so that no `try` can outlast a stop.
    is_ending: AtomicBool,
    /// The steps since the last pause. Rhai's own count is not used, because it starts over in each
    /// callback of `map` and similar functions.
    busy_steps: AtomicU64,
    /// The caller's count of pauses, when it was last asked.
    pauses: AtomicU64,
}

impl Context {
    /// Counts a step, and gives whether the script must end.
    fn step(&self) -> bool {
        let steps = self.busy_steps.fetch_add(1, Relaxed);
        if self.is_ending.load(Relaxed) {
            return true;
        }
        if !steps.is_multiple_of(STEPS_PER_CHECK) {
            return false;
        }
        let pauses = self.caller.pauses();
        let has_paused = self.pauses.swap(pauses, Relaxed) != pauses;
        if has_paused {
            self.busy_steps.store(1, Relaxed);
        }
        let must_end = self.is_endless() || self.caller.must_end();
        self.is_ending.store(must_end, Relaxed);
        must_end
    }

    fn is_endless(&self) -> bool {
        self.busy_steps.load(Relaxed) > MOST_BUSY_STEPS
    }
}

fn engine(program: &Arc<Program>, added: &AddedFunctions, context: &Arc<Context>) -> Engine {
    let mut engine = bare_engine();
    for module in [&STANDARD, &OVERRIDES, &BUILT_IN] {
        engine.register_global_module(Arc::clone(module));
    }
    if !added.signatures.is_empty() {
        engine.register_global_module(Arc::clone(added.module()));
    }
    engine.set_module_resolver(CheckedModules::new(program));
    engine.set_default_tag(Dynamic::from(Arc::clone(context)));

    let caller = Arc::clone(&context.caller);
    let print = move |text: &str| caller.print(text);
    engine.on_print(print.clone());
    engine.on_debug(move |text, _, _| print(text));

    let context = Arc::clone(context);
    engine.on_progress(move |_| context.step().then_some(Dynamic::UNIT));

    let reads = AtomicU64::new(0);
    #[expect(deprecated, reason = "Rhai marks this as volatile, not as going away")]
    engine.on_var(move |name, _, context| {
        let count = reads.fetch_add(1, Relaxed) + 1;
        if count.is_multiple_of(READS_PER_DEPTH_CHECK) {
            check_depth(context.scope())?;
        }
        Ok(constant(name, context.scope()))
    });
    engine
}

/// The value of `on` or `off`, unless a variable hides it.
fn constant(name: &str, scope: &Scope) -> Option<Dynamic> {
    let (_, value) = CONSTANTS.iter().find(|(constant, _)| *constant == name)?;
    (!scope.contains(name)).then(|| Dynamic::from(*value))
}

/// Fails if a variable is nested too deeply. Each level makes Rhai slower, so a loop that nests a
/// value would take hours to reach any other limit.
fn check_depth(scope: &Scope) -> Result<(), RhaiError> {
    for (_, _, value) in scope.iter_raw() {
        let mut values_left = VALUES_PER_DEPTH_CHECK;
        if is_too_deep(value, 0, &mut values_left) {
            let error = EvalAltResult::ErrorDataTooLarge("depth".to_owned(), Position::NONE);
            return Err(error.into());
        }
    }
    Ok(())
}

fn is_too_deep(value: &Dynamic, depth: usize, values_left: &mut usize) -> bool {
    if depth > DEEPEST_VALUE {
        return true;
    }
    // A shared value is skipped, since the expression that is being evaluated may have it locked.
    if value.is_shared() {
        return false;
    }
    if let Ok(map) = value.as_map_ref() {
        return is_any_too_deep(map.values(), depth + 1, values_left);
    }
    if let Ok(array) = value.as_array_ref() {
        return is_any_too_deep(array.iter(), depth + 1, values_left);
    }
    false
}

fn is_any_too_deep<'a>(
    values: impl Iterator<Item = &'a Dynamic>,
    depth: usize,
    values_left: &mut usize,
) -> bool {
    for value in values {
        if *values_left == 0 {
            break;
        }
        *values_left -= 1;
        if is_too_deep(value, depth, values_left) {
            return true;
        }
    }
    false
}

static BUILT_IN: LazyLock<Arc<Module>> = LazyLock::new(|| {
    let mut module = module_of(&Library::built_in_signatures());
    register_type(&mut module);
    module.set_custom_type::<Broadcast>("broadcast");
    // Rhai's own `sleep` cannot be stopped, so ours replaces it. Rhai registers it for each type of
    // number, so ours must be registered for the same types.
    for number in [TypeId::of::<i64>(), TypeId::of::<f64>()] {
        register_native(&mut module, "sleep", &[number], pass_on);
    }
    module.into()
});

fn module_of(signatures: &[Signature]) -> Module {
    let mut module = Module::new();
    for (name, count) in signatures {
        let any_types = vec![TypeId::of::<Dynamic>(); *count];
        register_native(&mut module, name, &any_types, pass_on);
    }
    module
}

/// The body that Rhai sees for each of our functions. It hands the call to the [`Caller`].
fn pass_on(call: &NativeCallContext, arguments: Vec<Dynamic>) -> Result<Dynamic, RhaiError> {
    let context = call
        .tag()
        .and_then(Dynamic::read_lock::<Arc<Context>>)
        .ok_or("this function needs a run")?;
    // A call costs far more than a step, so it counts as many steps. An endless loop of calls is
    // then found sooner.
    context.busy_steps.fetch_add(STEPS_PER_CHECK, Relaxed);
    let site = CallSite {
        file: call.call_source().unwrap_or_default().to_owned(),
        position: call.call_position(),
        name: call.fn_name().to_owned(),
    };
    match context.caller.call(site, arguments) {
        Ok(value) => Ok(value),
        Err(Refusal::Thrown(text)) => Err(text.into()),
        Err(Refusal::MustEnd) => {
            context.is_ending.store(true, Relaxed);
            Err(EvalAltResult::ErrorTerminated(Dynamic::UNIT, Position::NONE).into())
        }
    }
}
