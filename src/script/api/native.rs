//! Registering Rust functions with Rhai.

use std::any::TypeId;
use std::sync::Arc;

use rhai::{Dynamic, EvalAltResult, FuncRegistration, Module, NativeCallContext, RhaiFunc};

pub type RhaiError = Box<EvalAltResult>;

/// Adds a function that gets its arguments as Rhai's own values, unconverted.
pub fn register_native(
    module: &mut Module,
    name: &str,
    types: &[TypeId],
    body: impl Fn(&NativeCallContext, Vec<Dynamic>) -> Result<Dynamic, RhaiError>
    + Send
    + Sync
    + 'static,
) {
    let func = Arc::new(
        move |context: Option<NativeCallContext>, arguments: &mut [&mut Dynamic]| {
            let arguments: Vec<Dynamic> = arguments
                .iter()
                .map(|argument| argument.flatten_clone())
                .collect();
            let context = context.ok_or("a native function was called without its context")?;
            body(&context, arguments)
        },
    );
    let function = RhaiFunc::Pure {
        func,
        has_context: true,
        is_pure: true,
        is_volatile: true,
    };
    FuncRegistration::new(name).set_into_module_raw(module, types, function);
}
