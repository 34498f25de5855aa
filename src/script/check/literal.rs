//! What can be known of a value before the script runs.

use std::collections::{HashMap, HashSet};

use rhai::{AST, ASTFlags, ASTNode, Array, Dynamic, Expr, ImmutableString, Stmt};

use crate::script::api::Broadcast;
use crate::script::language::{CONSTANTS, standard_functions};

/// The value of an expression that is written out in full.
pub fn literal(expression: &Expr) -> Option<Dynamic> {
    Variables::default().value(expression)
}

/// The variables of a file that are set once and never changed.
#[derive(Default)]
pub struct Variables(HashMap<ImmutableString, Variable>);

struct Variable {
    /// Only if it is short.
    definition: Option<Expr>,
    /// Kept, since a chain of arrays of arrays would take very long to work out again.
    value: Option<Dynamic>,
    is_constant: bool,
}

/// In items or nodes. An array that names other arrays can double in size with each line.
const LARGEST_FOLLOWED: usize = 64;

impl Variables {
    pub fn of(ast: &AST) -> Self {
        let mut declared: HashSet<ImmutableString> = HashSet::new();
        let mut changing: HashSet<ImmutableString> = ast
            .iter_functions()
            .flat_map(|function| function.params)
            .map(Into::into)
            .collect();

        ast.walk(&mut |path| {
            match path.last() {
                Some(ASTNode::Stmt(Stmt::Var(variable, ..))) => {
                    changing.extend(declared.replace(variable.0.name.clone()))
                }
                Some(ASTNode::Stmt(Stmt::For(each, _))) => {
                    changing.extend(
                        each.1
                            .iter()
                            .chain([&each.0])
                            .map(|variable| variable.name.clone()),
                    );
                }
                Some(node) => changing.extend(may_change(*node).and_then(root).cloned()),
                None => {}
            }
            true
        });
        let mut variables = Self::default();
        ast.walk(&mut |path| {
            if let Some(ASTNode::Stmt(Stmt::Var(variable, flags, _))) = path.last()
                && !changing.contains(&variable.0.name)
            {
                variables.add(
                    &variable.0.name,
                    &variable.1,
                    flags.contains(ASTFlags::CONSTANT),
                );
            }
            true
        });
        variables
    }

    fn add(&mut self, name: &ImmutableString, definition: &Expr, is_constant: bool) {
        let mut nodes = 0..LARGEST_FOLLOWED;
        let short =
            Some(definition).filter(|it| it.walk(&mut Vec::new(), &mut |_| nodes.next().is_some()));
        let variable = Variable {
            definition: short.map(|it| self.definition(it).clone()),
            value: short
                .and_then(|it| self.value(it))
                .filter(|value| size(value) <= LARGEST_FOLLOWED),
            is_constant: is_constant
                && short
                    .is_some_and(|it| self.named_in(it).iter().all(|name| self.is_constant(name))),
        };
        self.0.insert(name.clone(), variable);
    }

    fn find(&self, expression: &Expr) -> Option<&Variable> {
        // Without an index it is one of ours, or was set by an earlier line of a REPL.
        let Expr::Variable(variable, short_index, _) = expression else {
            return None;
        };
        self.0
            .get(&variable.1)
            .filter(|_| variable.2.is_empty() && (variable.0.is_some() || short_index.is_some()))
    }

    /// What a variable was set to. Any other expression stands for itself.
    pub fn definition<'a>(&'a self, expression: &'a Expr) -> &'a Expr {
        self.find(expression)
            .and_then(|variable| variable.definition.as_ref())
            .unwrap_or(expression)
    }

    pub fn value(&self, expression: &Expr) -> Option<Dynamic> {
        match expression {
            _ if let Some(variable) = self.find(expression) => variable.value.clone(),
            Expr::Variable(variable, None, _) if variable.0.is_none() && variable.2.is_empty() => {
                CONSTANTS
                    .iter()
                    .find(|(name, _)| variable.1 == *name)
                    .map(|(_, value)| (*value).into())
            }
            Expr::Array(items, _) => items
                .iter()
                .map(|item| self.value(item))
                .collect::<Option<Array>>()
                .map(Dynamic::from),
            Expr::FnCall(call, _) if call.name == "broadcast" => match &call.args[..] {
                [Expr::StringConstant(link, _)] => Some(Dynamic::from(Broadcast(link.to_string()))),
                _ => None,
            },
            other => other.get_literal_value(None),
        }
    }

    /// Those of these variables that the expression uses.
    pub fn named_in(&self, expression: &Expr) -> Vec<ImmutableString> {
        let mut names = Vec::new();
        expression.walk(&mut Vec::new(), &mut |path| {
            if let Some(ASTNode::Expr(used)) = path.last() {
                names.extend(self.find(used).and(root(used)).cloned());
            }
            true
        });
        names
    }

    pub fn is_constant(&self, name: &str) -> bool {
        self.0
            .get(name)
            .is_some_and(|variable| variable.is_constant)
    }
}

fn size(value: &Dynamic) -> usize {
    1 + value
        .read_lock::<Array>()
        .map_or(0, |items| items.iter().map(size).sum())
}

/// What is assigned to, has a method called on it, or is the first argument of one of Rhai's functions.
fn may_change(node: ASTNode<'_>) -> Option<&Expr> {
    let ends_in_method = |mut chain: &Expr| loop {
        match chain {
            Expr::Dot(link, ..) | Expr::Index(link, ..)
                if !matches!(link.lhs, Expr::MethodCall(..)) =>
            {
                chain = &link.rhs
            }
            last => break matches!(last, Expr::MethodCall(..) | Expr::Dot(..) | Expr::Index(..)),
        }
    };
    match node {
        ASTNode::Stmt(Stmt::Assignment(assignment)) => Some(&assignment.1.lhs),
        ASTNode::Stmt(Stmt::TryCatch(attempt, _)) => Some(&attempt.expr),
        ASTNode::Expr(chain @ (Expr::Dot(..) | Expr::Index(..))) if ends_in_method(chain) => {
            Some(chain)
        }
        ASTNode::Stmt(Stmt::FnCall(call, _)) | ASTNode::Expr(Expr::FnCall(call, _))
            if !call.is_operator_call() =>
        {
            let is_rhais = standard_functions()
                .binary_search(&(call.name.to_string(), call.args.len()))
                .is_ok();
            call.args
                .first()
                .filter(|_| is_rhais && !matches!(call.name.as_str(), "print" | "sleep"))
        }
        _ => None,
    }
}

/// The `x` of `x.a[1]`.
fn root(expression: &Expr) -> Option<&ImmutableString> {
    match expression {
        Expr::Variable(variable, ..) => Some(&variable.1),
        Expr::Dot(link, ..) | Expr::Index(link, ..) => root(&link.lhs),
        _ => None,
    }
}
