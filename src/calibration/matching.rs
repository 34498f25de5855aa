//! Choosing the controls that make a panel give a goal's light.

use std::cmp::Ordering;

use super::least_squares::solve;
use super::light::{Light, SRGB, transform};
use super::model::{Controls, Model, Trial};

const MOST_BACKLIGHT: i64 = 100;
const MOST_GAIN: i64 = 254;
const MOST_OFFSET: i64 = 127;
/// No channel is lowered below this share of its level, since too few steps would be left to adjust
/// it.
const LEAST_SHARE: f64 = 0.2;
/// The search tries this many backlight levels above the lowest that would do. More backlight with
/// lower gains gives the same light, and its whole-number gains may land nearer the goal.
const SPARE_BACKLIGHT: i64 = 6;
/// A relative error in luminance of this size costs as much as a colour error of `UV_UNIT`. Colour
/// has the coarser steps, so it is given more weight than the eye gives it.
const LUMINANCE_UNIT: f64 = 0.004;
const UV_UNIT: f64 = 0.0004;
/// Each step of a control has a cost, because the result of a long move is less certain.
const COST_OF_A_STEP: f64 = 0.02;

#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub white: Light,
    /// Higher gains would clip whites. If this is `None`, the first trial's gains are the limit.
    pub highest_gain: Option<i64>,
    pub grey: Option<GreyGoal>,
}

#[derive(Clone, Copy, Debug)]
pub struct GreyGoal {
    /// The grey's share of the full signal.
    pub signal: f64,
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
    lowered(panel.xyz(), white, 0.0).luminance
}

/// The brightest light that a panel can give with at most this backlight and gain, as near as it
/// can come to the colour of `white`.
pub fn best_light(trial: &Trial, backlight: i64, gain: i64, white: Light) -> Light {
    let white_only = Trial {
        grey: None,
        ..*trial
    };
    let model = Model::of(trial, &[white_only], 1.0);
    let at_limits = Controls {
        backlight,
        gains: [gain; 3],
        ..trial.controls
    };
    lowered(model.xyz(at_limits, 1.0), white, LEAST_SHARE)
}

/// Lowers the channels of `xyz` towards the colour of `white`, but none below `least_share` of
/// its level. The primaries are assumed to be sRGB's, since a wider gamut loses less light.
fn lowered(xyz: [f64; 3], white: Light, least_share: f64) -> Light {
    let have = srgb_channels(xyz);
    let wanted = srgb_channels(white.xyz());
    let scale = (0..3).map(|c| have[c] / wanted[c]).fold(f64::MAX, f64::min);
    let channels = std::array::from_fn(|c| (scale * wanted[c]).max(least_share * have[c]));
    Light::from_xyz(transform(&SRGB, channels))
}

fn srgb_channels(xyz: [f64; 3]) -> [f64; 3] {
    solve(SRGB, xyz).map(|channel| channel.max(1e-6))
}

/// The controls most likely to give the goal, judging by the trials so far.
///
/// The gains stay within the goal's `highest_gain`, unless even full backlight cannot then reach
/// the goal.
pub fn next_controls(trials: &[Trial], goal: Goal) -> Option<Controls> {
    let first = trials.first()?;
    let last = trials.last()?;
    let grey_signal = goal.grey.map_or(1.0, |grey| grey.signal);
    let model = Model::of(last, trials, grey_signal);
    let white = shifted(goal.white, model.xyz(last.controls, 1.0), last.white);

    let mut start = last.controls;
    if let Some(wanted) = goal.grey
        && let Some(read) = last.grey
    {
        let grey = shifted(wanted.light, model.xyz(last.controls, grey_signal), read);
        start.offsets = Some(offsets_for(&model, grey_signal, white, grey));
    }

    let highest_gains = match goal.highest_gain {
        Some(gain) => [gain; 3],
        None => first.controls.gains,
    };
    let search = Search {
        model,
        start,
        white,
    };
    search.best_controls(highest_gains.map(|gain| gain.min(MOST_GAIN)))
}

/// Shifts a wanted light by the model's error at the last trial, since the model is wrong by about
/// as much at the goal.
fn shifted(wanted: Light, predicted: [f64; 3], read: Light) -> [f64; 3] {
    std::array::from_fn(|axis| wanted.xyz()[axis] * predicted[axis] / read.xyz()[axis])
}

/// A search for the backlight and gains with which a model gives a white.
struct Search {
    model: Model,
    /// The panel's present backlight and gains, with the offsets that it is to have.
    start: Controls,
    /// The white to give, as X, Y and Z.
    white: [f64; 3],
}

