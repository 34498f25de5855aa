//! Comparisons that cannot mean what they seem to.

use chrono::{Month, NaiveDate, Weekday};
use rhai::{ASTNode, Array, Dynamic, Expr, FnCallExpr, Position, Stmt};

use super::literal::Variables;
use crate::diagnostic::Problem;
use crate::protocol::{Form, Kind, Value};
use crate::schedule;
use crate::script::api::{TIME_PARTS, as_written};
use crate::script::tokens::{Token, offset, tokens};
use crate::script::trigger::TriggerKind;
use crate::site::Site;
use crate::text;

const ORDERINGS: [&str; 4] = ["<", "<=", ">", ">="];

pub struct Comparisons<'a> {
    pub site: &'a Site,
    pub variables: &'a Variables,
    /// The file's text, and its own functions.
    pub text: &'a str,
    pub own: &'a [(&'a str, usize)],
}

/// A built-in function's result, or a property of it.
#[derive(PartialEq)]
struct Subject<'a> {
    function: &'a str,
    property: Option<&'a str>,
}

impl Comparisons<'_> {
    pub fn doubt(&self, node: ASTNode) -> Option<(Problem, Position)> {
        match node {
            ASTNode::Stmt(Stmt::FnCall(call, at)) | ASTNode::Expr(Expr::FnCall(call, at)) => {
                Some((self.operator(call)?, *at))
            }
            ASTNode::Stmt(Stmt::Switch(switch, at)) => {
                let subject = self.subject(&switch.0)?;
                let mut cases = text_cases(self.text, *at).map(Dynamic::from);
                Some((
                    cases.find_map(|case| self.against(&subject, &case, false))?,
                    *at,
                ))
            }
            ASTNode::Expr(Expr::And(conditions, at)) => {
                Some((self.over_midnight(conditions)?, *at))
            }
            ASTNode::Expr(chain @ Expr::Dot(link, ..)) => {
                let part = self
                    .subject(chain)
                    .filter(|subject| subject.function == "now")?
                    .property?;
                let known = TIME_PARTS.map(|(name, _)| name);
                let problem = || {
                    text::unknown_name(
                        format!("now() has no {part}"),
                        part,
                        "parts of a time",
                        known,
                    )
                };
                (!known.contains(&part)).then(|| (problem(), link.rhs.position()))
            }
            _ => None,
        }
    }

    fn subject<'e>(&'e self, expression: &'e Expr) -> Option<Subject<'e>> {
        match self.variables.definition(expression) {
            Expr::FnCall(call, _)
                if !call.is_qualified() && !self.own.contains(&(&call.name, call.args.len())) =>
            {
                Some(Subject {
                    function: &call.name,
                    property: None,
                })
            }
            Expr::Dot(link, ..) if let Expr::Property(property, _) = &link.rhs => {
                let whole = self
                    .subject(&link.lhs)
                    .filter(|whole| whole.property.is_none())?;
                Some(Subject {
                    property: Some(&property.2),
                    ..whole
                })
            }
            _ => None,
        }
    }

    fn operator(&self, call: &FnCallExpr) -> Option<Problem> {
        let [left, right] = &call.args[..] else {
            return None;
        };
        let is_ordering = ORDERINGS.contains(&call.name.as_str());
        match (call.name.as_str(), left) {
            // Which is how Rhai reads `right in left`.
            ("contains", _) => {
                let (subject, values) = (
                    self.subject(right)?,
                    self.variables.value(left)?.try_cast::<Array>()?,
                );
                return values
                    .iter()
                    .find_map(|value| self.against(&subject, value, false));
            }
            (_, Expr::FnCall(inner, _))
                if is_ordering && ORDERINGS.contains(&inner.name.as_str()) =>
            {
                let problem = Problem::new("a comparison takes two values, and this has three");
                return Some(problem.help("compare twice: 9 < now().hour && now().hour < 17"));
            }
            ("==" | "!=", _) => {}
            _ if is_ordering => {}
            _ => return None,
        }
        [(left, right), (right, left)]
            .into_iter()
            .find_map(|(subject, other)| match (self.subject(subject)?, other) {
                (
                    Subject {
                        function: "now",
                        property: Some("date"),
                    },
                    Expr::FnCall(sum, _),
                ) if sum.is_operator_call() && sum.name != "+" => Some(
                    Problem::new("without quotes, a date is read as a sum")
                        .help(r#"write it as "2027-12-25""#),
                ),
                (subject, _) => self.against(&subject, &self.variables.value(other)?, is_ordering),
            })
    }

    fn against(&self, subject: &Subject, value: &Dynamic, is_ordering: bool) -> Option<Problem> {
        let never = |what: &str| Problem::new(format!("{what} never gives {}", as_written(value)));
        let text = value.clone().into_string().ok();
        match (subject.function, subject.property) {
            ("now", Some(part)) => time_part(part, value, is_ordering),
            ("now", None) => {
                Some(never("now()").help(r#"compare a part of it: now().time >= "17:00""#))
            }
            ("trigger", None) => {
                Some(never("trigger()").help(r#"compare its kind: trigger().kind == "open""#))
            }
            ("trigger", Some("kind")) => {
                let (kinds, text) = (TriggerKind::ALL.map(TriggerKind::name), text?);
                let problem =
                    never("trigger().kind").help(format!("it gives one of {}", kinds.join(", ")));
                (!kinds.contains(&text.as_str())).then_some(problem)
            }
            (function @ ("is_open" | "responds" | "confirm"), None) if !value.is_bool() => {
                Some(never(function).help("it gives true or false, so write it alone after the if"))
            }
            (function, None) if !is_ordering => self.reading(function, text?),
            _ => None,
        }
    }

    /// A write takes any spelling of a value, but a read gives just one.
    fn reading(&self, function: &str, text: String) -> Option<Problem> {
        let (name, written) = (function.strip_prefix("read_")?, Value::Name(text));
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
        let first = settings.first().filter(|setting| {
            !matches!(setting.kind, Kind::Text | Kind::HexText) && !readings.contains(&written)
        })?;
        let problem = Problem::new(format!("{function} never gives {}", written.quoted()));
        Some(match (readings.first(), &first.form) {
            (Some(reading), _) => problem.hint(format!("compare it with {}", reading.quoted())),
            (None, Form::Named(_)) => problem.help(format!("it gives {}", first.choices())),
            (None, _) => problem.help("write a number without quotes"),
        })
    }

    /// As in `hour >= 22 && hour < 6`.
    fn over_midnight(&self, conditions: &[Expr]) -> Option<Problem> {
        let bound = |condition: &'_ Expr, operator: char| {
            let Expr::FnCall(call, _) = condition else {
                return None;
            };
            let [subject, limit] = &call.args[..] else {
                return None;
            };
            let part = self
                .subject(subject)
                .filter(|it| it.function == "now" && call.name.starts_with(operator))?
                .property?;
            let limit = self.variables.value(limit)?;
            Some((part.to_owned(), limit.as_int().ok(), limit.to_string()))
        };
        let is_empty = |[a, b]: [&Expr; 2]| {
            bound(a, '>')
                .zip(bound(b, '<'))
                .is_some_and(|(low, high)| low.0 == high.0 && low > high)
        };
        let is_never_true = conditions
            .windows(2)
            .any(|pair| is_empty([&pair[0], &pair[1]]) || is_empty([&pair[1], &pair[0]]));
        let problem = Problem::new("no time is both after the one and before the other");
        is_never_true
            .then(|| problem.hint("for a period that runs over midnight or New Year, write ||"))
    }
}

/// Why `now().part` and the value do not compare as they seem to.
fn time_part(part: &str, value: &Dynamic, is_ordering: bool) -> Option<Problem> {
    let (text, number) = (value.clone().into_string().ok(), value.as_int().ok());
    let written = text.as_deref().unwrap_or_default();
    // Text is ordered letter by letter, so the start of the right form is enough for that.
    let has_form = |form: &str| {
        let fits = written
            .chars()
            .zip(form.chars())
            .all(|(c, wanted)| c == wanted || c.is_ascii_digit() && wanted == '0');
        let rest = form.get(written.len()..);
        fits && rest
            .is_some_and(|rest| rest.is_empty() || is_ordering && rest.starts_with([':', '-']))
    };
    let in_range = |range: std::ops::RangeInclusive<i64>| {
        value.is_float() || number.is_some_and(|number| is_ordering || range.contains(&number))
    };
    let weekday = written
        .get(..3)
        .and_then(|start| start.parse::<Weekday>().ok());
    let weekday = weekday
        .and_then(|day| NaiveDate::from_isoywd_opt(2027, 1, day))
        .map(|day| day.format("%A").to_string().to_lowercase());
    let (is_sound, gives, meant) = match part {
        "weekday" if written.to_lowercase().starts_with("week") => {
            return Some(
                Problem::new("now().weekday gives one day's name")
                    .hint(format!("write is_open(\"{written} all day\")")),
            );
        }
        "date" if !is_ordering && written.len() == "12-25".len() => {
            return Some(
                Problem::new("now().date starts with the year")
                    .hint(format!("write now().date.ends_with({written:?})")),
            );
        }
        "weekday" if is_ordering => {
            let problem = Problem::new("weekdays are text, so this compares them by the alphabet");
            return Some(problem.help(r#"list them: now().weekday in ["saturday", "sunday"]"#));
        }
        "weekday" => (
            text.is_some() && weekday == text,
            r#"a name such as "monday""#,
            weekday.map(|name| format!("{name:?}")),
        ),
        "time" => {
            let seconds = schedule::time_of_day(&written.to_lowercase().replace(' ', ""))
                .map(|time| time.num_minutes());
            let meant =
                seconds.map(|minutes| format!("\"{:02}:{:02}\"", minutes / 60, minutes % 60));
            (has_form("00:00"), r#"text such as "09:00""#, meant)
        }
        "date" => (has_form("0000-00-00"), r#"text such as "2027-12-25""#, None),
        "day" if weekday.is_some() => (
            false,
            "the day of the month, and now().weekday the day of the week",
            None,
        ),
        "month" => {
            let month = written
                .parse::<Month>()
                .ok()
                .map(|month| month.number_from_month().to_string());
            (in_range(1..=12), "a number from 1 to 12", month)
        }
        "day" => (in_range(1..=31), "a number from 1 to 31", None),
        "hour" => (in_range(0..=23), "a number from 0 to 23", None),
        "minute" | "second" => (in_range(0..=59), "a number from 0 to 59", None),
        "year" => (in_range(1970..=9999), "a number such as 2027", None),
        _ => return None,
    };
    let unquoted = || {
        written
            .parse::<u16>()
            .ok()
            .filter(|_| gives.starts_with("a number"))
            .map(|number| number.to_string())
    };
    let problem = Problem::new(format!(
        "now().{part} cannot be compared with {}",
        as_written(value)
    ))
    .help(format!("it gives {gives}"));
    (!is_sound).then(|| Problem {
        hint: meant
            .or_else(unquoted)
            .map(|meant| format!("compare it with {meant}")),
        ..problem
    })
}

/// The texts that a `switch` has as cases. Its syntax tree keeps only their hashes.
fn text_cases(text: &str, switch: Position) -> impl Iterator<Item = String> {
    let mut depth = 0;
    let cases = tokens(text, offset(text, switch)).map_while(move |(token, span)| {
        depth += i32::from(token == Token::Symbol('{')) - i32::from(token == Token::Symbol('}'));
        let next = text[span.end..].trim_start();
        let is_case = depth == 1
            && token == Token::Text
            && (next.starts_with("=>") || next.starts_with("| "));
        (depth > 0 || token != Token::Symbol('}'))
            .then(|| is_case.then(|| text[span].trim_matches('"').to_owned()))
    });
    cases.flatten()
}
