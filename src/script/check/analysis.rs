//! Notes what a call says about its script: its triggers and options, its arguments, and what it switches.

use rhai::Position;

use crate::device::Error;
use crate::diagnostic::Problem;
use crate::protocol::catalog;
use crate::script::api::{Action, Arguments, Function};
use crate::script::program::{Analysis, Argument, PowerSwitch, Unit};
use crate::script::timed::{Timed, Timing};
use crate::time::Timestamp;

/// A call whose arguments are each valid, as far as they are known.
pub struct ValidCall<'a> {
    pub function: &'a Function,
    pub arguments: Arguments<'a>,
    pub unit: &'a Unit,
    pub at: Position,
    /// The call is made whenever the script runs.
    pub is_top_level: bool,
}

impl ValidCall<'_> {
    /// Adds the call to the analysis, and checks its arguments together. `Ok` may hold a warning.
    pub fn analyse(
        &self,
        analysis: &mut Analysis,
        now: Timestamp,
    ) -> Result<Option<Problem>, Error> {
        if let Action::Declare(declare) = self.function.action {
            self.require_readable_before_run()?;
            let new_index = analysis.declared.timed.len();
            declare(self.arguments, &mut analysis.declared)?;
            let new_trigger = analysis.declared.timed.get(new_index);
            let is_over = new_trigger.is_some_and(|timed| is_over(timed, now));
            return Ok(is_over.then(|| never_fires(&self.function.name)));
        }

        self.note_effects(analysis);
        match &self.function.check {
            Some(check) => check(self.arguments),
            None => Ok(None),
        }
    }

    fn require_readable_before_run(&self) -> Result<(), Error> {
        let name = &self.function.name;
        if !self.is_top_level {
            let problem = Problem::new(format!("{name} must stand at the top level of a script"))
                .help("move it out of any block, function or module: it is read before the script runs");
            return Err(problem.into());
        }
        if !self.arguments.are_known() {
            let problem = Problem::new(format!("{name} needs its text written out, in quotes"))
                .help("it is read before the script runs, so it cannot use variables or sums");
            return Err(Error::in_argument(0)(problem));
        }
        Ok(())
    }

    fn note_effects(&self, analysis: &mut Analysis) {
        let name = &self.function.name;
        let arguments = self.arguments;
        if name == "arg" {
            analysis.arguments.push(Argument {
                name: arguments.text(0).ok(),
                fallback: arguments.any(1).clone(),
                place: self.unit.place(self.at, None),
            });
        }
        if may_switch_off(name, arguments) {
            analysis.possible_offs.push(arguments.target(0).ok());
        }
        if name == catalog::POWER
            && self.is_top_level
            && let Ok(displays) = arguments.target(0)
            && let Ok(on) = arguments.any(1).as_bool()
        {
            analysis.switches.push(PowerSwitch {
                displays,
                on,
                place: self.unit.place(self.at, None),
            });
        }
    }
}

/// Whether the trigger will never fire again. Hours that are open now are not over.
fn is_over(timed: &Timed, now: Timestamp) -> bool {
    let is_under_way = matches!(&timed.timing, Timing::Edge(hours, _) if hours.is_open(now));
    !is_under_way && timed.recurrence.is_over(now)
}

fn never_fires(function: &str) -> Problem {
    let message = if function == "schedule" {
        "this is in the past, and never comes again"
    } else {
        "these hours have no opening to come"
    };
    Problem::new(message).help("correct the date, or remove the line")
}

fn may_switch_off(function: &str, arguments: Arguments) -> bool {
    let value = || arguments.shown(1).to_lowercase();
    match function {
        catalog::POWER => !["true", "on", "yes"].contains(&value().as_str()),
        catalog::KEY => {
            !arguments.is_known(1) || ["power", "power-off"].contains(&value().as_str())
        }
        _ => false,
    }
}
