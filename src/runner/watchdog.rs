//! Gives up on a run that is stuck inside the script engine, where no stop can reach it.
//!
//! Its thread is lost, but its script can run again, somebody is told, and the service can still stop.

use std::collections::HashMap;
use std::sync::Weak;
use std::time::Duration;

use super::admission::Runner;
use crate::time::Clock;

const CHECK_INTERVAL: Duration = Duration::from_secs(1);
const CHECKS_BEFORE_GIVING_UP: u32 = 5;

/// Returns once the runner is dropped. It runs in real time, since a stuck thread stops a virtual clock too.
pub fn watch_for_stuck_runs(runner: &Weak<Runner>) {
    let (clock, mut counts) = (Clock::real(), HashMap::new());
    loop {
        clock.sleep(CHECK_INTERVAL);
        let Some(runner) = runner.upgrade() else { return };
        let earlier = std::mem::take(&mut counts);
        for (run, cancelled) in runner.runs().iter().filter_map(|run| Some((run, run.cancel.unnoticed()?))) {
            let count = earlier.get(&run.id).map_or(1, |count| count + 1);
            counts.insert(run.id, count);
            if count > CHECKS_BEFORE_GIVING_UP {
                runner.abandon(
                    run,
                    format!("the script was stuck inside one call, and has been abandoned ({cancelled})"),
                );
            }
        }
    }
}
