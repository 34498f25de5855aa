//! What can be known of an argument before the script runs.

use rhai::{Array, Dynamic, Expr};

use crate::script::api::Broadcast;
use crate::script::language::CONSTANTS;

/// The value of an expression that is written out in full.
pub fn literal(expression: &Expr) -> Option<Dynamic> {
    match expression {
        Expr::Variable(variable, None, _) if variable.0.is_none() && variable.2.is_empty() => {
            CONSTANTS.iter().find(|(name, _)| variable.1 == *name).map(|(_, value)| (*value).into())
        }
        Expr::Array(items, _) => items.iter().map(literal).collect::<Option<Array>>().map(Dynamic::from),
        Expr::FnCall(call, _) if call.name == "broadcast" => match &call.args[..] {
            [Expr::StringConstant(link, _)] => Some(Dynamic::from(Broadcast(link.to_string()))),
            _ => None,
        },
        other => other.get_literal_value(None),
    }
}
