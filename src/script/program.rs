//! A script with the modules that it imports, compiled and checked against one site.

use std::sync::Arc;

use rhai::{AST, ASTNode, Engine, Expr, Position, Stmt};

use super::check::{self, Facts};
use super::declarations::Declarations;
use super::folder::{Folder, MODULES, is_script_name};
use super::limits::{LARGEST_SCRIPT, MOST_MODULES};
use super::{engine, syntax, tokens};
use crate::clock::Instant;
use crate::diagnostic::{Diagnostic, Diagnostics, Place, Problem, Source};
use crate::site::Site;
use crate::text;

/// Gives a module's text by its path in the site.
pub type ReadModule<'a> = dyn FnMut(&str) -> Result<Arc<Source>, Problem> + 'a;

/// One compiled file.
pub struct Unit {
    pub source: Arc<Source>,
    pub ast: AST,
    /// Each `import`'s alias, and the path of its module.
    pub imports: Vec<(String, String)>,
}

impl Unit {
    pub fn at(&self, problem: Problem, call: Position, argument: Option<usize>) -> Diagnostic {
        Diagnostic { place: Some(self.place(call, argument)), ..problem.into() }
    }

    pub fn place(&self, call: Position, argument: Option<usize>) -> Place {
        Place::new(&self.source, tokens::argument_of(&self.source.text, call, argument))
    }
}

pub struct Program {
    pub(super) main: Unit,
    pub(super) modules: Vec<Unit>,
    pub(super) facts: Facts,
}

pub struct Loaded {
    /// `None` if there is an error among the diagnostics.
    pub program: Option<Arc<Program>>,
    pub diagnostics: Diagnostics,
}

/// What earlier lines of a REPL have left behind.
#[derive(Default)]
pub struct Prelude {
    pub variables: Vec<String>,
    pub functions: AST,
}

impl Program {
    /// This only reads: loading a script never runs it.
    pub fn load(source: &Arc<Source>, site: &Site, now: Instant, read: &mut ReadModule) -> Loaded {
        Self::load_after(&Prelude::default(), source, site, now, read)
    }

    pub(super) fn load_after(
        prelude: &Prelude,
        source: &Arc<Source>,
        site: &Site,
        now: Instant,
        read: &mut ReadModule,
    ) -> Loaded {
        let mut loader = Loader {
            engine: engine::bare(),
            site,
            read,
            modules: Vec::new(),
            seen: Vec::new(),
            found: Diagnostics::default(),
        };
        let main = loader.unit(source, &prelude.variables, &mut Vec::new());
        let Loader { modules, mut found, .. } = loader;
        let program = main.map(|main| {
            let facts = check::check(&main, &modules, &prelude.functions, site, now, &mut found);
            Arc::new(Self { main, modules, facts })
        });
        let program = program.filter(|_| !found.has_errors());
        // Errors are kept before warnings, so that what is shown explains the verdict.
        found.0.sort_by_key(|diagnostic| !diagnostic.is_error());
        found.0.truncate(check::MOST_FINDINGS);
        found.sort();
        Loaded { program, diagnostics: found }
    }

    pub fn name(&self) -> &str {
        &self.main.source.name
    }

    /// The script's own, without its modules'.
    pub fn text(&self) -> &str {
        &self.main.source.text
    }

    pub fn declared(&self) -> &Declarations {
        &self.facts.declared
    }

    /// The script first, then its modules.
    pub fn sources(&self) -> impl Iterator<Item = &Arc<Source>> {
        std::iter::once(&self.main).chain(&self.modules).map(|unit| &unit.source)
    }

    pub(super) fn module(&self, path: &str) -> Option<&Unit> {
        self.modules.iter().find(|unit| text::same_name(&unit.source.name, path))
    }
}

/// `"helpers"`, `"lib/helpers"` and `"lib/helpers.rhai"` are all `lib/helpers.rhai`.
pub fn module_path(written: &str) -> Result<String, Problem> {
    let plain = Folder::plain_path(written)
        .map_err(|problem| problem.help(format!("modules live in the site's {MODULES} folder")))?;
    let inner = plain
        .split_once('/')
        .filter(|(folder, _)| text::same_name(folder, MODULES))
        .map_or(plain.as_str(), |(_, inner)| inner);
    Ok(format!("{MODULES}/{inner}{}", if is_script_name(inner) { "" } else { ".rhai" }))
}

struct Loader<'a, 'b> {
    engine: Engine,
    site: &'a Site,
    read: &'a mut ReadModule<'b>,
    modules: Vec<Unit>,
    seen: Vec<String>,
    found: Diagnostics,
}

impl Loader<'_, '_> {
    /// `importers` is the chain of files that led here.
    fn unit(&mut self, source: &Arc<Source>, variables: &[String], importers: &mut Vec<String>) -> Option<Unit> {
        if source.text.len() as u64 > LARGEST_SCRIPT {
            let message = format!("{} is larger than the limit of {} KiB", source.name, LARGEST_SCRIPT >> 10);
            self.found.push(Problem::new(message).help("move its data into a CSV file"));
            return None;
        }
        let ast = syntax::compile(&self.engine, source, variables, self.site, &mut self.found)?;
        let mut written = Vec::new();
        ast.walk(&mut |path| {
            if let Some(ASTNode::Stmt(Stmt::Import(import, _))) = path.last() {
                written.push((import.0.clone(), import.1.name.to_string()));
            }
            true
        });
        importers.push(source.name.clone());
        let mut imports = Vec::new();
        for (path, alias) in written {
            let at = |problem: Problem| problem.at(source, tokens::token_at(&source.text, path.start_position()));
            let imported = self.import(&path, importers).map_err(at);
            imports.extend(self.found.keep(imported).map(|path| (alias, path)));
        }
        importers.pop();
        Some(Unit { source: Arc::clone(source), ast, imports })
    }

    fn import(&mut self, written: &Expr, importers: &mut Vec<String>) -> Result<String, Problem> {
        let Expr::StringConstant(written, _) = written else {
            return Err(Problem::new("import needs the module's name written out")
                .help(r#"for example: import "helpers" as helpers;"#));
        };
        let path = module_path(written)?;
        if let Some(first) = importers.iter().position(|importer| text::same_name(importer, &path)) {
            let message = format!("an import cycle: {} imports {path}", importers[first..].join(" imports "));
            return Err(Problem::new(message).help("move what they share into a module of its own"));
        }
        if self.seen.iter().any(|seen| text::same_name(seen, &path)) {
            return Ok(path);
        }
        if self.seen.len() >= MOST_MODULES {
            return Err(
                Problem::new(format!("a script may import at most {MOST_MODULES} modules")).help("join some of them")
            );
        }
        let source = (self.read)(&path)?;
        self.seen.push(path.clone());
        let unit = self.unit(&source, &[], importers);
        self.modules.extend(unit);
        Ok(path)
    }
}
