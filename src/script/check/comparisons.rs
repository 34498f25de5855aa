//! Comparisons that cannot mean what they seem to.

use rhai::{ASTNode, Array, Dynamic, Expr, FnCallExpr, Position, Stmt};

use super::literal::Variables;
use super::time_parts::{Relation, time_part_doubt};
use crate::diagnostic::Problem;
use crate::protocol::{Form, Kind, Value};
use crate::script::api::{TIME_PARTS, as_written};
use crate::script::tokens::{Token, offset, tokens};
use crate::script::trigger::TriggerKind;
use crate::site::Site;
use crate::text;

const ORDERINGS: [&str; 4] = ["<", "<=", ">", ">="];

pub struct Comparisons<'a> {
    pub site: &'a Site,
    pub variables: &'a Variables,
    /// The whole file's text.
    pub text: &'a str,
    /// The file's own functions, each with its number of parameters.
    pub own: &'a [(&'a str, usize)],
}

/// A built-in function's result, or a property of it.
struct Subject<'a> {
    function: &'a str,
    property: Option<&'a str>,
}

impl<'a> Subject<'a> {
    /// The `part` of `now().part`.
    fn time_part(&self) -> Option<&'a str> {
        if self.function == "now" {
            self.property
        } else {
            None
        }
    }
}

/// One side of a period, such as `now().hour >= 22`.
struct TimeBound<'a> {
    part: &'a str,
    limit: Dynamic,
}

impl TimeBound<'_> {
    /// Whole numbers are ordered by value, and anything else as text.
    fn sort_key(&self) -> (Option<i64>, String) {
        (self.limit.as_int().ok(), self.limit.to_string())
    }
}

