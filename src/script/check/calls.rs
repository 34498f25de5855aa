//! Finds wrong calls in a syntax tree, in branches taken or not.

use std::collections::HashSet;

use rhai::{AST, ASTNode, Dynamic, Expr, FnCallExpr, Position, Stmt};

use super::analysis::ValidCall;
use super::comparisons::Comparisons;
use super::imports::{imported, missing_export, missing_function};
use super::lints;
use super::literal::{Variables, literal};
use super::sequence::{self, Step, StepKind};
use super::simple::is_simple;
use super::wrong_call::{Usage, WrongCall};
use crate::device::Error;
use crate::diagnostic::{Diagnostics, Problem};
use crate::script::api::{Action, Arguments, Function, Library, Param};
use crate::script::language::standard_functions;
use crate::script::program::{Analysis, Unit};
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

/// Checks the script and its modules. `earlier` has the functions from a REPL's earlier lines.
pub fn check_calls(
    main: &Unit,
    modules: &[Unit],
    earlier: &AST,
    site: &Site,
    now: Timestamp,
    found: &mut Diagnostics,
) -> Analysis {
    let units = || std::iter::once(main).chain(modules);
    let library = Library::of(site);
    let properties = units().flat_map(|unit| properties(&unit.ast)).collect();
    let mut analysis = Analysis::default();
    let mut steps = Vec::new();

    for (index, unit) in units().enumerate() {
        let is_main = index == 0;
        let functions = unit.ast.iter_functions().chain(earlier.iter_functions());
        let mut checker = Checker {
            unit,
            modules,
            site,
            now,
            library: &library,
            own: functions
                .map(|function| (function.name, function.params.len()))
                .collect(),
            variables: Variables::of(&unit.ast),
            top_level: if is_main {
                top_level_calls(&unit.ast)
            } else {
                HashSet::new()
            },
            properties: &properties,
            steps: &mut steps,
            analysis: &mut analysis,
            found,
        };
        checker.check_unit();
    }

    analysis.is_simple = is_simple(&main.ast, &library);
    found.0.extend(sequence::warnings(&steps, &analysis));
    analysis
}

/// The positions of the calls that are whole statements outside any block.
fn top_level_calls(ast: &AST) -> HashSet<Position> {
    let mut positions = HashSet::new();
    for statement in ast.statements() {
        let node = match statement {
            Stmt::Expr(expression) => ASTNode::Expr(expression),
            _ => ASTNode::Stmt(statement),
        };
        if let Some(call) = Call::of(node) {
            positions.insert(call.at);
        }
    }
    positions
}

/// The names used as keys of maps. A key may hold a closure, which is then called like a method.
fn properties(ast: &AST) -> Vec<String> {
    let mut names = Vec::new();
    ast.walk(&mut |path| {
        match path.last() {
            Some(ASTNode::Expr(Expr::Map(map, _))) => {
                let (entries, _) = &**map;
                names.extend(entries.iter().map(|(key, _)| key.name.to_string()));
            }
            Some(ASTNode::Expr(Expr::Property(property, _))) => {
                let (_, _, name) = &**property;
                names.push(name.to_string());
            }
            _ => {}
        }
        true
    });
    names
}

/// A call in a syntax tree.
#[derive(Clone, Copy)]
struct Call<'a> {
    syntax: &'a FnCallExpr,
    at: Position,
    /// The call is written `x.f()`.
    is_method: bool,
}

impl<'a> Call<'a> {
    fn of(node: ASTNode<'a>) -> Option<Self> {
        match node {
            ASTNode::Stmt(Stmt::FnCall(syntax, at))
            | ASTNode::Expr(Expr::FnCall(syntax, at) | Expr::MethodCall(syntax, at)) => {
                Some(Self {
                    syntax,
                    at: *at,
                    is_method: matches!(node, ASTNode::Expr(Expr::MethodCall(..))),
                })
            }
            _ => None,
        }
    }

    /// The `x` of `x.f()` counts as an argument.
    fn argument_count(self) -> usize {
        self.syntax.args.len() + usize::from(self.is_method)
    }

    /// Each argument's expression. The `x` of `x.f()` is known only where it stands alone before the dot.
    fn expressions(self, path: &[ASTNode<'a>]) -> Vec<Option<&'a Expr>> {
        let mut expressions = Vec::with_capacity(self.argument_count());
        if self.is_method {
            let receiver = match path {
                [.., ASTNode::Expr(Expr::Dot(dot, ..)), _] if dot.rhs.position() == self.at => {
                    Some(&dot.lhs)
                }
                _ => None,
            };
            expressions.push(receiver);
        }
        expressions.extend(self.syntax.args.iter().map(Some));
        expressions
    }
}

/// A call of one of wallscript's functions, with a number of arguments that the function takes.
struct LibraryCall<'a> {
    function: &'a Function,
    params: &'a [Param],
    expressions: Vec<Option<&'a Expr>>,
    at: Position,
}

impl LibraryCall<'_> {
    /// Each argument's value, where `value_of` can tell it.
    fn values(&self, value_of: impl Fn(&Expr) -> Option<Dynamic>) -> Vec<Option<Dynamic>> {
        self.expressions
            .iter()
            .map(|expression| expression.and_then(&value_of))
            .collect()
    }

