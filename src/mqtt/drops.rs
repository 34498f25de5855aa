//! Notices a connection that keeps dropping.

use std::collections::VecDeque;
use std::time::Duration;

use crate::time::MonoTime;

/// The warning for repeated drops. Two services with the same site name keep disconnecting each other, and each looks
/// healthy while it is connected.
pub const KEEPS_DROPPING: &str =
    "its connection keeps dropping, so another service may have its name";
const MANY_DROPS: usize = 3;
const DROPS_COUNT_FOR: Duration = Duration::from_mins(5);

/// When the last few connections were lost, newest first.
#[derive(Default)]
pub struct Drops(VecDeque<MonoTime>);

impl Drops {
    pub fn note(&mut self, now: MonoTime) {
        self.0.truncate(MANY_DROPS - 1);
        self.0.push_front(now);
    }

    pub fn are_many(&self, now: MonoTime) -> bool {
        self.0
            .get(MANY_DROPS - 1)
            .is_some_and(|at| now.since(*at) < DROPS_COUNT_FOR)
    }
}
