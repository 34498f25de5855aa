//! Where a command's runs happen: in this process, or in the service that owns the ports.

use super::exit::CommandError;
use super::signals::Signal;
use crate::device::{DisplayStatus, survey};
use crate::diagnostic::Problem;
use crate::service::runner::{RunRequest, Update};
use crate::service::{BrokerStatus, ShownProblem, Standalone};

pub trait RunClient: Send + Sync {
    /// Starts a run, and gives its ID.
    fn start(&self, request: RunRequest) -> Result<u64, CommandError>;

    /// Blocks until the run has changed since the revision `since`, or until the wait times out.
    fn next_update(&self, id: u64, since: u64) -> Result<Update, CommandError>;

    fn answer(&self, id: u64, prompt: u64, text: Option<String>);

    fn stop(&self, id: u64, signal: Signal);

    fn survey(&self) -> Result<Vec<DisplayStatus>, CommandError>;

    /// The state of the connection to the MQTT broker, which only a service has.
    fn broker(&self) -> Option<BrokerStatus> {
        None
    }

    /// The current problems, of which only a service keeps a list.
    fn problems(&self) -> Vec<ShownProblem> {
        Vec::new()
    }

    /// Loads the site file again. A service does that by itself.
    fn reload(&self) -> Result<(), CommandError> {
        Ok(())
    }

    /// Finishes the history and the alerts, before the process ends.
    fn close(&self) {}
}

impl RunClient for Standalone {
    fn start(&self, request: RunRequest) -> Result<u64, CommandError> {
        Ok(self.runner.request(request)?.id)
    }

    fn next_update(&self, id: u64, since: u64) -> Result<Update, CommandError> {
        let run = self
            .runner
            .find(id)
            .ok_or_else(|| CommandError::failed(Problem::new("there is no such run")))?;
        Ok(run.next_update(since))
    }

    fn answer(&self, id: u64, prompt: u64, text: Option<String>) {
        if let Some(run) = self.runner.find(id) {
            run.answer(prompt, text);
        }
    }

    fn stop(&self, id: u64, signal: Signal) {
        let Some(run) = self.runner.find(id) else {
            return;
        };
        if signal == Signal::Interrupt {
            self.runner.interrupt(&run);
        } else {
            self.runner.stop(&run);
        }
    }

    fn survey(&self) -> Result<Vec<DisplayStatus>, CommandError> {
        Ok(survey(&self.runner.connections()))
    }

    fn reload(&self) -> Result<(), CommandError> {
        Ok(self.runner.change_site(self.dir.site()?)?)
    }

    fn close(&self) {
        self.finish();
    }
}
