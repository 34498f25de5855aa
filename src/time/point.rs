//! The two kinds of point in time.

use std::ops::Add;
use std::time::Duration;

use chrono::{DateTime, Utc};

/// A date and time from the computer's clock, which can jump.
pub type Timestamp = DateTime<Utc>;

/// A point on the monotonic clock, which never jumps. It counts nanoseconds, and has room for 584 years.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct MonoTime(pub(super) u64);

impl MonoTime {
    /// The first of these deadlines. `None` is no deadline.
    pub fn earliest(deadlines: impl IntoIterator<Item = Option<Self>>) -> Option<Self> {
        deadlines.into_iter().flatten().min()
    }

    /// How long the clock had been running.
    pub(super) fn since_start(self) -> Duration {
        Duration::from_nanos(self.0)
    }

    /// Zero when `earlier` is in fact later.
    pub fn since(self, earlier: MonoTime) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for MonoTime {
    type Output = MonoTime;

    fn add(self, duration: Duration) -> MonoTime {
        let nanoseconds = u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX);
        MonoTime(self.0.saturating_add(nanoseconds))
    }
}
