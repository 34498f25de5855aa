//! How long the displays on one cable take to reply, and so when the cable must be left clear.

use std::collections::HashMap;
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
    latest: HashMap<Address, Duration>,
    usual: Option<Duration>,
    quickest: Option<Duration>,
}

impl ReplyTimes {
    pub fn note(&mut self, address: Address, took: Duration) {
        self.latest.insert(address, took);
        self.quickest = Some(self.quickest.map_or(took, |quickest| quickest.min(took)));
        let mut times: Vec<Duration> = self.latest.values().copied().collect();
        let middle = (times.len() - 1) / 2;
        self.usual = Some(*times.select_nth_unstable(middle).1);
    }

    /// Long enough for an ordinary display's reply. `None` until one has replied.
    pub fn usual(&self) -> Option<Duration> {
        self.usual.map(|usual| usual + usual / 2 + MARGIN)
    }

    /// No reply is complete this soon, so the thread need not wake for each of its bytes until then.
    pub fn too_soon(&self) -> Duration {
        self.quickest
            .unwrap_or_default()
            .min(MOST_UNHEARD)
            .saturating_sub(LISTENING_LEAD)
    }

    /// When a display that is slower than the others is likely to be sending, counted from its request.
    pub fn slow_reply(&self, address: Address) -> Option<Range<Duration>> {
        let (own, usual) = (*self.latest.get(&address)?, self.usual()?);
        let spread = own / 16 + MARGIN;
        (own > usual).then(|| own.saturating_sub(spread + usual / 2)..own + spread)
    }
}
