//! Executes one admitted job, and publishes what it does.

use std::mem;
use std::ops::RangeInclusive;
use std::sync::Arc;

use parking_lot::Mutex;

use super::file_writes::FileWrites;
use super::job::{Job, Task};
use super::run::Run;
use crate::device::desired::{Author, DesiredRegistry, Unsaved, Until};
use crate::device::{FaultId, Origin, scan_links};
use crate::script::{
    Answer, Ending, Functions, Host, Output, Question, Reason, RunEnv, RunReport, Session,
    run_correction, run_direct, run_program, run_repl,
};
use crate::service::records::{Event, EventStream, Outcome, Record, Transcript};
use crate::time::{Cancelled, Timestamp};
use crate::{failpoint, text};

const LONGEST_LOGGED_LINE: usize = 4000;

/// What a run needs of its runner.
pub struct Surroundings {
    pub env: RunEnv,
    pub functions: Arc<Functions>,
    pub events: EventStream,
    pub file_writes: Arc<FileWrites>,
}

pub fn execute(run: &Arc<Run>, job: Job, surroundings: Surroundings) -> RunReport {
    let Surroundings {
        env,
        functions,
        events,
        file_writes,
    } = surroundings;
    let now = run.cancel.clock().now();
    run.begin(now);
    // Without a service, nothing else ends the holds that have expired.
    env.connections.desired.end_expired_holds();

    let mut authors = job.caused_by;
    authors.push(run.origin.to_string());
    let host = Arc::new(RunHost {
        run: Arc::clone(run),
        events,
        file_writes,
        authors,
        transcript: Mutex::default(),
    });
    let author = Author::new(job.origin, run.id, job.turn, now);
    let mut session = Session::new(
        env,
        Arc::clone(&run.cancel),
        Arc::clone(&host) as _,
        job.trigger,
        author,
    );
    session.arguments = job.options.arguments;
    session.trace = job.options.trace;
    session.draws_picture = run.is_by_hand();
    if let Some(places) = job.places {
        session.queue.stand_in_lines(places);
    }
    let session = Arc::new(session);

    let recording = Recording {
        session: &session,
        host: &host,
        task: &job.task,
        started: now,
        due: job.due,
    };
    match &job.task {
        Task::Script(program) => recording.of(|| run_program(&session, &functions, program)),
        Task::Direct(action) => recording.of(|| run_direct(&session, action)),
        Task::Correction(display) => recording.of(|| run_correction(&session, display)),
        Task::Repl => recording.of(|| run_repl(&session, &functions)),
        Task::Scan(ids) => scan(&session, ids),
    }
}

/// A scan changes nothing, so it is not recorded.
fn scan(session: &Session, ids: &RangeInclusive<u16>) -> RunReport {
    match scan_links(&session.untraced_controller(), ids) {
        Ok(scan) => RunReport {
            scan,
            ..RunReport::default()
        },
        Err(cancelled) => RunReport::ended(Ending::Stopped, cancelled.to_string()),
    }
}

/// Publishes the start and the end of a run.
struct Recording<'a> {
    session: &'a Session,
    host: &'a RunHost,
    task: &'a Task,
    started: Timestamp,
    due: Option<Timestamp>,
}

impl Recording<'_> {
    fn of(&self, work: impl FnOnce() -> RunReport) -> RunReport {
        let run = &self.host.run;
        let clock = run.cancel.clock();
        let began = clock.mono();
        let unfinished = self.unfinished_record();
        self.host.events.publish(Event::RunStarted {
            id: run.id,
            unfinished: unfinished.clone(),
            late: self
                .due
                .map(|due| (self.started - due).to_std().unwrap_or_default()),
        });
        failpoint::check("run");
        let report = work();

        let desired = &self.session.env.connections.desired;
        end_reservations(desired, run);
        // A correction does not save here: it changes nothing that must be stored at once, and many
        // may end together.
        if desired.unsaved() == Unsaved::Major && run.origin != Origin::Correction {
            desired.save();
        }

        let transcript = mem::take(&mut *self.host.transcript.lock());
        let mut record = unfinished.completed(&report, transcript, clock.mono().since(began));
        if self.corrects_display_silent_when_off() && found_nothing(&report) {
            record.outcome = Outcome::Skipped;
        }
        self.host.events.publish(Event::RunEnded {
            id: Some(run.id),
            record,
        });
        report
    }

    /// What the history will say if the run never ends.
    fn unfinished_record(&self) -> Record {
        let run = &self.host.run;
        let zone = &self.session.env.connections.site.time.zone;
        Record::new(
            run.origin.name(),
            &run.trigger.text,
            zone.local(self.started),
            Outcome::Failed,
            "it never finished: wallscript was killed, or the power failed",
        )
    }

    /// Whether this is a correction of a display that is silent when it is off. While such a
    /// display is dead, it is tried again and again. Its silence is listed as a problem already, so
    /// a try that gets no answer is recorded as skipped.
    fn corrects_display_silent_when_off(&self) -> bool {
        matches!(self.task, Task::Correction(display) if display.is_silent_when_off())
    }
}

pub fn end_reservations(desired: &DesiredRegistry, run: &Run) {
    desired.end_holds(|hold| hold.until == Until::RunEnds && hold.by.run == run.id);
}

fn found_nothing(report: &RunReport) -> bool {
    let is_silence = |reason: &Reason| reason.faults.iter().any(FaultId::is_no_answer);
    report.ending == Ending::Failed && report.failures.iter().all(is_silence)
}

/// Connects a session to its run's followers and to the event stream.
struct RunHost {
    run: Arc<Run>,
    events: EventStream,
    file_writes: Arc<FileWrites>,
    /// This run's script, and those whose file writes led to it.
    authors: Vec<String>,
    transcript: Mutex<Transcript>,
}

impl Host for RunHost {
    fn emit(&self, output: Output) {
        let is_kept = self.transcript.lock().add(&output);
        if is_kept {
            let output = match &output {
                Output::Print { text } => Output::Print {
                    text: text::shorten(text, LONGEST_LOGGED_LINE),
                },
                other => other.clone(),
            };
            self.events.publish(Event::RunOutput {
                script: self.run.origin.to_string(),
                output,
            });
        }
        self.run.push(output);
    }

    fn ask(&self, question: Question) -> Result<Answer, Cancelled> {
        self.run.ask(question)
    }

    fn will_write(&self, path: &str, content: Option<&[u8]>) {
        let now = self.run.cancel.clock().mono();
        self.file_writes.note(path, content, &self.authors, now);
    }
}