impl Search {
    fn best_controls(&self, mut highest_gains: [i64; 3]) -> Option<Controls> {
        let least = match self.least_backlight(highest_gains) {
            Some(backlight) => backlight,
            None => {
                highest_gains = [MOST_GAIN; 3];
                MOST_BACKLIGHT
            }
        };
        let backlights = (least - 1).max(0)..=(least + SPARE_BACKLIGHT).min(MOST_BACKLIGHT);
        let candidates = backlights.flat_map(|backlight| self.candidates(backlight, highest_gains));
        least_by(candidates, |controls| self.cost(*controls))
    }

    /// The lowest backlight that gives the white with no gain above its limit.
    fn least_backlight(&self, highest_gains: [i64; 3]) -> Option<i64> {
        (0..=MOST_BACKLIGHT).find(|backlight| {
            let gains = self.ideal_gains(*backlight);
            (0..3).all(|c| gains[c] < highest_gains[c] as f64 + 0.5)
        })
    }

    fn ideal_gains(&self, backlight: i64) -> [f64; 3] {
        let controls = Controls {
            backlight,
            ..self.start
        };
        self.model.gains_for(controls, self.white)
    }

    /// The 27 settings whose gains are each within one step of the ideal. The controls are coarse,
    /// so the best whole numbers are seldom the nearest ones.
    fn candidates(
        &self,
        backlight: i64,
        highest_gains: [i64; 3],
    ) -> impl Iterator<Item = Controls> {
        let nearest = self.ideal_gains(backlight).map(|gain| gain.round() as i64);
        (0..27_i64).map(move |index| {
            // Each of the index's digits in base 3 gives one channel a step of -1, 0 or 1.
            let steps = [index % 3 - 1, index / 3 % 3 - 1, index / 9 - 1];
            let gain = |c: usize| {
                nearest[c]
                    .saturating_add(steps[c])
                    .clamp(0, highest_gains[c])
            };
            Controls {
                backlight,
                gains: std::array::from_fn(gain),
                ..self.start
            }
        })
    }

    fn cost(&self, controls: Controls) -> f64 {
        let light = Light::from_xyz(self.model.xyz(controls, 1.0));
        let target = Light::from_xyz(self.white);
        let luminance_error = (light.luminance / target.luminance - 1.0) / LUMINANCE_UNIT;
        let colour_error = light.delta_uv(target) / UV_UNIT;

        let backlight_steps = (controls.backlight - self.start.backlight).abs();
        let gain_steps: i64 = (0..3)
            .map(|c| (controls.gains[c] - self.start.gains[c]).abs())
            .sum();
        let steps = backlight_steps + gain_steps;
        luminance_error.powi(2) + colour_error.powi(2) + COST_OF_A_STEP * steps as f64
    }
}

/// The offsets that give the wanted ratio of grey to white in each channel. The backlight and the
/// gains move grey and white together, so only the offsets can set that ratio.
fn offsets_for(model: &Model, signal: f64, white: [f64; 3], grey: [f64; 3]) -> [i64; 3] {
    let white = model.channels(white);
    let grey = model.channels(grey);
    std::array::from_fn(|c| {
        let share = |offset: i64| model.picture(c, offset, signal) / model.picture(c, offset, 1.0);
        let wanted_share = grey[c] / white[c];
        let error = |offset: &i64| (share(*offset) - wanted_share).abs();
        least_by(0..=MOST_OFFSET, error).unwrap_or_default()
    })
}

