//! Checks that a module has what a script takes from it.

use rhai::{ASTFlags, FnAccess, FnCallExpr, Namespace, Stmt};

use super::wrong_call::unknown_function;
use crate::diagnostic::Problem;
use crate::script::program::Unit;
use crate::text;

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
    // An alias that is used for two modules would need scopes to resolve.
    let (_, path) = paths
        .next()
        .filter(|(_, path)| paths.all(|(_, other)| other == path))?;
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
    let problem = || {
        unknown_function(&call.name, call.args.len(), &known)
            .help(format!("see what {} defines", module.source.name))
    };
    (!known.contains(&(call.name.as_str(), call.args.len()))).then(problem)
}

pub fn missing_export<'a>(module: &'a Unit, name: &str) -> Option<Problem> {
    let exported = |statement: &'a Stmt| match statement {
        Stmt::Var(variable, flags, _) if flags.contains(ASTFlags::EXPORTED) => {
            Some(variable.0.as_str())
        }
        Stmt::Export(export, _) => Some(if export.1.is_empty() {
            export.0.as_str()
        } else {
            export.1.as_str()
        }),
        _ => None,
    };
    let exports: Vec<&str> = module
        .ast
        .statements()
        .iter()
        .filter_map(exported)
        .collect();
    let message = || format!("{} does not export {name}", module.source.name);
    (!exports.contains(&name)).then(|| text::unknown_name(message(), name, "exports", exports))
}
