//! Finds the calls whose results are surely never used. Such a write need not wait for a slow display.
//!
//! In Rhai, a block's last statement is the block's value, with or without a semicolon. So that
//! statement's result is used if the block's value is.

use std::collections::{HashMap, HashSet};

use rhai::{AST, ASTNode, Expr, FnCallExpr, Position, Stmt};

use crate::script::program::{CallSite, Unit};
use crate::script::tokens::{self, Token, is_in_word};

const DEEPEST_CALLS: usize = 8;
/// Only this many functions are examined, since reading one body costs a copy of all the functions.
/// A script waits for every write in the others.
const MOST_FUNCTIONS: usize = 300;

/// What may become of the value of a statement, a block or an expression.
#[derive(Clone, Copy, PartialEq)]
enum Value {
    Used,
    Discarded,
}

/// `units` are the script and its modules.
///
/// In a REPL, the last value is shown, and a later line may call any function.
pub fn discarded_calls(units: &[&Unit], is_repl: bool) -> HashSet<CallSite> {
    let bodies: Vec<_> = units
        .iter()
        .map(|unit| function_bodies(&unit.ast))
        .collect();
    let has_functions = bodies.iter().any(|bodies| !bodies.is_empty());
    let last_value = if is_repl {
        Value::Used
    } else {
        Value::Discarded
    };

    let mut discarded_functions = HashSet::new();
    let mut found = find_calls(units, &bodies, last_value, &discarded_functions);
    if is_repl || !has_functions {
        return found;
    }

    // Each round follows the calls one level deeper. Stopping early only makes a few more writes wait.
    for _ in 0..DEEPEST_CALLS {
        let functions = only_called_for_effect(units, &found);
        if functions == discarded_functions {
            break;
        }
        discarded_functions = functions;
        found = find_calls(units, &bodies, last_value, &discarded_functions);
    }
    found
}

/// A function's name and its statements.
type Body<'a> = (&'a str, Vec<Stmt>);

/// The discarded calls, given the functions whose results are known to be discarded.
fn find_calls(
    units: &[&Unit],
    bodies: &[Vec<Body>],
    last_value: Value,
    discarded_functions: &HashSet<String>,
) -> HashSet<CallSite> {
    let mut found = HashSet::new();
    for (unit, bodies) in units.iter().zip(bodies) {
        let mut finder = Finder {
            file: &unit.source.name,
            found: &mut found,
        };
        finder.block(unit.ast.statements(), last_value);
        for (name, body) in bodies {
            let result = if discarded_functions.contains(*name) {
                Value::Discarded
            } else {
                Value::Used
            };
            finder.block(body, result);
        }
    }
    found
}

fn function_bodies(ast: &AST) -> Vec<Body<'_>> {
    ast.iter_functions()
        .take(MOST_FUNCTIONS)
        .map(|function| {
            let statements = statements_of(ast, function.name, function.params.len());
            (function.name, statements)
        })
        .collect()
}

/// Rhai gives access to a function's statements only through `walk`, so this walks a tree with just
/// that function.
fn statements_of(ast: &AST, function: &str, param_count: usize) -> Vec<Stmt> {
    // `clone_functions_only_filtered` ignores its filter, so the functions are filtered after the
    // copy.
    let mut only = ast.clone_functions_only();
    only.retain_functions(|_, _, name, count| name == function && count == param_count);

    let mut statements = Vec::new();
    only.walk(&mut |path| {
        if let [ASTNode::Stmt(statement)] = path {
            statements.push(Stmt::clone(statement));
        }
        true
    });
    statements
}

/// The script's own functions whose every mention is a definition or a discarded call.
fn only_called_for_effect(units: &[&Unit], discarded: &HashSet<CallSite>) -> HashSet<String> {
    let mut mentions = count_words(units);
    // `Fn(name)` can call any function, so any function's result may be used.
    if mentions.contains_key("Fn") {
        return HashSet::new();
    }
    let defined = || {
        units
            .iter()
            .flat_map(|unit| unit.ast.iter_functions())
            .map(|function| function.name)
    };
    let called: HashSet<&str> = discarded.iter().map(|call| call.name.as_str()).collect();
    for name in defined().chain(discarded.iter().map(|call| call.name.as_str())) {
        *mentions.entry(name).or_default() -= 1;
    }
    defined()
        .filter(|name| called.contains(name) && mentions[name] == 0)
        .map(str::to_owned)
        .collect()
}

/// How often each word occurs outside comments. Words in texts count too, since a text may hold `${f()}`.
fn count_words<'a>(units: &[&'a Unit]) -> HashMap<&'a str, isize> {
    let mut counts = HashMap::new();
    for unit in units {
        let text = &unit.source.text;
        for (token, span) in tokens::tokens(text, 0) {
            if token == Token::Comment {
                continue;
            }
            for word in text[span].split(|c| !is_in_word(c)) {
                *counts.entry(word).or_default() += 1;
            }
        }
    }
    counts
}

struct Finder<'a> {
    file: &'a str,
    found: &'a mut HashSet<CallSite>,
}

impl Finder<'_> {
    fn block(&mut self, statements: &[Stmt], value: Value) {
        // An empty statement at the end does not take the place of the one before it.
        let last = statements
            .iter()
            .rposition(|statement| !statement.is_noop());
        for (index, statement) in statements.iter().enumerate() {
            let is_last = Some(index) == last;
            self.statement(statement, if is_last { value } else { Value::Discarded });
        }
    }

    fn statement(&mut self, statement: &Stmt, value: Value) {
        match statement {
            Stmt::FnCall(call, at) => self.call(call, *at, value),
            Stmt::Expr(expression) => self.expression(expression, value),
            Stmt::Block(block) => self.block(block.statements(), value),
            Stmt::If(flow, _) | Stmt::TryCatch(flow, _) => {
                self.block(flow.body.statements(), value);
                self.block(flow.branch.statements(), value);
            }
            Stmt::Switch(switch, _) => {
                let (_, cases) = &**switch;
                for case in &cases.expressions {
                    self.expression(&case.rhs, value);
                }
            }
            // A loop's value comes only from `break`.
            Stmt::While(flow, _) | Stmt::Do(flow, ..) => {
                self.block(flow.body.statements(), Value::Discarded)
            }
            Stmt::For(each, _) => {
                let (_, _, flow) = &**each;
                self.block(flow.body.statements(), Value::Discarded);
            }
            _ => {}
        }
    }

    fn expression(&mut self, expression: &Expr, value: Value) {
        match expression {
            Expr::FnCall(call, at) | Expr::MethodCall(call, at) => self.call(call, *at, value),
            Expr::Stmt(block) => self.block(block.statements(), value),
            Expr::Dot(dot, ..) => self.expression(&dot.rhs, value),
            _ => {}
        }
    }

    fn call(&mut self, call: &FnCallExpr, at: Position, value: Value) {
        // Rhai stops counting lines and columns at `u16::MAX`, so two calls there could share a
        // position. Such calls are treated as used.
        let is_exact = [at.line(), at.position()]
            .iter()
            .all(|count| count.is_some_and(|count| count < u16::MAX.into()));
        if value == Value::Discarded && is_exact {
            self.found.insert(CallSite {
                file: self.file.to_owned(),
                position: at,
                name: call.name.to_string(),
            });
        }
    }
}
