//! Gives up on a run that is stuck inside the script engine, where no stop can reach it.
//!
//! Its thread is lost, but its script can run again, somebody is told, and the service can still stop.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::door::Runner;
use super::record::Outcome;
use crate::script::{Ending, Report};

/// Of real time, since a stuck thread stops a virtual clock too.
const LOOK_INTERVAL: Duration = Duration::from_secs(1);
const LOOKS_OF_GRACE: u32 = 5;

pub fn start(runner: &Arc<Runner>) -> std::io::Result<()> {
    let runner = Arc::downgrade(runner);
    std::thread::Builder::new().name("watchdog".into()).spawn(move || watch(&runner)).map(drop)
}

fn watch(runner: &Weak<Runner>) {
    let mut looks = HashMap::new();
    loop {
        std::thread::sleep(LOOK_INTERVAL);
        let Some(runner) = runner.upgrade() else { return };
        let earlier = std::mem::take(&mut looks);
        for (run, halted) in runner.runs().iter().filter_map(|run| Some((run, run.halt.unheeded()?))) {
            let count = earlier.get(&run.id).map_or(1, |count| count + 1);
            looks.insert(run.id, count);
            if count > LOOKS_OF_GRACE && run.claim_ending() {
                let cause = format!("the script was stuck inside one call, and has been abandoned ({halted})");
                runner.pass_over(&run.script, &run.cause.text, Outcome::Failed, &cause);
                runner.retire(run, Report::ended(Ending::Failed, cause));
            }
        }
    }
}
