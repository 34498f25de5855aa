//! Rhai as wallscript configures it, for both checking and running.

use std::sync::{Arc, LazyLock};

use rhai::packages::{Package, StandardPackage};
use rhai::{Engine, Module, OptimizationLevel};

use super::limits::apply_limits;

pub const CONSTANTS: [(&str, bool); 2] = [("on", true), ("off", false)];

pub static STANDARD: LazyLock<Arc<Module>> =
    LazyLock::new(|| StandardPackage::new().as_shared_module());

/// An engine with no functions, which is enough to compile with.
pub fn bare_engine() -> Engine {
    let mut engine = Engine::new_raw();
    // The optimiser is off, because it would replace a parameter named `on` with the constant `on`.
    engine.set_optimization_level(OptimizationLevel::None);
    engine
        .set_strict_variables(true)
        .set_fail_on_invalid_map_property(true)
        .set_fast_operators(false)
        .disable_symbol("eval")
        .disable_symbol("curry");
    apply_limits(&mut engine);
    engine
}

/// The name and argument count of each of Rhai's own functions.
pub fn standard_functions() -> &'static [(String, usize)] {
    static FUNCTIONS: LazyLock<Vec<(String, usize)>> = LazyLock::new(|| {
        let mut engine = Engine::new_raw();
        engine.register_global_module(Arc::clone(&STANDARD));
        let signature = |function: rhai::FuncInfo| {
            Some((
                function.metadata.name.to_string(),
                function.metadata.num_params,
            ))
        };
        let mut functions = engine.collect_fn_metadata(None, signature, true);
        functions.sort_unstable();
        functions.dedup();
        functions
    });
    &FUNCTIONS
}
