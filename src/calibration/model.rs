//! How a panel's light follows its controls. It starts as a typical panel's, and is fitted to the readings.

use super::least_squares::{fit, solve};
use super::light::{DISPLAY_P3, Light, Matrix, SRGB, transform};

/// Only differences from these matter.
const USUAL_GAIN: f64 = 192.0;
const USUAL_OFFSET: i64 = 64;
const METER_NOISE: f64 = 0.0007;
/// The model is trusted to about this share of a change, so readings near the last count for more.
const MODEL_ERROR: f64 = 0.005;
const TRIALS_FITTED: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Controls {
    pub backlight: i64,
    pub gains: [i64; 3],
    /// `None` where they are left alone.
    pub offsets: Option<[i64; 3]>,
}

/// What a panel gave under some controls.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub controls: Controls,
    pub white: Light,
    pub grey: Option<Light>,
}

pub struct Model {
    primaries: Matrix,
    strengths: [f64; 3],
    gain_gammas: [f64; 3],
    /// The share of full light at backlight 0.
    floor: f64,
    backlight_gamma: f64,
    signal_gamma: f64,
    /// What one step of an offset adds to the signal.
    offset_step: f64,
    /// How much of that white gets. Some panels keep white where it is.
    offset_on_white: f64,
    black_errors: [f64; 3],
}

impl Model {
    /// `grey` is the share of the full signal at which the trials' greys were read.
    pub fn of(last: &Trial, trials: &[Trial], grey: f64) -> Self {
        let typical = Self::new(&[0.0; 16], 1.0).xyz(last.controls, 1.0)[1];
        let scale = last.white.luminance / typical;
        let errors = |unknowns: &[f64; 16]| {
            let (model, mut errors) = (Self::new(unknowns, scale), Vec::new());
            for trial in trials.iter().rev().take(TRIALS_FITTED) {
                for (signal, (light, latest)) in [
                    (1.0, Some((trial.white, last.white))),
                    (grey, trial.grey.zip(last.grey)),
                ]
                .into_iter()
                .filter_map(|(signal, lights)| Some((signal, lights?)))
                {
                    let distance = logs_apart(light.xyz(), latest.xyz())
                        .iter()
                        .fold(0.0, |far: f64, it| far.max(it.abs()));
                    let apart = logs_apart(model.xyz(trial.controls, signal), light.xyz());
                    errors.extend(
                        apart.map(|error| error / METER_NOISE.hypot(MODEL_ERROR * distance)),
                    );
                }
            }
            errors
        };
        Self::new(&fit(errors), scale)
    }

    /// Each unknown is in standard deviations from a typical panel's value.
    fn new(unknowns: &[f64; 16], scale: f64) -> Self {
        let [gamut, gamma, floor, lamp, signal, step, on_white, rest @ ..] = *unknowns;
        let factor = |unknown: f64, spread: f64| (unknown * spread).exp();
        let each = |first: usize| [0, 1, 2].map(|channel| rest[first + channel]);
        let wide = (0.4 + 0.5 * gamut).clamp(-1.0, 2.0);
        Self {
            primaries: [0, 1, 2].map(|axis| {
                [0, 1, 2].map(|c| (1.0 - wide) * SRGB[axis][c] + wide * DISPLAY_P3[axis][c])
            }),
            strengths: each(0).map(|own| scale * factor(own, 0.5)),
            gain_gammas: each(3).map(|own| 2.2 * factor(gamma, 0.15) * factor(own, 0.02)),
            floor: (0.11 * factor(floor, 0.6)).min(0.9),
            backlight_gamma: factor(lamp, 0.08),
            signal_gamma: 2.2 * factor(signal, 0.1),
            offset_step: factor(step, 0.5) / 1024.0,
            offset_on_white: 0.9 + 0.3 * on_white,
            black_errors: each(6).map(|own| 0.02 * own),
        }
    }

    pub fn xyz(&self, controls: Controls, signal: f64) -> [f64; 3] {
        let channel = |c: usize| {
            let gain = (controls.gains[c].max(1) as f64 / USUAL_GAIN).powf(self.gain_gammas[c]);
            self.strengths[c]
                * gain
                * self.picture(
                    c,
                    controls.offsets.map_or(USUAL_OFFSET, |all| all[c]),
                    signal,
                )
        };
        transform(&self.primaries, std::array::from_fn(channel))
            .map(|part| part * self.lamp(controls.backlight))
    }

    /// How much of each of the panel's own primaries is in a light.
    pub fn channels(&self, xyz: [f64; 3]) -> [f64; 3] {
        solve(self.primaries, xyz).map(|channel| channel.max(1e-9))
    }

    /// The gains, not yet rounded, that would give this white in place of those in `controls`.
    pub fn gains_for(&self, controls: Controls, white: [f64; 3]) -> [f64; 3] {
        let (now, wanted) = (self.channels(self.xyz(controls, 1.0)), self.channels(white));
        std::array::from_fn(|c| {
            controls.gains[c].max(1) as f64 * (wanted[c] / now[c]).powf(self.gain_gammas[c].recip())
        })
    }

    /// One channel's response to the signal.
    pub fn picture(&self, channel: usize, offset: i64, signal: f64) -> f64 {
        let lift = (offset - USUAL_OFFSET) as f64 * self.offset_step + self.black_errors[channel];
        (signal + lift * (1.0 - signal + self.offset_on_white * signal))
            .max(1e-3)
            .powf(self.signal_gamma)
    }

    fn lamp(&self, backlight: i64) -> f64 {
        self.floor + (1.0 - self.floor) * (backlight as f64 / 100.0).powf(self.backlight_gamma)
    }
}

fn logs_apart(xyz: [f64; 3], other: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|axis| (xyz[axis].max(1e-9) / other[axis]).ln())
}
