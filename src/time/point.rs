//! The two kinds of point in time.

use std::ops::Add;
use std::time::Duration;

use chrono::{DateTime, Utc};

/// A date and time from the computer's clock, which can jump.
pub type Timestamp = DateTime<Utc>;

/// A point on the monotonic clock, which never jumps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct MonoTime(pub(super) Duration);

impl MonoTime {
    /// The first of these deadlines. `None` is no deadline.
    pub fn earliest(deadlines: impl IntoIterator<Item = Option<Self>>) -> Option<Self> {
        deadlines.into_iter().flatten().min()
    }

    /// Zero when `earlier` is in fact later.
    pub fn since(self, earlier: MonoTime) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for MonoTime {
    type Output = MonoTime;

    fn add(self, duration: Duration) -> MonoTime {
        MonoTime(self.0.saturating_add(duration))
    }
}
