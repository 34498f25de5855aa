//! Finds wrong calls in a syntax tree, in branches taken or not.

use std::collections::HashSet;

use rhai::{AST, ASTNode, Dynamic, Expr, FnCallExpr, Position, Stmt};

use super::comparisons::Comparisons;
use super::imports::{imported, missing_export, missing_function};
use super::lints;
use super::literal::{Variables, literal};
use super::sequence::{self, Step, StepKind};
use super::simple::is_simple;
use super::wrong_call::WrongCall;
use crate::device::Error;
use crate::diagnostic::{Diagnostics, Problem};
use crate::protocol::catalog;
use crate::script::api::{Action, Arguments, Function, Library, Param};
use crate::script::language::standard_functions;
use crate::script::program::{Analysis, Argument, PowerSwitch, Unit};
use crate::script::timed::Timing;
use crate::site::Site;
use crate::time::Timestamp;

pub const MOST_FINDINGS: usize = 100;
/// The parser and the evaluator handle these themselves. A closure is compiled into a `curry`.
const KEYWORD_FUNCTIONS: [&str; 7] = [
    "type_of",
    "Fn",
    "call",
    "curry",
    "is_shared",
    "is_def_var",
    "is_def_fn",
];

pub fn check_calls(
    main: &Unit,
    modules: &[Unit],
    earlier: &AST,
    site: &Site,
    now: Timestamp,
    found: &mut Diagnostics,
) -> Analysis {
    let units = || std::iter::once(main).chain(modules);
    let (library, properties, mut analysis) = (
        Library::of(site),
        units().flat_map(|unit| properties(&unit.ast)).collect(),
        Analysis::default(),
    );
    let mut steps = Vec::new();
    for (index, unit) in units().enumerate() {
        let signatures = unit.ast.iter_functions().chain(earlier.iter_functions());
        let own = signatures
            .map(|function| (function.name, function.params.len()))
            .collect();
        let statements = unit.ast.statements().iter().filter(|_| index == 0);
        let top_level = statements
            .filter_map(|statement| call_in(unwrapped(statement)))
            .map(|(_, at, _)| at)
            .collect();
        let mut checker = Checker {
            unit,
            modules,
            site,
            now,
            library: &library,
            own,
            variables: Variables::of(&unit.ast),
            top_level,
            steps: Vec::new(),
            properties: &properties,
            analysis: &mut analysis,
            found,
        };
        unit.ast.walk(&mut |path| {
            checker.visit(path);
            checker.found.0.len() < MOST_FINDINGS || !checker.found.has_errors()
        });
        steps.extend(checker.steps.into_iter().map(
            |Step {
                 kind,
                 is_top_level,
                 at,
                 ..
             }| Step {
                kind,
                is_top_level,
                unit,
                at,
            },
        ));
    }
    analysis.is_simple = is_simple(&main.ast, &library);
    found.0.extend(sequence::warnings(&steps, &analysis));
    analysis
}

fn unwrapped(statement: &Stmt) -> ASTNode<'_> {
    if let Stmt::Expr(expression) = statement {
        ASTNode::Expr(expression)
    } else {
        ASTNode::Stmt(statement)
    }
}

/// A call, where it is, and whether it is written `x.f()`.
fn call_in(node: ASTNode<'_>) -> Option<(&FnCallExpr, Position, bool)> {
    match node {
        ASTNode::Stmt(Stmt::FnCall(call, at)) | ASTNode::Expr(Expr::FnCall(call, at)) => {
            Some((call, *at, false))
        }
        ASTNode::Expr(Expr::MethodCall(call, at)) => Some((call, *at, true)),
        _ => None,
    }
}

/// A map's key may hold a closure, which is then called like a method.
fn properties(ast: &AST) -> Vec<String> {
    let mut names = Vec::new();
    ast.walk(&mut |path| {
        match path.last() {
            Some(ASTNode::Expr(Expr::Map(map, _))) => {
                names.extend(map.0.iter().map(|(key, _)| key.name.to_string()))
            }
            Some(ASTNode::Expr(Expr::Property(property, _))) => names.push(property.2.to_string()),
            _ => {}
        }
        true
    });
    names
}

struct Checker<'a> {
    unit: &'a Unit,
    modules: &'a [Unit],
    site: &'a Site,
    now: Timestamp,
    library: &'a Library,
    own: Vec<(&'a str, usize)>,
    variables: Variables,
    top_level: HashSet<Position>,
    steps: Vec<Step<'a>>,
    properties: &'a HashSet<String>,
    analysis: &'a mut Analysis,
    found: &'a mut Diagnostics,
}

