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
            "Asks for a flat grey, 100 being white, until `pattern(off)` or until this run fails. \
             It waits for a browser that has the service's `/pattern` open to show it; with none, \
             it asks the operator to, and gives `false`.",
            "pattern(40);\nprint(measure(1).luminance);\npattern(off);",
        )
        .commands(pattern)
        .checked(when_known(percent))
        .yielding_to_profiles(),
        function(
            "measure",
            &[Display],
            "A reading: a map of `luminance` in cd/m², `x` and `y`. It comes from the site's \
             `[meter]`, else the operator types it; a simulated panel gives its own.",
            "print(measure(1).luminance);",
        )
        .commands(|call| measure(call).map(readings::to_map)),
    ]
}

/// The grey that a call of `pattern` asks for. `None` ends the pattern.
fn percent(arguments: Arguments) -> Result<Option<u8>, Error> {
    arguments.convert(0, |value| match value.as_bool() {
        Ok(false) => Ok(None),
        _ => percentage(value).map(Some),
    })
}

pub fn percentage(value: &Dynamic) -> Result<u8, Problem> {
    match values::whole(value) {
        Ok(percent @ 0..=100) => Ok(percent as u8),
        _ => {
            let problem = values::expected("a whole percentage from 0 to 100", value);
            Err(problem.help("100 is white, and off ends the pattern"))
        }
    }
}

/// Gives whether a browser shows the pattern. Ending the pattern always gives `true`.
fn pattern(call: &Call) -> Result<bool, Error> {
    let wanted = percent(**call)?;
    let session = call.session;
    let board = &session.env.pattern;
    session.state().pattern = None;
    let Some(percent) = wanted else {
        session.state().shown_by_operator = None;
        board.end();
        return Ok(true);
    };

    session.state().pattern = Some(board.request(percent)?);
    if board.await_browsers(&session.cancel)? {
        session.state().shown_by_operator = None;
        return Ok(true);
    }
    let before = session.state().shown_by_operator.replace(percent);
    if before == Some(percent) {
        return Ok(false);
    }
    ask_for_pattern(call, percent)?;
    // A browser may have been opened meanwhile.
    board.await_browsers(&session.cancel)
}

fn ask_for_pattern(call: &Call, percent: u8) -> Result<(), Error> {
    let name = match percent {
        100 => "white".to_owned(),
        _ => format!("{percent}% grey"),
    };
    let level = (f64::from(percent) * 2.55).round();
    let text = format!(
        "Show {name} (RGB {level}) on the whole wall. A browser with the service's /pattern open \
         does this by itself."
    );
    let question = Question::Ask {
        text,
        default: "ok".to_owned(),
        choices: vec!["ok".to_owned()],
    };
    messages::ask_until_understood(call, &question, |_| Ok(()), |_| Ok(()))
}

fn measure(call: &Call) -> Result<Light, Error> {
    let display = call.display(0)?;
    let session = call.session;
    session.queue.flush()?;
    *session.state().readings.entry(display.key()).or_default() += 1;

    let pattern = session.env.pattern.percent();
    let light = if let Some(simulation) = &session.env.simulation {
        let noise = call.site.simulator.meter_noise;
        let xyz = simulation.measure(&display, pattern.unwrap_or(100), noise);
        xyz.map(Light::from_xyz)
    } else if let Some(meter) = &call.site.meter {
        let subject = Subject {
            site: call.site,
            display: &display,
            pattern,
        };
        let folder = session.env.sandbox.root();
        Some(run_meter(meter, &subject, folder, &session.cancel)?)
    } else {
        return ask_for_reading(call, &display);
    };
    match light {
        Some(light) if light.is_possible() => Ok(light),
        _ => Err(Error::Failed(reads_black(&display))),
    }
}

fn reads_black(display: &site::Display) -> Problem {
    Problem::new(format!("the meter reads black on {display}")).help(
        "check that the display is on and showing the pattern, and that the meter is flat on it \
         with its cover open",
    )
}

fn ask_for_reading(call: &Call, display: &site::Display) -> Result<Light, Error> {
    let question = Question::Ask {
        text: format!("Measure {display}, and type Y x y"),
        default: String::new(),
        choices: Vec::new(),
    };
    let unanswered = |_: Answer| Err(Error::Failed(nobody_to_measure(display)));
    messages::ask_until_understood(call, &question, typed_reading, unanswered)
}

fn typed_reading(typed: &str) -> Result<Light, Problem> {
    match parse_reading(typed) {
        Some(light) if light.is_possible() => Ok(light),
        _ => Err(Problem::new(format!(
            "{typed:?} is not a reading; type three numbers, such as 350.2 0.3127 0.3290"
        ))),
    }
}

fn nobody_to_measure(display: &site::Display) -> Problem {
    let message = format!("there is no meter, and nobody to type a reading of {display}");
    Problem::new(message)
        .help("add a [meter] to the site file, or start the script with Run")
        .terminal_help("add a [meter] to the site file, or run this from a terminal without --yes")
}
