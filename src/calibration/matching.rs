//! Choosing the controls that make a panel give a goal's light.

use std::cmp::Ordering;

use super::least_squares::solve;
use super::light::{Light, SRGB, transform};
use super::model::{Controls, Model, Trial};

const MOST_BACKLIGHT: i64 = 100;
const MOST_GAIN: i64 = 254;
const MOST_OFFSET: i64 = 127;
/// Lowering one channel further than to this share leaves too few steps to set it by.
const LEAST_SHARE: f64 = 0.2;
/// More backlight with lower gains gives the same light in other steps, some of which land nearer.
const SPARE_BACKLIGHT: i64 = 6;
/// Errors of these sizes count alike. Colour has the coarser steps, so it is given more weight than the eye gives it.
const LUMINANCE_UNIT: f64 = 0.004;
const UV_UNIT: f64 = 0.0004;
/// The further a move, the less sure its result.
const COST_OF_A_STEP: f64 = 0.02;

#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub white: Light,
    /// Higher gains would clip whites. `None` means those of the first trial.
    pub highest_gain: Option<i64>,
    /// A share of the full signal, and its light.
    pub grey: Option<(f64, Light)>,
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

/// The brightest light that a panel can give without passing these limits, as near as it can come to the colour of `white`.
pub fn best_light(trial: &Trial, backlight: i64, gain: i64, white: Light) -> Light {
    let model = Model::of(
        trial,
        &[Trial {
            grey: None,
            ..*trial
        }],
        1.0,
    );
    lowered(
        model.xyz(
            Controls {
                backlight,
                gains: [gain; 3],
                ..trial.controls
            },
            1.0,
        ),
        white,
        LEAST_SHARE,
    )
}

/// It takes the primaries for sRGB's, since a wider gamut loses less.
fn lowered(xyz: [f64; 3], white: Light, least_share: f64) -> Light {
    let [have, wanted] =
        [xyz, white.xyz()].map(|xyz| solve(SRGB, xyz).map(|channel| channel.max(1e-6)));
    let scale = (0..3).map(|c| have[c] / wanted[c]).fold(f64::MAX, f64::min);
    Light::from_xyz(transform(
        &SRGB,
        std::array::from_fn(|c| (scale * wanted[c]).max(least_share * have[c])),
    ))
}

/// The controls most likely to give the goal, judging by the trials so far.
///
/// No gain goes above the highest until the backlight has no more to give.
pub fn next_controls(trials: &[Trial], goal: Goal) -> Option<Controls> {
    let (first, last) = (trials.first()?, trials.last()?);
    let model = Model::of(last, trials, goal.grey.map_or(1.0, |(signal, _)| signal));
    // The model is wrong by about as much at the goal as at the last trial, so the goal is shifted by that much.
    let shifted = |wanted: Light, read: Light, signal: f64| {
        let foreseen = model.xyz(last.controls, signal);
        std::array::from_fn(|axis| wanted.xyz()[axis] * foreseen[axis] / read.xyz()[axis])
    };
    let white = shifted(goal.white, last.white, 1.0);
    let offsets = goal.grey.zip(last.grey).map(|((signal, grey), read)| {
        offsets_for(&model, signal, white, shifted(grey, read, signal))
    });
    let from = Controls {
        offsets: offsets.or(last.controls.offsets),
        ..last.controls
    };
    let gains_at = |backlight: i64| model.gains_for(Controls { backlight, ..from }, white);
    let highest = goal
        .highest_gain
        .map_or(first.controls.gains, |gain| [gain; 3])
        .map(|gain| gain.min(MOST_GAIN));
    let least = (0..=MOST_BACKLIGHT)
        .find(|backlight| (0..3).all(|c| gains_at(*backlight)[c] < highest[c] as f64 + 0.5));
    let highest = if least.is_some() {
        highest
    } else {
        [MOST_GAIN; 3]
    };
    let least = least.unwrap_or(MOST_BACKLIGHT);

    // The controls are coarse, so the best whole numbers are seldom the nearest ones.
    let candidates = ((least - 1).max(0)..=(least + SPARE_BACKLIGHT).min(MOST_BACKLIGHT)).flat_map(
        |backlight| {
            let ideal = gains_at(backlight);
            (0..27_i64).map(move |index| {
                let gain = |c: usize| {
                    (ideal[c].round() as i64)
                        .saturating_add(index / 3_i64.pow(c as u32) % 3 - 1)
                        .clamp(0, highest[c])
                };
                Controls {
                    backlight,
                    gains: std::array::from_fn(gain),
                    ..from
                }
            })
        },
    );
    let cost = |controls: &Controls| {
        let (light, target) = (
            Light::from_xyz(model.xyz(*controls, 1.0)),
            Light::from_xyz(white),
        );
        let steps = (controls.backlight - from.backlight).abs()
            + (0..3)
                .map(|c| (controls.gains[c] - from.gains[c]).abs())
                .sum::<i64>();
        let errors = [
            (light.luminance / target.luminance - 1.0) / LUMINANCE_UNIT,
            light.delta_uv(target) / UV_UNIT,
        ];
        errors[0].powi(2) + errors[1].powi(2) + COST_OF_A_STEP * steps as f64
    };
    least_by(candidates, cost)
}

