//! Light as the logarithms of its red, green and blue, in which a control's effect is nearly a straight line.

use super::light::{Light, Matrix, transform};

const XYZ_TO_SRGB: Matrix = [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]];
const SRGB_TO_XYZ: Matrix = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]];
const LONG_STEP: f64 = 0.03;
/// How much a step counts against the next, which was made nearer to the goal.
const MEMORY: f64 = 0.3;

pub const USUAL_GAMMA: f64 = 2.2;

pub type Channels = [f64; 3];

pub fn channels(light: Light) -> Channels {
    transform(&XYZ_TO_SRGB, light.xyz()).map(|channel| channel.max(1e-6).ln())
}

pub fn light_of(channels: Channels) -> Light {
    Light::from_xyz(transform(&SRGB_TO_XYZ, channels.map(f64::exp)))
}

/// Three channels' changes, weighted as luminance weights them.
pub fn overall(changes: Channels) -> f64 {
    transform(&SRGB_TO_XYZ, changes)[1]
}

/// What is left of the changes once their common part is taken out.
pub fn against_the_others(changes: Channels) -> Channels {
    changes.map(|change| change - overall(changes))
}

pub fn sum(a: Channels, b: Channels) -> Channels {
    std::array::from_fn(|c| a[c] + b[c])
}

pub fn difference(a: Channels, b: Channels) -> Channels {
    std::array::from_fn(|c| a[c] - b[c])
}

pub fn largest(values: Channels) -> f64 {
    values.into_iter().fold(f64::MIN, f64::max)
}

/// Of the least-squares line through the origin. The guess counts as much as one step of the size `worth`.
///
/// Each step gives some points, and the latest comes last.
pub fn slope<const N: usize>(steps: impl Iterator<Item = [(f64, f64); N]>, guess: f64, worth: f64) -> f64 {
    let add = |(xy, xx): (f64, f64), (x, y): (f64, f64)| {
        // A long step crosses a curve, and says little about where it ends.
        let weight = (LONG_STEP / x.abs()).min(1.0).powi(2);
        (xy + weight * x * y, xx + weight * x * x)
    };
    let (xy, xx) = steps.fold((0.0, 0.0), |(xy, xx), points| points.into_iter().fold((MEMORY * xy, MEMORY * xx), add));
    (xy + guess * worth * worth) / (xx + worth * worth)
}

/// As [`slope`], for one control moving against the other two. A step is the controls' change, and the light's.
pub fn colour_slope(steps: impl Iterator<Item = (Channels, Channels)>, guess: f64, worth: f64) -> f64 {
    let points = |(controls, light)| [0, 1, 2].map(|c| (against_the_others(controls)[c], against_the_others(light)[c]));
    slope(steps.map(points), guess, worth)
}
