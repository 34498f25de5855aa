//! A run's side of an evaluation: it serves the script's calls, and ends a worker that will not stop.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rhai::Dynamic;

use super::explain::ScriptError;
use super::interpreter::{Caller, Interpreter};
use super::messages::{Done, FromWorker, Packed, ToWorker};
use crate::diagnostic::Problem;
use crate::script::api::{Library, Refusal};
use crate::script::limits::{LONGEST_BUSY, endless_loop};
use crate::script::program::{CallSite, Program};
use crate::script::session::Session;
use crate::script::trigger::TriggerKind;
use crate::script::workers::{Death, Lease, MOST_MEMORY, Urgency};
use crate::time::Cancelled;

/// While a worker computes, its run looks this often at its queued writes, and at whether it must end.
const CHECK_INTERVAL: Duration = Duration::from_millis(2);
/// A worker that ends by itself can say at which line.
const TIME_TO_END: Duration = Duration::from_millis(250);

pub struct Evaluator {
    calls: Arc<Calls>,
    is_repl: bool,
    /// `None` at first, and after a worker has been lost.
    place: Option<Place>,
    /// What the lines of a REPL have set.
    pub variables: Vec<String>,
}

enum Place {
    Worker(Lease),
    ThisThread(Box<Interpreter>),
}

struct Calls {
    session: Arc<Session>,
    library: Arc<Library>,
}

impl Evaluator {
    pub fn new(session: &Arc<Session>, is_repl: bool) -> Self {
        let calls = Arc::new(Calls {
            session: Arc::clone(session),
            library: Library::shared(&session.env.connections.site),
        });
        Self {
            calls,
            is_repl,
            place: None,
            variables: Vec::new(),
        }
    }

    /// Whether a REPL's variables and functions have gone with its worker.
    pub fn has_lost_state(&self) -> bool {
        self.place.is_none()
    }

    /// A line of a REPL may give a value, as it would be written.
    pub fn evaluate(&mut self, program: &Arc<Program>) -> Result<Option<String>, ScriptError> {
        let (calls, is_repl) = (&self.calls, self.is_repl);
        let (isolation, added) = (
            &calls.session.env.isolation,
            calls.library.added_signatures(),
        );
        let here = || {
            Place::ThisThread(Box::new(if is_repl {
                Interpreter::for_repl()
            } else {
                Interpreter::default()
            }))
        };
        // A REPL's later lines may be anything.
        let is_simple = program.analysis.is_simple && !is_repl;
        let urgency = match calls.session.trigger.kind {
            TriggerKind::Open | TriggerKind::Close | TriggerKind::Manual => Urgency::Urgent,
            _ => Urgency::Usual,
        };
        let place = match self.place.take() {
            Some(place) => place,
            None => {
                let worker =
                    isolation.worker_for(program.name(), is_simple, urgency, &calls.session.cancel);
                let worker = worker.map_err(|cancelled| Problem::new(cancelled.to_string()))?;
                worker.map_or_else(here, Place::Worker)
            }
        };
        match place {
            Place::ThisThread(mut interpreter) => {
                let result = interpreter.evaluate(program, &added, Arc::clone(calls) as _);
                (self.variables, self.place) = (
                    interpreter.variables(),
                    Some(Place::ThisThread(interpreter)),
                );
                result
            }
            Place::Worker(mut worker) => {
                let files = program
                    .sources()
                    .map(|source| (source.name.clone(), source.text.clone()))
                    .collect();
                worker.send(&ToWorker::Evaluate {
                    files,
                    added,
                    is_repl,
                });
                let served = calls.serve(&mut worker);
                calls.session.state().was_cut_off = served.is_err();
                let done = served?;
                if is_repl {
                    (self.variables, self.place) = (done.variables, Some(Place::Worker(worker)));
                } else if !done.has_grown {
                    worker.give_back();
                }
                done.result
            }
        }
    }
}

impl Calls {
    /// An error means that the worker is of no more use.
    #[expect(
        clippy::disallowed_methods,
        reason = "a busy script stops the virtual clock"
    )]
    fn serve(&self, worker: &mut Lease) -> Result<Done, Problem> {
        let (mut busy_since, mut told_to_end) = ((self.pauses(), Instant::now()), None::<Instant>);
        loop {
            match worker.receive(CHECK_INTERVAL).map_err(explain_death)? {
                Some(FromWorker::Call(site, arguments)) => {
                    let pack = |value| {
                        Packed::of(&[value], &mut Vec::new())
                            .map_err(|problem| Refusal::Thrown(problem.to_string()))
                    };
                    let result = self.call(site, arguments.unpack(&[])).and_then(pack);
                    worker.send(&ToWorker::Reply {
                        result,
                        pauses: self.pauses(),
                    });
                }
                Some(FromWorker::Print(text)) => self.print(&text),
                Some(FromWorker::Done(done)) => return Ok(done),
                None => {}
            }
            if busy_since.0 != self.pauses() {
                busy_since = (self.pauses(), Instant::now());
            } else if busy_since.1.elapsed() > LONGEST_BUSY {
                self.session
                    .cancel
                    .cancel(Cancelled::OverLimit(endless_loop("time")));
            }
            match told_to_end {
                Some(at) if at.elapsed() > TIME_TO_END => {
                    return Err(Problem::new("the script would not stop"));
                }
                None if self.must_end() => {
                    worker.send(&ToWorker::End);
                    told_to_end = Some(Instant::now());
                }
                _ => {}
            }
        }
    }
}

impl Caller for Calls {
    fn call(&self, site: CallSite, arguments: Vec<Dynamic>) -> Result<Dynamic, Refusal> {
        self.library.call(&self.session, site, &arguments)
    }

    fn print(&self, text: &str) {
        let _ = self
            .session
            .print(text)
            .map_err(|reason| self.session.cancel.cancel(reason));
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
        Death::OutOfMemory => Problem::new(format!(
            "the script's data has grown too large for the memory limit of {} MiB",
            MOST_MEMORY >> 20
        ))
        .help("look for a loop that keeps adding to a text, an array or a map"),
        Death::OutOfStack => Problem::new(
            "a value is nested deeper than the limit, or holds itself",
        )
        .help(
            "look for a loop that puts a value inside itself, or a closure that refers to itself",
        ),
        Death::Other(how) => Problem::new(format!(
            "the process that ran the script ended unexpectedly ({how})"
        ))
        .help("it may have been killed, or the scripts that were running may have used too much memory together"),
    }
}
