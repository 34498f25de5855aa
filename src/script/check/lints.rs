//! Code that is legal, and almost surely not what was meant.

use std::ops::Range;
use std::sync::Arc;

use rhai::{ASTNode, Expr, Position, Stmt};

use super::literal::literal;
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::script::tokens::{Token, declared_names, tokens};
use crate::site::{Site, Target};
use crate::text;

const MOST_UNFILLED: usize = 20;

/// Most makes' Set IDs start at 1, and a range written with `..` leaves out its end.
pub fn off_by_one(target: &Expr, path: &[ASTNode], site: &Site) -> Option<Problem> {
    let looped_over = |node: &ASTNode| match (node, target) {
        (ASTNode::Stmt(Stmt::For(each, _)), Expr::Variable(variable, ..))
            if each.0.name == variable.1 =>
        {
            Some(each.2.expr.clone())
        }
        _ => None,
    };
    let first_of_loop = path
        .iter()
        .rev()
        .find_map(looped_over)
        .and_then(|items| match items {
            Expr::FnCall(range, _) if range.name.starts_with("..") => literal(range.args.first()?),
            Expr::Array(items, _) => literal(items.first()?),
            _ => None,
        });
    if first_of_loop.is_some_and(|first| first.as_int() == Ok(0)) && !site.has_set_id_0() {
        return Some(
            Problem::new("this loop starts at 0, and Set ID 0 means every display on the cable")
                .help("Set IDs start at 1: write 1..=4"),
        );
    }
    let range = short_range(target).filter(|range| range.start <= range.end)?;
    let message = format!("{0}..{1} leaves out display {1}", range.start, range.end);
    Some(Problem::new(message).hint(format!(
        "to include it, write {}..={}",
        range.start, range.end
    )))
}

fn short_range(target: &Expr) -> Option<Range<i64>> {
    match target {
        Expr::Array(items, _) => items.iter().find_map(short_range),
        other => literal(other)?.try_cast(),
    }
}

/// `for screen in "signs"`, which goes through the letters.
pub fn loop_over_name(node: ASTNode, site: &Site) -> Option<(Problem, Position)> {
    let ASTNode::Stmt(Stmt::For(each, _)) = node else {
        return None;
    };
    let Expr::StringConstant(name, at) = &each.2.expr else {
        return None;
    };
    let problem = Problem::new(format!("this goes through the letters of {name:?}"))
        .hint(format!("for its displays, write displays({name:?})"))
        .help(format!("for its letters, write {name:?}.chars()"));
    site.resolve(&Target::Name(name.to_string()))
        .is_ok()
        .then_some((problem, *at))
}

/// Text that seems to have a value put into it, and has not.
pub fn unfilled_texts(source: &Arc<Source>) -> Vec<Diagnostic> {
    let (text, variables) = (&source.text, declared_names(&source.text));
    let unfilled = |(token, span): (Token, Range<usize>)| {
        let written = Some(&text[span.clone()]).filter(|_| token == Token::Text)?;
        let is_template = written.starts_with('`');
        let inner = written.strip_prefix(['"', '`'])?.strip_suffix(['"', '`'])?;
        let mut gaps = inner
            .match_indices('{')
            .filter_map(|(at, _)| Some((at, inner[at + 1..].split_once('}')?.0)));
        let (_, name) = gaps.find(|(at, name)| match inner[..*at].ends_with('$') {
            true => !is_template && name.starts_with(char::is_alphabetic),
            false => variables.contains(name),
        })?;
        let meant = inner
            .replace(&format!("${{{name}}}"), &format!("{{{name}}}"))
            .replace(&format!("{{{name}}}"), &format!("${{{name}}}"));
        let problem = Problem::new(format!("{name} is not filled in here; the text is used just as it stands"))
            .hint(format!("write `{}`", text::shorten(&meant, 200)))
            .help(r##"a value needs ${ } and backticks; if the brackets are meant, write the text between #" and "#"##);
        Some(problem.at(source, span).warning())
    };
    tokens(text, 0)
        .filter_map(unfilled)
        .take(MOST_UNFILLED)
        .collect()
}
