//! Makes the site file's `[simulator]` events happen to the simulated displays.

use std::time::Duration;

use chrono::TimeDelta;

use super::poller::Poller;
use crate::device::SimulatedDisplays;
use crate::service::records::Event;
use crate::service::runner::Runner;
use crate::site::Incident;
use crate::time::{CancelToken, Cancelled, Timestamp};

/// A rehearsal polls from this long before an event, so that there is a reading to compare with. Real polls are not in
/// step with events either.
const LEAD: TimeDelta = TimeDelta::seconds(15);
/// In real time, the site file may be edited.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);

pub fn play_incidents(
    runner: &Runner,
    simulation: &dyn SimulatedDisplays,
    poller: &Poller,
    cancel: &CancelToken,
) -> Result<(), Cancelled> {
    let clock = &runner.clock;
    let (mut played_to, mut endings) = (clock.now(), Vec::<(Timestamp, Incident)>::new());
    loop {
        let (site, now) = (runner.site(), clock.now());
        let incidents = &site.simulator.events;
        let play = |incident: &Incident, has_ended| {
            simulation.apply(incident, has_ended);
            runner.events.publish(Event::Incident {
                at: site.time.zone.local(now),
                incident: incident.clone(),
                has_ended,
            });
        };
        let mut has_played = endings
            .extract_if(.., |(end, _)| *end <= now)
            .map(|(_, incident)| play(&incident, true))
            .count()
            > 0;
        for incident in incidents
            .iter()
            .filter(|incident| incident.at.first_between(played_to, now).is_some())
        {
            play(incident, false);
            endings.extend(incident.lasts.map(|lasts| (now + lasts, incident.clone())));
            has_played = true;
        }
        played_to = now;

        let starts = incidents
            .iter()
            .filter_map(|incident| incident.at.next_after(now));
        let next = starts.chain(endings.iter().map(|(end, _)| *end)).min();
        let after = |at: Timestamp| clock.mono() + (at - now).to_std().unwrap_or_default();
        if !clock.is_virtual() {
            cancel.pause(
                next.map(after)
                    .into_iter()
                    .chain([clock.mono() + CHECK_INTERVAL])
                    .min(),
            )?;
            continue;
        }
        let is_near = next.is_some_and(|next| next - now <= LEAD);
        if has_played || is_near {
            poller.watch();
        }
        cancel.pause(next.map(|next| after(if is_near { next } else { next - LEAD })))?;
    }
}
