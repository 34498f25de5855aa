//! Evaluates a program with Rhai. Everything that reaches beyond the script goes through a [`Caller`].

use std::any::TypeId;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;
use rhai::{AST, Dynamic, Engine, EvalAltResult, Module, NativeCallContext, Position, Scope};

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
/// Looking for a value that is too deep covers this many values, once in this many reads of a variable.
const DEPTH_SAMPLE: u64 = 1024;

pub trait Caller: Send + Sync {
    fn call(&self, site: CallSite, arguments: Vec<Dynamic>) -> Result<Dynamic, Refusal>;

    fn print(&self, text: &str);

    /// Is asked now and then, while the script computes.
    fn must_end(&self) -> bool;

    /// How often the run has waited so far.
    fn pauses(&self) -> u64;
}

#[derive(Default)]
pub struct Interpreter {
    /// In a REPL, the variables and functions of its earlier lines.
    kept: Option<(Scope<'static>, AST)>,
}

impl Interpreter {
    pub fn for_repl() -> Self {
        Self {
            kept: Some(Default::default()),
        }
    }

    pub fn variables(&self) -> Vec<String> {
        self.kept
            .iter()
            .flat_map(|(scope, _)| scope.iter_raw())
            .map(|(name, ..)| name.to_owned())
            .collect()
    }

    /// A line of a REPL may give a value, as it would be written.
    pub fn evaluate(
        &mut self,
        program: &Arc<Program>,
        added: &[Signature],
        caller: Arc<dyn Caller>,
    ) -> Result<Option<String>, ScriptError> {
        let context = Arc::new(Context {
            caller,
            is_ending: false.into(),
            busy_steps: 0.into(),
            pauses: 0.into(),
        });
        let engine = engine(program, added, &context);
        let evaluate = || {
            let Some((scope, functions)) = &mut self.kept else {
                return engine.run_ast(&program.main.ast).map(|()| None);
            };
            let mut ast = functions.merge(&program.main.ast);
            ast.set_source(program.name());
            *functions = ast.clone_functions_only();
            let value: Dynamic = engine.eval_ast_with_scope(scope, &ast)?;
            Ok((!value.is_unit()).then(|| as_written(&value)))
        };
        // Rhai's library can panic, as `sort` does on a comparison that contradicts itself.
        let result = catch_unwind(AssertUnwindSafe(evaluate));
        result
            .unwrap_or_else(|_| Err("the script engine gave up on this script".into()))
            .map_err(|error| {
                let error = ScriptError::of(&error);
                if context.is_endless() {
                    ScriptError {
                        problem: endless_loop("steps"),
                        ..error
                    }
                } else {
                    error
                }
            })
    }

    /// Builds what every run shares, before the first one is waiting for it.
    pub fn prepare() {
        [&STANDARD, &OVERRIDES, &BUILT_IN]
            .into_iter()
            .for_each(|module| _ = LazyLock::force(module));
    }
}

/// What a function finds in the engine's tag.
struct Context {
    caller: Arc<dyn Caller>,
    /// Once set, every step fails, so that no `try` can outlast a stop.
    is_ending: AtomicBool,
    /// Since the last pause. Rhai's own count starts over in each callback of `map` and similar functions.
    busy_steps: AtomicU64,
    pauses: AtomicU64,
}

impl Context {
    fn must_end_at_step(&self) -> bool {
        if self
            .busy_steps
            .fetch_add(1, Relaxed)
            .is_multiple_of(STEPS_PER_CHECK)
            && !self.is_ending.load(Relaxed)
        {
            let pauses = self.caller.pauses();
            if self.pauses.swap(pauses, Relaxed) != pauses {
                self.busy_steps.store(1, Relaxed);
            }
            self.is_ending
                .store(self.is_endless() || self.caller.must_end(), Relaxed);
        }
        self.is_ending.load(Relaxed)
    }

