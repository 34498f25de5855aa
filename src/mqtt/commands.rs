//! Obeys or refuses what comes from the broker. A payload is only ever a value or the name of one of the site's scripts.

use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use super::mailbox::Mailbox;
use super::messages::{Action, LONGEST_TEXT, Message, Progress, Request, Response, json};
use super::run_response::final_response;
use super::seen_requests::SeenRequests;
use super::set_queue::SetQueue;
use super::topics::Topic;
use crate::diagnostic::Problem;
use crate::script::{Trigger, is_script_name};
use crate::service::Service;
use crate::service::runner::{Refusal, Run, RunOptions};
use crate::site::Control;
use crate::text;
use crate::time::MonoTime;

const MOST_FOLLOWED: usize = 200;
/// At most one refusal is logged in this time, so that a flood of bad commands cannot fill the log.
const LOG_INTERVAL: Duration = Duration::from_secs(1);

pub struct Commands {
    service: Arc<Service>,
    site: String,
    mailbox: Arc<Mailbox>,
    waker: Waker,
    seen: SeenRequests,
    settings: SetQueue,
    followed: Vec<FollowedRun>,
    /// No refusal is logged before this time.
    quiet_until: MonoTime,
}

/// A run that a request started, and whose final response has not been sent yet.
struct FollowedRun {
    request_id: String,
    run: Arc<Run>,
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
        let Some((site, topic)) = Topic::parse(&message.topic) else {
            return;
        };
        // An empty retained message only removes a retained command from the broker, so it is ignored.
        let is_removal = message.is_retained && message.payload.is_empty();
        if site != self.site || is_removal {
            return;
        }
        let obeyed = match topic {
            Topic::Request => return self.handle_request(message),
            Topic::RunScript => self.obey_run(message),
            Topic::Set { target, setting } => self.obey_set(target, setting, message),
            _ => return,
        };
        if let Err(problem) = obeyed {
            self.refuse(None, &problem);
        }
    }

    fn handle_request(&mut self, message: &Message) {
        let id = request_id(&message.payload);
        if let Some(id) = &id
            && self.seen.has(id, self.service.runner.clock.now())
        {
            // A repeated ID gets no response, since the sender would take that for the outcome of the first request.
            self.log_refusal(&Problem::new("its id has been used already"));
            return;
        }
        if let Err(problem) = self.obey_request(message) {
            self.refuse(id, &problem);
        }
    }

    /// Starts the settings whose turn has come, and sends the final response for each followed run that has ended.
    pub fn advance(&mut self) {
        if self.control() < Control::Displays {
            self.settings = SetQueue::default();
        }
        for problem in self.settings.advance(&self.service.runner, &self.waker) {
            self.refuse(None, &problem);
        }

        let has_ended = |followed: &mut FollowedRun| followed.run.ending(&self.waker).is_some();
        let ended: Vec<FollowedRun> = self.followed.extract_if(.., has_ended).collect();
        for FollowedRun { request_id, run } in ended {
            self.respond(&final_response(request_id, &run));
        }
    }

    fn control(&self) -> Control {
        match &self.service.runner.site().mqtt {
            Some(settings) => settings.control,
            None => Control::None,
        }
    }

    fn check_allowed(&self, message: &Message, needed: Control) -> Result<(), Problem> {
        if self.control() < needed {
            let help = format!("its [mqtt] needs control = {}", json(&needed));
            return Err(Problem::new("this site does not allow that").help(help));
        }
        if message.is_retained {
            return Err(Problem::new("a retained command is never obeyed")
                .help("publish it without the retain flag"));
        }
        if message.is_duplicate {
            return Err(Problem::new("a repeated command is never obeyed"));
        }
        Ok(())
    }

    fn obey_run(&self, message: &Message) -> Result<(), Problem> {
        self.check_allowed(message, Control::Scripts)?;
        self.run(message.payload.trim(), RunOptions::default())?;
        Ok(())
    }

    fn obey_set(
        &mut self,
        target: String,
        setting: String,
        message: &Message,
    ) -> Result<(), Problem> {
        self.check_allowed(message, Control::Displays)?;
        self.settings
            .add(&self.service.runner, target, setting, message)
    }

    fn obey_request(&mut self, message: &Message) -> Result<(), Problem> {
        self.check_allowed(message, Control::Scripts)?;
        let request: Request = serde_json::from_str(&message.payload).map_err(|error| {
            Problem::new(format!("this is not a request: {error}"))
                .help("send a JSON object with id, expires, action and script")
        })?;
        self.seen.admit(&request, self.service.runner.clock.now())?;
        let response = match request.action {
            Action::Run => self.run_and_follow(request)?,
            Action::Stop => {
                let detail = self.stop(&request.script)?;
                Response::new(Some(request.id), Progress::Ok, detail)
            }
        };
        self.respond(&response);
        Ok(())
    }

    /// Starts the run, and gives the `Started` response. [`Commands::advance`] sends the final response when the run
    /// has ended.
    fn run_and_follow(&mut self, request: Request) -> Result<Response, Problem> {
        if self.followed.len() >= MOST_FOLLOWED {
            let message = format!("{MOST_FOLLOWED} requests are waiting for their runs to end");
            return Err(Problem::new(message));
        }
        let options = RunOptions {
            arguments: Vec::from_iter(request.args),
            ..RunOptions::default()
        };
        let run = self.run(&request.script, options)?;
        self.followed.push(FollowedRun {
            request_id: request.id.clone(),
            run,
        });
        Ok(Response::new(
            Some(request.id),
            Progress::Started,
            String::new(),
        ))
    }

    fn run(&self, script: &str, options: RunOptions) -> Result<Arc<Run>, Problem> {
        let name = file_name(script);
        let started = self
            .service
            .run_script(&name, Trigger::over_mqtt(), options);
        match started {
            None => Err(self.no_such_script(&name)),
            Some(Ok(run)) => Ok(run),
            Some(Err(refusal @ Refusal::Invalid(_))) => {
                let problem = refusal.into_problem();
                Err(problem.prefixed(format_args!("{name} does not load: ")))
            }
            Some(Err(refusal)) => Err(refusal.into_problem()),
        }
    }

    /// Stops every run of a script, and says in words what was stopped.
    fn stop(&self, script: &str) -> Result<String, Problem> {
        let name = file_name(script);
        let runner = &self.service.runner;
        let mut runs = runner.runs();
        runs.retain(|run| text::same_name(run.origin.name(), &name));
        // Waiting runs are last in the list and are stopped first. Otherwise stopping the active run would start them.
        for run in runs.iter().rev() {
            runner.stop(run);
        }
        if !runs.is_empty() {
            Ok(format!("stopped {}", text::count(runs.len(), "run")))
        } else if self.has_script(&name) {
            Ok("it was not running".to_owned())
        } else {
            Err(self.no_such_script(&name))
        }
    }

    fn has_script(&self, name: &str) -> bool {
        let loaded = self.service.loaded();
        let mut known = loaded.scripts.keys();
        known.any(|known| text::same_name(known, name))
    }

    fn no_such_script(&self, name: &str) -> Problem {
        let loaded = self.service.loaded();
        let known = loaded.scripts.keys().map(String::as_str);
        let message = format!("there is no script {:?}", text::shorten(name, 100));
        text::unknown_name(message, name, "scripts", known)
    }

    fn refuse(&mut self, id: Option<String>, problem: &Problem) {
        self.log_refusal(problem);
        let detail = text::shorten(&problem.to_string(), LONGEST_TEXT);
        self.respond(&Response::new(id, Progress::Refused, detail));
    }

    fn log_refusal(&mut self, problem: &Problem) {
        let now = self.service.runner.clock.mono();
        if now >= self.quiet_until {
            self.quiet_until = now + LOG_INTERVAL;
            log::warn!("refused a command over MQTT: {problem}");
        }
    }

    fn respond(&self, response: &Response) {
        let topic = Topic::Response.of(&self.site);
        self.mailbox.send(Message::new(topic, json(response)));
    }
}

/// Finds the ID even in a request that is not valid, so that the refusal can name it.
fn request_id(payload: &str) -> Option<String> {
    let request: serde_json::Value = serde_json::from_str(payload).ok()?;
    let id = request["id"].as_str()?;
    Some(text::shorten(id, LONGEST_TEXT))
}

fn file_name(script: &str) -> String {
    if is_script_name(script) {
        script.to_owned()
    } else {
        format!("{script}.rhai")
    }
}
