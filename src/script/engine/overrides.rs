//! Replaces those of Rhai's operations that mislead.

use std::any::TypeId;
use std::sync::{Arc, LazyLock};

use rhai::{
    Array, Dynamic, EvalAltResult, FuncRegistration, ImmutableString, Map, Module, Position,
};

use crate::script::api::{RhaiError, Time, describe, register_native};
use crate::script::limits::LONGEST_TEXT;

pub static OVERRIDES: LazyLock<Arc<Module>> = LazyLock::new(|| overrides().into());

fn overrides() -> Module {
    let mut module = Module::new();
    for types in mismatched_types() {
        for operator in ["<", "<=", ">", ">="] {
            register_native(&mut module, operator, &types, |_, sides| {
                Err(cannot_compare(&sides))
            });
        }
    }
    FuncRegistration::new("pad")
        .with_purity(false)
        .set_into_module(&mut module, pad);
    module
}

/// Each pair of types that cannot be put in order. Rhai would answer `false`, as it does for `"30" > 25`.
fn mismatched_types() -> Vec<[TypeId; 2]> {
    let types = [
        ("number", TypeId::of::<i64>()),
        ("number", TypeId::of::<f64>()),
        ("text", TypeId::of::<ImmutableString>()),
        ("text", TypeId::of::<char>()),
        ("nothing", TypeId::of::<()>()),
        ("switch", TypeId::of::<bool>()),
        ("array", TypeId::of::<Array>()),
        ("map", TypeId::of::<Map>()),
        ("time", TypeId::of::<Time>()),
    ];
    let mut pairs = Vec::new();
    for (left_kind, left) in types {
        for (right_kind, right) in types {
            if left_kind != right_kind {
                pairs.push([left, right]);
            }
        }
    }
    pairs
}

fn cannot_compare(sides: &[Dynamic]) -> RhaiError {
    let sides: Vec<String> = sides.iter().map(describe).collect();
    let sides = sides.join(" with ");
    format!("cannot compare {sides}; both sides must be numbers, or both text").into()
}

/// Replaces Rhai's `pad`, which never returns if the padding is empty.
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
