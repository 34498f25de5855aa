//! Where a command's runs happen: in this process, or in the service that owns the ports.

use std::sync::Arc;

use super::exit::Abort;
use super::remote::Remote;
use super::signals::Signal;
use crate::clock::Clock;
use crate::control::{DisplayStatus, Shelf};
use crate::diagnostic::Problem;
use crate::runner::{Home, Request, Runner, Update};
use crate::text;

pub trait Desk: Send + Sync {
    fn start(&self, request: Request) -> Result<u64, Abort>;

    /// Blocks until there is news, or for a good while.
    fn next_update(&self, id: u64, since: u64) -> Result<Update, Abort>;

    fn answer(&self, id: u64, prompt: u64, text: Option<String>);

    fn stop(&self, id: u64, signal: Signal);

    fn survey(&self) -> Result<Vec<DisplayStatus>, Abort>;

    /// Takes the site file as it now is. A service does that by itself.
    fn reload(&self) -> Result<(), Abort> {
        Ok(())
    }

    /// Gives alerts a moment to leave before the process ends.
    fn close(&self) {}
}

pub fn open(home: &Home) -> Result<Arc<dyn Desk>, Abort> {
    Shelf(&home.state()).waiting().into_iter().for_each(text::say_aside);
    Ok(match Remote::serving(home)? {
        Some(remote) => Arc::new(remote),
        None => Arc::new(Local { runner: Runner::open(home, &Clock::real())?, home: home.clone() }),
    })
}

struct Local {
    runner: Arc<Runner>,
    home: Home,
}

impl Desk for Local {
    fn start(&self, request: Request) -> Result<u64, Abort> {
        Ok(self.runner.request(request)?.id)
    }

    fn next_update(&self, id: u64, since: u64) -> Result<Update, Abort> {
        let run = self.runner.find(id).ok_or_else(|| Abort::failed(Problem::new("the run has vanished")))?;
        Ok(run.next_update(since))
    }

    fn answer(&self, id: u64, prompt: u64, text: Option<String>) {
        if let Some(run) = self.runner.find(id) {
            run.answer(prompt, text);
        }
    }

    fn stop(&self, id: u64, signal: Signal) {
        self.runner.find(id).inspect(|run| self.runner.stop(run, signal == Signal::Interrupt));
    }

    fn survey(&self) -> Result<Vec<DisplayStatus>, Abort> {
        Ok(self.runner.survey())
    }

    fn reload(&self) -> Result<(), Abort> {
        Ok(self.runner.change_site(self.home.site()?)?)
    }

    fn close(&self) {
        self.runner.flush();
    }
}
