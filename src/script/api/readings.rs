//! Converting between scripts' maps and the readings and trials of a calibration.

use rhai::{Dynamic, Map};

use super::values;
use crate::calibration::{Controls, Light, Trial};
use crate::diagnostic::Problem;

/// Converts every item of an array. An empty array is an error.
pub fn each<T>(
    array: &Dynamic,
    convert: impl Fn(&Dynamic) -> Result<T, Problem>,
) -> Result<Vec<T>, Problem> {
    let items = values::array(array)?;
    if items.is_empty() {
        return Err(Problem::new("this array is empty").help("give it at least one item"));
    }
    items.iter().map(convert).collect()
}

/// Converts an entry of a map, if the map has it.
pub fn optional<T>(
    map: &Dynamic,
    key: &str,
    convert: fn(&Dynamic) -> Result<T, Problem>,
) -> Result<Option<T>, Problem> {
    match values::field(map, key) {
        Ok(value) => convert(&value).map(Some),
        Err(_) => Ok(None),
    }
}

pub fn light(reading: &Dynamic) -> Result<Light, Problem> {
    let number = |key| values::number(&values::field(reading, key)?);
    let light = Light {
        luminance: number("luminance")?,
        x: number("x")?,
        y: number("y")?,
    };
    if !light.is_possible() {
        return Err(values::expected("a reading of real light", reading));
    }
    Ok(light)
}

pub fn to_map(light: Light) -> Map {
    values::map([
        ("luminance", light.luminance.into()),
        ("x", light.x.into()),
        ("y", light.y.into()),
    ])
}

/// The level of a control, such as a gain, clamped to one byte.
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
    let controls = Controls {
        backlight: level(&field("backlight")?)?,
        gains: three_levels(&field("gains")?)?,
        offsets: optional(trial, "offsets", three_levels)?,
    };
    Ok(Trial {
        controls,
        white: light(&field("reading")?)?,
        grey: optional(trial, "grey", light)?,
    })
}
