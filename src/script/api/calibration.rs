//! The functions that compare readings and work out a panel's next settings.

use rhai::{Array, Dynamic, Map};

use super::arguments::Param::{Any, Text};
use super::call::Call;
use super::function::{Function, function, when_known};
use super::readings::{each, level, light, optional, to_map, trial};
use super::{measuring, values};
use crate::calibration::{Goal, GreyGoal, Light, Trial};
use crate::calibration::{best_light, luminance_at_white, median, next_controls, parse_white};
use crate::device::Error;
use crate::diagnostic::Problem;

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "delta_uv",
            &[Any("reading"), Any("other")],
            "How far apart two readings' colours are, as Δu'v'. Side by side, about 0.002 can be \
             seen.",
            "print(delta_uv(measure(1), measure(2)));",
        )
        .computes(delta_uv),
        function(
            "mean_reading",
            &[Any("readings")],
            "The mean luminance and colour of an array of readings.",
            "print(mean_reading([measure(1), measure(2)]).x);",
        )
        .computes(mean_reading),
        function(
            "median",
            &[Any("numbers")],
            "The middle one of an array of numbers, or the lower of the middle two.",
            "print(median([80, 72, 75]));",
        )
        .computes(median_number),
        function(
            "white_point",
            &[Text("white")],
            "The `x` and `y` of a white such as \"D65\", \"9300K\" or \"0.313,0.329\". A \
             temperature is daylight's, or below 4000K a black body's.",
            r#"print(delta_uv(measure(1), white_point("D65") + #{ luminance: 100 }));"#,
        )
        .computes(white_point)
        .checked(when_known(|arguments| arguments.parse(0, parse_white)))
        .yielding_to_profiles(),
        function(
            "luminance_at_white",
            &[Any("reading"), Any("white")],
            "About how much luminance a panel keeps once its gains are lowered to give it the \
             colour of `white`.",
            "print(luminance_at_white(measure(1), measure(2)));",
        )
        .computes(luminance_at),
        function(
            "best_reading",
            &[Any("trial"), Any("goal")],
            "About the brightest reading that a panel can give with at most the goal's \
             `backlight` and `gain`, as near as it can come to the colour of the goal's `reading`.",
            "let trial = #{ backlight: read_backlight(1), gains: read_rgb_gain(1), reading: \
             measure(1) };\n\
             print(best_reading(trial, #{ backlight: 100, gain: 192, reading: measure(2) \
             }).luminance);",
        )
        .computes(best_reading)
        .yielding_to_profiles(),
        function(
            "next_adjustment",
            &[Any("trials"), Any("goal")],
            "The `backlight` and `gains` most likely to make a panel read as `goal`. Each trial \
             is a map of the `backlight`, `gains` and `reading` that the panel had, oldest first; \
             every one improves the estimate. The goal may also be a map of a `reading` and the \
             highest `gain`. If that has a `grey` reading and its `pattern`, then trials need \
             `grey` and `offsets`, and the result has `offsets`.",
            "let trial = #{ backlight: read_backlight(1), gains: read_rgb_gain(1), reading: \
             measure(1) };\n\
             let next = next_adjustment([trial], measure(2));\n\
             backlight(1, next.backlight);\n\
             rgb_gain(1, next.gains);",
        )
        .computes(next_adjustment),
    ]
}

fn delta_uv(call: &Call) -> Result<f64, Error> {
    let reading = call.convert(0, light)?;
    let other = call.convert(1, light)?;
    Ok(reading.delta_uv(other))
}

fn mean_reading(call: &Call) -> Result<Map, Error> {
    let readings = call.convert(0, |readings| each(readings, light))?;
    Ok(to_map(Light::mean(&readings)))
}

/// Gives the script's own item back, so that a whole number stays a whole number.
fn median_number(call: &Call) -> Result<Dynamic, Error> {
    let with_number = |item: &Dynamic| Ok((values::number(item)?, item.clone()));
    let items = call.convert(0, |items| each(items, with_number))?;
    let middle = median(items, |(a, _), (b, _)| a.total_cmp(b));
    Ok(middle.map(|(_, item)| item).unwrap_or_default())
}

fn white_point(call: &Call) -> Result<Map, Error> {
    let white = call.parse(0, parse_white)?;
    Ok(values::map([("x", white.x.into()), ("y", white.y.into())]))
}

fn luminance_at(call: &Call) -> Result<f64, Error> {
    let reading = call.convert(0, light)?;
    let white = call.convert(1, light)?;
    Ok(luminance_at_white(reading, white))
}

fn best_reading(call: &Call) -> Result<Map, Error> {
    let backlight = call.convert(1, |goal| level(&values::field(goal, "backlight")?))?;
    let gain = call.convert(1, |goal| level(&values::field(goal, "gain")?))?;
    let white = call.convert(1, |goal| light(&values::field(goal, "reading")?))?;
    let trial = call.convert(0, trial)?;
    Ok(to_map(best_light(&trial, backlight, gain, white)))
}

fn next_adjustment(call: &Call) -> Result<Map, Error> {
    let mut trials = call.convert(0, |trials| each(trials, trial))?;
    let goal = call.convert(1, goal)?;
    if goal.grey.is_some() {
        require_greys(&trials).map_err(Error::in_argument(0))?;
    } else {
        for trial in &mut trials {
            trial.grey = None;
        }
    }

    let Some(controls) = next_controls(&trials, goal) else {
        return Ok(Map::new());
    };
    let mut settings = values::map([
        ("backlight", controls.backlight.into()),
        ("gains", to_array(controls.gains)),
    ]);
    if goal.grey.is_some()
        && let Some(offsets) = controls.offsets
    {
        settings.insert("offsets".into(), to_array(offsets));
    }
    Ok(settings)
}

fn require_greys(trials: &[Trial]) -> Result<(), Problem> {
    let lacks_grey = |trial: &Trial| trial.grey.is_none() || trial.controls.offsets.is_none();
    if trials.iter().any(lacks_grey) {
        return Err(Problem::new("the goal has a grey, and a trial has none")
            .help("give each trial the keys grey and offsets"));
    }
    Ok(())
}

fn to_array(levels: [i64; 3]) -> Dynamic {
    Array::from(levels.map(Dynamic::from)).into()
}

/// A goal is either a reading, or a map that has one under the key `reading`.
fn goal(goal: &Dynamic) -> Result<Goal, Problem> {
    let Some(white) = optional(goal, "reading", light)? else {
        return Ok(Goal {
            white: light(goal)?,
            highest_gain: None,
            grey: None,
        });
    };
    let grey = grey_goal(goal)?;
    Ok(Goal {
        white,
        highest_gain: optional(goal, "gain", level)?,
        grey,
    })
}

fn grey_goal(goal: &Dynamic) -> Result<Option<GreyGoal>, Problem> {
    let Some(light) = optional(goal, "grey", light)? else {
        return Ok(None);
    };
    let percent = measuring::percentage(&values::field(goal, "pattern")?)?;
    if !(1..100).contains(&percent) {
        let problem = Problem::new(format!("a pattern of {percent} is no grey"));
        return Err(problem.help("give one from 1 to 99"));
    }
    let signal = f64::from(percent) / 100.0;
    Ok(Some(GreyGoal { signal, light }))
}
