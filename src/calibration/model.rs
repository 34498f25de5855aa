//! A model of how a panel's light follows its controls. It starts from a typical panel, and is
//! fitted to the readings.

use super::least_squares::{fit, largest_magnitude, solve};
use super::light::{DISPLAY_P3, Light, Matrix, SRGB, transform};

/// The usual gain and offset need not be the panel's own, since only differences from them matter.
const USUAL_GAIN: f64 = 192.0;
const USUAL_OFFSET: i64 = 64;
const METER_NOISE: f64 = 0.0007;
/// The model's error, as a share of the change in light that it predicts. Because of this error,
/// readings near the latest one count for more in the fit.
const MODEL_ERROR: f64 = 0.005;
const TRIALS_FITTED: usize = 8;

/// What is fitted: each number is in standard deviations from a typical panel's value.
type Unknowns = [f64; 16];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Controls {
    pub backlight: i64,
    pub gains: [i64; 3],
    /// This is `None` if the offsets are left alone.
    pub offsets: Option<[i64; 3]>,
}

/// One setting of a panel's controls, and the light that was measured with it.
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
    /// The share of an offset's effect that reaches white. Some panels keep white where it is.
    offset_on_white: f64,
    black_errors: [f64; 3],
}

impl Model {
    /// Fits a model to the trials. Their greys were read at `grey_signal`, a share of the full
    /// signal.
    pub fn of(last: &Trial, trials: &[Trial], grey_signal: f64) -> Self {
        let [_, typical_luminance, _] =
            Self::new(&Unknowns::default(), 1.0).xyz(last.controls, 1.0);
        let scale = last.white.luminance / typical_luminance;
        let unknowns = fit(|unknowns| Self::new(unknowns, scale).errors(last, trials, grey_signal));
        Self::new(&unknowns, scale)
    }

    fn new(unknowns: &Unknowns, scale: f64) -> Self {
        let [gamut, gamma, floor, lamp, signal, step, on_white, rest @ ..] = *unknowns;
        let strengths = [rest[0], rest[1], rest[2]];
        let gain_gammas = [rest[3], rest[4], rest[5]];
        let black_errors = [rest[6], rest[7], rest[8]];

        let factor = |unknown: f64, spread: f64| (unknown * spread).exp();
        Self {
            primaries: blended_primaries((0.4 + 0.5 * gamut).clamp(-1.0, 2.0)),
            strengths: strengths.map(|own| scale * factor(own, 0.5)),
            gain_gammas: gain_gammas.map(|own| 2.2 * factor(gamma, 0.15) * factor(own, 0.02)),
            floor: (0.11 * factor(floor, 0.6)).min(0.9),
            backlight_gamma: factor(lamp, 0.08),
            signal_gamma: 2.2 * factor(signal, 0.1),
            offset_step: factor(step, 0.5) / 1024.0,
            offset_on_white: 0.9 + 0.3 * on_white,
            black_errors: black_errors.map(|own| 0.02 * own),
        }
    }

    /// How far this model is from each reading of the latest trials, in standard deviations.
    fn errors(&self, last: &Trial, trials: &[Trial], grey_signal: f64) -> Vec<f64> {
        let mut errors = Vec::new();
        for trial in trials.iter().rev().take(TRIALS_FITTED) {
            let predicted = self.xyz(trial.controls, 1.0);
            errors.extend(weighted_errors(predicted, trial.white, last.white));

            if let Some(grey) = trial.grey
                && let Some(last_grey) = last.grey
            {
                let predicted = self.xyz(trial.controls, grey_signal);
                errors.extend(weighted_errors(predicted, grey, last_grey));
            }
        }
        errors
    }

    /// The light that the panel gives for `signal`, a share of the full signal.
    pub fn xyz(&self, controls: Controls, signal: f64) -> [f64; 3] {
        let offsets = controls.offsets.unwrap_or([USUAL_OFFSET; 3]);
        let channels = std::array::from_fn(|c| {
            let gain = (controls.gains[c].max(1) as f64 / USUAL_GAIN).powf(self.gain_gammas[c]);
            self.strengths[c] * gain * self.picture(c, offsets[c], signal)
        });
        let lamp = self.lamp(controls.backlight);
        transform(&self.primaries, channels).map(|part| part * lamp)
    }

    /// How much of each of the panel's own primaries is in a light.
    pub fn channels(&self, xyz: [f64; 3]) -> [f64; 3] {
        solve(self.primaries, xyz).map(|channel| channel.max(1e-9))
    }

    /// The unrounded gains that would give `white`, with the backlight and offsets of `controls`.
    pub fn gains_for(&self, controls: Controls, white: [f64; 3]) -> [f64; 3] {
        let now = self.channels(self.xyz(controls, 1.0));
        let wanted = self.channels(white);
        std::array::from_fn(|c| {
            controls.gains[c].max(1) as f64 * (wanted[c] / now[c]).powf(self.gain_gammas[c].recip())
        })
    }

    /// One channel's response to the signal.
    pub fn picture(&self, channel: usize, offset: i64, signal: f64) -> f64 {
        let lift = (offset - USUAL_OFFSET) as f64 * self.offset_step + self.black_errors[channel];
        let share_of_lift = 1.0 - signal + self.offset_on_white * signal;
        (signal + lift * share_of_lift)
            .max(1e-3)
            .powf(self.signal_gamma)
    }

    fn lamp(&self, backlight: i64) -> f64 {
        self.floor + (1.0 - self.floor) * (backlight as f64 / 100.0).powf(self.backlight_gamma)
    }
}

/// Primaries that are sRGB's at a `width` of 0, and Display P3's at 1.
fn blended_primaries(width: f64) -> Matrix {
    std::array::from_fn(|axis| {
        std::array::from_fn(|c| (1.0 - width) * SRGB[axis][c] + width * DISPLAY_P3[axis][c])
    })
}

/// A prediction's errors in X, Y and Z. They count for less the further `read` is from `latest`.
fn weighted_errors(predicted: [f64; 3], read: Light, latest: Light) -> [f64; 3] {
    let distance = largest_magnitude(&log_ratios(read.xyz(), latest.xyz()));
    let deviation = METER_NOISE.hypot(MODEL_ERROR * distance);
    log_ratios(predicted, read.xyz()).map(|error| error / deviation)
}

fn log_ratios(xyz: [f64; 3], other: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|axis| (xyz[axis].max(1e-9) / other[axis]).ln())
}
