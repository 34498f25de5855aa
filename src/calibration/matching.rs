//! The arithmetic of matching panels.
//!
//! It starts from the guess that a panel has sRGB's primaries, a gamma of 2.2, and light in
//! proportion to its backlight. Each reading corrects the guess.

use std::cmp::Ordering;

use super::channels::{Channels, USUAL_GAMMA, channels, colour_slope, difference, largest, light_of, overall, slope};
use super::light::Light;

/// Lowering one channel further than to this share leaves too few steps to set it by.
const LEAST_SHARE: f64 = 0.2;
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

#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub white: Light,
    /// Higher gains would clip whites. `None` means those of the first trial.
    pub highest_gain: Option<i64>,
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

/// The brightest light that a panel can give without passing `limits`, as near as it can come to the colour of `white`.
pub fn best_light(trial: &Trial, limits: Controls, white: Light) -> Light {
    let full = channels(Model::learn(std::slice::from_ref(trial)).predict(trial, limits));
    let wanted = difference(channels(white), full);
    light_of(std::array::from_fn(|c| full[c] + (wanted[c] - largest(wanted)).max(LEAST_SHARE.ln())))
}

/// The controls most likely to give the goal, judging by the trials so far.
///
/// No gain goes above the highest until the backlight has no more to give.
pub fn next_controls(trials: &[Trial], goal: Goal) -> Option<Controls> {
    let (first, last, target) = (trials.first()?, trials.last()?, goal.white);
    let (model, gains) = (Model::learn(trials), goal.highest_gain.map_or(first.controls.gains, |gain| [gain; 3]));
    let centre = model.aim(Controls { gains, ..first.controls }, last, target);
    let ceiling = if centre.backlight == MOST_BACKLIGHT { [MOST_GAIN; 3] } else { gains };
    let is_allowed = |controls: &Controls| {
        (0..=MOST_BACKLIGHT).contains(&controls.backlight)
            && (0..3).all(|c| (0..=ceiling[c].min(MOST_GAIN)).contains(&controls.gains[c]))
    };
    // The controls are coarse, so the best whole numbers are seldom the nearest ones.
    let cost = |controls: &Controls| {
        let light = model.predict(last, *controls);
        let steps = (controls.backlight - last.controls.backlight).abs()
            + (0..3).map(|c| (controls.gains[c] - last.controls.gains[c]).abs()).sum::<i64>();
        let penalty = 0.02 * steps as f64;
        ((light.luminance / target.luminance - 1.0) / LUMINANCE_UNIT).powi(2)
            + (light.delta_uv(target) / UV_UNIT).powi(2)
            + penalty
    };
    let around = |centre: Controls| {
        (0..5_i64.pow(4)).map(move |index| {
            let offset = |place: usize| index / 5_i64.pow(place as u32) % 5 - 2;
            Controls {
                backlight: centre.backlight + offset(3),
                gains: std::array::from_fn(|c| centre.gains[c] + offset(c)),
            }
        })
    };
    let nearby = around(centre).chain(around(last.controls));
    let costed = nearby.filter(is_allowed).map(|controls| (cost(&controls), controls));
    Some(costed.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(last.controls, |(_, controls)| controls))
}

/// How strongly a panel responds, as exponents.
struct Model {
    /// To all three gains moving together.
    gamma: f64,
    /// To one gain moving against the others.
    colour_gamma: f64,
    backlight_gamma: f64,
}

impl Model {
    fn learn(trials: &[Trial]) -> Self {
        let step = |(before, after): (&Trial, &Trial)| {
            let backlight = after.controls.log_backlight() - before.controls.log_backlight();
            (
                backlight,
                difference(after.controls.log_gains(), before.controls.log_gains()),
                difference(channels(after.light), channels(before.light)),
            )
        };
        let steps: Vec<_> = trials.iter().zip(&trials[1..]).map(step).collect();
        let by_gains = steps.iter().map(|(_, gains, light)| (*gains, *light));
        let colour_gamma = colour_slope(by_gains, USUAL_GAMMA, 0.004).clamp(0.7, 5.0);
        // Every step moves the backlight and the gains at once, so each is credited with what the other leaves unexplained.
        let (mut gamma, mut backlight_gamma) = (colour_gamma, 1.0);
        for _ in 0..20 {
            let by_backlight =
                steps.iter().map(|(backlight, gains, light)| [(*backlight, overall(*light) - gamma * overall(*gains))]);
            backlight_gamma = slope(by_backlight, 1.0, 0.01).clamp(0.3, 3.0);
            let by_gains = steps
                .iter()
                .map(|(backlight, gains, light)| [(overall(*gains), overall(*light) - backlight_gamma * backlight)]);
            gamma = slope(by_gains, colour_gamma, 0.01).clamp(0.7, 5.0);
        }
        Self { gamma, colour_gamma, backlight_gamma }
    }

