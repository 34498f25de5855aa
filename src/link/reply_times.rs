//! How long the displays on one cable take to reply, and so when the cable must be left clear.

use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use crate::protocol::Address;

/// For the jitter of USB adapters and of the operating system.
const MARGIN: Duration = Duration::from_millis(5);

#[derive(Default)]
pub struct ReplyTimes {
    latest: HashMap<Address, Duration>,
    usual: Option<Duration>,
}

impl ReplyTimes {
    pub fn note(&mut self, address: Address, took: Duration) {
        self.latest.insert(address, took);
        let mut times: Vec<Duration> = self.latest.values().copied().collect();
        let middle = (times.len() - 1) / 2;
        self.usual = Some(*times.select_nth_unstable(middle).1);
    }

    /// Long enough for an ordinary display's reply. `None` until one has replied.
    pub fn usual(&self) -> Option<Duration> {
        self.usual.map(|usual| usual + usual / 2 + MARGIN)
    }

    /// When a display that is slower than the others is likely to be sending, counted from its request.
    pub fn slow_reply(&self, address: Address) -> Option<Range<Duration>> {
        let (own, usual) = (*self.latest.get(&address)?, self.usual()?);
        let spread = own / 16 + MARGIN;
        (own > usual).then(|| own.saturating_sub(spread + usual / 2)..own + spread)
    }
}
