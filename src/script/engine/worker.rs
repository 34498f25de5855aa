//! What a worker process does: it evaluates each script that it is sent, and passes the script's calls back.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use rhai::Dynamic;

use super::explain::ScriptError;
use super::interpreter::{AddedFunctions, Caller, Interpreter, Mode};
use super::messages::{Done, FromWorker, Packed, ToWorker};
use crate::diagnostic::{Problem, Source};
use crate::script::api::Refusal;
use crate::script::check::parse_checked;
use crate::script::language::bare_engine;
use crate::script::limits::MOST_OUTPUT_BYTES;
use crate::script::program::{CallSite, Program, Unit};
use crate::script::workers::Parent;

/// The run that this worker serves, which is in the parent process.
struct Run {
    parent: Parent<ToWorker>,
    must_end: Arc<AtomicBool>,
    pauses: AtomicU64,
}

/// The main loop of a worker process. It returns only if the worker cannot start.
pub fn serve_as_worker() -> io::Result<()> {
    Interpreter::prepare();
    let must_end = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&must_end);
    let parent = Parent::connect(move |message| match message {
        ToWorker::Evaluate { .. } => flag.store(false, Relaxed),
        ToWorker::End => flag.store(true, Relaxed),
        ToWorker::Reply { .. } => {}
    })?;
    let run = Arc::new(Run {
        parent,
        must_end,
        pauses: 0.into(),
    });

    let mut repl = Interpreter::new(Mode::Repl);
    // These are kept between scripts, since nearly every script has the same functions as the last.
    let mut functions = AddedFunctions::new(Vec::new());
    while let Some(message) = run.parent.receive() {
        let ToWorker::Evaluate { files, added, mode } = message else {
            continue;
        };
        if functions.signatures != added {
            functions = AddedFunctions::new(added);
        }
        let interpreter = match mode {
            Mode::Repl => &mut repl,
            Mode::Script => &mut Interpreter::new(Mode::Script),
        };
        let result = parse(files, &interpreter.variables())
            .and_then(|program| interpreter.evaluate(&program, &functions, Arc::clone(&run) as _))
            .map(|value| value.as_deref().map(up_to_output_limit));
        run.parent.send(&FromWorker::Done(Done {
            result,
            variables: interpreter.variables(),
            has_grown: run.parent.has_grown(),
        }));
    }
    Ok(())
}

/// The first file is the script, and only it sees the `variables` of a REPL's earlier lines.
fn parse(files: Vec<(String, String)>, variables: &[String]) -> Result<Arc<Program>, ScriptError> {
    let engine = bare_engine();
    let parse_file = |(name, text), variables: &[String]| -> Result<Unit, Problem> {
        let source = Source::new(name, text);
        let ast = parse_checked(&engine, &source, variables);
        Ok(Unit {
            ast: ast.map_err(|error| Problem::new(error.to_string()))?,
            source,
            imports: Vec::new(),
        })
    };
    let mut files = files.into_iter();
    let script = files
        .next()
        .ok_or_else(|| Problem::new("there is no script"))?;
    let main = parse_file(script, variables)?;
    let modules = files.map(|file| parse_file(file, &[]));
    Ok(Arc::new(Program {
        main,
        modules: modules.collect::<Result<_, _>>()?,
        analysis: Default::default(),
    }))
}

/// Cuts a text just past the limit on output, which is enough for the run to refuse it.
fn up_to_output_limit(text: &str) -> String {
    text[..text.ceil_char_boundary(MOST_OUTPUT_BYTES + 1)].to_owned()
}

impl Caller for Run {
    fn call(&self, site: CallSite, arguments: Vec<Dynamic>) -> Result<Dynamic, Refusal> {
        let mut kept = Vec::new();
        let arguments = Packed::of(&arguments, &mut kept)
            .map_err(|problem| Refusal::Thrown(problem.to_string()))?;
        self.parent.send(&FromWorker::Call(site, arguments));
        while let Some(message) = self.parent.receive() {
            if let ToWorker::Reply { result, pauses } = message {
                self.pauses.store(pauses, Relaxed);
                return Ok(result?.unpack(&kept).pop().unwrap_or_default());
            }
        }
        Err(Refusal::MustEnd)
    }

    fn print(&self, text: &str) {
        self.parent
            .send(&FromWorker::Print(up_to_output_limit(text)));
    }

    fn must_end(&self) -> bool {
        self.must_end.load(Relaxed)
    }

    fn pauses(&self) -> u64 {
        self.pauses.load(Relaxed)
    }
}
