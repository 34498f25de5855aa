//! Tells a network connection that has died without closing from a display that is only dead or slow.

use std::time::Duration;

use crate::time::MonoTime;

/// For this long after bytes have come, or after the last reconnect, silence from a display that
/// has never answered on this connection is not blamed on the connection. A needless reconnect can
/// lose the other displays' commands.
const TRUSTED_FOR: Duration = Duration::from_secs(15);

#[derive(Default)]
pub struct Stall {
    opened: MonoTime,
    last_bytes: Option<MonoTime>,
    trusted_until: MonoTime,
    /// When to drop the connection, unless bytes come first.
    drop_at: Option<MonoTime>,
}

impl Stall {
    pub fn note_opened(&mut self, now: MonoTime) {
        self.opened = now;
        self.drop_at = None;
    }

    pub fn note_bytes(&mut self, now: MonoTime) {
        self.last_bytes = Some(now);
        self.trusted_until = now + TRUSTED_FOR;
        self.drop_at = None;
    }

    /// A request has had no reply. If that casts doubt on the connection, it is dropped at `drop_at`.
    pub fn note_timeout(
        &mut self,
        sent: MonoTime,
        display_last_heard: Option<MonoTime>,
        drop_at: MonoTime,
    ) {
        let has_answered_on_this_connection =
            display_last_heard.is_some_and(|heard| heard >= self.opened);
        let casts_doubt = has_answered_on_this_connection || sent >= self.trusted_until;
        let has_bytes_since = self.last_bytes.is_some_and(|bytes| bytes > sent);
        let is_sooner = self.drop_at.is_none_or(|planned| drop_at < planned);
        if casts_doubt && !has_bytes_since && is_sooner {
            self.drop_at = Some(drop_at);
        }
    }

    pub fn drop_at(&self) -> Option<MonoTime> {
        self.drop_at
    }

    /// Whether it is time to drop the connection. It gives true only once for each stall.
    pub fn take_due(&mut self, now: MonoTime) -> bool {
        let is_due = self.drop_at.take_if(|at| *at <= now).is_some();
        if is_due {
            self.trusted_until = now + TRUSTED_FOR;
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u64) -> MonoTime {
        MonoTime::default() + Duration::from_secs(seconds)
    }

    #[test]
    fn a_dead_display_seldom_drops_a_connection_and_never_one_that_its_neighbours_use() {
        for (has_neighbours, expected) in [(true, 0), (false, 4)] {
            let mut stall = Stall::default();
            let mut drops = 0;
            for second in 0..60 {
                if has_neighbours && second % 10 == 0 {
                    stall.note_bytes(at(second));
                }
                stall.note_timeout(at(second), None, at(second + 1));
                drops += u32::from(stall.take_due(at(second + 1)));
            }
            assert_eq!(drops, expected);
        }
    }

    #[test]
    fn a_display_that_has_answered_drops_it_at_once_unless_its_reply_is_only_late() {
        let mut stall = Stall::default();
        stall.note_bytes(at(1));
        stall.note_timeout(at(2), Some(at(1)), at(4));
        stall.note_bytes(at(3));
        assert!(!stall.take_due(at(4)));
        stall.note_timeout(at(5), Some(at(3)), at(7));
        assert_eq!(
            [stall.take_due(at(6)), stall.take_due(at(7))],
            [false, true]
        );
    }
}
