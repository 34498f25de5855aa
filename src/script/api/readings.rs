//! Readings and trials, as scripts hold them.

use rhai::{Dynamic, Map};

use super::values;
use crate::calibration::{Controls, Light, Trial};
use crate::diagnostic::Problem;

/// Every item of an array that is not empty.
pub fn each<T>(
    array: &Dynamic,
    convert: impl Fn(&Dynamic) -> Result<T, Problem>,
) -> Result<Vec<T>, Problem> {
    match values::array(array)? {
        items if items.is_empty() => {
            Err(Problem::new("this array is empty").help("give it at least one item"))
        }
        items => items.iter().map(convert).collect(),
    }
}

/// An entry that a map need not have.
pub fn optional<T>(
    map: &Dynamic,
    key: &str,
    convert: fn(&Dynamic) -> Result<T, Problem>,
) -> Result<Option<T>, Problem> {
    values::field(map, key)
        .ok()
        .as_ref()
        .map(convert)
        .transpose()
}

pub fn light(reading: &Dynamic) -> Result<Light, Problem> {
    let number = |key| values::number(&values::field(reading, key)?);
    let light = Light {
        luminance: number("luminance")?,
        x: number("x")?,
        y: number("y")?,
    };
    light
        .is_possible()
        .then_some(light)
        .ok_or_else(|| values::expected("a reading of real light", reading))
}

pub fn to_map(light: Light) -> Map {
    values::map([
        ("luminance", light.luminance.into()),
        ("x", light.x.into()),
        ("y", light.y.into()),
    ])
}

pub fn level(value: &Dynamic) -> Result<i64, Problem> {
    values::whole(value).map(|level| level.clamp(0, 255))
}

fn three_levels(array: &Dynamic) -> Result<[i64; 3], Problem> {
    each(array, level)?
        .try_into()
        .map_err(|_| values::expected("three values, for red, green and blue", array))
}

pub fn trial(trial: &Dynamic) -> Result<Trial, Problem> {
    let field = |key| values::field(trial, key);
    let (backlight, gains) = (
        level(&field("backlight")?)?,
        three_levels(&field("gains")?)?,
    );
    let controls = Controls {
        backlight,
        gains,
        offsets: optional(trial, "offsets", three_levels)?,
    };
    Ok(Trial {
        controls,
        white: light(&field("reading")?)?,
        grey: optional(trial, "grey", light)?,
    })
}
