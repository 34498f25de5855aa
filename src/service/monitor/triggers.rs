//! Starts the scripts that declare `on_display`.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::device::DisplayState;
use crate::script::{DisplayChange, DisplayTrigger, Program, Trigger, TriggerKind};
use crate::service::runner::{Job, Runner};
use crate::site::Display;

type Triggers = Vec<(Arc<Program>, DisplayTrigger)>;

/// The live scripts, and their `on_display` declarations.
#[derive(Clone, Default)]
pub struct DisplayScripts(Arc<Mutex<Scripts>>);

#[derive(Default)]
struct Scripts {
    programs: Arc<[Arc<Program>]>,
    triggers: Arc<Triggers>,
}

impl DisplayScripts {
    pub fn replace(&self, programs: &[Arc<Program>]) {
        let mut triggers = Vec::new();
        for program in programs {
            for trigger in &program.declared().displays {
                triggers.push((Arc::clone(program), trigger.clone()));
            }
        }
        *self.0.lock() = Scripts {
            programs: programs.into(),
            triggers: Arc::new(triggers),
        };
    }

    pub fn programs(&self) -> Arc<[Arc<Program>]> {
        Arc::clone(&self.0.lock().programs)
    }

    pub fn triggers(&self) -> Arc<Triggers> {
        Arc::clone(&self.0.lock().triggers)
    }

    /// Starts each script that this change is a trigger of.
    pub fn start(&self, runner: &Arc<Runner>, display: &Display, change: DisplayChange) {
        let mut last_started = None;
        for (program, declared) in self.triggers().iter().filter(|(_, it)| it.change == change) {
            // A run that began before a rename still has the old name.
            let Some(display) = declared.displays.iter().find(|it| it.id == display.id) else {
                continue;
            };
            if last_started.replace(program.name()) == Some(program.name()) {
                continue;
            }
            let trigger = Trigger::new(
                TriggerKind::Display,
                format!("{display} {}", change.words()),
            );
            let trigger = Trigger {
                display: Some(display.name.clone()),
                ..trigger
            };
            // A refusal is recorded as a skipped run.
            let _ = runner.start(Job::script(program, trigger));
        }
    }
}

/// Unlike a [`DisplayState`], it is not forgotten in standby or silence.
#[derive(Default)]
pub struct LastKnown {
    answering: Option<bool>,
    power: Option<bool>,
    input: Option<String>,
    signal: Option<bool>,
    /// It went silent because a script switched it off.
    is_silent_by_command: bool,
}

impl LastKnown {
    /// The changes that wallscript did not cause. A first reading is no change.
    pub fn update(
        &mut self,
        state: &DisplayState,
        is_commanded: bool,
        is_silent_when_off: bool,
    ) -> Vec<DisplayChange> {
        let is_switching = is_commanded && is_silent_when_off;
        let answering = match changed(&mut self.answering, state.answering) {
            Some(false) => {
                self.is_silent_by_command = is_switching;
                (!is_switching).then_some(DisplayChange::Lost)
            }
            Some(true) => {
                (!is_switching && !self.is_silent_by_command).then_some(DisplayChange::Back)
            }
            None => None,
        };
        let power = changed(&mut self.power, state.power).map(|on| {
            if on {
                DisplayChange::On
            } else {
                DisplayChange::Off
            }
        });
        let input = changed(&mut self.input, state.input.clone()).map(|_| DisplayChange::Input);
        // Each input has its own signal, and a display in standby has none.
        self.signal.take_if(|_| power.is_some() || input.is_some());
        let signal = changed(&mut self.signal, state.signal).map(|has| {
            if has {
                DisplayChange::SignalBack
            } else {
                DisplayChange::SignalLost
            }
        });
        answering
            .into_iter()
            .chain(
                [power, input]
                    .into_iter()
                    .flatten()
                    .filter(|_| !is_commanded),
            )
            .chain(signal)
            .collect()
    }
}

/// The new value, if there was another before.
fn changed<T: Clone + PartialEq>(known: &mut Option<T>, reading: Option<T>) -> Option<T> {
    let reading = reading?;
    known
        .replace(reading.clone())
        .filter(|before| *before != reading)
        .map(|_| reading)
}
