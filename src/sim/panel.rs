//! The light that a simulated panel gives. No two are alike, as no two real ones are.

use std::f64::consts::TAU;

use fastrand::Rng;

use crate::calibration::{DISPLAY_P3, Light, transform};

const D65_UV: [f64; 2] = [0.1978, 0.4683];
const NOMINAL_LUMINANCE: f64 = 400.0;
const LUMINANCE_SPREAD: f64 = 0.08;
/// So two panels are at most 0.010 apart in u'v'.
const WHITE_RADIUS: f64 = 0.005;

/// The share of light that a black picture lets through.
const LEAK: f64 = 0.001;
const OFFSET_STEP: f64 = 1.0 / 1024.0;
const MOST_BLACK_ERROR: f64 = 10.0 * OFFSET_STEP;

pub const USUAL_OFFSET: i64 = 64;
pub const USUAL_BACKLIGHT: i64 = 80;
pub const USUAL_GAIN: i64 = 192;

pub struct Panel {
    /// Its white at the usual backlight and gains.
    white: Light,
    /// The exponent of its response to a gain.
    gamma: f64,
    /// The exponent of its response to the signal.
    signal_gamma: f64,
    /// What each channel adds to the signal at the usual offset.
    black_errors: [f64; 3],
    /// The share of full light that it gives at backlight 0.
    floor: f64,
}

impl Panel {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let luminance = NOMINAL_LUMINANCE * (1.0 + LUMINANCE_SPREAD * (2.0 * rng.f64() - 1.0));
        let radius = WHITE_RADIUS * rng.f64().sqrt();
        let angle = TAU * rng.f64();
        let (sin, cos) = angle.sin_cos();
        let uv = [D65_UV[0] + radius * cos, D65_UV[1] + radius * sin];
        let white = Light::from_uv(luminance, uv);
        let gamma = 1.9 + 0.6 * rng.f64();
        let floor = 0.05 + 0.15 * rng.f64();
        let signal_gamma = 2.1 + 0.2 * rng.f64();
        let black_errors = std::array::from_fn(|_| MOST_BLACK_ERROR * (2.0 * rng.f64() - 1.0));
        Self {
            white,
            gamma,
            signal_gamma,
            black_errors,
            floor,
        }
    }

    /// The light for a grey of this percentage.
    pub fn xyz(&self, backlight: i64, gains: [i64; 3], offsets: [i64; 3], percent: u8) -> [f64; 3] {
        let channels = std::array::from_fn(|colour| {
            let error = self.black_errors[colour];
            let lift = (offsets[colour] - USUAL_OFFSET) as f64 * OFFSET_STEP + error;
            let signal = (f64::from(percent) / 100.0 + lift).max(0.0) / (1.0 + error);
            let gain = gains[colour] as f64 / USUAL_GAIN as f64;
            gain.powf(self.gamma) * signal.powf(self.signal_gamma).max(LEAK)
        });
        let mixed = transform(&DISPLAY_P3, channels);
        let neutral = transform(&DISPLAY_P3, [1.0; 3]);
        let white = self.white.xyz();
        let lamp = |level: i64| self.floor + (1.0 - self.floor) * level as f64 / 100.0;
        std::array::from_fn(|axis| {
            white[axis] * mixed[axis] / neutral[axis] * lamp(backlight) / lamp(USUAL_BACKLIGHT)
        })
    }
}

/// Adds a meter's noise: normal, with this relative deviation, on each of X, Y and Z.
pub fn meter(xyz: [f64; 3], noise: f64, rng: &mut Rng) -> [f64; 3] {
    let mut normal = || (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (TAU * rng.f64()).cos();
    xyz.map(|part| part * (1.0 + noise * normal()))
}
