//! The arithmetic of matching a grey.
//!
//! The backlight and the gains move grey and white together, so the offsets alone set how the two compare. The first
//! guess is that an offset's step adds 1/1024 to the signal. Each reading corrects the guess.

use super::channels::{Channels, USUAL_GAMMA, against_the_others, channels, colour_slope, difference};
use super::channels::{light_of, overall, slope, sum};
use super::light::Light;

const STEP: f64 = 1.0 / 1024.0;
const MOST_OFFSET: i64 = 127;

#[derive(Clone, Copy, Debug)]
pub struct GreyTrial {
    pub offsets: [i64; 3],
    pub white: Light,
    pub grey: Light,
}

#[derive(Clone, Copy, Debug)]
pub struct GreyGoal {
    /// The grey's share of the full signal.
    pub signal: f64,
    pub white: Light,
    pub grey: Light,
}

/// The offsets most likely to give the goal's grey, and the white that each trial would have given with them.
pub fn next_offsets(trials: &[GreyTrial], goal: GreyGoal) -> Option<([i64; 3], Vec<Light>)> {
    let last = trials.last()?;
    let moved = |from: &GreyTrial, to: [i64; 3]| std::array::from_fn(|c| (to[c] - from.offsets[c]) as f64 * STEP);
    let step = |(before, after): (&GreyTrial, &GreyTrial)| {
        (moved(before, after.offsets), difference(ratio(after.grey, after.white), ratio(before.grey, before.white)))
    };
    let steps: Vec<(Channels, Channels)> = trials.iter().zip(&trials[1..]).map(step).collect();
    // An offset adds a larger share to grey than to white.
    let leverage = 1.0 / goal.signal - 1.0;
    let guess = USUAL_GAMMA * leverage;
    let likely = |slope: f64| slope.clamp(guess / 10.0, guess * 10.0);
    let together = likely(slope(steps.iter().map(|(by, light)| [(overall(*by), overall(*light))]), guess, 2.0 * STEP));
    let apart = likely(colour_slope(steps.iter().copied(), together, 2.0 * STEP));

    let wanted = difference(ratio(goal.grey, goal.white), ratio(last.grey, last.white));
    let offsets = std::array::from_fn(|c| {
        let change = overall(wanted) / together + against_the_others(wanted)[c] / apart;
        (last.offsets[c] + (change / STEP).round() as i64).clamp(0, MOST_OFFSET)
    });
    let white = |trial: &GreyTrial| {
        let by = moved(trial, offsets);
        let change = against_the_others(by).map(|own| (together * overall(by) + apart * own) / leverage);
        light_of(sum(channels(trial.white), change))
    };
    Some((offsets, trials.iter().map(white).collect()))
}

fn ratio(grey: Light, white: Light) -> Channels {
    difference(channels(grey), channels(white))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Panels unlike the simulator's: a step is of any size, and the offsets may leave white alone.
    #[test]
    fn three_adjustments_match_a_grey_whatever_a_step_is() {
        let mut rng = fastrand::Rng::with_seed(232);
        for _ in 0..200 {
            let (step, gamma, on_white) =
                (STEP * (0.8 + 2.0 * rng.f64()), 2.1 + 0.2 * rng.f64(), f64::from(rng.u8(..2)));
            let errors = [0; 3].map(|_| rng.i64(-8..=8));
            let trial = |offsets: [i64; 3]| {
                let lift = |c: usize| (offsets[c] - 64 + errors[c]) as f64 * step;
                let light = |signal: f64, share: f64| {
                    light_of(std::array::from_fn(|c| 400_f64.ln() + gamma * (signal + share * lift(c)).ln()))
                };
                GreyTrial { offsets, white: light(1.0, on_white), grey: light(0.4, 0.6 + 0.4 * on_white) }
            };
            let [white, grey] = [400.0, 53.3].map(|luminance: f64| light_of([luminance.ln(); 3]));
            let (goal, mut trials) = (GreyGoal { signal: 0.4, white, grey }, vec![trial([64; 3])]);
            (0..3).for_each(|_| trials.push(trial(next_offsets(&trials, goal).unwrap().0)));
            let left = difference(ratio(trials[3].grey, trials[3].white), ratio(grey, white));
            assert!(left.iter().all(|error| error.abs() < 0.008), "{left:?}");
        }
    }
}
