//! Obeys or refuses what comes from the broker. A payload is only ever a value or the name of one of the site's scripts.

use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use super::mailbox::Mailbox;
use super::messages::{Action, Message, Progress, Request, Response, json};
use super::seen_requests::SeenRequests;
use super::set_queue::SetQueue;
use super::topics::Topic;
use crate::diagnostic::Problem;
use crate::script::{Ending, Output, Reason, Trigger, is_script_name};
use crate::service::Service;
use crate::service::runner::{Refusal, Run, RunOptions};
use crate::site::Control;
use crate::text;
use crate::time::MonoTime;

const MOST_FOLLOWED: usize = 200;
const LINES_OF_OUTPUT: usize = 10;
const LONGEST_TEXT: usize = 500;
/// A flood of bad commands must not fill the log.
const LOG_INTERVAL: Duration = Duration::from_secs(1);

pub struct Commands {
    service: Arc<Service>,
    site: String,
    mailbox: Arc<Mailbox>,
    waker: Waker,
    seen: SeenRequests,
    settings: SetQueue,
    /// The runs whose requests are still owed an outcome, with those requests' IDs.
    followed: Vec<(String, Arc<Run>)>,
    quiet_until: MonoTime,
}

impl Commands {
    /// `waker` is woken when [`Commands::advance`] has something to do.
    pub fn new(service: &Arc<Service>, site: &str, mailbox: &Arc<Mailbox>, waker: Waker) -> Self {
        Self {
            service: Arc::clone(service),
            site: site.to_owned(),
            mailbox: Arc::clone(mailbox),
            waker,
            seen: SeenRequests::open(service.dir.state()),
            settings: SetQueue::default(),
            followed: Vec::new(),
            quiet_until: MonoTime::default(),
        }
    }

    pub fn handle(&mut self, message: &Message) {
        // This is how a retained command is taken off the broker.
        let is_removal = message.is_retained && message.payload.is_empty();
        let (id, obeyed) = match Topic::parse(&message.topic)
            .filter(|(site, _)| *site == self.site && !is_removal)
        {
            Some((_, Topic::Request)) => {
                let loosely =
                    serde_json::from_str::<serde_json::Value>(&message.payload).unwrap_or_default();
                let id = loosely["id"]
                    .as_str()
                    .map(|id| text::shorten(id, LONGEST_TEXT));
                if id
                    .as_ref()
                    .is_some_and(|id| self.seen.has(id, self.service.runner.clock.now()))
                {
                    // A response would be taken for the outcome of the first.
                    return self.log_refusal(&Problem::new("its id has been used already"));
                }
                (
                    id,
                    self.allow(message, Control::Scripts)
                        .and_then(|()| self.request(&message.payload)),
                )
            }
            Some((_, Topic::RunScript)) => {
                let run = || {
                    self.run(message.payload.trim(), RunOptions::default())
                        .map(drop)
                };
                (
                    None,
                    self.allow(message, Control::Scripts).and_then(|()| run()),
                )
            }
            Some((_, Topic::Set { target, setting })) => {
                let (allowed, runner) =
                    (self.allow(message, Control::Displays), &self.service.runner);
                (
                    None,
                    allowed.and_then(|()| {
                        self.settings.add(
                            runner,
                            (target, setting),
                            &message.payload,
                            message.lifetime,
                        )
                    }),
                )
            }
            _ => return,
        };
        if let Err(problem) = obeyed {
            self.refuse(id, &problem);
        }
    }

    /// Starts the settings whose turn has come, and tells how followed runs have ended.
    pub fn advance(&mut self) {
        if self.control() < Control::Displays {
            self.settings = SetQueue::default();
        }
        self.settings
            .advance(&self.service.runner, &self.waker)
            .iter()
            .for_each(|problem| self.refuse(None, problem));
        let ended: Vec<_> = self
            .followed
            .extract_if(.., |(_, run)| run.ending(&self.waker).is_some())
            .collect();
        for (id, run) in ended {
            self.respond(&Response {
                id: Some(id),
                ..outcome(&run)
            });
        }
    }

    fn control(&self) -> Control {
        self.service
            .runner
            .site()
            .mqtt
            .as_ref()
            .map_or(Control::None, |settings| settings.control)
    }

    fn allow(&self, message: &Message, needed: Control) -> Result<(), Problem> {
        Err(if self.control() < needed {
            Problem::new("this site does not allow that")
                .help(format!("its [mqtt] needs control = {}", json(&needed)))
        } else if message.is_retained {
            Problem::new("a retained command is never obeyed")
                .help("publish it without the retain flag")
        } else if message.is_duplicate {
            Problem::new("a repeated command is never obeyed")
        } else {
            return Ok(());
        })
    }

