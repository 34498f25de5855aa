//! Replaces those of Rhai's operations that mislead.

use std::any::TypeId;
use std::sync::{Arc, LazyLock};

use rhai::{Array, EvalAltResult, FuncRegistration, ImmutableString, Map, Module, Position};

use crate::script::api::{RhaiError, Time, describe, register_native};
use crate::script::limits::LONGEST_TEXT;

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
    let types = || {
        families
            .iter()
            .enumerate()
            .flat_map(|(family, types)| types.iter().map(move |each| (family, *each)))
    };
    for ((_, left), (_, right)) in types().flat_map(|left| {
        types()
            .filter(move |right| right.0 != left.0)
            .map(move |right| (left, right))
    }) {
        for operator in ["<", "<=", ">", ">="] {
            register_native(&mut module, operator, &[left, right], |_, sides| {
                let sides: Vec<String> = sides.iter().map(describe).collect();
                Err(format!(
                    "cannot compare {}; both sides must be numbers, or both text",
                    sides.join(" with ")
                )
                .into())
            });
        }
    }
    FuncRegistration::new("pad")
        .with_purity(false)
        .set_into_module(&mut module, pad);
    module
}

/// Rhai's own never returns if the padding is empty.
fn pad(text: &mut ImmutableString, length: i64, padding: &str) -> Result<(), RhaiError> {
    let missing = usize::try_from(length)
        .unwrap_or(0)
        .saturating_sub(text.chars().count());
    if missing > LONGEST_TEXT {
        return Err(EvalAltResult::ErrorDataTooLarge("string".to_owned(), Position::NONE).into());
    }
    *text += padding.chars().cycle().take(missing).collect::<String>();
    Ok(())
}
