//! The arithmetic of matching panels.
//!
//! It starts from the guess that a panel has sRGB's primaries, a gamma of 2.2, and light in
//! proportion to its backlight. Each reading corrects the guess.

use std::cmp::Ordering;

use crate::light::{Light, Matrix, transform};

const XYZ_TO_SRGB: Matrix = [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]];
const SRGB_TO_XYZ: Matrix = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]];
const USUAL_GAMMA: f64 = 2.2;
/// A backlight at 0 still gives about this many steps' worth of light.
const BACKLIGHT_FLOOR: f64 = 12.0;
const MOST_BACKLIGHT: i64 = 100;
const MOST_GAIN: i64 = 254;
/// Errors of these sizes are about equally visible.
const LUMINANCE_UNIT: f64 = 0.004;
const UV_UNIT: f64 = 0.0006;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Controls {
    pub backlight: i64,
    pub gains: [i64; 3],
}

/// What a panel gave under some controls.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub controls: Controls,
    pub light: Light,
}

/// The middle item, or the lower of the middle two: always one of the items.
pub fn median<T>(mut items: Vec<T>, order: impl Fn(&T, &T) -> Ordering) -> Option<T> {
    items.sort_by(order);
    let middle = items.len().checked_sub(1)? / 2;
    items.into_iter().nth(middle)
}

/// The luminance that a panel keeps when its gains are lowered until its colour is `white`'s.
pub fn luminance_at_white(panel: Light, white: Light) -> f64 {
    white.luminance / largest(difference(channels(white), channels(panel))).exp()
}

/// The controls most likely to give `target`, judging by the trials so far.
///
/// No gain goes above the first trial's, since that clips whites, until the backlight has no more to give.
pub fn next_controls(trials: &[Trial], target: Light) -> Option<Controls> {
    let (first, last) = (trials.first()?, trials.last()?);
    let model = Model::learn(trials);
    let centre = model.aim(first.controls, last, target);
    let ceiling = if centre.backlight == MOST_BACKLIGHT { [MOST_GAIN; 3] } else { first.controls.gains };
    let is_allowed = |controls: &Controls| {
        (0..=MOST_BACKLIGHT).contains(&controls.backlight)
            && (0..3).all(|c| (0..=ceiling[c].min(MOST_GAIN)).contains(&controls.gains[c]))
    };
    // The controls are coarse, so the best whole numbers are seldom the nearest ones.
    let cost = |controls: &Controls| {
        let light = model.predict(last, *controls);
        let steps = (controls.backlight - last.controls.backlight).abs()
            + (0..3).map(|c| (controls.gains[c] - last.controls.gains[c]).abs()).sum::<i64>();
        let doubt = 0.02 * steps as f64;
        ((light.luminance / target.luminance - 1.0) / LUMINANCE_UNIT).powi(2)
            + (light.delta_uv(target) / UV_UNIT).powi(2)
            + doubt
    };
    let nearby = (0..5_i64.pow(4)).map(|index| {
        let offset = |place: usize| index / 5_i64.pow(place as u32) % 5 - 2;
        Controls {
            backlight: centre.backlight + offset(3),
            gains: std::array::from_fn(|c| centre.gains[c] + offset(c)),
        }
    });
    Some(nearby.filter(is_allowed).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(last.controls))
}

/// How strongly a panel responds, as exponents.
struct Model {
    /// To one gain moving against the others.
    colour_gamma: f64,
    backlight_gamma: f64,
}

impl Model {
    fn learn(trials: &[Trial]) -> Self {
        let (mut colour, mut backlight) = (Slope::near(USUAL_GAMMA, 0.004), Slope::near(1.0, 0.03));
        for (before, after) in trials.iter().zip(&trials[1..]) {
            let gains = difference(after.controls.log_gains(), before.controls.log_gains());
            let light = difference(channels(after.light), channels(before.light));
            (0..3).for_each(|c| colour.add(gains[c] - overall(gains), light[c] - overall(light)));
            backlight.add(
                after.controls.log_backlight() - before.controls.log_backlight(),
                overall(light) - USUAL_GAMMA * overall(gains),
            );
        }
        Self { colour_gamma: colour.value().clamp(0.7, 5.0), backlight_gamma: backlight.value().clamp(0.3, 3.0) }
    }

    fn predict(&self, from: &Trial, controls: Controls) -> Light {
        let gains = difference(controls.log_gains(), from.controls.log_gains());
        let common = USUAL_GAMMA * overall(gains)
            + self.backlight_gamma * (controls.log_backlight() - from.controls.log_backlight());
        let before = channels(from.light);
        let after =
            std::array::from_fn(|c| (before[c] + common + self.colour_gamma * (gains[c] - overall(gains))).exp());
        Light::from_xyz(transform(&SRGB_TO_XYZ, after))
    }

    /// Gains for the colour, as high as the baseline allows; then the backlight for the luminance.
    fn aim(&self, baseline: Controls, last: &Trial, target: Light) -> Controls {
        let wanted = difference(channels(target), channels(last.light));
        let now = last.controls.log_gains();
        let coloured: [f64; 3] = std::array::from_fn(|c| now[c] + (wanted[c] - overall(wanted)) / self.colour_gamma);
        let headroom = -largest(difference(coloured, baseline.log_gains()));
        let for_backlight = overall(wanted) - USUAL_GAMMA * headroom;
        let ideal = (last.controls.log_backlight() + for_backlight / self.backlight_gamma).exp() - BACKLIGHT_FLOOR;
        let backlight = (ideal.round() as i64).clamp(0, MOST_BACKLIGHT);
        let given =
            self.backlight_gamma * (Controls { backlight, ..baseline }.log_backlight() - last.controls.log_backlight());
        let left_over = (for_backlight - given) / USUAL_GAMMA;
        let lift = if backlight == MOST_BACKLIGHT { left_over } else { left_over.min(0.0) };
        Controls {
            backlight,
            gains: coloured.map(|gain| ((gain + headroom + lift).exp().round() as i64).clamp(0, MOST_GAIN)),
        }
    }
}

impl Controls {
    fn log_gains(self) -> [f64; 3] {
        self.gains.map(|gain| (gain.max(1) as f64).ln())
    }

    fn log_backlight(self) -> f64 {
        (self.backlight.max(0) as f64 + BACKLIGHT_FLOOR).ln()
    }
}

/// A least-squares line through the origin, which starts out at a guess.
struct Slope {
    xy: f64,
    xx: f64,
}

impl Slope {
    /// The guess counts as much as one step of the size `worth`.
    fn near(guess: f64, worth: f64) -> Self {
        Self { xy: guess * worth * worth, xx: worth * worth }
    }

    fn add(&mut self, x: f64, y: f64) {
        self.xy += x * y;
        self.xx += x * x;
    }

    fn value(&self) -> f64 {
        self.xy / self.xx
    }
}

/// The logarithms of the red, green and blue in a light.
fn channels(light: Light) -> [f64; 3] {
    transform(&XYZ_TO_SRGB, light.xyz()).map(|channel| channel.max(1e-6).ln())
}

/// Three channels' changes, weighted as luminance weights them.
fn overall(changes: [f64; 3]) -> f64 {
    transform(&SRGB_TO_XYZ, changes)[1]
}

fn difference(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|c| a[c] - b[c])
}

fn largest(values: [f64; 3]) -> f64 {
    values.into_iter().fold(f64::MIN, f64::max)
}
