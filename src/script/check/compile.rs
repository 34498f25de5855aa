//! Compiles and checks a script with its modules. This never runs it.

use std::sync::Arc;

use rhai::{AST, ASTNode, Engine, Expr, Stmt};

use super::calls::{MOST_FINDINGS, check_calls};
use super::discarded::discarded_calls;
use super::lints::unfilled_texts;
use super::syntax::parse_script;
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::script::language::bare_engine;
use crate::script::limits::{LARGEST_SCRIPT, MOST_MODULES};
use crate::script::program::{Program, Unit, module_path};
use crate::script::tokens;
use crate::site::Site;
use crate::text;
use crate::time::Timestamp;

/// Gives a module's text by its path in the site.
pub type ReadModule<'a> = dyn FnMut(&str) -> Result<Arc<Source>, Problem> + 'a;

pub struct Compiled {
    /// `None` if there is an error among the diagnostics.
    pub program: Option<Arc<Program>>,
    pub diagnostics: Diagnostics,
}

/// What earlier lines of a REPL have left behind.
#[derive(Default)]
pub struct ReplState {
    pub variables: Vec<String>,
    pub functions: AST,
}

pub fn compile_program(
    source: &Arc<Source>,
    site: &Site,
    now: Timestamp,
    read: &mut ReadModule,
) -> Compiled {
    compile(None, source, site, now, read)
}

pub fn compile_repl_line(
    repl: &ReplState,
    source: &Arc<Source>,
    site: &Site,
    now: Timestamp,
    read: &mut ReadModule,
) -> Compiled {
    compile(Some(repl), source, site, now, read)
}

fn compile(
    repl: Option<&ReplState>,
    source: &Arc<Source>,
    site: &Site,
    now: Timestamp,
    read: &mut ReadModule,
) -> Compiled {
    let is_repl = repl.is_some();
    let nothing_earlier = ReplState::default();
    let repl = repl.unwrap_or(&nothing_earlier);
    let mut compiler = Compiler {
        engine: bare_engine(),
        site,
        read,
        modules: Vec::new(),
        seen: Vec::new(),
        found: Diagnostics::default(),
    };
    let main = compiler.unit(source, &repl.variables, &mut Vec::new());
    let Compiler {
        modules, mut found, ..
    } = compiler;

    let mut program = None;
    if let Some(main) = main {
        let mut analysis = check_calls(&main, &modules, &repl.functions, site, now, &mut found);
        let units: Vec<&Unit> = std::iter::once(&main).chain(&modules).collect();
        for unit in &units {
            found.0.extend(unfilled_texts(&unit.source));
        }
        if !found.has_errors() {
            analysis.discarded = discarded_calls(&units, is_repl).into();
            program = Some(Arc::new(Program {
                main,
                modules,
                analysis,
            }));
        }
    }

    // Errors are kept before warnings, so that the reason for a refusal is always shown.
    found.0.sort_by_key(|diagnostic| !diagnostic.is_error());
    found.0.truncate(MOST_FINDINGS);
    found.sort();
    Compiled {
        program,
        diagnostics: found,
    }
}

struct Compiler<'a, 'b> {
    engine: Engine,
    site: &'a Site,
    read: &'a mut ReadModule<'b>,
    modules: Vec<Unit>,
    /// The path of each module that has been read, even if it did not parse.
    seen: Vec<String>,
    found: Diagnostics,
}

impl Compiler<'_, '_> {
    /// Compiles one file, and the modules that it imports. `importers` is the chain of files that led here.
    fn unit(
        &mut self,
        source: &Arc<Source>,
        variables: &[String],
        importers: &mut Vec<String>,
    ) -> Option<Unit> {
        if source.text.len() as u64 > LARGEST_SCRIPT {
            let message = format!(
                "{} is larger than the limit of {} KiB",
                source.name,
                LARGEST_SCRIPT >> 10
            );
            self.found
                .push(Problem::new(message).help("move its data into a CSV file"));
            return None;
        }
        let ast = parse_script(&self.engine, source, variables, self.site, &mut self.found)?;

        importers.push(source.name.clone());
        let mut imports = Vec::new();
        for (written, alias) in import_statements(&ast) {
            match self.import(&written, importers) {
                Ok(path) => imports.push((alias, path)),
                Err(problem) => {
                    let span = tokens::token_at(&source.text, written.start_position());
                    self.found.push(problem.at(source, span));
                }
            }
        }
        importers.pop();
        Some(Unit {
            source: Arc::clone(source),
            ast,
            imports,
        })
    }

    /// Compiles the module unless that has been done, and gives its path in the site.
    fn import(&mut self, written: &Expr, importers: &mut Vec<String>) -> Result<String, Problem> {
        let Expr::StringConstant(written, _) = written else {
            return Err(Problem::new("import needs the module's name written out")
                .help(r#"for example: import "helpers" as helpers;"#));
        };
        let path = module_path(written)?;
        let cycle_start = importers
            .iter()
            .position(|importer| text::same_name(importer, &path));
        if let Some(first) = cycle_start {
            let message = format!(
                "an import cycle: {} imports {path}",
                importers[first..].join(" imports ")
            );
            return Err(Problem::new(message).help("move what they share into a module of its own"));
        }
        if self.seen.iter().any(|seen| text::same_name(seen, &path)) {
            return Ok(path);
        }
        if self.seen.len() >= MOST_MODULES {
            let message = format!("a script may import at most {MOST_MODULES} modules");
            return Err(Problem::new(message).help("join some of them"));
        }

        let source = (self.read)(&path)?;
        self.seen.push(path.clone());
        if let Some(unit) = self.unit(&source, &[], importers) {
            self.modules.push(unit);
        }
        Ok(path)
    }
}

/// The path and the alias of each `import`, as they are written.
fn import_statements(ast: &AST) -> Vec<(Expr, String)> {
    let mut imports = Vec::new();
    ast.walk(&mut |path| {
        if let Some(ASTNode::Stmt(Stmt::Import(import, _))) = path.last() {
            let (written, alias) = &**import;
            imports.push((written.clone(), alias.name.to_string()));
        }
        true
    });
    imports
}

/// Compiles a program's texts again, against another version of the site.
pub fn recompile(program: &Program, site: &Site, now: Timestamp) -> Compiled {
    compile_program(&program.main.source, site, now, &mut |path| {
        let module = program
            .module(path)
            .ok_or_else(|| Problem::new(format!("{path} was never imported")))?;
        Ok(Arc::clone(&module.source))
    })
}
