//! Searching backwards through a series that can only be stepped forwards.

use chrono::TimeDelta;

use crate::time::Timestamp;

/// The last in `after < t <= until`, where `next` gives none past `until`. It starts near the end, since a clock can
/// jump decades.
pub fn last_in(
    after: Timestamp,
    until: Timestamp,
    next: impl Fn(Timestamp) -> Option<Timestamp>,
) -> Option<Timestamp> {
    let mut reach = TimeDelta::seconds(2);
    loop {
        let from = after.max(until - reach);
        match std::iter::successors(next(from), |last| next(*last)).last() {
            None if from > after => reach = reach * 4,
            found => return found,
        }
    }
}
