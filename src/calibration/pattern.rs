//! The grey that the wall should show, and the browsers that show it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::Serialize;

use crate::device::Error;
use crate::diagnostic::Problem;
use crate::time::{CancelToken, MonoTime};

/// A browser that is silent for this long counts as gone. It polls several times a second while its
/// page is visible.
const GONE_AFTER: Duration = Duration::from_secs(3);
const LONGEST_WAIT: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(10);
const MOST_BROWSERS: usize = 16;

#[derive(Default)]
pub struct PatternBoard {
    state: Mutex<State>,
    /// Each claim holds a clone, so the strong count is one more than the number of claims.
    claims: Arc<()>,
}

/// A run holds a claim for as long as it relies on the pattern.
pub struct PatternClaim {
    _count: Arc<()>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Showing {
    /// The grey's level, where 100 is white. It is `None` if no pattern is wanted.
    pub percent: Option<u8>,
    /// Goes up with each request, so that a browser's report of an earlier pattern is ignored.
    pub serial: u64,
}

#[derive(Default)]
struct State {
    showing: Showing,
    /// The key is the random ID that each browser gives itself.
    browsers: HashMap<u32, Browser>,
}

/// What a browser last reported.
struct Browser {
    drawn_serial: u64,
    last_seen: MonoTime,
}

impl Browser {
    fn is_present(&self, now: MonoTime) -> bool {
        now.since(self.last_seen) < GONE_AFTER
    }
}

/// How far some browsers have got with drawing a pattern.
enum Progress {
    AllDrawn,
    Waiting,
    BrowserGone,
}

impl PatternBoard {
    pub fn percent(&self) -> Option<u8> {
        self.state.lock().showing.percent
    }

    /// Asks the browsers to show a grey. The caller must have dropped any earlier claim of its own.
    pub fn request(&self, percent: u8) -> Result<PatternClaim, Error> {
        let showing = &mut self.state.lock().showing;
        if self.is_claimed() && showing.percent != Some(percent) {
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
        if !self.is_claimed() {
            *showing = Showing {
                percent: None,
                serial: showing.serial + 1,
            };
        }
    }

    fn is_claimed(&self) -> bool {
        Arc::strong_count(&self.claims) > 1
    }

    /// Notes what a browser has drawn, and tells it what to draw.
    pub fn visit(&self, browser: u32, drawn: u64, now: MonoTime) -> Showing {
        let State { showing, browsers } = &mut *self.state.lock();
        browsers.retain(|_, known| known.is_present(now));
        if browsers.len() < MOST_BROWSERS || browsers.contains_key(&browser) {
            let report = Browser {
                drawn_serial: drawn,
                last_seen: now,
            };
            browsers.insert(browser, report);
        }
        *showing
    }

    /// Waits until every browser shows the pattern, since any of them may be the wall's. Gives
    /// `false` if there is no browser, or if one goes away or takes too long.
    pub fn await_browsers(&self, cancel: &CancelToken) -> Result<bool, Error> {
        let serial = self.state.lock().showing.serial;
        let began = cancel.clock().mono();
        let expected = self.present_browsers(cancel);
        if expected.is_empty() {
            return Ok(false);
        }

        while cancel.clock().mono().since(began) < LONGEST_WAIT {
            match self.progress(&expected, serial, cancel) {
                Progress::AllDrawn => return Ok(true),
                Progress::BrowserGone => return Ok(false),
                Progress::Waiting => cancel.sleep(POLL_INTERVAL)?,
            }
        }
        Ok(false)
    }

    fn present_browsers(&self, cancel: &CancelToken) -> Vec<u32> {
        let state = self.state.lock();
        state
            .browsers
            .iter()
            .filter(|(_, browser)| browser.is_present(cancel.clock().mono()))
            .map(|(id, _)| *id)
            .collect()
    }

    /// Whether the `expected` browsers have drawn the pattern with this serial, or a later one.
    fn progress(&self, expected: &[u32], serial: u64, cancel: &CancelToken) -> Progress {
        let state = self.state.lock();
        let mut progress = Progress::AllDrawn;
        for id in expected {
            let Some(browser) = state.browsers.get(id) else {
                return Progress::BrowserGone;
            };
            if !browser.is_present(cancel.clock().mono()) {
                return Progress::BrowserGone;
            }
            if !(serial..=state.showing.serial).contains(&browser.drawn_serial) {
                progress = Progress::Waiting;
            }
        }
        progress
    }
}