    fn predict(&self, from: &Trial, controls: Controls) -> Light {
        let gains = difference(controls.log_gains(), from.controls.log_gains());
        let common = self.gamma * overall(gains)
            + self.backlight_gamma * (controls.log_backlight() - from.controls.log_backlight());
        let before = channels(from.light);
        light_of(std::array::from_fn(|c| before[c] + common + self.colour_gamma * (gains[c] - overall(gains))))
    }

    /// Gains for the colour, as high as the baseline allows; then the backlight for the luminance.
    fn aim(&self, baseline: Controls, last: &Trial, target: Light) -> Controls {
        let wanted = difference(channels(target), channels(last.light));
        let now = last.controls.log_gains();
        let coloured: Channels = std::array::from_fn(|c| now[c] + (wanted[c] - overall(wanted)) / self.colour_gamma);
        let headroom = -largest(difference(coloured, baseline.log_gains()));
        let for_backlight = overall(wanted) - self.gamma * headroom;
        let ideal = (last.controls.log_backlight() + for_backlight / self.backlight_gamma).exp() - BACKLIGHT_FLOOR;
        // Upwards, since the gains can take a little off but not put it on.
        let backlight = (ideal.ceil() as i64).clamp(0, MOST_BACKLIGHT);
        let given =
            self.backlight_gamma * (Controls { backlight, ..baseline }.log_backlight() - last.controls.log_backlight());
        let left_over = (for_backlight - given) / self.gamma;
        let lift = if backlight == MOST_BACKLIGHT { left_over } else { left_over.min(0.0) };
        Controls {
            backlight,
            gains: coloured.map(|gain| ((gain + headroom + lift).exp().round() as i64).clamp(0, MOST_GAIN)),
        }
    }
}

impl Controls {
    fn log_gains(self) -> Channels {
        self.gains.map(|gain| (gain.max(1) as f64).ln())
    }

    fn log_backlight(self) -> f64 {
        (self.backlight.max(0) as f64 + BACKLIGHT_FLOOR).ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Panels unlike the simulator's, so that the method is not fitted to it.
    #[test]
    fn five_adjustments_match_panels_of_any_likely_response() {
        let mut rng = fastrand::Rng::with_seed(232);
        let white = Light { luminance: 400.0, x: 0.3127, y: 0.3290 };
        let (mut worst_percent, mut worst_uv) = (0.0_f64, 0.0_f64);
        for _ in 0..300 {
            let mut between = |least: f64, most: f64| least + (most - least) * rng.f64();
            let (gamma, floor, curve) = (between(1.0, 2.8), between(0.0, 0.4), between(0.7, 1.6));
            let strengths =
                [between(0.96, 1.04), between(0.96, 1.04), between(0.94, 1.06)].map(|tint| tint * white.luminance);
            let baseline =
                Controls { backlight: between(50.0, 101.0) as i64, gains: [between(180.0, 255.0) as i64; 3] };
            let lamp = |controls: Controls| floor + (1.0 - floor) * (controls.backlight as f64 / 100.0).powf(curve);
            let trial = |controls: Controls| {
                let channel = |c: usize| {
                    strengths[c] * (controls.gains[c] as f64 / baseline.gains[c] as f64).powf(gamma) * lamp(controls)
                        / lamp(baseline)
                };
                Trial { controls, light: light_of(std::array::from_fn(channel).map(f64::ln)) }
            };
            let mut trials = vec![trial(baseline)];
            let goal = Light { luminance: trials[0].light.luminance * between(0.78, 1.0), ..white };
            (0..5).for_each(|_| {
                trials.push(trial(next_controls(&trials, Goal { white: goal, highest_gain: None }).unwrap()))
            });
            worst_percent = worst_percent.max(100.0 * (trials[5].light.luminance / goal.luminance - 1.0).abs());
            worst_uv = worst_uv.max(trials[5].light.delta_uv(goal));
        }
        assert!(worst_percent < 0.7 && worst_uv < 0.001, "{worst_percent}% and {worst_uv}");
    }
}
