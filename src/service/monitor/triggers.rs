//! Starts the scripts that declare `on_display`.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::control::{DisplayEvent, DisplayState};
use crate::records::Event;
use crate::runner::{Job, Runner};
use crate::script::{DisplayChange, DisplayTrigger, Program, Trigger, TriggerKind};

type Triggers = Vec<(Arc<Program>, DisplayTrigger)>;

/// Every `on_display` declaration, with its script.
#[derive(Clone, Default)]
pub struct DisplayScripts(Arc<Mutex<Arc<Triggers>>>);

impl DisplayScripts {
    pub fn replace(&self, programs: &[Arc<Program>]) {
        let of_program = |program: &Arc<Program>| {
            program
                .declared()
                .displays
                .iter()
                .map(|trigger| (Arc::clone(program), trigger.clone()))
                .collect::<Vec<_>>()
        };
        *self.0.lock() = Arc::new(programs.iter().flat_map(of_program).collect());
    }

    pub fn triggers(&self) -> Arc<Triggers> {
        Arc::clone(&self.0.lock())
    }
}

pub struct ChangeDetector {
    runner: Arc<Runner>,
    scripts: DisplayScripts,
    by_name: HashMap<String, LastKnown>,
}

/// Unlike a [`DisplayState`], it is not forgotten in standby or silence.
#[derive(Default)]
struct LastKnown {
    answering: Option<bool>,
    power: Option<bool>,
    input: Option<String>,
    signal: Option<bool>,
    /// It went silent because a script switched it off.
    is_silent_by_command: bool,
}

impl ChangeDetector {
    pub fn new(runner: &Arc<Runner>, scripts: &DisplayScripts) -> Self {
        Self {
            runner: Arc::clone(runner),
            scripts: scripts.clone(),
            by_name: HashMap::new(),
        }
    }

    pub fn wants(event: &Event) -> bool {
        matches!(event, Event::Display(DisplayEvent::Changed { .. }))
    }

    pub fn handle(&mut self, event: &Event) {
        let Event::Display(DisplayEvent::Changed { display, state, by }) = event else {
            return;
        };
        let known = self.by_name.entry(display.name.clone()).or_default();
        for change in known.update(state, by.is_some(), display.is_silent_when_off()) {
            let triggers = self.scripts.triggers();
            let is_for_this = |trigger: &DisplayTrigger| {
                trigger.change == change
                    && trigger
                        .displays
                        .iter()
                        .any(|other| other.name == display.name)
            };
            let mut programs: Vec<_> = triggers
                .iter()
                .filter(|(_, trigger)| is_for_this(trigger))
                .map(|(program, _)| program)
                .collect();
            programs.dedup_by_key(|program| program.name().to_owned());
            let trigger = Trigger::new(
                TriggerKind::Display,
                format!("{display} {}", change.words()),
            );
            let trigger = Trigger {
                display: Some(display.name.clone()),
                ..trigger
            };
            programs.into_iter().for_each(|program| {
                _ = self.runner.start(Job::triggered(program, trigger.clone()))
            });
        }
    }
}

impl LastKnown {
    /// The changes that wallscript did not cause. A first reading is no change.
    fn update(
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
