//! A run's side of an evaluation: it serves the script's calls, and ends a worker that will not stop.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rhai::Dynamic;

use super::explain::ScriptError;
use super::functions::Functions;
use super::interpreter::{Caller, Interpreter, Mode};
use super::messages::{Done, FromWorker, Packed, ToWorker};
use crate::diagnostic::Problem;
use crate::script::api::Refusal;
use crate::script::limits::{LONGEST_BUSY, endless_loop};
use crate::script::program::{CallSite, Program};
use crate::script::session::Session;
use crate::script::trigger::TriggerKind;
use crate::script::workers::{Death, Lease, MOST_MEMORY, Urgency};
use crate::time::Cancelled;

/// While a worker computes, the run polls its queued writes and checks for cancellation at this
/// interval.
const CHECK_INTERVAL: Duration = Duration::from_millis(2);
/// How long a worker has to stop by itself before it is killed. A killed worker cannot say at which
/// line the script stopped.
const TIME_TO_END: Duration = Duration::from_millis(250);

pub struct Evaluator {
    calls: Arc<Calls>,
    mode: Mode,
    /// `None` at first, and after a worker has been lost.
    place: Option<Place>,
    /// The names of the variables that the lines of a REPL have set.
    pub variables: Vec<String>,
}

/// Where the interpreter is.
enum Place {
    Worker(Lease),
    ThisThread(Box<Interpreter>),
}

/// Carries out the calls that a script makes.
struct Calls {
    session: Arc<Session>,
    functions: Arc<Functions>,
}

impl Evaluator {
    pub fn new(session: &Arc<Session>, functions: &Arc<Functions>, mode: Mode) -> Self {
        let calls = Arc::new(Calls {
            session: Arc::clone(session),
            functions: Arc::clone(functions),
        });
        Self {
            calls,
            mode,
            place: None,
            variables: Vec::new(),
        }
    }

    /// Whether a REPL's variables and functions have gone with its worker.
    pub fn has_lost_state(&self) -> bool {
        self.place.is_none()
    }

    /// Runs the program. Gives the value of a REPL's line, written as in a script, or `None` if
    /// there is no value.
    pub fn evaluate(&mut self, program: &Arc<Program>) -> Result<Option<String>, ScriptError> {
        let place = match self.place.take() {
            Some(place) => place,
            None => self.find_place(program)?,
        };
        match place {
            Place::ThisThread(interpreter) => self.evaluate_here(program, interpreter),
            Place::Worker(worker) => self.evaluate_in(worker, program),
        }
    }

    fn find_place(&self, program: &Program) -> Result<Place, Problem> {
        let session = &self.calls.session;
        // A REPL never counts as simple, since its later lines may be anything.
        let is_simple = program.analysis.is_simple && self.mode == Mode::Script;
        let urgency = match session.trigger.kind {
            TriggerKind::Open | TriggerKind::Close | TriggerKind::Manual => Urgency::Urgent,
            _ => Urgency::Usual,
        };
        let isolation = &session.env.isolation;
        match isolation.worker_for(program.name(), is_simple, urgency, &session.cancel) {
            Ok(Some(worker)) => Ok(Place::Worker(worker)),
            Ok(None) => Ok(Place::ThisThread(Box::new(Interpreter::new(self.mode)))),
            Err(cancelled) => Err(Problem::new(cancelled.to_string())),
        }
    }

    fn evaluate_here(
        &mut self,
        program: &Arc<Program>,
        mut interpreter: Box<Interpreter>,
    ) -> Result<Option<String>, ScriptError> {
        let added = &self.calls.functions.added;
        let result = interpreter.evaluate(program, added, Arc::clone(&self.calls) as _);
        self.variables = interpreter.variables();
        self.place = Some(Place::ThisThread(interpreter));
        result
    }

    fn evaluate_in(
        &mut self,
        mut worker: Lease,
        program: &Program,
    ) -> Result<Option<String>, ScriptError> {
        let files = program
            .sources()
            .map(|source| (source.name.clone(), source.text.clone()));
        worker.send(&ToWorker::Evaluate {
            files: files.collect(),
            added: self.calls.functions.added.signatures.clone(),
            mode: self.mode,
        });
        let served = self.calls.serve(&mut worker);
        self.calls.session.state().was_cut_off = served.is_err();
        let done = served?;
        if self.mode == Mode::Repl {
            self.variables = done.variables;
            self.place = Some(Place::Worker(worker));
        } else if !done.has_grown {
            worker.give_back();
        }
        done.result
    }
}

impl Calls {
    /// Answers the worker until its script is done. An error means that the worker is of no more use.
    #[expect(
        clippy::disallowed_methods,
        reason = "a busy script stops the virtual clock"
    )]
    fn serve(&self, worker: &mut Lease) -> Result<Done, Problem> {
        let mut pauses = self.pauses();
        let mut busy_since = Instant::now();
        let mut told_to_end: Option<Instant> = None;
        loop {
            match worker.receive(CHECK_INTERVAL).map_err(explain_death)? {
                Some(FromWorker::Call(site, arguments)) => {
                    worker.send(&self.reply_to(site, arguments))
                }
                Some(FromWorker::Print(text)) => self.print(&text),
                Some(FromWorker::Done(done)) => return Ok(done),
                None => {}
            }

            if pauses != self.pauses() {
                pauses = self.pauses();
                busy_since = Instant::now();
            } else if busy_since.elapsed() > LONGEST_BUSY {
                let reason = Cancelled::OverLimit(endless_loop("time"));
                self.session.cancel.cancel(reason);
            }

            if told_to_end.is_some_and(|at| at.elapsed() > TIME_TO_END) {
                return Err(Problem::new("the script would not stop"));
            }
            if told_to_end.is_none() && self.must_end() {
                worker.send(&ToWorker::End);
                told_to_end = Some(Instant::now());
            }
        }
    }

    fn reply_to(&self, site: CallSite, arguments: Packed) -> ToWorker {
        let result = self.call(site, arguments.unpack(&[])).and_then(|value| {
            let packed = Packed::of(&[value], &mut Vec::new());
            packed.map_err(|problem| Refusal::Thrown(problem.to_string()))
        });
        ToWorker::Reply {
            result,
            pauses: self.pauses(),
        }
    }
}

impl Caller for Calls {
    fn call(&self, site: CallSite, arguments: Vec<Dynamic>) -> Result<Dynamic, Refusal> {
        self.functions.library.call(&self.session, site, arguments)
    }

    fn print(&self, text: &str) {
        if let Err(reason) = self.session.print(text) {
            self.session.cancel.cancel(reason);
        }
    }

    fn must_end(&self) -> bool {
        self.session.queue.poll_queue();
        self.session.cancel.check().is_err()
    }

    fn pauses(&self) -> u64 {
        self.session.cancel.pauses()
    }
}

fn explain_death(death: Death) -> Problem {
    match death {
        Death::OutOfMemory => {
            let message = format!(
                "the script's data has grown too large for the memory limit of {} MiB",
                MOST_MEMORY >> 20
            );
            Problem::new(message)
                .help("look for a loop that keeps adding to a text, an array or a map")
        }
        Death::OutOfStack => {
            let help = "look for a loop that puts a value inside itself, or a closure that refers \
                        to itself";
            Problem::new("a value is nested deeper than the limit, or holds itself").help(help)
        }
        Death::Other(how) => {
            let message = format!("the process that ran the script ended unexpectedly ({how})");
            let help = "it may have been killed, or the scripts that were running may have used \
                        too much memory together";
            Problem::new(message).help(help)
        }
    }
}
