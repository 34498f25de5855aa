//! Checks that a module has what a script takes from it.

use rhai::{ASTFlags, FnAccess, FnCallExpr, Namespace, Stmt};

use super::wrong_call::unknown_function;
use crate::diagnostic::Problem;
use crate::script::program::Unit;
use crate::text;

/// The module that the `m` of `m::name` stands for in the importing file.
pub fn imported<'a>(
    namespace: &Namespace,
    importer: &Unit,
    modules: &'a [Unit],
) -> Option<&'a Unit> {
    let [alias] = &namespace.path[..] else {
        return None;
    };
    let mut paths = importer
        .imports
        .iter()
        .filter(|(known, _)| alias.name == known.as_str());
    let (_, path) = paths.next()?;
    // An alias that is used for two modules is not checked, since resolving it would need scopes.
    if paths.any(|(_, other)| other != path) {
        return None;
    }
    modules
        .iter()
        .find(|unit| text::same_name(&unit.source.name, path))
}

pub fn missing_function(module: &Unit, call: &FnCallExpr) -> Option<Problem> {
    let public = module
        .ast
        .iter_functions()
        .filter(|function| function.access == FnAccess::Public);
    let known: Vec<_> = public
        .map(|function| (function.name, function.params.len()))
        .collect();
    if known.contains(&(call.name.as_str(), call.args.len())) {
        return None;
    }
    let problem = unknown_function(&call.name, call.args.len(), &known);
    Some(problem.help(format!("see what {} defines", module.source.name)))
}

pub fn missing_export(module: &Unit, name: &str) -> Option<Problem> {
    let statements = module.ast.statements();
    let exports: Vec<&str> = statements.iter().filter_map(exported_name).collect();
    if exports.contains(&name) {
        return None;
    }
    let message = format!("{} does not export {name}", module.source.name);
    Some(text::unknown_name(message, name, "exports", exports))
}

fn exported_name(statement: &Stmt) -> Option<&str> {
    match statement {
        Stmt::Var(variable, flags, _) if flags.contains(ASTFlags::EXPORTED) => {
            let (name, ..) = &**variable;
            Some(name.as_str())
        }
        Stmt::Export(export, _) => {
            let (name, alias) = &**export;
            let exported = if alias.is_empty() { name } else { alias };
            Some(exported.as_str())
        }
        _ => None,
    }
}
