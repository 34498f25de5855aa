//! The grey that the wall should show, and the browsers that show it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::Serialize;

use crate::device::Error;
use crate::diagnostic::Problem;
use crate::time::{CancelToken, MonoTime};

/// A browser asks several times a second, for as long as its page can be seen.
const GONE_AFTER: Duration = Duration::from_secs(3);
const LONGEST_WAIT: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(10);
const MOST_BROWSERS: usize = 16;

#[derive(Default)]
pub struct PatternBoard {
    state: Mutex<State>,
    claims: Arc<()>,
}

/// A run has one for as long as it relies on the pattern.
pub struct PatternClaim {
    _count: Arc<()>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Showing {
    /// 100 is white.
    pub percent: Option<u8>,
    /// Goes up with each request, so that a browser's word about an earlier one counts for nothing.
    pub serial: u64,
}

#[derive(Default)]
struct State {
    showing: Showing,
    /// By each one's own random ID: the serial that it has drawn, and when it said so.
    browsers: HashMap<u32, (u64, MonoTime)>,
}

impl PatternBoard {
    pub fn percent(&self) -> Option<u8> {
        self.state.lock().showing.percent
    }

    /// The caller must have dropped its own claim.
    pub fn request(&self, percent: u8) -> Result<PatternClaim, Error> {
        let showing = &mut self.state.lock().showing;
        if Arc::strong_count(&self.claims) > 1 && showing.percent != Some(percent) {
            let problem = Problem::new("another run is showing a different pattern")
                .help("wait for it to end, or stop it");
            return Err(Error::Failed(problem));
        }
        *showing = Showing {
            percent: Some(percent),
            serial: showing.serial + 1,
        };
        Ok(PatternClaim {
            _count: Arc::clone(&self.claims),
        })
    }

    /// Ends the pattern, unless some run still relies on it.
    pub fn end(&self) {
        let showing = &mut self.state.lock().showing;
        if Arc::strong_count(&self.claims) == 1 {
            *showing = Showing {
                percent: None,
                serial: showing.serial + 1,
            };
        }
    }

    /// Notes what a browser has drawn, and tells it what to draw.
    pub fn visit(&self, browser: u32, drawn: u64, now: MonoTime) -> Showing {
        let State { showing, browsers } = &mut *self.state.lock();
        browsers.retain(|_, (_, seen)| now.since(*seen) < GONE_AFTER);
        if browsers.len() < MOST_BROWSERS || browsers.contains_key(&browser) {
            browsers.insert(browser, (drawn, now));
        }
        *showing
    }

    /// Whether a browser shows the pattern. All must, since any of them may be the wall's.
    pub fn await_browsers(&self, cancel: &CancelToken) -> Result<bool, Error> {
        let (serial, began) = (self.state.lock().showing.serial, cancel.clock().mono());
        let is_there = |seen: MonoTime| cancel.clock().mono().since(seen) < GONE_AFTER;
        let expected: Vec<u32> = self
            .state
            .lock()
            .browsers
            .iter()
            .filter(|(_, (_, seen))| is_there(*seen))
            .map(|(id, _)| *id)
            .collect();
        while !expected.is_empty() && cancel.clock().mono().since(began) < LONGEST_WAIT {
            let state = self.state.lock();
            let present: Option<Vec<_>> = expected
                .iter()
                .map(|id| state.browsers.get(id).filter(|(_, seen)| is_there(*seen)))
                .collect();
            match present {
                None => break,
                Some(all)
                    if all
                        .iter()
                        .all(|(drawn, _)| (serial..=state.showing.serial).contains(drawn)) =>
                {
                    return Ok(true);
                }
                Some(_) => drop(state),
            }
            cancel.sleep(POLL_INTERVAL)?;
        }
        Ok(false)
    }
}
