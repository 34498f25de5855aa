//! Code that is legal, and almost surely not what was meant.

use rhai::{ASTNode, Expr, FnCallExpr, Stmt};

use super::literal::literal;
use crate::diagnostic::Problem;
use crate::protocol::{Form, Kind, Value};
use crate::site::Site;

/// Set IDs start at 1, and a range written with `..` leaves out its end.
pub fn off_by_one(target: &Expr, path: &[ASTNode]) -> Option<Problem> {
    let looped_over = |node: &ASTNode| match (node, target) {
        (ASTNode::Stmt(Stmt::For(each, _)), Expr::Variable(variable, ..)) if each.0.name == variable.1 => {
            Some(each.2.expr.clone())
        }
        _ => None,
    };
    let first_of_loop = path.iter().rev().find_map(looped_over).and_then(|items| match items {
        Expr::FnCall(range, _) if range.name.starts_with("..") => literal(range.args.first()?),
        Expr::Array(items, _) => literal(items.first()?),
        _ => None,
    });
    if first_of_loop.is_some_and(|first| first.as_int() == Ok(0)) {
        return Some(
            Problem::new("this loop starts at 0, and Set ID 0 means every display on the cable")
                .help("Set IDs start at 1: write 1..=4"),
        );
    }
    let range = short_range(target).filter(|range| range.start <= range.end)?;
    let message = format!("{0}..{1} leaves out display {1}", range.start, range.end);
    Some(Problem::new(message).hint(format!("to include it, write {}..={}", range.start, range.end)))
}

fn short_range(target: &Expr) -> Option<std::ops::Range<i64>> {
    match target {
        Expr::Array(items, _) => items.iter().find_map(short_range),
        other => literal(other)?.try_cast(),
    }
}

/// A write takes any spelling of a value, but a read gives just one.
pub fn impossible_comparison(comparison: &FnCallExpr, site: &Site) -> Option<Problem> {
    let ("==" | "!=", [Expr::FnCall(read, _), Expr::StringConstant(text, _)]) =
        (comparison.name.as_str(), &comparison.args[..])
    else {
        return None;
    };
    let (name, written) = (read.name.strip_prefix("read_")?, Value::Name(text.to_string()));
    let settings: Vec<_> = site.profiles().into_iter().filter_map(|profile| profile.readable(name)).collect();
    let readings: Vec<Value> = settings.iter().filter_map(|setting| setting.as_read(&written)).collect();
    let first = settings
        .first()
        .filter(|setting| !matches!(setting.kind, Kind::Text | Kind::HexText) && !readings.contains(&written))?;
    let problem = Problem::new(format!("{} never gives {}", read.name, written.quoted()));
    Some(match (readings.first(), &first.form) {
        (Some(reading), _) => problem.hint(format!("compare it with {}", reading.quoted())),
        (None, Form::Named(_)) => problem.help(format!("it gives {}", first.choices())),
        (None, _) => problem.help("write a number without quotes"),
    })
}
