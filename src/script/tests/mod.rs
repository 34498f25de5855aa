//! Scripts against simulated displays, on the virtual clock.

mod calibration;
mod checking;
mod language;
mod limits;
mod operator;
mod patterns;
mod recipes;
mod restoring;
mod state_folder;

use std::collections::VecDeque;
use std::fs;
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::TempDir;

use super::check::compile_program;
use super::engine::run_program;
use super::*;
use crate::calibration::PatternBoard;
use crate::device::desired::{Author, DesiredRegistry};
use crate::device::{Connections, LinkPool, SimulatedDisplays};
use crate::diagnostic::Source;
use crate::protocol::Value;
use crate::sim::{Pace, Simulation};
use crate::site::{Site, Target};
use crate::store::Store;
use crate::time::{CancelToken, Cancelled, Clock, STACK_BYTES, at};

const SITE: &str = r#"
    timezone = "Europe/London"
    [links]
    lobby = { port = "COM1" }
    [displays]
    top-left = { id = 1 }
    top-right = { id = 2 }
    bottom-left = { id = 3 }
    bottom-right = { id = 4 }
    bar-tv = { id = 5, profile = "lg-tv" }
    [walls]
    main = [["top-left", "top-right"], ["bottom-left", "bottom-right"]]
    [hours]
    venue = ["mon-fri 08:00-18:00"]
    hall = { ical = "hall.ics" }"#;
const EVENTS: [&str; 2] = [
    "SUMMARY:Choir|LOCATION:Hall A|DTSTART:20270104T190000Z|DURATION:PT2H|RRULE:FREQ=WEEKLY",
    "SUMMARY:Yoga|DTSTART:20270104T080000Z|DTEND:20270104T090000Z",
];

/// A site with a temporary folder and simulated displays.
struct Venue {
    folder: TempDir,
    clock: Clock,
    connections: Arc<Connections>,
    simulation: Arc<Simulation>,
    arguments: Vec<(String, String)>,
    host: Arc<TestHost>,
    pattern: Arc<PatternBoard>,
}

/// Sees each question, and may answer it.
type Hook = Box<dyn FnMut(&str) -> Option<String> + Send>;

#[derive(Default)]
struct TestHost {
    events: Mutex<Vec<Output>>,
    questions: Mutex<Vec<String>>,
    /// Once these run out, each question is answered with [`Answer::Nobody`].
    answers: Mutex<VecDeque<&'static str>>,
    on_question: Mutex<Option<Hook>>,
}

impl Host for TestHost {
    fn emit(&self, event: Output) {
        self.events.lock().push(event);
    }

    fn ask(&self, question: Question) -> Result<Answer, Cancelled> {
        if let Question::Ask { text, .. } | Question::Confirm { text } = question {
            let answer = self
                .on_question
                .lock()
                .as_mut()
                .and_then(|hook| hook(&text));
            self.questions.lock().push(text);
            if let Some(answer) = answer {
                return Ok(Answer::Typed(answer));
            }
        }
        Ok(match self.answers.lock().pop_front() {
            Some(answer) => Answer::Typed(answer.into()),
            None => Answer::Nobody,
        })
    }

    fn will_write(&self, _: &str, _: Option<&[u8]>) {}
}

#[expect(
    clippy::disallowed_methods,
    reason = "the new thread stands in for this one, which only waits for it"
)]
fn with_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, work)
            .unwrap()
            .join()
            .unwrap()
    })
}

impl Venue {
    fn new(site: &str) -> Self {
        let clock = Clock::virtual_from(at("2027-01-04T08:30:00Z"));
        let simulation = Simulation::new(&clock, Pace::Lifelike);
        let pool = LinkPool::new(
            &clock,
            Arc::clone(&simulation) as _,
            DesiredRegistry::open(&clock, None, || {}),
            Arc::new(drop),
        );
        let connections = pool
            .connect(Site::with_events(site, &EVENTS).unwrap().into())
            .unwrap();
        Self {
            folder: TempDir::new().unwrap(),
            clock,
            connections,
            simulation,
            arguments: Vec::new(),
            host: Arc::default(),
            pattern: Arc::default(),
        }
    }

