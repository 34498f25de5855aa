//! Replaces those of Rhai's operations that mislead, or that could exhaust the memory in one step.

use std::any::TypeId;
use std::sync::{Arc, LazyLock};

use rhai::{Array, FuncRegistration, ImmutableString, Map, Module, NativeCallContext};

use crate::script::api::{RhaiError, RunContext, Time, describe, register_native};
use crate::script::limits::{LONGEST_TEXT, too_large};
use crate::time::Cancelled;

pub static OVERRIDES: LazyLock<Arc<Module>> = LazyLock::new(|| overrides().into());

fn overrides() -> Module {
    let mut module = Module::new();
    let families: [&[TypeId]; 7] = [
        &[TypeId::of::<i64>(), TypeId::of::<f64>()],
        &[TypeId::of::<ImmutableString>(), TypeId::of::<char>()],
        &[TypeId::of::<()>()],
        &[TypeId::of::<bool>()],
        &[TypeId::of::<Array>()],
        &[TypeId::of::<Map>()],
        &[TypeId::of::<Time>()],
    ];
    let types =
        || families.iter().enumerate().flat_map(|(family, types)| types.iter().map(move |each| (family, *each)));
    for ((_, left), (_, right)) in
        types().flat_map(|left| types().filter(move |right| right.0 != left.0).map(move |right| (left, right)))
    {
        for controller in ["<", "<=", ">", ">="] {
            register_native(&mut module, controller, &[left, right], |_, sides| {
                let sides: Vec<String> = sides.iter().map(describe).collect();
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
fn pad(call: NativeCallContext, text: &mut ImmutableString, length: i64, padding: &str) -> Result<(), RhaiError> {
    let missing = usize::try_from(length).unwrap_or(0).saturating_sub(text.chars().count());
    allow_growth(&call, missing)?;
    *text += padding.chars().cycle().take(missing).collect::<String>();
    Ok(())
}

fn replace(call: NativeCallContext, text: &mut ImmutableString, old: &str, new: &str) -> Result<(), RhaiError> {
    allow_growth(&call, text.matches(old).count().saturating_mul(new.len()))?;
    if !text.is_empty() {
        *text = text.replace(old, new).into();
    }
    Ok(())
}

/// Rhai checks a text's size only once the memory has been taken.
fn allow_growth(call: &NativeCallContext, by: usize) -> Result<(), RhaiError> {
    if by > LONGEST_TEXT {
        return Err(RunContext::of(call)?.guard.trip(Cancelled::OverLimit(too_large("a text"))));
    }
    Ok(())
}
