//! Makes incidents, such as a pulled cable, happen to the simulated displays. The site file lists them as
//! `[simulator]` `events`.

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;

use super::poller::Poller;
use crate::device::SimulatedDisplays;
use crate::service::records::{Event, Part};
use crate::service::runner::Runner;
use crate::site::{Incident, Site};
use crate::time::{MonoTime, Timestamp};

/// `wallscript rehearse` starts polling this long before an incident, so that there is a reading to compare with. It is
/// no multiple of the polling interval, so the incident falls between two polls, as a real one would.
const LEAD: TimeDelta = TimeDelta::seconds(15);
/// In real time the site file may be edited, so the incidents are read again this often.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);

pub struct Incidents {
    runner: Arc<Runner>,
    simulation: Arc<dyn SimulatedDisplays>,
    poller: Poller,
    played_to: Timestamp,
    /// The incidents that are going on, each with its end.
    under_way: Vec<(Timestamp, Incident)>,
}

impl Incidents {
    pub fn new(
        runner: &Arc<Runner>,
        simulation: Arc<dyn SimulatedDisplays>,
        poller: &Poller,
    ) -> Self {
        Self {
            runner: Arc::clone(runner),
            simulation,
            poller: poller.clone(),
            played_to: runner.clock.now(),
            under_way: Vec::new(),
        }
    }

    /// Begins and ends the incidents that are due, and gives whether there were any.
    fn play_due(&mut self, site: &Site, now: Timestamp) -> bool {
        let play = |incident: &Incident, has_ended| {
            self.simulation.apply(incident, has_ended);
            self.runner.events.publish(Event::Incident {
                at: site.time.zone.local(now),
                incident: incident.clone(),
                has_ended,
            });
        };
        let mut has_played = false;
        for (_, incident) in self.under_way.extract_if(.., |(end, _)| *end <= now) {
            play(&incident, true);
            has_played = true;
        }
        for incident in &site.simulator.events {
            if incident.at.first_between(self.played_to, now).is_none() {
                continue;
            }
            play(incident, false);
            has_played = true;
            if let Some(lasts) = incident.lasts {
                self.under_way.push((now + lasts, incident.clone()));
            }
        }
        self.played_to = now;
        has_played
    }

    fn next_due(&self, site: &Site, now: Timestamp) -> Option<Timestamp> {
        let starts = site
            .simulator
            .events
            .iter()
            .filter_map(|incident| incident.at.next_after(now));
        let ends = self.under_way.iter().map(|(end, _)| *end);
        starts.chain(ends).min()
    }
}

impl Part for Incidents {
    fn step(&mut self, _: &[Arc<Event>]) -> Option<MonoTime> {
        let site = self.runner.site();
        let now = self.runner.clock.now();
        let has_played = self.play_due(&site, now);
        let next = self.next_due(&site, now);

        let clock = &self.runner.clock;
        let as_mono = |at: Timestamp| clock.mono() + (at - now).to_std().unwrap_or_default();
        if !clock.is_virtual() {
            return MonoTime::earliest([next.map(as_mono), Some(clock.mono() + CHECK_INTERVAL)]);
        }
        // On the virtual clock the displays are polled only on request, since polling a whole year would be slow.
        let is_near = next.is_some_and(|next| next - now <= LEAD);
        if has_played || is_near {
            self.poller.watch();
        }
        let wake_at = if is_near { next? } else { next? - LEAD };
        Some(as_mono(wake_at))
    }
}
