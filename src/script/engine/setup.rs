//! Builds the engine for one run.

use std::sync::Arc;

use rhai::{Dynamic, Engine};

use super::modules::CheckedModules;
use super::overrides::OVERRIDES;
use crate::script::api::{Library, RunContext};
use crate::script::guard::Guard;
use crate::script::language::{CONSTANTS, STANDARD, bare_engine};
use crate::script::program::Program;
use crate::script::session::Session;

pub fn engine_for_run(session: &Arc<Session>, program: &Arc<Program>) -> Engine {
    let mut engine = bare_engine();
    let modules =
        [Arc::clone(&STANDARD), Arc::clone(&OVERRIDES)].into_iter().chain(Library::of(session.site()).modules());
    modules.for_each(|module| _ = engine.register_global_module(module));
    engine.set_module_resolver(CheckedModules::new(program));

    let guard = Arc::new(Guard::new(&session.cancel));
    engine.set_default_tag(Dynamic::from(RunContext { session: Arc::clone(session), guard: Arc::clone(&guard) }));
    let (printer, print_guard) = (Arc::clone(session), Arc::clone(&guard));
    let print = move |text: &str| _ = printer.print(text).map_err(|reason| print_guard.trip(reason));
    engine.on_print(print.clone()).on_debug(move |text, _, _| print(text));
    let (step_guard, queue) = (Arc::clone(&guard), session.queue.clone());
    engine.on_progress(move |_| step_guard.on_step(|| queue.poll_queue()).then_some(Dynamic::UNIT));
    #[expect(deprecated, reason = "Rhai marks this as volatile, not as going away")]
    engine.on_var(move |name, _, context| {
        guard.on_variable(context.scope())?;
        let constant = CONSTANTS.iter().find(|(constant, _)| *constant == name && !context.scope().contains(name));
        Ok(constant.map(|(_, value)| Dynamic::from(*value)))
    });
    engine
}
