//! Putting a pattern on the wall, and measuring its light.

use rhai::Dynamic;

use super::arguments::Arguments;
use super::arguments::Param::{Any, Display};
use super::call::Call;
use super::function::{Function, function, when_known};
use super::{messages, readings, values};
use crate::calibration::{Light, Subject, parse_reading, run_meter};
use crate::device::Error;
use crate::diagnostic::Problem;
use crate::script::host::{Answer, Question};
use crate::site;

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "pattern",
            &[Any("percent")],
            "Asks for a flat grey, 100 being white, until `pattern(off)` or until this run fails. It waits for a browser that has the service's `/pattern` open to show it; with none, it asks the operator to, and gives `false`.",
            "pattern(40);\nprint(measure(1).luminance);\npattern(off);",
        )
        .commands(pattern)
        .checked(when_known(percent))
        .yielding_to_profiles(),
        function(
            "measure",
            &[Display],
            "A reading: a map of `luminance` in cd/m², `x` and `y`. It comes from the site's `[meter]`, else the operator types it; a simulated panel gives its own.",
            "print(measure(1).luminance);",
        )
        .commands(|call| measure(call).map(readings::to_map)),
    ]
}

/// `None` ends the pattern.
fn percent(arguments: Arguments) -> Result<Option<u8>, Error> {
    let is_off = |value: &Dynamic| value.as_bool() == Ok(false);
    arguments.convert(0, |value| {
        if is_off(value) {
            Ok(None)
        } else {
            percentage(value).map(Some)
        }
    })
}

pub fn percentage(value: &Dynamic) -> Result<u8, Problem> {
    let percent = values::whole(value)
        .ok()
        .and_then(|whole| u8::try_from(whole).ok());
    percent.filter(|percent| *percent <= 100).ok_or_else(|| {
        values::expected("a whole percentage from 0 to 100", value)
            .help("100 is white, and off ends the pattern")
    })
}

fn pattern(call: &Call) -> Result<bool, Error> {
    let (wanted, board) = (percent(**call)?, &call.session.env.pattern);
    call.session.state().pattern = None;
    let Some(percent) = wanted else {
        call.session.state().shown_by_operator = None;
        board.end();
        return Ok(true);
    };
    call.session.state().pattern = Some(board.request(percent)?);
    let is_shown = board.await_browsers(&call.session.cancel)?;
    let by_operator = (!is_shown).then_some(percent);
    let before = std::mem::replace(&mut call.session.state().shown_by_operator, by_operator);
    if !is_shown && before != by_operator {
        let name = if percent == 100 {
            "white".to_owned()
        } else {
            format!("{percent}% grey")
        };
        let level = (f64::from(percent) * 2.55).round();
        let text = format!(
            "Show {name} (RGB {level}) on the whole wall. A browser with the service's /pattern open does this by itself."
        );
        let question = Question::Ask {
            text,
            default: "ok".to_owned(),
            choices: vec!["ok".to_owned()],
        };
        messages::ask_until_understood(call, &question, |_| Ok(()), |_| Ok(()))?;
        // One may have been opened meanwhile.
        return board.await_browsers(&call.session.cancel);
    }
    Ok(is_shown)
}

fn measure(call: &Call) -> Result<Light, Error> {
    let (display, env) = (call.display(0)?, &call.session.env);
    call.session.queue.flush()?;
    *call
        .session
        .state()
        .readings
        .entry(display.key())
        .or_default() += 1;
    let subject = Subject {
        site: call.site,
        display: &display,
        pattern: env.pattern.percent(),
    };
    let light = match (&env.simulation, &call.site.meter) {
        (Some(simulation), _) => simulation.measure(
            &display,
            subject.pattern.unwrap_or(100),
            call.site.simulator.meter_noise,
        ),
        (None, Some(meter)) => Some(run_meter(
            meter,
            &subject,
            env.sandbox.root(),
            &call.session.cancel,
        )?),
        (None, None) => return ask_for_reading(call, &display),
    };
    light.filter(|light| light.is_possible()).ok_or_else(|| {
        let help =
            "check that the display is on and showing the pattern, and that the meter is flat on it with its cover open";
        Error::Failed(Problem::new(format!("the meter reads black on {display}")).help(help))
    })
}

fn ask_for_reading(call: &Call, display: &site::Display) -> Result<Light, Error> {
    let text = format!("Measure {display}, and type Y x y");
    let question = Question::Ask {
        text,
        default: String::new(),
        choices: Vec::new(),
    };
    let understand = |typed: &str| {
        let not_a_reading = || {
            Problem::new(format!(
                "{typed:?} is not a reading; type three numbers, such as 350.2 0.3127 0.3290"
            ))
        };
        parse_reading(typed)
            .filter(|light| light.is_possible())
            .ok_or_else(not_a_reading)
    };
    messages::ask_until_understood(call, &question, understand, |_: Answer| {
        let problem = Problem::new(format!(
            "there is no meter, and nobody to type a reading of {display}"
        ));
        Err(Error::Failed(
            problem
                .help("add a [meter] to the site file, or start the script with Run")
                .terminal_help(
                    "add a [meter] to the site file, or run this from a terminal without --yes",
                ),
        ))
    })
}