    fn is_endless(&self) -> bool {
        self.busy_steps.load(Relaxed) > MOST_BUSY_STEPS
    }
}

fn engine(program: &Arc<Program>, added: &[Signature], context: &Arc<Context>) -> Engine {
    let mut engine = bare_engine();
    let shared = [&STANDARD, &OVERRIDES, &BUILT_IN].map(|module| Arc::clone(module));
    let own = (!added.is_empty()).then(|| added_module(added));
    shared
        .into_iter()
        .chain(own)
        .for_each(|module| _ = engine.register_global_module(module));
    engine.set_module_resolver(CheckedModules::new(program));
    engine.set_default_tag(Dynamic::from(Arc::clone(context)));
    let (printer, context) = (Arc::clone(&context.caller), Arc::clone(context));
    let print = move |text: &str| printer.print(text);
    engine
        .on_print(print.clone())
        .on_debug(move |text, _, _| print(text));
    engine.on_progress(move |_| context.must_end_at_step().then_some(Dynamic::UNIT));
    let reads = AtomicU64::new(0);
    #[expect(deprecated, reason = "Rhai marks this as volatile, not as going away")]
    engine.on_var(move |name, _, context| {
        // Each level makes Rhai slower, so a loop that nests a value would take hours to reach any other limit.
        if reads.fetch_add(1, Relaxed) % DEPTH_SAMPLE == DEPTH_SAMPLE - 1
            && context
                .scope()
                .iter_raw()
                .any(|(_, _, value)| is_too_deep(value, 0, &mut { DEPTH_SAMPLE }))
        {
            return Err(
                EvalAltResult::ErrorDataTooLarge("depth".to_owned(), Position::NONE).into(),
            );
        }
        let constant = CONSTANTS
            .iter()
            .find(|(constant, _)| *constant == name && !context.scope().contains(name));
        Ok(constant.map(|(_, value)| Dynamic::from(*value)))
    });
    engine
}

fn is_too_deep(value: &Dynamic, depth: usize, budget: &mut u64) -> bool {
    let mut any_of = |values: &mut dyn Iterator<Item = &Dynamic>| {
        values
            .map_while(|inner| {
                *budget = budget.checked_sub(1)?;
                Some(is_too_deep(inner, depth + 1, budget))
            })
            .any(|is_deep| is_deep)
    };
    // A shared value may be locked by the very expression that is being evaluated.
    depth > DEEPEST_VALUE
        || !value.is_shared()
            && (value
                .as_map_ref()
                .is_ok_and(|map| any_of(&mut map.values()))
                || value
                    .as_array_ref()
                    .is_ok_and(|array| any_of(&mut array.iter())))
}

static BUILT_IN: LazyLock<Arc<Module>> = LazyLock::new(|| {
    let mut module = module_of(&Library::built_in_signatures());
    register_type(&mut module);
    module.set_custom_type::<Broadcast>("broadcast");
    // Rhai's own `sleep` cannot be stopped. It has typed forms, which only typed forms displace.
    for number in [TypeId::of::<i64>(), TypeId::of::<f64>()] {
        register_native(&mut module, "sleep", &[number], pass_on);
    }
    module.into()
});

/// Nearly every run has the same functions as the last, and building them costs more than a short script does.
fn added_module(signatures: &[Signature]) -> Arc<Module> {
    static LAST: Mutex<Option<(Vec<Signature>, Arc<Module>)>> = Mutex::new(None);
    let mut last = LAST.lock();
    last.take_if(|(known, _)| known != signatures);
    Arc::clone(
        &last
            .get_or_insert_with(|| (signatures.to_vec(), module_of(signatures).into()))
            .1,
    )
}

fn module_of(signatures: &[Signature]) -> Module {
    let mut module = Module::new();
    for (name, count) in signatures {
        register_native(
            &mut module,
            name,
            &vec![TypeId::of::<Dynamic>(); *count],
            pass_on,
        );
    }
    module
}

fn pass_on(call: &NativeCallContext, arguments: Vec<Dynamic>) -> Result<Dynamic, RhaiError> {
    let context: Arc<Context> = call
        .tag()
        .and_then(|tag| tag.clone().try_cast())
        .ok_or("this function needs a run")?;
    // A call costs far more than a step, so a loop of them is found endless sooner.
    context.busy_steps.fetch_add(STEPS_PER_CHECK, Relaxed);
    let (file, name) = (
        call.call_source().unwrap_or_default().to_owned(),
        call.fn_name().to_owned(),
    );
    context
        .caller
        .call(
            CallSite {
                file,
                position: call.call_position(),
                name,
            },
            arguments,
        )
        .map_err(|refusal| match refusal {
            Refusal::Thrown(text) => text.into(),
            Refusal::MustEnd => {
                context.is_ending.store(true, Relaxed);
                EvalAltResult::ErrorTerminated(Dynamic::UNIT, Position::NONE).into()
            }
        })
}
