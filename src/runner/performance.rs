//! Carries one admitted job out, and enters it in the books.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::door::Runner;
use super::job::{Job, Task};
use super::record::{Outcome, Record, Transcript};
use super::run::Run;
use crate::clock::{Halted, Moment};
use crate::control::{Operator, Witness};
use crate::script::{Answer, Ending, Event, Host, Question, Report, Session, Trigger};
use crate::site::Site;
use crate::text;

/// Long enough for the watcher to notice a write.
const WRITE_REMEMBERED: Duration = Duration::from_secs(5);

/// A file that a run wrote.
pub struct Written {
    path: String,
    fingerprint: u64,
    authors: Vec<String>,
    at: Moment,
}

impl Runner {
    /// `None` if the watchdog has given the run up meanwhile.
    pub(super) fn perform(self: &Arc<Self>, run: &Arc<Run>, job: Job) -> Option<Report> {
        let (stage, began) = (self.stage(), self.clock.moment());
        let site = Arc::clone(&stage.fleet.site);
        run.begin(self.clock.now());
        let authors = [job.ancestry, vec![run.script.clone()]].concat();
        let host = Arc::new(RunHost {
            runner: Arc::clone(self),
            run: Arc::clone(run),
            site: Arc::clone(&site),
            authors,
            transcript: Mutex::default(),
        });
        let mut session = Session::new(stage, Arc::clone(&run.halt), Arc::clone(&host) as Arc<dyn Host>, job.cause);
        (session.arguments, session.trace) = (job.terms.arguments, job.terms.trace);
        session.draws = run.cause.kind == Trigger::Manual && self.is_simulated();
        let program = match job.task {
            Task::Script(program) => Some(program),
            Task::Repl => None,
            Task::Scan(ids) => {
                return run.claim_ending().then(|| {
                    match Operator::new(&session.stage.fleet, &run.halt, &*host).scan(&ids) {
                        Ok(scan) => Report { scan, ..Report::default() },
                        Err(halted) => Report::ended(Ending::Stopped, halted.to_string()),
                    }
                });
            }
        };
        let started = site.almanac.zone.local(self.clock.now());
        let unfinished = Record::new(
            &run.script,
            &run.cause.text,
            started,
            Outcome::Failed,
            "it never finished: wallscript was killed, or the power failed",
        );
        let _marker = self.chronicle.begin(&unfinished, run.id);
        let session = Arc::new(session);
        let report = match &program {
            Some(program) => session.run(program),
            None => session.converse(),
        };
        run.claim_ending().then_some(())?;
        let transcript = std::mem::take(&mut *host.transcript.lock());
        self.chronicle.record(&unfinished.completed(&report, transcript, self.clock.moment().since(began)), &site);
        Some(report)
    }

    /// The scripts behind a file's new content, if scripts wrote it.
    pub(super) fn authors_of(&self, path: &str, fingerprint: u64) -> Vec<String> {
        let (writes, now) = (self.writes.lock(), self.clock.moment());
        let is_it = |write: &&Written| {
            write.fingerprint == fingerprint
                && text::same_name(&write.path, path)
                && now.since(write.at) < WRITE_REMEMBERED
        };
        writes.iter().rfind(is_it).map(|write| write.authors.clone()).unwrap_or_default()
    }
}

/// Connects a session to its run and to the books.
struct RunHost {
    runner: Arc<Runner>,
    run: Arc<Run>,
    site: Arc<Site>,
    authors: Vec<String>,
    transcript: Mutex<Transcript>,
}

impl Host for RunHost {
    fn emit(&self, event: Event) {
        if self.transcript.lock().add(&event) {
            self.runner.chronicle.hear(&self.run.script, &event, &self.site);
        }
        self.run.push(event);
    }

    fn ask(&self, question: Question) -> Result<Answer, Halted> {
        self.run.ask(question)
    }

    fn will_write(&self, path: &str, bytes: &[u8]) {
        let (mut writes, at) = (self.runner.writes.lock(), self.runner.clock.moment());
        while writes.pop_front_if(|write| at.since(write.at) > WRITE_REMEMBERED).is_some() {}
        writes.push_back(Written {
            path: path.to_owned(),
            fingerprint: text::fingerprint(bytes),
            authors: self.authors.clone(),
            at,
        });
    }
}

impl Witness for RunHost {
    fn progress(&self, label: &str, done: usize, total: usize) {
        self.emit(Event::Progress { label: label.to_owned(), done, total });
    }
}
