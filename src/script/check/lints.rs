//! Code that is legal, and almost surely not what was meant.

use std::ops::Range;
use std::sync::Arc;

use rhai::{ASTNode, Dynamic, Expr, Position, Stmt};

use super::literal::literal;
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::script::tokens::{Token, declared_names, tokens};
use crate::site::{Site, Target};
use crate::text;

const MOST_UNFILLED: usize = 20;

/// Finds a target that is counted from 0, or by a range that leaves out its end. Most makes' Set IDs start at 1.
pub fn off_by_one(target: &Expr, path: &[ASTNode], site: &Site) -> Option<Problem> {
    let first = loop_items(target, path).and_then(first_item);
    let starts_at_0 = first.is_some_and(|first| first.as_int() == Ok(0));
    if starts_at_0 && !site.has_set_id_0() {
        let message = "this loop starts at 0, and Set ID 0 means every display on the cable";
        return Some(Problem::new(message).help("Set IDs start at 1: write 1..=4"));
    }

    let Range { start, end } = exclusive_range(target)?;
    if start > end {
        return None;
    }
    let problem = Problem::new(format!("{start}..{end} leaves out display {end}"));
    Some(problem.hint(format!("to include it, write {start}..={end}")))
}

/// If `target` is the variable of a `for` loop around it, what that loop goes through.
fn loop_items<'a>(target: &Expr, path: &[ASTNode<'a>]) -> Option<&'a Expr> {
    let Expr::Variable(variable, ..) = target else {
        return None;
    };
    let (_, name, ..) = &**variable;
    for node in path.iter().rev() {
        if let ASTNode::Stmt(Stmt::For(each, _)) = node {
            let (loop_variable, _, flow) = &**each;
            if loop_variable.name == *name {
                return Some(&flow.expr);
            }
        }
    }
    None
}

fn first_item(items: &Expr) -> Option<Dynamic> {
    match items {
        Expr::FnCall(range, _) if range.name.starts_with("..") => literal(range.args.first()?),
        Expr::Array(items, _) => literal(items.first()?),
        _ => None,
    }
}

/// The first range in the target that is written with `..`.
fn exclusive_range(target: &Expr) -> Option<Range<i64>> {
    match target {
        Expr::Array(items, _) => items.iter().find_map(exclusive_range),
        other => literal(other)?.try_cast(),
    }
}

/// Finds a loop such as `for screen in "signs"`, which goes through the letters.
pub fn loop_over_name(node: ASTNode, site: &Site) -> Option<(Problem, Position)> {
    let ASTNode::Stmt(Stmt::For(each, _)) = node else {
        return None;
    };
    let (_, _, flow) = &**each;
    let Expr::StringConstant(name, at) = &flow.expr else {
        return None;
    };
    if site.resolve(&Target::Name(name.to_string())).is_err() {
        return None;
    }

    let problem = Problem::new(format!("this goes through the letters of {name:?}"))
        .hint(format!("for its displays, write displays({name:?})"))
        .help(format!("for its letters, write {name:?}.chars()"));
    Some((problem, *at))
}

/// Finds texts such as `"${level}"`, which look as if a value is filled in, though none is.
pub fn unfilled_texts(source: &Arc<Source>) -> Vec<Diagnostic> {
    let variables = declared_names(&source.text);
    let texts = tokens(&source.text, 0).filter(|(token, _)| *token == Token::Text);
    let warnings = texts.filter_map(|(_, span)| {
        let problem = unfilled(&source.text[span.clone()], &variables)?;
        Some(problem.at(source, span).warning())
    });
    warnings.take(MOST_UNFILLED).collect()
}

/// `written` is one text, with its quotes.
fn unfilled(written: &str, variables: &[&str]) -> Option<Problem> {
    let is_template = written.starts_with('`');
    let inner = written.strip_prefix(['"', '`'])?.strip_suffix(['"', '`'])?;
    let name = inner.match_indices('{').find_map(|(at, _)| {
        let (name, _) = inner[at + 1..].split_once('}')?;
        let is_unfilled = if inner[..at].ends_with('$') {
            !is_template && name.starts_with(char::is_alphabetic)
        } else {
            variables.contains(&name)
        };
        is_unfilled.then_some(name)
    })?;

    // Any `$` is taken off first, so that none is doubled.
    let bare = format!("{{{name}}}");
    let filled = format!("${bare}");
    let meant = inner.replace(&filled, &bare).replace(&bare, &filled);
    let message = format!("{name} is not filled in here; the text is used just as it stands");
    let problem = Problem::new(message)
        .hint(format!("write `{}`", text::shorten(&meant, 200)))
        .help(
            "a value needs ${ } and backticks; \
             if the brackets are meant, write the text between #\" and \"#",
        );
    Some(problem)
}
