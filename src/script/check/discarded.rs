//! Finds the calls whose results are surely never used. Such a write need not wait for a slow display.
//!
//! In Rhai a block's last statement is its value, with or without a semicolon, so that one is used if the block is.

use std::collections::{HashMap, HashSet};

use rhai::{AST, ASTNode, Expr, FnCallExpr, Position, Stmt};

use crate::script::program::{CallSite, Unit};
use crate::script::tokens::{self, Token};

const DEEPEST_CALLS: usize = 8;
/// Each costs a copy of them all. The writes in any further functions wait.
const MOST_FUNCTIONS: usize = 300;

/// The script comes first, then its modules. In a REPL, the last value is shown, and a later line may call any function.
pub fn discarded_calls(units: &[&Unit], is_repl: bool) -> HashSet<CallSite> {
    let bodies: Vec<_> = units
        .iter()
        .map(|unit| function_bodies(&unit.ast))
        .collect();
    let mut discarded_functions = HashSet::new();
    // Each round follows the calls one level deeper. Stopping early only makes a few more writes wait.
    for depth in 0.. {
        let mut found = HashSet::new();
        for (unit, bodies) in units.iter().zip(&bodies) {
            let mut finder = Finder {
                file: &unit.source.name,
                found: &mut found,
            };
            finder.block(unit.ast.statements(), is_repl);
            bodies
                .iter()
                .for_each(|(name, body)| finder.block(body, !discarded_functions.contains(*name)));
        }
        let functions = if is_repl || bodies.iter().all(Vec::is_empty) {
            HashSet::new()
        } else {
            only_called_for_effect(units, &found)
        };
        if functions == discarded_functions || depth == DEEPEST_CALLS {
            return found;
        }
        discarded_functions = functions;
    }
    HashSet::new()
}

/// Rhai shows a function's statements only to a walk.
fn function_bodies(ast: &AST) -> Vec<(&str, Vec<Stmt>)> {
    let body = |name: &str, count: usize| {
        let mut statements = Vec::new();
        // `clone_functions_only_filtered` ignores its filter.
        let mut only = ast.clone_functions_only();
        only.retain_functions(|_, _, other, params| (other, params) == (name, count))
            .walk(&mut |path| {
                if let [ASTNode::Stmt(statement)] = path {
                    statements.push(Stmt::clone(statement));
                }
                true
            });
        statements
    };
    ast.iter_functions()
        .take(MOST_FUNCTIONS)
        .map(|function| (function.name, body(function.name, function.params.len())))
        .collect()
}

/// The script's own functions whose every mention is a definition or a discarded call.
fn only_called_for_effect(units: &[&Unit], discarded: &HashSet<CallSite>) -> HashSet<String> {
    let mut mentions = HashMap::<&str, isize>::new();
    for text in units.iter().map(|unit| &unit.source.text) {
        // Text counts too, since it may hold `${f()}`.
        let code = tokens::tokens(text, 0)
            .filter(|(token, _)| *token != Token::Comment)
            .map(|(_, span)| &text[span]);
        for word in code.flat_map(|code| code.split(|c: char| !c.is_alphanumeric() && c != '_')) {
            *mentions.entry(word).or_default() += 1;
        }
    }
    // `Fn(name)` can reach any function.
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

struct Finder<'a> {
    file: &'a str,
    found: &'a mut HashSet<CallSite>,
}

impl Finder<'_> {
    fn block(&mut self, statements: &[Stmt], is_used: bool) {
        // An empty statement at the end does not take the place of the one before it.
        let last = statements
            .iter()
            .rposition(|statement| !statement.is_noop());
        for (index, statement) in statements.iter().enumerate() {
            self.statement(statement, is_used && Some(index) == last);
        }
    }

    fn statement(&mut self, statement: &Stmt, is_used: bool) {
        match statement {
            Stmt::FnCall(call, at) => self.call(call, *at, is_used),
            Stmt::Expr(expression) => self.expression(expression, is_used),
            Stmt::Block(block) => self.block(block.statements(), is_used),
            Stmt::If(flow, _) | Stmt::TryCatch(flow, _) => {
                self.block(flow.body.statements(), is_used);
                self.block(flow.branch.statements(), is_used);
            }
            Stmt::Switch(switch, _) => switch
                .1
                .expressions
                .iter()
                .for_each(|case| self.expression(&case.rhs, is_used)),
            // A loop's value comes only from `break`.
            Stmt::While(flow, _) | Stmt::Do(flow, ..) => self.block(flow.body.statements(), false),
            Stmt::For(each, _) => self.block(each.2.body.statements(), false),
            _ => {}
        }
    }

    fn expression(&mut self, expression: &Expr, is_used: bool) {
        match expression {
            Expr::FnCall(call, at) | Expr::MethodCall(call, at) => self.call(call, *at, is_used),
            Expr::Stmt(block) => self.block(block.statements(), is_used),
            Expr::Dot(dot, ..) => self.expression(&dot.rhs, is_used),
            _ => {}
        }
    }

    fn call(&mut self, call: &FnCallExpr, at: Position, is_used: bool) {
        // Rhai stops counting lines and columns here, so two calls could share a position.
        let is_exact = [at.line(), at.position()]
            .iter()
            .all(|count| count.is_some_and(|count| count < u16::MAX.into()));
        if !is_used && is_exact {
            self.found.insert(CallSite {
                file: self.file.to_owned(),
                position: at,
                name: call.name.to_string(),
            });
        }
    }
}
