//! Measuring light, and working out what to do about it.

use rhai::{Array, Dynamic, Map};

use super::arguments::Param::{Any, Display};
use super::call::Call;
use super::function::{Function, function};
use super::{messages, values};
use crate::calibration::{Controls, Light, Trial, luminance_at_white, median, next_controls, parse_reading, run_meter};
use crate::control::Error;
use crate::diagnostic::Problem;
use crate::script::host::{Answer, Question};

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "measure",
            &[Display],
            "A reading: a map of `luminance` in cd/m², `x` and `y`. It comes from the site's `[meter]`, else the operator types it; a simulated panel gives its own.",
            "print(measure(1).luminance);",
        )
        .commands(|call| measure(call).map(to_map)),
        function(
            "delta_uv",
            &[Any("reading"), Any("other")],
            "How far apart two readings' colours are, as Δu'v'. Side by side, about 0.002 can be seen.",
            "print(delta_uv(measure(1), measure(2)));",
        )
        .computes(|call| Ok(call.convert(0, light)?.delta_uv(call.convert(1, light)?))),
        function(
            "mean_reading",
            &[Any("readings")],
            "The mean luminance and colour of an array of readings.",
            "print(mean_reading([measure(1), measure(2)]).x);",
        )
        .computes(|call| Ok(to_map(Light::mean(&call.convert(0, |readings| each(readings, light))?)))),
        function("median", &[Any("numbers")], "The middle one of an array of numbers, or the lower of the middle two.", "print(median([80, 72, 75]));")
            .computes(|call| {
                let numbers = call.convert(0, |numbers| each(numbers, |item| Ok((values::number(item)?, item.clone()))))?;
                Ok(median(numbers, |a, b| a.0.total_cmp(&b.0)).map(|(_, item)| item).unwrap_or_default())
            }),
        function(
            "luminance_at_white",
            &[Any("reading"), Any("white")],
            "About how much luminance a panel keeps once its gains are lowered to give it the colour of `white`.",
            "print(luminance_at_white(measure(1), measure(2)));",
        )
        .computes(|call| Ok(luminance_at_white(call.convert(0, light)?, call.convert(1, light)?))),
        function(
            "next_adjustment",
            &[Any("trials"), Any("goal")],
            "The `backlight` and `gains` most likely to make a panel read as `goal`. Each trial is a map of the `backlight`, `gains` and `reading` that the panel had, oldest first; every one improves the estimate.",
            "let trial = #{ backlight: read_backlight(1), gains: read_rgb_gain(1), reading: measure(1) };\n\
             let next = next_adjustment([trial], measure(2));\n\
             backlight(1, next.backlight);\n\
             rgb_gain(1, next.gains);",
        )
        .computes(|call| {
            let next = next_controls(&call.convert(0, |trials| each(trials, trial))?, call.convert(1, light)?);
            let gains = |gains: [i64; 3]| Array::from(gains.map(Dynamic::from)).into();
            Ok(next.map(|next| values::map([("backlight", next.backlight.into()), ("gains", gains(next.gains))])).unwrap_or_default())
        }),
    ]
}

fn measure(call: &Call) -> Result<Light, Error> {
    let display = call.display(0)?;
    call.session.queue.flush()?;
    let env = &call.session.env;
    let light = match (&env.simulation, &call.site.meter) {
        (Some(simulation), _) => simulation.measure(&display, call.site.simulator.meter_noise),
        (None, Some(meter)) => Some(run_meter(meter, &display, env.sandbox.root(), &call.session.cancel)?),
        (None, None) => return ask_for_reading(call, &display),
    };
    light.filter(|light| light.is_possible()).ok_or_else(|| {
        let help =
            "check that the display is on and showing white, and that the meter is flat on it with its cover open";
        Error::Failed(Problem::new(format!("the meter reads black on {display}")).help(help))
    })
}

fn ask_for_reading(call: &Call, display: &crate::site::Display) -> Result<Light, Error> {
    let question = Question::Ask { text: format!("Measure {display}, and type Y x y"), default: String::new() };
    let understand = |typed: &str| {
        let not_a_reading =
            || Problem::new(format!("{typed:?} is not a reading; type three numbers, such as 350.2 0.3127 0.3290"));
        parse_reading(typed).filter(|light| light.is_possible()).ok_or_else(not_a_reading)
    };
    messages::ask_until_understood(call, &question, understand, |_: Answer| {
        let problem = Problem::new(format!("there is no meter, and nobody to type a reading of {display}"));
        Err(Error::Failed(
            problem
                .help("add a [meter] to the site file, or start the script with Run")
                .terminal_help("add a [meter] to the site file, or run this from a terminal without --yes"),
        ))
    })
}

/// Every item of an array that is not empty.
fn each<T>(array: &Dynamic, convert: impl Fn(&Dynamic) -> Result<T, Problem>) -> Result<Vec<T>, Problem> {
    match values::array(array)? {
        items if items.is_empty() => Err(Problem::new("this array is empty").help("give it at least one item")),
        items => items.iter().map(convert).collect(),
    }
}

fn light(reading: &Dynamic) -> Result<Light, Problem> {
    let number = |key| values::number(&values::field(reading, key)?);
    let light = Light { luminance: number("luminance")?, x: number("x")?, y: number("y")? };
    light.is_possible().then_some(light).ok_or_else(|| values::expected("a reading of real light", reading))
}

fn trial(trial: &Dynamic) -> Result<Trial, Problem> {
    let level = |value: &Dynamic| values::whole(value).map(|level| level.clamp(0, 255));
    let gains = values::field(trial, "gains")?;
    let three = each(&gains, level)?.try_into().map_err(|_| values::expected("three gains", &gains))?;
    let controls = Controls { backlight: level(&values::field(trial, "backlight")?)?, gains: three };
    Ok(Trial { controls, light: light(&values::field(trial, "reading")?)? })
}

fn to_map(light: Light) -> Map {
    values::map([("luminance", light.luminance.into()), ("x", light.x.into()), ("y", light.y.into())])
}