    fn with_file(self, path: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    fn with_argument(mut self, name: &str, value: &str) -> Self {
        self.arguments.push((name.into(), value.into()));
        self
    }

    fn answering(self, answers: &[&'static str]) -> Self {
        self.host.answers.lock().extend(answers);
        self
    }

    fn env(&self) -> RunEnv {
        let root = self.folder.path().canonicalize().unwrap();
        RunEnv {
            connections: Arc::clone(&self.connections),
            has_service: true,
            isolation: Default::default(),
            pattern: Arc::clone(&self.pattern),
            simulation: Some(Arc::clone(&self.simulation) as _),
            sandbox: Sandbox::new(&root, &root.join("state")),
            state: Store::new(root.join("state")),
        }
    }

    fn load(&self, name: &str, text: &str) -> Compiled {
        let folder = self.env().sandbox;
        with_deep_stack(|| {
            compile_program(
                &Source::new(name, text),
                &self.connections.site,
                self.clock.now(),
                &mut |path| folder.read_module(path),
            )
        })
    }

    fn functions(&self) -> Arc<Functions> {
        Arc::new(Functions::of(&self.connections.site))
    }

    fn session(&self) -> Arc<Session> {
        self.session_in(self.env())
    }

    fn session_in(&self, env: RunEnv) -> Arc<Session> {
        let mut session = Session::new(
            env,
            Arc::new(CancelToken::new(&self.clock)),
            Arc::clone(&self.host) as _,
            Trigger::by_hand(),
            Author::default(),
        );
        session.arguments = self.arguments.clone();
        Arc::new(session)
    }

    fn run_in(&self, session: Arc<Session>, text: &str) -> RunReport {
        let Compiled {
            program,
            diagnostics,
        } = self.load("test.rhai", text);
        let program = program.unwrap_or_else(|| panic!("{diagnostics}"));
        self.host.events.lock().clear();
        with_deep_stack(|| run_program(&session, &self.functions(), &program))
    }

    fn run(&self, text: &str) -> RunReport {
        self.run_in(self.session(), text)
    }

    /// Runs a script that must succeed, and gives the lines that it printed.
    #[track_caller]
    fn output(&self, text: &str) -> Vec<String> {
        let report = self.run(text);
        assert_eq!(
            report.failures,
            [""; 0],
            "in {}",
            crate::text::shorten(text, 300)
        );
        self.printed()
    }

    /// Runs a script that must fail, and gives the reasons.
    #[track_caller]
    fn failure(&self, text: &str) -> String {
        let report = self.run(text);
        assert_ne!(report.ending, Ending::Ok, "{text}");
        Reason::join(&report.failures, "\n")
    }

    fn printed(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for event in self.host.events.lock().iter() {
            if let Output::Print { text } = event {
                lines.push(text.clone());
            }
        }
        lines
    }

    /// The last run's errors and warnings, as a terminal shows them.
    fn problems(&self) -> String {
        let mut problems = Vec::new();
        for event in self.host.events.lock().iter() {
            if let Output::Problem(finding) = event {
                problems.push(finding.rendered.clone());
            }
        }
        problems.join("\n\n")
    }

    /// How many of the questions so far had these words.
    fn asked(&self, words: &str) -> usize {
        let questions = self.host.questions.lock();
        questions
            .iter()
            .filter(|question| question.contains(words))
            .count()
    }

    fn display(&self, name: &str) -> Arc<crate::site::Display> {
        self.connections
            .site
            .resolve_one(&Target::Name(name.into()))
            .unwrap()
    }

    /// A setting's value, as the simulated display holds it.
    fn menu(&self, display: &str, setting: &str) -> String {
        self.simulation
            .value(&self.display(display), setting)
            .as_ref()
            .map(Value::to_string)
            .unwrap()
    }
}
