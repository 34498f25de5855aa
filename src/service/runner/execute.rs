//! Executes one admitted job, and publishes what it does.

use std::sync::Arc;

use parking_lot::Mutex;

use super::file_writes::FileWrites;
use super::job::{Job, Task};
use super::run::Run;
use crate::device::desired::{Author, DesiredRegistry, Unsaved, Until};
use crate::device::{FaultId, scan_links};
use crate::script::{
    Answer, CORRECTION, Ending, Host, Output, Question, Reason, RunEnv, RunReport, Session,
    TriggerKind, run_correction, run_program, run_repl,
};
use crate::service::records::{Event, EventStream, Outcome, Record, Transcript};
use crate::time::Cancelled;
use crate::{failpoint, text};

const LONGEST_LOGGED_LINE: usize = 4000;

pub fn execute(
    run: &Arc<Run>,
    job: Job,
    env: RunEnv,
    events: &EventStream,
    file_writes: &Arc<FileWrites>,
) -> RunReport {
    let clock = run.cancel.clock();
    let (began, started) = (
        clock.mono(),
        env.connections.site.time.zone.local(clock.now()),
    );
    let late = job
        .due
        .map(|due| (clock.now() - due).to_std().unwrap_or_default());
    run.begin(clock.now());
    let host = Arc::new(RunHost {
        run: Arc::clone(run),
        events: events.clone(),
        file_writes: Arc::clone(file_writes),
        authors: [job.caused_by, vec![run.script.clone()]].concat(),
        transcript: Mutex::default(),
    });
    let desired = Arc::clone(&env.connections.desired);
    // Without a service, nothing else ends them.
    desired.end_expired_holds();
    let author = Author::new(&run.script, run.id, clock.now()).in_turn(job.turn);
    let mut session = Session::new(
        env,
        Arc::clone(&run.cancel),
        Arc::clone(&host) as _,
        job.trigger,
        author,
    );
    (session.arguments, session.trace) = (job.options.arguments, job.options.trace);
    session.draws_picture = run.trigger.kind == TriggerKind::Manual;
    if let Some((_, places)) = job.settings {
        session.queue.enter_lines(places);
    }
    let session = Arc::new(session);

    // Such a display is tried again and again while it is dead, and its silence is a problem already.
    let may_find_nothing =
        matches!(&job.task, Task::Correction(display) if display.is_silent_when_off());
    let recorded = |work: &dyn Fn() -> RunReport| {
        let detail = "it never finished: wallscript was killed, or the power failed";
        let unfinished = Record::new(
            &run.script,
            &run.trigger.text,
            started,
            Outcome::Failed,
            detail,
        );
        events.publish(Event::RunStarted {
            id: run.id,
            unfinished: unfinished.clone(),
            late,
        });
        failpoint::check("run");
        let report = work();
        end_reservations(&desired, run);
        // A correction changes nothing that must be stored at once, and many may end together.
        if desired.unsaved() == Unsaved::Major && run.script != CORRECTION {
            desired.save();
        }
        let transcript = std::mem::take(&mut *host.transcript.lock());
        let mut record = unfinished.completed(&report, transcript, clock.mono().since(began));
        if may_find_nothing && found_nothing(&report) {
            record.outcome = Outcome::Skipped;
        }
        events.publish(Event::RunEnded {
            id: Some(run.id),
            record,
        });
        report
    };
    match job.task {
        Task::Script(program) => recorded(&|| run_program(&session, &program)),
        Task::Correction(display) => recorded(&|| run_correction(&session, &display)),
        Task::Repl => recorded(&|| run_repl(&session)),
        Task::Scan(ids) => match scan_links(&session.controller(None), &ids) {
            Ok(scan) => RunReport {
                scan,
                ..RunReport::default()
            },
            Err(cancelled) => RunReport::ended(Ending::Stopped, cancelled.to_string()),
        },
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
    authors: Vec<String>,
    transcript: Mutex<Transcript>,
}

impl Host for RunHost {
    fn emit(&self, output: Output) {
        if self.transcript.lock().add(&output) {
            let output = match &output {
                Output::Print { text } => Output::Print {
                    text: text::shorten(text, LONGEST_LOGGED_LINE),
                },
                other => other.clone(),
            };
            self.events.publish(Event::RunOutput {
                script: self.run.script.clone(),
                output,
            });
        }
        self.run.push(output);
    }

    fn ask(&self, question: Question) -> Result<Answer, Cancelled> {
        self.run.ask(question)
    }

    fn will_write(&self, path: &str, content: Option<&[u8]>) {
        self.file_writes
            .note(path, content, &self.authors, self.run.cancel.clock().mono());
    }
}