    /// The errors that the arguments have when each is checked alone.
    fn argument_errors(&self, arguments: Arguments) -> impl Iterator<Item = Error> {
        let params = self.params.iter().enumerate();
        params.filter_map(move |(index, param)| arguments.check(index, *param).err())
    }
}

/// Checks one file.
struct Checker<'a, 'unit> {
    unit: &'unit Unit,
    modules: &'a [Unit],
    site: &'a Site,
    now: Timestamp,
    library: &'a Library,
    /// The file's own functions, each with its number of parameters.
    own: Vec<(&'a str, usize)>,
    variables: Variables,
    /// The positions of the calls that are made whenever the script runs. A module has none.
    top_level: HashSet<Position>,
    properties: &'a HashSet<String>,
    steps: &'a mut Vec<Step<'unit>>,
    analysis: &'a mut Analysis,
    found: &'a mut Diagnostics,
}

impl Checker<'_, '_> {
    fn check_unit(&mut self) {
        self.unit.ast.walk(&mut |path| {
            self.visit(path);
            // Warnings alone never end the walk, since an error may still follow.
            self.found.0.len() < MOST_FINDINGS || !self.found.has_errors()
        });
    }

    /// Checks the last node of `path`, which leads there from the root of the tree.
    fn visit(&mut self, path: &[ASTNode]) {
        let Some(&node) = path.last() else { return };
        if let ASTNode::Expr(Expr::Variable(variable, _, at)) = node {
            let (_, name, namespace, _) = &**variable;
            if let Some(module) = imported(namespace, self.unit, self.modules)
                && let Some(problem) = missing_export(module, name)
            {
                self.refuse(problem, *at);
            }
            return;
        }

        let comparisons = Comparisons {
            site: self.site,
            variables: &self.variables,
            text: &self.unit.source.text,
            own: &self.own,
        };
        let doubt = comparisons
            .doubt(node)
            .or_else(|| lints::loop_over_name(node, self.site));
        if let Some((problem, at)) = doubt {
            self.warn(problem, at, None);
        }

        if let Some(call) = Call::of(node)
            && !call.syntax.is_operator_call()
        {
            self.check_call(call, path);
        }
    }

    fn check_call(&mut self, call: Call, path: &[ASTNode]) {
        if call.syntax.is_qualified() {
            if let Some(module) = imported(&call.syntax.namespace, self.unit, self.modules)
                && let Some(problem) = missing_function(module, call.syntax)
            {
                self.refuse(problem, call.at);
            }
            return;
        }
        if self.needs_no_library(call) {
            return;
        }

        let name = call.syntax.name.as_str();
        let count = call.argument_count();
        if let Some(function) = self.library.find(name)
            && let Some(params) = function.form(count)
        {
            let call = LibraryCall {
                function,
                params,
                expressions: call.expressions(path),
                at: call.at,
            };
            self.check_library_call(&call, path);
        } else if !is_standard_function(name, count) {
            let usage = Usage {
                argument_count: count,
                is_method: call.is_method,
                is_result_used: !is_statement(path),
            };
            let problem = self.wrong_call(name, call.at).explain(usage);
            self.refuse(problem, call.at);
        }
    }

    /// Whether the call is of the script's own function, of a keyword, or perhaps of a closure in a map.
    fn needs_no_library(&self, call: Call) -> bool {
        let name = call.syntax.name.as_str();
        let is_own = self.own.contains(&(name, call.syntax.args.len()))
            || self.own.contains(&(name, call.argument_count()));
        let may_be_closure = call.is_method && self.properties.contains(name);
        is_own || may_be_closure || KEYWORD_FUNCTIONS.contains(&name)
    }

    fn check_library_call(&mut self, call: &LibraryCall, path: &[ASTNode]) {
        if matches!(call.params.first(), Some(Param::Target | Param::Display))
            && let Some(target) = call.expressions[0]
            && let Some(problem) = lints::off_by_one(target, path, self.site)
        {
            self.warn(problem, call.at, Some(0));
        }

        let literals = call.values(literal);
        let arguments = Arguments {
            site: self.site,
            values: &literals,
        };
        if let Err(errors) = self.check_literals(call, arguments) {
            for error in errors {
                self.refuse_argument(call, arguments, error);
            }
            return;
        }

        let values = call.values(|expression| self.variables.value(expression));
        let arguments = Arguments {
            site: self.site,
            values: &values,
        };
        self.note_step(call, arguments);
        self.check_variables(call, arguments, path);
    }