fn least_by<T>(items: impl Iterator<Item = T>, cost: impl Fn(&T) -> f64) -> Option<T> {
    items
        .map(|item| (cost(&item), item))
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, item)| item)
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    const GREY_SIGNAL: f64 = 0.4;
    const D65: Light = Light {
        luminance: 1.0,
        x: 0.3127,
        y: 0.3290,
    };

    fn between(rng: &mut Rng, least: f64, most: f64) -> f64 {
        least + (most - least) * rng.f64()
    }

    /// A panel unlike the simulator's and the model's, so that the method is not fitted to either.
    struct Panel {
        has_grey: bool,
        gamma: f64,
        floor: f64,
        bend: f64,
        offset_step: f64,
        tints: [f64; 3],
        black_errors: [f64; 3],
        start: Controls,
    }

    impl Panel {
        fn random(rng: &mut Rng, has_grey: bool) -> Self {
            Self {
                has_grey,
                gamma: if has_grey {
                    between(rng, 2.1, 2.3)
                } else {
                    between(rng, 1.0, 2.8)
                },
                floor: between(rng, 0.0, 0.4),
                bend: between(rng, -0.3, 0.5),
                offset_step: between(rng, 1.0, 3.0) / 1024.0,
                tints: std::array::from_fn(|_| between(rng, 0.96, 1.04)),
                black_errors: std::array::from_fn(|_| between(rng, -8.0, 8.0) / 1024.0),
                start: Controls {
                    backlight: between(rng, 50.0, 101.0) as i64,
                    gains: [between(rng, 180.0, 250.0) as i64; 3],
                    offsets: Some([64; 3]),
                },
            }
        }

        fn light(&self, controls: Controls, signal: f64) -> Light {
            const PRIMARIES: [[f64; 3]; 3] =
                [[0.45, 0.31, 0.19], [0.25, 0.65, 0.10], [0.03, 0.16, 0.90]];
            let level = controls.backlight as f64 / 100.0;
            let lamp = 500.0 * (self.floor + level + self.bend * level * level);
            let channels = std::array::from_fn(|c| lamp * self.channel(c, controls, signal));
            Light::from_xyz(transform(&PRIMARIES, channels))
        }

        fn channel(&self, c: usize, controls: Controls, signal: f64) -> f64 {
            let offset = controls.offsets.unwrap()[c] - 64;
            let lift = offset as f64 * self.offset_step + self.black_errors[c];
            let gain = controls.gains[c] as f64 / self.start.gains[c] as f64;
            self.tints[c] * (gain * signal + lift).powf(self.gamma)
        }

        fn trial(&self, controls: Controls) -> Trial {
            Trial {
                controls,
                white: self.light(controls, 1.0),
                grey: self.has_grey.then(|| self.light(controls, GREY_SIGNAL)),
            }
        }
    }

    /// The error in luminance as a percentage, and the error in colour as Δu'v'.
    fn errors(read: Light, goal: Light) -> [f64; 2] {
        let percent = 100.0 * (read.luminance / goal.luminance - 1.0).abs();
        [percent, read.delta_uv(goal)]
    }

    #[test]
    fn five_adjustments_match_panels_of_any_likely_response() {
        let mut rng = Rng::with_seed(232);
        let mut worst = [0.0_f64; 4];
        for round in 0..200 {
            let has_grey = round % 2 == 0;
            let panel = Panel::random(&mut rng, has_grey);
            let mut trials = vec![panel.trial(panel.start)];
            let white = Light {
                luminance: trials[0].white.luminance * between(&mut rng, 0.78, 0.95),
                ..D65
            };
            let grey = Light {
                luminance: 0.133 * white.luminance,
                ..D65
            };
            let goal = Goal {
                white,
                highest_gain: None,
                grey: has_grey.then_some(GreyGoal {
                    signal: GREY_SIGNAL,
                    light: grey,
                }),
            };

            for _ in 0..5 {
                let controls = next_controls(&trials, goal).unwrap();
                trials.push(panel.trial(controls));
            }

            let white_errors = errors(trials[5].white, white);
            let grey_errors = errors(trials[5].grey.unwrap_or(grey), grey);
            let left = [white_errors, grey_errors].concat();
            worst = std::array::from_fn(|index| worst[index].max(left[index]));
        }
        for (error, limit) in worst.into_iter().zip([0.7, 0.001, 2.0, 0.003]) {
            assert!(error < limit, "{worst:?}");
        }
    }

    #[test]
    fn trials_that_make_no_sense_still_give_controls_in_range() {
        let mut rng = Rng::with_seed(232);
        for _ in 0..100 {
            let mut light = || Light {
                luminance: 10_f64.powi(rng.i32(-300..300)),
                x: 0.001 + 0.49 * rng.f64(),
                y: 0.001 + 0.49 * rng.f64(),
            };
            let [white, grey, first, second] = std::array::from_fn(|_| light());
            let mut controls = || Controls {
                backlight: rng.i64(0..256),
                gains: std::array::from_fn(|_| rng.i64(0..256)),
                offsets: Some([rng.i64(0..256); 3]),
            };
            let trials = [first, second].map(|white| Trial {
                controls: controls(),
                white,
                grey: Some(first),
            });
            let goal = Goal {
                white,
                highest_gain: None,
                grey: Some(GreyGoal {
                    signal: GREY_SIGNAL,
                    light: grey,
                }),
            };

            let next = next_controls(&trials, goal).unwrap();
            assert!((0..=100).contains(&next.backlight), "{next:?}");
            for gain in next.gains {
                assert!((0..=254).contains(&gain), "{next:?}");
            }
        }
    }
}