/// The backlight and the gains move grey and white together, so the offsets alone set how the two compare.
fn offsets_for(model: &Model, signal: f64, white: [f64; 3], grey: [f64; 3]) -> [i64; 3] {
    let (white, grey) = (model.channels(white), model.channels(grey));
    std::array::from_fn(|c| {
        let share = |offset: i64| model.picture(c, offset, signal) / model.picture(c, offset, 1.0);
        least_by(0..=MOST_OFFSET, |offset| {
            (share(*offset) - grey[c] / white[c]).abs()
        })
        .unwrap_or_default()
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
    use super::*;

    /// Panels unlike the simulator's and the model's, so that the method is not fitted to either.
    #[test]
    fn five_adjustments_match_panels_of_any_likely_response() {
        const PRIMARIES: [[f64; 3]; 3] =
            [[0.45, 0.31, 0.19], [0.25, 0.65, 0.10], [0.03, 0.16, 0.90]];
        let mut rng = fastrand::Rng::with_seed(232);
        let d65 = Light {
            luminance: 1.0,
            x: 0.3127,
            y: 0.3290,
        };
        let mut worst = [0.0_f64; 4];
        for round in 0..200 {
            let mut between = |least: f64, most: f64| least + (most - least) * rng.f64();
            let has_grey = round % 2 == 0;
            let gamma = if has_grey {
                between(2.1, 2.3)
            } else {
                between(1.0, 2.8)
            };
            let (floor, bend, step) = (
                between(0.0, 0.4),
                between(-0.3, 0.5),
                between(1.0, 3.0) / 1024.0,
            );
            let (tints, errors) = (
                [0; 3].map(|_| between(0.96, 1.04)),
                [0; 3].map(|_| between(-8.0, 8.0) / 1024.0),
            );
            let start = Controls {
                backlight: between(50.0, 101.0) as i64,
                gains: [between(180.0, 250.0) as i64; 3],
                offsets: Some([64; 3]),
            };
            let trial = |controls: Controls| {
                let level = controls.backlight as f64 / 100.0;
                let light = |signal: f64| {
                    let channel = |c: usize| {
                        let lift = (controls.offsets.unwrap()[c] - 64) as f64 * step + errors[c];
                        tints[c]
                            * (controls.gains[c] as f64 / start.gains[c] as f64 * signal + lift)
                                .powf(gamma)
                    };
                    let lamp = 500.0 * (floor + level + bend * level * level);
                    Light::from_xyz(transform(
                        &PRIMARIES,
                        std::array::from_fn(|c| lamp * channel(c)),
                    ))
                };
                Trial {
                    controls,
                    white: light(1.0),
                    grey: has_grey.then(|| light(0.4)),
                }
            };
            let mut trials = vec![trial(start)];
            let white = Light {
                luminance: trials[0].white.luminance * between(0.78, 0.95),
                ..d65
            };
            let grey = Light {
                luminance: 0.133 * white.luminance,
                ..d65
            };
            let goal = Goal {
                white,
                highest_gain: None,
                grey: has_grey.then_some((0.4, grey)),
            };
            (0..5).for_each(|_| trials.push(trial(next_controls(&trials, goal).unwrap())));
            let apart = |read: Light, goal: Light| {
                [
                    100.0 * (read.luminance / goal.luminance - 1.0).abs(),
                    read.delta_uv(goal),
                ]
            };
            let left = [
                apart(trials[5].white, white),
                apart(trials[5].grey.unwrap_or(grey), grey),
            ]
            .concat();
            worst = std::array::from_fn(|index| worst[index].max(left[index]));
        }
        assert!(
            worst
                .iter()
                .zip([0.7, 0.001, 2.0, 0.003])
                .all(|(worst, limit)| *worst < limit),
            "{worst:?}"
        );
    }

    #[test]
    fn trials_that_make_no_sense_still_give_controls_in_range() {
        let mut rng = fastrand::Rng::with_seed(232);
        for _ in 0..100 {
            let mut light = || Light {
                luminance: 10_f64.powi(rng.i32(-300..300)),
                x: 0.001 + 0.49 * rng.f64(),
                y: 0.001 + 0.49 * rng.f64(),
            };
            let [white, grey, first, second] = [0; 4].map(|_| light());
            let mut controls = || Controls {
                backlight: rng.i64(0..256),
                gains: [0; 3].map(|_| rng.i64(0..256)),
                offsets: Some([rng.i64(0..256); 3]),
            };
            let trials = [first, second].map(|white| Trial {
                controls: controls(),
                white,
                grey: Some(first),
            });
            let next = next_controls(
                &trials,
                Goal {
                    white,
                    highest_gain: None,
                    grey: Some((0.4, grey)),
                },
            )
            .unwrap();
            assert!(
                (0..=100).contains(&next.backlight)
                    && next.gains.iter().all(|gain| (0..=254).contains(gain)),
                "{next:?}"
            );
        }
    }
}