impl<'a> Checker<'a> {
    fn visit(&mut self, path: &[ASTNode]) {
        let Some(node) = path.last() else { return };
        if let ASTNode::Expr(Expr::Variable(variable, _, at)) = node {
            let module = imported(&variable.2, self.unit, self.modules);
            return self.refuse(
                module.and_then(|module| missing_export(module, &variable.1)),
                *at,
            );
        }
        let comparisons = Comparisons {
            site: self.site,
            variables: &self.variables,
            text: &self.unit.source.text,
            own: &self.own,
        };
        if let Some((problem, at)) = comparisons
            .doubt(*node)
            .or_else(|| lints::loop_over_name(*node, self.site))
        {
            self.warn(Some(problem), at, None);
        }
        let Some((call, at, is_method)) =
            call_in(*node).filter(|(call, ..)| !call.is_operator_call())
        else {
            return;
        };
        let (name, count) = (call.name.as_str(), call.args.len() + usize::from(is_method));
        if call.is_qualified() {
            let module = imported(&call.namespace, self.unit, self.modules);
            return self.refuse(module.and_then(|module| missing_function(module, call)), at);
        }
        let is_own =
            self.own.contains(&(name, call.args.len())) || self.own.contains(&(name, count));
        if is_own
            || KEYWORD_FUNCTIONS.contains(&name)
            || is_method && self.properties.contains(name)
        {
            return;
        }
        match self
            .library
            .find(name)
            .and_then(|function| Some((function, function.form(count)?)))
        {
            Some((function, params)) => {
                // In `x.f()`, the first argument is known only where `x` stands alone before the dot.
                let receiver = match path {
                    [.., ASTNode::Expr(Expr::Dot(dot, ..)), _] if dot.rhs.position() == at => {
                        Some(&dot.lhs)
                    }
                    _ => None,
                };
                let expressions: Vec<Option<&Expr>> = is_method
                    .then_some(receiver)
                    .into_iter()
                    .chain(call.args.iter().map(Some))
                    .collect();
                let values: Vec<Option<Dynamic>> = expressions
                    .iter()
                    .map(|expression| literal((*expression)?))
                    .collect();
                if matches!(params.first(), Some(Param::Target | Param::Display)) {
                    let lint = expressions[0]
                        .and_then(|target| lints::off_by_one(target, path, self.site));
                    self.warn(lint, at, Some(0));
                }
                if self.check_arguments(function, params, &values, at) {
                    self.follow_variables(function, params, &expressions, path, at);
                }
            }
            None if standard_functions()
                .iter()
                .any(|(known, arity)| known == name && *arity == count) => {}
            None => {
                let is_statement = matches!(
                    path,
                    [.., ASTNode::Stmt(Stmt::FnCall(..))] | [.., ASTNode::Stmt(Stmt::Expr(_)), _]
                );
                self.refuse(
                    Some(
                        self.wrong_call(name, at)
                            .explain(count, is_method, !is_statement),
                    ),
                    at,
                );
            }
        }
    }

    fn wrong_call<'s>(&'s self, name: &'s str, at: Position) -> WrongCall<'s> {
        WrongCall {
            site: self.site,
            library: self.library,
            text: &self.unit.source.text,
            own: &self.own,
            name,
            at,
        }
    }

    fn refuse(&mut self, problem: Option<Problem>, at: Position) {
        self.found
            .0
            .extend(problem.map(|problem| self.unit.at(problem, at, None)));
    }

    /// Checks the call again with what its variables hold, and notes its place among the script's steps.
    fn follow_variables(
        &mut self,
        function: &Function,
        params: &[Param],
        expressions: &[Option<&Expr>],
        path: &[ASTNode],
        at: Position,
    ) {
        let values: Vec<_> = expressions
            .iter()
            .map(|expression| self.variables.value((*expression)?))
            .collect();
        let (arguments, is_top_level) = (
            Arguments {
                site: self.site,
                values: &values,
            },
            self.top_level.contains(&at),
        );
        let kind = match (&function.action, function.name.as_str()) {
            (_, "wait") => Some(StepKind::Wait(arguments.duration(0).ok())),
            (_, "fade") => Some(StepKind::Wait(arguments.duration(3).ok())),
            (Action::Declare(_), name) if name == "schedule" || name.starts_with("on_") => {
                Some(StepKind::Trigger)
            }
            (Action::Command(_), _) => Some(StepKind::Command),
            _ => None,
        };
        let kind = kind.filter(|kind| is_top_level || matches!(kind, StepKind::Wait(_)));
        self.steps.extend(kind.map(|kind| Step {
            kind,
            is_top_level,
            unit: self.unit,
            at,
        }));

        let used: Vec<_> = expressions
            .iter()
            .flatten()
            .flat_map(|it| self.variables.named_in(it))
            .collect();
        let is_guarded = path.iter().any(|node| match node {
            ASTNode::Stmt(Stmt::If(branch, _)) => !self.variables.named_in(&branch.expr).is_empty(),
            ASTNode::Stmt(Stmt::TryCatch(..)) => true,
            _ => false,
        });
        if used.is_empty() || is_guarded {
            return;
        }
        let together = || function.check.as_ref()?(arguments).err();
        let error = params
            .iter()
            .enumerate()
            .find_map(|(index, param)| arguments.check(index, *param).err());
        if let Some(Error::Invalid { argument, problem }) = error.or_else(together) {
            // A script that may never come to this call has always loaded, and must go on doing so.
            let is_certain =
                is_top_level && used.iter().all(|name| self.variables.is_constant(name));
            let diagnostic = self.unit.at(problem, at, argument);
            self.found.push(if is_certain {
                diagnostic
            } else {
                diagnostic.warning()
            });
        }
    }

