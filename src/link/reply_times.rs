//! How long the displays on one cable take to reply, and so when the cable must be left clear.

use std::ops::Range;
use std::time::Duration;

use crate::protocol::Address;

/// For the jitter of USB adapters and of the operating system.
const MARGIN: Duration = Duration::from_millis(5);

/// The end of a reply is listened for, so that a quicker one is noticed and no time is lost.
const LISTENING_LEAD: Duration = Duration::from_millis(2);
/// Bytes are timed when they are read, so they must not lie unread for long.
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

    /// No reply is complete this soon, so the thread need not wake for each of its bytes until then.
    pub fn too_soon(&self) -> Duration {
        let quickest = self.quickest_ever.unwrap_or_default();
        quickest.min(MOST_UNHEARD).saturating_sub(LISTENING_LEAD)
    }

    /// When a display that is slower than the others is likely to be sending, counted from its request.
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