    /// Checks the arguments that are written out: each alone, and then together.
    fn check_literals(
        &mut self,
        call: &LibraryCall,
        arguments: Arguments,
    ) -> Result<(), Vec<Error>> {
        let errors: Vec<Error> = call.argument_errors(arguments).collect();
        if !errors.is_empty() {
            return Err(errors);
        }

        if matches!(call.params.first(), Some(Param::Hours | Param::Schedule))
            && let Ok(text) = arguments.text(0)
        {
            for doubt in self.site.time.doubts(&text) {
                self.warn(doubt, call.at, Some(0));
            }
        }

        let valid = ValidCall {
            function: call.function,
            arguments,
            unit: self.unit,
            at: call.at,
            is_top_level: self.top_level.contains(&call.at),
        };
        let warning = valid
            .analyse(self.analysis, self.now)
            .map_err(|error| vec![error])?;
        if let Some(warning) = warning {
            self.warn(warning, call.at, Some(0));
        }
        Ok(())
    }

    fn refuse_argument(&mut self, call: &LibraryCall, arguments: Arguments, error: Error) {
        let Error::Invalid {
            argument,
            mut problem,
        } = error
        else {
            return;
        };
        let is_about_target = argument == Some(0) && call.params.first() == Some(&Param::Target);
        if is_about_target && problem.hint.is_none() && arguments.are_known() {
            problem = self
                .wrong_call(&call.function.name, call.at)
                .with_meant_call(problem);
        }
        self.found.push(self.unit.at(problem, call.at, argument));
    }

    /// Adds the call to the script's steps, if it is a wait, or a trigger or command at the top level.
    fn note_step(&mut self, call: &LibraryCall, arguments: Arguments) {
        let Some(kind) = step_kind(call.function, arguments) else {
            return;
        };
        let is_top_level = self.top_level.contains(&call.at);
        if is_top_level || matches!(kind, StepKind::Wait(_)) {
            self.steps.push(Step {
                kind,
                is_top_level,
                unit: self.unit,
                at: call.at,
            });
        }
    }

    /// Checks the call again, with the values that its variables hold.
    fn check_variables(&mut self, call: &LibraryCall, arguments: Arguments, path: &[ASTNode]) {
        let expressions = call.expressions.iter().flatten();
        let used: Vec<_> = expressions
            .flat_map(|expression| self.variables.named_in(expression))
            .collect();
        if used.is_empty() || self.is_guarded(path) {
            return;
        }

        let error_together = || call.function.check.as_ref()?(arguments).err();
        let error = call
            .argument_errors(arguments)
            .next()
            .or_else(error_together);
        let Some(Error::Invalid { argument, problem }) = error else {
            return;
        };

        // The error is only a warning unless it is certain, since a script that never makes this
        // call can still work.
        let is_certain = self.top_level.contains(&call.at)
            && used.iter().all(|name| self.variables.is_constant(name));
        if is_certain {
            self.found.push(self.unit.at(problem, call.at, argument));
        } else {
            self.warn(problem, call.at, argument);
        }
    }

    /// Whether the node is inside a `try`, or inside an `if` that tests a variable which never changes.
    fn is_guarded(&self, path: &[ASTNode]) -> bool {
        path.iter().any(|node| match node {
            ASTNode::Stmt(Stmt::If(branch, _)) => !self.variables.named_in(&branch.expr).is_empty(),
            ASTNode::Stmt(Stmt::TryCatch(..)) => true,
            _ => false,
        })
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

    fn refuse(&mut self, problem: Problem, at: Position) {
        self.found.push(self.unit.at(problem, at, None));
    }

    fn warn(&mut self, problem: Problem, call: Position, argument: Option<usize>) {
        self.found
            .push(self.unit.at(problem, call, argument).warning());
    }
}

fn is_standard_function(name: &str, count: usize) -> bool {
    standard_functions()
        .iter()
        .any(|(known, arity)| known == name && *arity == count)
}

/// Whether the call at the end of `path` is a whole statement.
fn is_statement(path: &[ASTNode]) -> bool {
    matches!(
        path,
        [.., ASTNode::Stmt(Stmt::FnCall(..))] | [.., ASTNode::Stmt(Stmt::Expr(_)), _]
    )
}

fn step_kind(function: &Function, arguments: Arguments) -> Option<StepKind> {
    match (&function.action, function.name.as_str()) {
        (_, "wait") => Some(StepKind::Wait(arguments.duration(0).ok())),
        (_, "fade") => Some(StepKind::Wait(arguments.duration(3).ok())),
        (Action::Declare(_), name) if name == "schedule" || name.starts_with("on_") => {
            Some(StepKind::Trigger)
        }
        (Action::Command(_), _) => Some(StepKind::Command),
        _ => None,
    }
}
