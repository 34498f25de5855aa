//! Registering Rust functions with Rhai, and how they find their run.

use std::any::TypeId;
use std::sync::Arc;

use rhai::{Dynamic, EvalAltResult, FuncRegistration, Module, NativeCallContext, RhaiFunc};

use crate::script::guard::Guard;
use crate::script::session::Session;

pub type RhaiError = Box<EvalAltResult>;

/// What a native function finds in the engine's tag.
#[derive(Clone)]
pub struct RunContext {
    pub session: Arc<Session>,
    pub guard: Arc<Guard>,
}

impl RunContext {
    pub fn of(call: &NativeCallContext) -> Result<Self, RhaiError> {
        call.tag().and_then(|tag| tag.clone().try_cast()).ok_or_else(|| "this function needs a run".into())
    }
}

/// Adds a function that gets its arguments as they come.
pub fn register_native(
    module: &mut Module,
    name: &str,
    types: &[TypeId],
    body: impl Fn(&NativeCallContext, &[Dynamic]) -> Result<Dynamic, RhaiError> + Send + Sync + 'static,
) {
    let func = Arc::new(move |context: Option<NativeCallContext>, arguments: &mut [&mut Dynamic]| {
        let arguments: Vec<Dynamic> = arguments.iter().map(|argument| argument.flatten_clone()).collect();
        body(&context.ok_or("a native function was called without its context")?, &arguments)
    });
    let function = RhaiFunc::Pure { func, has_context: true, is_pure: true, is_volatile: true };
    FuncRegistration::new(name).set_into_module_raw(module, types, function);
}