impl Comparisons<'_> {
    /// What seems wrong with this node, and where.
    pub fn doubt(&self, node: ASTNode) -> Option<(Problem, Position)> {
        match node {
            ASTNode::Stmt(Stmt::FnCall(call, at)) | ASTNode::Expr(Expr::FnCall(call, at)) => {
                Some((self.operator_doubt(call)?, *at))
            }
            ASTNode::Stmt(Stmt::Switch(switch, at)) => {
                let (switched_on, _) = &**switch;
                Some((self.switch_doubt(switched_on, *at)?, *at))
            }
            ASTNode::Expr(Expr::And(conditions, at)) => {
                Some((self.empty_period_doubt(conditions)?, *at))
            }
            ASTNode::Expr(chain @ Expr::Dot(link, ..)) => {
                Some((self.unknown_time_part(chain)?, link.rhs.position()))
            }
            _ => None,
        }
    }

    fn subject<'e>(&'e self, expression: &'e Expr) -> Option<Subject<'e>> {
        match self.variables.definition(expression) {
            Expr::FnCall(call, _) => {
                let is_own = self.own.contains(&(&call.name, call.args.len()));
                if is_own || call.is_qualified() {
                    return None;
                }
                Some(Subject {
                    function: &call.name,
                    property: None,
                })
            }
            Expr::Dot(link, ..) if let Expr::Property(property, _) = &link.rhs => {
                let (_, _, name) = &**property;
                let whole = self.subject(&link.lhs)?;
                if whole.property.is_some() {
                    return None;
                }
                Some(Subject {
                    function: whole.function,
                    property: Some(name),
                })
            }
            _ => None,
        }
    }

    fn unknown_time_part(&self, chain: &Expr) -> Option<Problem> {
        let part = self.subject(chain)?.time_part()?;
        let known = TIME_PARTS.map(|(name, _)| name);
        if known.contains(&part) {
            return None;
        }
        let message = format!("now() has no {part}");
        Some(text::unknown_name(message, part, "parts of a time", known))
    }

    fn switch_doubt(&self, switched_on: &Expr, at: Position) -> Option<Problem> {
        let subject = self.subject(switched_on)?;
        text_cases(self.text, at)
            .into_iter()
            .map(|case| Dynamic::from(case.to_owned()))
            .find_map(|case| self.value_doubt(&subject, &case, Relation::Equality))
    }

    fn operator_doubt(&self, call: &FnCallExpr) -> Option<Problem> {
        let [left, right] = &call.args[..] else {
            return None;
        };
        let relation = match call.name.as_str() {
            // Rhai reads `right in left` as `contains(left, right)`.
            "contains" => return self.list_doubt(right, left),
            "==" | "!=" => Relation::Equality,
            name if ORDERINGS.contains(&name) => Relation::Order,
            _ => return None,
        };

        if relation == Relation::Order
            && let Expr::FnCall(inner, _) = left
            && ORDERINGS.contains(&inner.name.as_str())
        {
            let problem = Problem::new("a comparison takes two values, and this has three");
            return Some(problem.help("compare twice: 9 < now().hour && now().hour < 17"));
        }
        self.side_doubt(left, right, relation)
            .or_else(|| self.side_doubt(right, left, relation))
    }

    /// Checks `item in list`.
    fn list_doubt(&self, item: &Expr, list: &Expr) -> Option<Problem> {
        let subject = self.subject(item)?;
        let values = self.variables.value(list)?.try_cast::<Array>()?;
        values
            .iter()
            .find_map(|value| self.value_doubt(&subject, value, Relation::Equality))
    }

    /// Checks a comparison in which `side` may be a function's result, and `other` a known value.
    fn side_doubt(&self, side: &Expr, other: &Expr, relation: Relation) -> Option<Problem> {
        let subject = self.subject(side)?;
        if subject.time_part() == Some("date")
            && let Expr::FnCall(sum, _) = other
            && sum.is_operator_call()
            && sum.name != "+"
        {
            let problem = Problem::new("without quotes, a date is read as a sum");
            return Some(problem.help(r#"write it as "2027-12-25""#));
        }
        self.value_doubt(&subject, &self.variables.value(other)?, relation)
    }

    fn value_doubt(
        &self,
        subject: &Subject,
        value: &Dynamic,
        relation: Relation,
    ) -> Option<Problem> {
        let never = |what: &str| Problem::new(format!("{what} never gives {}", as_written(value)));
        let text = value.clone().into_string().ok();
        match (subject.function, subject.property) {
            ("now", Some(part)) => time_part_doubt(part, value, relation),
            ("now", None) => {
                Some(never("now()").help(r#"compare a part of it: now().time >= "17:00""#))
            }
            ("trigger", None) => {
                Some(never("trigger()").help(r#"compare its kind: trigger().kind == "open""#))
            }
            ("trigger", Some("kind")) => {
                let kinds = TriggerKind::ALL.map(TriggerKind::name);
                if kinds.contains(&text?.as_str()) {
                    return None;
                }
                Some(never("trigger().kind").help(format!("it gives one of {}", kinds.join(", "))))
            }
            (function @ ("is_open" | "responds" | "confirm"), None) if !value.is_bool() => {
                Some(never(function).help("it gives true or false, so write it alone after the if"))
            }
            (function, None) if relation == Relation::Equality => {
                self.reading_doubt(function, text?)
            }
            _ => None,
        }
    }

    /// Checks a text that a `read_` function is compared with. A write takes any spelling of a value,
    /// but a read gives just one.
    fn reading_doubt(&self, function: &str, text: String) -> Option<Problem> {
        let name = function.strip_prefix("read_")?;
        let written = Value::Name(text);
        let settings: Vec<_> = self
            .site
            .profiles()
            .into_iter()
            .filter_map(|profile| profile.readable(name))
            .collect();
        let readings: Vec<Value> = settings
            .iter()
            .filter_map(|setting| setting.as_read(&written))
            .collect();

        let first = settings.first()?;
        let gives_any_text = matches!(first.kind, Kind::Text | Kind::HexText);
        if gives_any_text || readings.contains(&written) {
            return None;
        }
        let problem = Problem::new(format!("{function} never gives {}", written.quoted()));
        Some(match (readings.first(), &first.form) {
            (Some(reading), _) => problem.hint(format!("compare it with {}", reading.quoted())),
            (None, Form::Named(_)) => problem.help(format!("it gives {}", first.choices())),
            (None, _) => problem.help("write a number without quotes"),
        })
    }

    /// Finds conditions such as `hour >= 22 && hour < 6`, which no time meets.
    fn empty_period_doubt(&self, conditions: &[Expr]) -> Option<Problem> {
        let is_never_true = conditions.windows(2).any(|pair| {
            self.is_empty_period(&pair[0], &pair[1]) || self.is_empty_period(&pair[1], &pair[0])
        });
        is_never_true.then(|| {
            Problem::new("no time is both after the one and before the other")
                .hint("for a period that runs over midnight or New Year, write ||")
        })
    }

    fn is_empty_period(&self, after: &Expr, before: &Expr) -> bool {
        let Some(start) = self.time_bound(after, '>') else {
            return false;
        };
        let Some(end) = self.time_bound(before, '<') else {
            return false;
        };
        start.part == end.part && start.sort_key() > end.sort_key()
    }

    /// The bound that a condition sets on a part of `now()`, if its operator starts with `operator`.
    fn time_bound<'e>(&'e self, condition: &'e Expr, operator: char) -> Option<TimeBound<'e>> {
        let Expr::FnCall(call, _) = condition else {
            return None;
        };
        let [subject, limit] = &call.args[..] else {
            return None;
        };
        if !call.name.starts_with(operator) {
            return None;
        }
        Some(TimeBound {
            part: self.subject(subject)?.time_part()?,
            limit: self.variables.value(limit)?,
        })
    }
}

/// The texts that a `switch` has as cases. They are read from the source, because the syntax tree
/// keeps only their hashes.
fn text_cases(text: &str, switch: Position) -> Vec<&str> {
    let mut cases = Vec::new();
    let mut depth = 0;
    for (token, span) in tokens(text, offset(text, switch)) {
        match token {
            Token::Symbol('{') => depth += 1,
            Token::Symbol('}') if depth <= 1 => break,
            Token::Symbol('}') => depth -= 1,
            Token::Text if depth == 1 => {
                let next = text[span.end..].trim_start();
                if next.starts_with("=>") || next.starts_with("| ") {
                    cases.push(text[span].trim_matches('"'));
                }
            }
            _ => {}
        }
    }
    cases
}
