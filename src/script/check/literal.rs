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
    /// The expression that the variable is set to, if that is short.
    definition: Option<Expr>,
    /// The value is kept, since a chain of arrays of arrays would take very long to work out again.
    value: Option<Dynamic>,
    /// The variable is a `const`, and so is each of the file's variables that its definition uses.
    is_constant: bool,
}

/// The most nodes in a definition, and items in a value, that are kept.
///
/// The limit is needed because an array that names other arrays can double in size with each line.
const LARGEST_FOLLOWED: usize = 64;

impl Variables {
    pub fn of(ast: &AST) -> Self {
        let changing = changing_names(ast);
        let mut variables = Self::default();
        ast.walk(&mut |path| {
            if let Some(ASTNode::Stmt(Stmt::Var(declaration, flags, _))) = path.last() {
                let (variable, definition, _) = &**declaration;
                if !changing.contains(&variable.name) {
                    variables.add(&variable.name, definition, *flags);
                }
            }
            true
        });
        variables
    }

    fn add(&mut self, name: &ImmutableString, definition: &Expr, flags: ASTFlags) {
        let variable = if is_short(definition) {
            Variable {
                definition: Some(self.definition(definition).clone()),
                value: self
                    .value(definition)
                    .filter(|value| size(value) <= LARGEST_FOLLOWED),
                is_constant: flags.contains(ASTFlags::CONSTANT)
                    && self.uses_only_constants(definition),
            }
        } else {
            Variable {
                definition: None,
                value: None,
                is_constant: false,
            }
        };
        self.0.insert(name.clone(), variable);
    }

    fn uses_only_constants(&self, expression: &Expr) -> bool {
        self.named_in(expression)
            .iter()
            .all(|name| self.is_constant(name))
    }

    fn find(&self, expression: &Expr) -> Option<&Variable> {
        let Expr::Variable(variable, short_index, _) = expression else {
            return None;
        };
        let (long_index, name, namespace, _) = &**variable;
        // A variable without an index is `on` or `off`, or was set by an earlier line of a REPL.
        let has_index = long_index.is_some() || short_index.is_some();
        if has_index && namespace.is_empty() {
            self.0.get(name)
        } else {
            None
        }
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
            Expr::Variable(variable, None, _)
                if let (None, name, namespace, _) = &**variable
                    && namespace.is_empty() =>
            {
                let (_, value) = CONSTANTS
                    .iter()
                    .find(|(constant, _)| name.as_str() == *constant)?;
                Some((*value).into())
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

    /// The names of the unchanging variables that the expression uses.
    pub fn named_in(&self, expression: &Expr) -> Vec<ImmutableString> {
        let mut names = Vec::new();
        expression.walk(&mut Vec::new(), &mut |path| {
            if let Some(ASTNode::Expr(used)) = path.last()
                && self.find(used).is_some()
                && let Some(name) = root(used)
            {
                names.push(name.clone());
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

/// The names that may hold different values: parameters, loop variables, and variables that are
/// declared twice or may be changed.
fn changing_names(ast: &AST) -> HashSet<ImmutableString> {
    let params = ast.iter_functions().flat_map(|function| function.params);
    let mut changing: HashSet<ImmutableString> = params.map(Into::into).collect();
    let mut declared = HashSet::new();
    ast.walk(&mut |path| {
        match path.last() {
            Some(ASTNode::Stmt(Stmt::Var(declaration, ..))) => {
                let (variable, ..) = &**declaration;
                let is_new = declared.insert(variable.name.clone());
                if !is_new {
                    changing.insert(variable.name.clone());
                }
            }
            Some(ASTNode::Stmt(Stmt::For(each, _))) => {
                let (variable, counter, _) = &**each;
                changing.insert(variable.name.clone());
                if let Some(counter) = counter {
                    changing.insert(counter.name.clone());
                }
            }
            Some(node) => {
                if let Some(name) = may_change(*node).and_then(root) {
                    changing.insert(name.clone());
                }
            }
            None => {}
        }
        true
    });
    changing
}

fn is_short(expression: &Expr) -> bool {
    let mut nodes = 0;
    expression.walk(&mut Vec::new(), &mut |_| {
        nodes += 1;
        nodes <= LARGEST_FOLLOWED
    })
}

fn size(value: &Dynamic) -> usize {
    1 + value
        .read_lock::<Array>()
        .map_or(0, |items| items.iter().map(size).sum())
}

/// The expression that this node may change: one that is assigned to, is the variable of a `catch`,
/// has a method called on it, or is the first argument of one of Rhai's functions.
fn may_change(node: ASTNode<'_>) -> Option<&Expr> {
    match node {
        ASTNode::Stmt(Stmt::Assignment(assignment)) => Some(&assignment.1.lhs),
        ASTNode::Stmt(Stmt::TryCatch(attempt, _)) => Some(&attempt.expr),
        ASTNode::Expr(chain @ (Expr::Dot(..) | Expr::Index(..))) if calls_method(chain) => {
            Some(chain)
        }
        ASTNode::Stmt(Stmt::FnCall(call, _)) | ASTNode::Expr(Expr::FnCall(call, _))
            if !call.is_operator_call() =>
        {
            let is_standard = standard_functions()
                .binary_search(&(call.name.to_string(), call.args.len()))
                .is_ok();
            let only_reads = matches!(call.name.as_str(), "print" | "sleep");
            if is_standard && !only_reads {
                call.args.first()
            } else {
                None
            }
        }
        _ => None,
    }
}

/// Whether a chain such as `x.a[1].f()` has a method call in it.
fn calls_method(chain: &Expr) -> bool {
    let mut rest = chain;
    while let Expr::Dot(link, ..) | Expr::Index(link, ..) = rest {
        if matches!(link.lhs, Expr::MethodCall(..)) {
            return true;
        }
        rest = &link.rhs;
    }
    matches!(rest, Expr::MethodCall(..))
}

/// The `x` of `x.a[1]`.
fn root(expression: &Expr) -> Option<&ImmutableString> {
    match expression {
        Expr::Variable(variable, ..) => Some(&variable.1),
        Expr::Dot(link, ..) | Expr::Index(link, ..) => root(&link.lhs),
        _ => None,
    }
}