    fn warn(&mut self, problem: Option<Problem>, call: Position, argument: Option<usize>) {
        self.found
            .0
            .extend(problem.map(|problem| self.unit.at(problem, call, argument).warning()));
    }

    /// Whether they are sound.
    fn check_arguments(
        &mut self,
        function: &Function,
        params: &[Param],
        values: &[Option<Dynamic>],
        at: Position,
    ) -> bool {
        let arguments = Arguments {
            site: self.site,
            values,
        };
        let mut errors: Vec<Error> = params
            .iter()
            .enumerate()
            .filter_map(|(index, param)| arguments.check(index, *param).err())
            .collect();
        if errors.is_empty() {
            if let (Some(Param::Hours | Param::Schedule), Ok(text)) =
                (params.first(), arguments.text(0))
            {
                self.site
                    .time
                    .doubts(&text)
                    .into_iter()
                    .for_each(|doubt| self.warn(Some(doubt), at, Some(0)));
            }
            match self.check_together(function, arguments, at) {
                Ok(warning) => self.warn(warning, at, Some(0)),
                Err(error) => errors.push(error),
            }
        }
        let is_sound = errors.is_empty();
        for error in errors {
            if let Error::Invalid {
                argument,
                mut problem,
            } = error
            {
                if argument == Some(0)
                    && params.first() == Some(&Param::Target)
                    && problem.hint.is_none()
                    && arguments.are_known()
                {
                    problem = self.wrong_call(&function.name, at).with_meant_call(problem);
                }
                self.found.push(self.unit.at(problem, at, argument));
            }
        }
        is_sound
    }

    /// Considers the arguments together, and notes what they say of the script. It may give a warning.
    fn check_together(
        &mut self,
        function: &Function,
        arguments: Arguments,
        at: Position,
    ) -> Result<Option<Problem>, Error> {
        let (name, is_top_level) = (&function.name, self.top_level.contains(&at));
        if let Action::Declare(declare) = function.action {
            if !is_top_level {
                let problem =
                    Problem::new(format!("{name} must stand at the top level of a script"));
                return Err(problem
                    .help("move it out of any block, function or module: it is read before the script runs")
                    .into());
            }
            if !arguments.are_known() {
                let problem = Problem::new(format!("{name} needs its text written out, in quotes"));
                return Err(Error::in_argument(0)(problem.help(
                    "it is read before the script runs, so it cannot use variables or sums",
                )));
            }
            let before = self.analysis.declared.timed.len();
            declare(arguments, &mut self.analysis.declared)?;
            let is_over = self
                .analysis
                .declared
                .timed
                .get(before)
                .is_some_and(|timed| {
                    let is_under_way =
                        matches!(&timed.timing, Timing::Edge(hours, _) if hours.is_open(self.now));
                    !is_under_way && timed.recurrence.is_over(self.now)
                });
            let message = if name == "schedule" {
                "this is in the past, and never comes again"
            } else {
                "these hours have no opening to come"
            };
            return Ok(
                is_over.then(|| Problem::new(message).help("correct the date, or remove the line"))
            );
        }
        if name == "arg" {
            let (name, fallback) = (arguments.text(0).ok(), arguments.any(1).clone());
            self.analysis.arguments.push(Argument {
                name,
                fallback,
                place: self.unit.place(at, None),
            });
        }
        if may_switch_off(name, arguments) {
            self.analysis.possible_offs.push(arguments.target(0).ok());
        }
        if name == catalog::POWER
            && is_top_level
            && let (Ok(displays), Ok(on)) = (arguments.target(0), arguments.any(1).as_bool())
        {
            self.analysis.switches.push(PowerSwitch {
                displays,
                on,
                place: self.unit.place(at, None),
            });
        }
        function
            .check
            .as_ref()
            .map_or(Ok(None), |check| check(arguments))
    }
}

fn may_switch_off(function: &str, arguments: Arguments) -> bool {
    let value = || arguments.shown(1).to_lowercase();
    match function {
        catalog::POWER => !["true", "on", "yes"].contains(&value().as_str()),
        catalog::KEY => {
            !arguments.is_known(1) || ["power", "power-off"].contains(&value().as_str())
        }
        _ => false,
    }
}
