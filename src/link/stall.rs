//! Tells a network connection that has died without closing from a display that is only dead or slow.

use std::time::Duration;

use crate::time::MonoTime;

/// For this long after bytes have come, or after the last reconnect, a display that has never answered on this connection
/// casts no doubt on it. Reconnecting can cost the others their commands.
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
        (self.opened, self.drop_at) = (now, None);
    }

    pub fn note_bytes(&mut self, now: MonoTime) {
        (self.last_bytes, self.trusted_until, self.drop_at) = (Some(now), now + TRUSTED_FOR, None);
    }

    /// A request that was `sent` then has had no reply, from a display that was `last_heard` then.
    pub fn note_timeout(
        &mut self,
        sent: MonoTime,
        last_heard: Option<MonoTime>,
        drop_at: MonoTime,
    ) {
        let is_suspect = last_heard >= Some(self.opened) || sent >= self.trusted_until;
        if is_suspect && self.last_bytes <= Some(sent) {
            self.drop_at = Some(self.drop_at.map_or(drop_at, |earlier| earlier.min(drop_at)));
        }
    }

    pub fn drop_at(&self) -> Option<MonoTime> {
        self.drop_at
    }

    /// True once for each stall.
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
            let (mut stall, mut drops) = (Stall::default(), 0);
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
