//! Working out what to do about readings.

use rhai::{Array, Dynamic, Map};

use super::arguments::Param::{Any, Text};
use super::call::Call;
use super::function::{Function, function, when_known};
use super::readings::{each, level, light, optional, to_map, trial};
use super::{measuring, values};
use crate::calibration::{Controls, Goal, Light, Trial};
use crate::calibration::{best_light, luminance_at_white, median, next_controls, parse_white};
use crate::device::Error;
use crate::diagnostic::Problem;

pub fn functions() -> Vec<Function> {
    vec![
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
            "white_point",
            &[Text("white")],
            r#"The `x` and `y` of a white such as "D65", "9300K" or "0.313,0.329". A temperature is daylight's, or below 4000K a black body's."#,
            r#"print(delta_uv(measure(1), white_point("D65") + #{ luminance: 100 }));"#,
        )
        .computes(|call| call.parse(0, parse_white).map(|white| values::map([("x", white.x.into()), ("y", white.y.into())])))
        .checked(when_known(|arguments| arguments.parse(0, parse_white)))
        .yielding_to_profiles(),
        function(
            "luminance_at_white",
            &[Any("reading"), Any("white")],
            "About how much luminance a panel keeps once its gains are lowered to give it the colour of `white`.",
            "print(luminance_at_white(measure(1), measure(2)));",
        )
        .computes(|call| Ok(luminance_at_white(call.convert(0, light)?, call.convert(1, light)?))),
        function(
            "best_reading",
            &[Any("trial"), Any("goal")],
            "About the brightest reading that a panel can give with at most the goal's `backlight` and `gain`, as near as it can come to the colour of the goal's `reading`.",
            "let trial = #{ backlight: read_backlight(1), gains: read_rgb_gain(1), reading: measure(1) };\n\
             print(best_reading(trial, #{ backlight: 100, gain: 192, reading: measure(2) }).luminance);",
        )
        .computes(|call| {
            let (backlight, gain, white) = call.convert(1, |goal| {
                let field = |key| values::field(goal, key);
                Ok((level(&field("backlight")?)?, level(&field("gain")?)?, light(&field("reading")?)?))
            })?;
            Ok(to_map(best_light(&call.convert(0, trial)?, backlight, gain, white)))
        })
        .yielding_to_profiles(),
        function(
            "next_adjustment",
            &[Any("trials"), Any("goal")],
            "The `backlight` and `gains` most likely to make a panel read as `goal`. Each trial is a map of the `backlight`, `gains` and `reading` that the panel had, oldest first; every one improves the estimate. \
             The goal may also be a map of a `reading` and the highest `gain`. If that has a `grey` reading and its `pattern`, then trials need `grey` and `offsets`, and the result has `offsets`.",
            "let trial = #{ backlight: read_backlight(1), gains: read_rgb_gain(1), reading: measure(1) };\n\
             let next = next_adjustment([trial], measure(2));\n\
             backlight(1, next.backlight);\n\
             rgb_gain(1, next.gains);",
        )
        .computes(next_adjustment),
    ]
}

fn next_adjustment(call: &Call) -> Result<Map, Error> {
    let (trials, goal) = (
        call.convert(0, |trials| each(trials, trial))?,
        call.convert(1, goal)?,
    );
    if goal.grey.is_some()
        && trials
            .iter()
            .any(|trial| trial.grey.is_none() || trial.controls.offsets.is_none())
    {
        let problem = Problem::new("the goal has a grey, and a trial has none");
        return Err(Error::in_argument(0)(
            problem.help("give each trial the keys grey and offsets"),
        ));
    }
    let trials: Vec<_> = trials
        .into_iter()
        .map(|trial| Trial {
            grey: goal.grey.and(trial.grey),
            ..trial
        })
        .collect();
    let array = |levels: [i64; 3]| Dynamic::from(Array::from(levels.map(Dynamic::from)));
    let settings = |Controls {
                        backlight,
                        gains,
                        offsets,
                    }| {
        let mut settings = values::map([("backlight", backlight.into()), ("gains", array(gains))]);
        settings.extend(
            goal.grey
                .and(offsets)
                .map(|offsets| ("offsets".into(), array(offsets))),
        );
        settings
    };
    Ok(next_controls(&trials, goal)
        .map(settings)
        .unwrap_or_default())
}

fn goal(goal: &Dynamic) -> Result<Goal, Problem> {
    let Some(white) = optional(goal, "reading", light)? else {
        return Ok(Goal {
            white: light(goal)?,
            highest_gain: None,
            grey: None,
        });
    };
    let with_signal = |grey| match measuring::percentage(&values::field(goal, "pattern")?)? {
        percent @ 1..100 => Ok((f64::from(percent) / 100.0, grey)),
        percent => Err(Problem::new(format!("a pattern of {percent} is no grey"))
            .help("give one from 1 to 99")),
    };
    let grey = optional(goal, "grey", light)?
        .map(with_signal)
        .transpose()?;
    Ok(Goal {
        white,
        highest_gain: optional(goal, "gain", level)?,
        grey,
    })
}
