//! How long the displays on one cable take to reply, and so when the cable must be left clear.

use std::ops::Range;
use std::time::Duration;

use crate::protocol::Address;

/// An allowance for the jitter of USB adapters and of the operating system.
const MARGIN: Duration = Duration::from_millis(5);

/// Listening starts this long before the quickest reply so far would end, so that an even quicker
/// one is noticed.
const LISTENING_LEAD: Duration = Duration::from_millis(2);
/// The longest wait before listening starts. Bytes are timed when they are read, so they must not
/// lie unread for long.
const MOST_UNHEARD: Duration = Duration::from_millis(30);

#[derive(Default)]
pub struct ReplyTimes {
    /// Each display's last reply time, quickest first.
    latest: Vec<(Address, Duration)>,
    quickest_ever: Option<Duration>,
}

impl ReplyTimes {
    pub fn note(&mut self, address: Address, took: Duration) {
        self.latest.retain(|(known, _)| *known != address);
        let place = self.latest.partition_point(|(_, time)| *time < took);
        self.latest.insert(place, (address, took));
        if self.quickest_ever.is_none_or(|quickest| took < quickest) {
            self.quickest_ever = Some(took);
        }
    }

    /// Long enough for an ordinary display's reply. `None` until one has replied.
    pub fn usual(&self) -> Option<Duration> {
        let middle = self.latest.len().checked_sub(1)? / 2;
        let (_, median) = self.latest[middle];
        Some(median + median / 2 + MARGIN)
    }

    /// How long the worker may sleep after a request before it listens. No reply is expected to be
    /// complete that soon.
    pub fn too_soon(&self) -> Duration {
        let quickest = self.quickest_ever.unwrap_or_default();
        quickest.min(MOST_UNHEARD).saturating_sub(LISTENING_LEAD)
    }

    /// When a slow display is likely to be sending its reply, counted from its request. `None` for
    /// a display that is not known to be slower than usual.
    pub fn slow_reply(&self, address: Address) -> Option<Range<Duration>> {
        let usual = self.usual()?;
        let mut slow = self
            .latest
            .iter()
            .rev()
            .take_while(|(_, time)| *time > usual);
        let (_, own) = *slow.find(|(known, _)| *known == address)?;
        let spread = own / 16 + MARGIN;
        // `own` is when the reply ends, and it begins about half a usual reply earlier.
        let start = own.saturating_sub(spread + usual / 2);
        Some(start..own + spread)
    }
}
