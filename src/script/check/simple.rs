//! Recognises scripts that Rhai's own limits are enough for.

use rhai::{AST, ASTNode, Expr, Stmt};

use crate::script::api::Library;

/// The number of variables is limited, since each may hold a few megabytes.
const MOST_VARIABLES: usize = 32;
/// Rhai's functions that run no script code, and give nothing much larger than they take.
const HARMLESS: &str = "abs ceiling contains ends_with floor is_empty len max min parse_float \
    parse_int push round starts_with sub_string to_float to_int to_lower to_string to_upper trim \
    type_of";

/// A simple script has no functions, closures or modules, and changes no part of a map or an array in place.
pub fn is_simple(ast: &AST, library: &Library) -> bool {
    if ast.has_functions() {
        return false;
    }
    let mut variables = 0;
    // The walk ends with `false` at the first node that is not simple.
    ast.walk(&mut |path| match path.last() {
        Some(ASTNode::Stmt(Stmt::Var(..) | Stmt::For(..))) => {
            variables += 1;
            variables <= MOST_VARIABLES
        }
        Some(ASTNode::Stmt(Stmt::Assignment(assignment))) => {
            let (_, sides) = &**assignment;
            matches!(sides.lhs, Expr::Variable(..))
        }
        Some(
            ASTNode::Stmt(Stmt::FnCall(call, _))
            | ASTNode::Expr(Expr::FnCall(call, _) | Expr::MethodCall(call, _)),
        ) => call.is_operator_call() || is_harmless(&call.name, library),
        Some(ASTNode::Stmt(Stmt::Import(..))) => false,
        _ => true,
    })
}

fn is_harmless(function: &str, library: &Library) -> bool {
    library.find(function).is_some() || HARMLESS.split(' ').any(|known| known == function)
}
