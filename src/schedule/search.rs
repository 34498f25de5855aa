//! Searching backwards through a series that can only be stepped forwards.

use chrono::TimeDelta;

use crate::time::Timestamp;

/// The last instant in `after < t <= until`. `next` gives the instant after a given one, and must give none past
/// `until`.
///
/// The search starts near the end and widens, since the range can span decades after the clock has jumped.
pub fn last_in(
    after: Timestamp,
    until: Timestamp,
    next: impl Fn(Timestamp) -> Option<Timestamp>,
) -> Option<Timestamp> {
    let mut reach = TimeDelta::seconds(2);
    loop {
        let from = after.max(until - reach);
        let found = std::iter::successors(next(from), |last| next(*last)).last();
        if found.is_some() || from == after {
            return found;
        }
        reach = reach * 4;
    }
}