    fn request(&mut self, payload: &str) -> Result<(), Problem> {
        let request: Request = serde_json::from_str(payload).map_err(|error| {
            Problem::new(format!("this is not a request: {error}"))
                .help("send a JSON object with id, expires, action and script")
        })?;
        self.seen.admit(&request, self.service.runner.clock.now())?;
        let (outcome, detail) = match request.action {
            Action::Stop => (Progress::Ok, self.stop(&request.script)?),
            Action::Run if self.followed.len() >= MOST_FOLLOWED => {
                return Err(Problem::new(format!(
                    "{MOST_FOLLOWED} requests are waiting for their runs to end"
                )));
            }
            Action::Run => {
                let options = RunOptions {
                    arguments: Vec::from_iter(request.args),
                    ..RunOptions::default()
                };
                self.followed
                    .push((request.id.clone(), self.run(&request.script, options)?));
                (Progress::Started, String::new())
            }
        };
        self.respond(&Response {
            id: Some(request.id),
            outcome,
            detail,
            output: Vec::new(),
        });
        Ok(())
    }

    fn run(&self, script: &str, options: RunOptions) -> Result<Arc<Run>, Problem> {
        let name = file_name(script);
        match self
            .service
            .run_script(&name, Trigger::over_mqtt(), options)
        {
            None => Err(self.no_such_script(&name)),
            Some(Err(refusal @ Refusal::Invalid(_))) => Err(refusal
                .into_problem()
                .prefixed(format_args!("{name} does not load: "))),
            Some(started) => started.map_err(Refusal::into_problem),
        }
    }

    fn stop(&self, script: &str) -> Result<String, Problem> {
        let (name, runner) = (file_name(script), &self.service.runner);
        let runs: Vec<_> = runner
            .runs()
            .into_iter()
            .filter(|run| text::same_name(run.origin.name(), &name))
            .collect();
        // Those that wait go first, or stopping the one that runs would start them.
        runs.iter().rev().for_each(|run| runner.stop(run));
        match runs.len() {
            0 if self
                .service
                .loaded()
                .scripts
                .keys()
                .any(|known| text::same_name(known, &name)) =>
            {
                Ok("it was not running".to_owned())
            }
            0 => Err(self.no_such_script(&name)),
            count => Ok(format!("stopped {}", text::count(count, "run"))),
        }
    }

    fn no_such_script(&self, name: &str) -> Problem {
        let (loaded, message) = (
            self.service.loaded(),
            format!("there is no script {:?}", text::shorten(name, 100)),
        );
        text::unknown_name(
            message,
            name,
            "scripts",
            loaded.scripts.keys().map(String::as_str),
        )
    }

    fn refuse(&mut self, id: Option<String>, problem: &Problem) {
        self.log_refusal(problem);
        let detail = text::shorten(&problem.to_string(), LONGEST_TEXT);
        self.respond(&Response {
            id,
            outcome: Progress::Refused,
            detail,
            output: Vec::new(),
        });
    }

    fn log_refusal(&mut self, problem: &Problem) {
        let now = self.service.runner.clock.mono();
        if now >= self.quiet_until {
            self.quiet_until = now + LOG_INTERVAL;
            log::warn!("refused a command over MQTT: {problem}");
        }
    }

    fn respond(&self, response: &Response) {
        self.mailbox
            .send(Message::new(Topic::Response.of(&self.site), json(response)));
    }
}

fn file_name(script: &str) -> String {
    if is_script_name(script) {
        script.to_owned()
    } else {
        format!("{script}.rhai")
    }
}

/// Of a run that has ended.
fn outcome(run: &Run) -> Response {
    let (mut output, mut warning) = (Vec::new(), None);
    let report = run.follow(|line| match line {
        Output::Print { text } => output.push(text::shorten(&text, LONGEST_TEXT)),
        // Such as that a hold kept its commands back.
        Output::Problem(finding) => {
            _ = warning.get_or_insert(format!("warning: {}", finding.message))
        }
        _ => {}
    });
    let outcome = match report.ending {
        Ending::Ok if report.was_all_withheld() => Progress::Failed,
        Ending::Ok => Progress::Ok,
        Ending::Failed | Ending::Invalid => Progress::Failed,
        Ending::Stopped => Progress::Stopped,
    };
    let unsent = report.unsent.first().map(|what| format!("warning: {what}"));
    let detail = unsent
        .or(warning)
        .filter(|_| report.ending == Ending::Ok)
        .unwrap_or_else(|| Reason::join(&report.failures, "; "));
    let detail = text::shorten(&detail, LONGEST_TEXT);
    Response {
        id: None,
        outcome,
        detail,
        output: output.split_off(output.len().saturating_sub(LINES_OF_OUTPUT)),
    }
}
