//! How long to wait before trying something again.

use std::time::Duration;

/// The pause in seconds after each failure in a row. The last one is repeated.
#[derive(Clone, Copy)]
pub struct BackOff(&'static [u64]);

impl BackOff {
    pub const fn seconds(pauses: &'static [u64]) -> Self {
        assert!(!pauses.is_empty());
        Self(pauses)
    }

    /// The first failure is number 1.
    pub fn pause_after(self, failures: u32) -> Duration {
        let index = failures.saturating_sub(1) as usize;
        Duration::from_secs(self.0[index.min(self.0.len() - 1)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_failure_has_its_pause_and_the_last_is_repeated() {
        let back_off = BackOff::seconds(&[1, 5, 30]);
        let pauses = [0, 1, 2, 3, 4, u32::MAX].map(|failures| back_off.pause_after(failures));
        assert_eq!(pauses.map(|pause| pause.as_secs()), [1, 1, 5, 30, 30, 30]);
    }
}
