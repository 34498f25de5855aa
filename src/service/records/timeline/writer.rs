//! Keeps the timeline from the event stream, and reads it back.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::day_files::DayFiles;
use super::entry::{Entry, Source, Subject, TimelineItem};
use super::samples::{Period, Sample, Sampler};
use super::thinning::Thinning;
use crate::device::desired::{Author, DesiredRegistry};
use crate::device::{DisplayEvent, DisplayState, Origin};
use crate::protocol::{Value, catalog};
use crate::service::records::event::Event;
use crate::service::records::record::Record;
use crate::service::records::subscription::Part;
use crate::site::{Display, Site};
use crate::store::Store;
use crate::time::{Clock, MonoTime};

/// Changes that come together are written together, to spare an SD card.
const WRITE_DELAY: Duration = Duration::from_secs(2);
const PERIOD_SECONDS: i64 = 30 * 60;
const RUNS_REMEMBERED: usize = 256;
/// This file exists while a service runs, so that the next can tell whether this one stopped in good order.
const RUNNING: &str = "timeline/running";

pub struct Timeline {
    clock: Clock,
    desired: Arc<DesiredRegistry>,
    changes: DayFiles,
    periods: DayFiles,
    state: Mutex<State>,
}

struct State {
    site: Arc<Site>,
    thinning: Thinning,
    sampler: Sampler,
    unwritten: Vec<Entry>,
    write_due: Option<MonoTime>,
    period_due: MonoTime,
    /// The latest runs' IDs and triggers.
    triggers: VecDeque<(u64, String)>,
    /// Whether the last write failed.
    is_failing: bool,
}

impl Part for Arc<Timeline> {
    fn step(&mut self, events: &[Arc<Event>]) -> Option<MonoTime> {
        for event in events {
            self.handle(event);
        }
        Some(self.write_what_is_due())
    }
}

impl Timeline {
    pub fn open(
        store: &Store,
        site: Arc<Site>,
        desired: Arc<DesiredRegistry>,
        clock: &Clock,
    ) -> Self {
        let files = |folder| DayFiles {
            store: store.clone(),
            folder,
        };
        let state = State {
            site,
            thinning: Thinning::default(),
            sampler: Sampler::new(clock.now()),
            unwritten: Vec::new(),
            write_due: Some(clock.mono()),
            period_due: end_of_period(clock),
            triggers: VecDeque::new(),
            is_failing: false,
        };
        let timeline = Self {
            clock: clock.clone(),
            desired,
            changes: files("timeline/changes"),
            periods: files("timeline/periods"),
            state: Mutex::new(state),
        };
        let start = Entry {
            is_first: store.exists(RUNNING),
            ..timeline.entry("", Subject::Service, Value::Switch(true))
        };
        timeline.state.lock().unwritten.push(start);
        let _ = store.write(RUNNING, b"");
        timeline
    }

    pub fn wants(event: &Event) -> bool {
        match event {
            Event::Display(event) => !matches!(event, DisplayEvent::Exchange { .. }),
            Event::RunEnded { record, .. } => !record.failures.is_empty(),
            Event::RunStarted { .. } | Event::DesiredChanged | Event::SiteChanged(_) => true,
            _ => false,
        }
    }

    /// For when the service stops.
    pub fn note_stop(&self) {
        let state = &mut *self.state.lock();
        state
            .unwritten
            .push(self.entry("", Subject::Service, Value::Switch(false)));
        self.end_period(state);
        self.changes.store.remove(RUNNING);
    }

    /// What has happened to a display, and to the service, oldest first.
    pub fn items(&self, display: &Display) -> Vec<TimelineItem> {
        let name = key(display);
        let state = self.state.lock();
        // Most lines are about other displays, and need not be parsed.
        let fields =
            [&name[..], ""].map(|name| format!(r#""display":{}"#, serde_json::Value::from(name)));
        let stored = self
            .changes
            .read(|line| fields.iter().any(|field| line.contains(field)));
        let unwritten = state.unwritten.iter().chain(state.thinning.held_back());
        let mut items: Vec<_> = stored
            .chain(unwritten.cloned())
            .filter(|entry: &Entry| entry.display == name || entry.display.is_empty())
            .map(|entry| entry.item(&state.site.time.zone))
            .collect();
        items.sort_by_key(|item| item.at);
        items
    }

    /// A sample for each period in which the display was on.
    pub fn samples(&self, display: &Display) -> Vec<Sample> {
        let name = key(display);
        let state = self.state.lock();
        let stored = self.periods.read::<Period>(|_| true);
        let current = state.sampler.so_far(self.clock.mono());
        stored
            .chain([current])
            .filter_map(|period| period.sample(&name, &state.site.time.zone))
            .collect()
    }

    fn handle(&self, event: &Event) {
        let state = &mut *self.state.lock();
        match event {
            Event::Display(DisplayEvent::Changed {
                display,
                state: heard,
                by,
            }) => {
                self.note_state(state, &key(display), heard, by.as_deref());
            }
            Event::Display(DisplayEvent::Written {
                display,
                setting,
                value,
                by,
            }) => {
                let subject = Subject::setting(setting.function_name());
                let mut entry = self.entry(&key(display), subject, value.clone());
                entry.by = by.as_ref().map(|by| state.source(by));
                self.add(state, entry);
            }
            Event::RunStarted { id, unfinished, .. } => {
                state.triggers.truncate(RUNS_REMEMBERED - 1);
                state.triggers.push_front((*id, unfinished.trigger.clone()));
            }
            Event::RunEnded { record, .. } => self.note_failures(state, record),
            Event::DesiredChanged => self.note_holds(state),
            Event::SiteChanged(site) => {
                let listed: HashSet<String> =
                    site.displays.iter().map(|display| key(display)).collect();
                state.sampler.keep_only(|name| listed.contains(name));
                state.site = Arc::clone(site);
            }
            _ => {}
        }
    }

    fn note_holds(&self, state: &mut State) {
        let site = Arc::clone(&state.site);
        for display in &site.displays {
            let holder = match self.desired.holder(display) {
                Some(name) => Value::Name(name),
                None => Value::Switch(false),
            };
            self.add(state, self.entry(&key(display), Subject::Hold, holder));
        }
    }

    fn note_state(
        &self,
        state: &mut State,
        display: &str,
        heard: &DisplayState,
        by: Option<&Author>,
    ) {
        state.sampler.note(display, heard, self.clock.mono());
        let power = Subject::setting(catalog::POWER);
        if heard.answering == Some(false) {
            // Forget the display's power, so that it is recorded when the display answers again,
            // even if it has not changed.
            state.thinning.forget(display, power.clone());
        }

        let by = by.map(|by| state.source(by));
        // A run can make a display fall silent, by switching it off, but cannot make it answer.
        let silenced_by = if heard.fault.is_some() {
            by.clone()
        } else {
            None
        };
        let mut note = |subject, value: Option<Value>, by| {
            if let Some(value) = value {
                let entry = self.entry(display, subject, value);
                self.add(state, Entry { by, ..entry });
            }
        };
        note(
            Subject::Answering,
            heard.answering.map(Value::Switch),
            silenced_by,
        );
        note(power, heard.power.map(Value::Switch), by.clone());
        note(
            Subject::setting(catalog::INPUT),
            heard.input.clone().map(Value::Name),
            by,
        );
        note(
            Subject::setting(catalog::SIGNAL),
            heard.signal.map(Value::Switch),
            None,
        );
    }

    /// Notes the first failure of each display in a run.
    fn note_failures(&self, state: &mut State, record: &Record) {
        let mut noted = HashSet::new();
        for reason in &record.failures {
            for fault in &reason.faults {
                if !noted.insert(&fault.display) {
                    continue;
                }
                let what = Value::Name(reason.text.clone());
                let mut entry = self.entry(&fault.display.to_lowercase(), Subject::Failure, what);
                entry.by = Some(Source {
                    origin: Origin::named(&record.script),
                    trigger: record.trigger.clone(),
                });
                self.add(state, entry);
            }
        }
    }

    fn entry(&self, display: &str, subject: Subject, value: Value) -> Entry {
        let at = chrono::SubsecRound::trunc_subsecs(self.clock.now(), 3);
        Entry {
            at,
            display: display.to_owned(),
            subject,
            value,
            by: None,
            is_first: false,
        }
    }

    fn add(&self, state: &mut State, entry: Entry) {
        if let Some(entry) = state.thinning.pass(entry) {
            state.unwritten.push(entry);
            state
                .write_due
                .get_or_insert(self.clock.mono() + WRITE_DELAY);
        }
    }

    /// Gives the time at which something will next be due.
    fn write_what_is_due(&self) -> MonoTime {
        let state = &mut *self.state.lock();
        let now = self.clock.mono();
        if state.period_due <= now {
            self.end_period(state);
        } else if state.write_due.is_some_and(|due| due <= now) {
            self.write(state, None);
        }
        state
            .write_due
            .map_or(state.period_due, |due| due.min(state.period_due))
    }

    fn end_period(&self, state: &mut State) {
        let period = state.sampler.so_far(self.clock.mono());
        let now = self.clock.now();
        state.unwritten.extend(state.thinning.take_held_back());
        if period.began.date_naive() != now.date_naive() {
            state.thinning.begin_day();
        }
        state.sampler.begin_next(now, self.clock.mono());
        state.period_due = end_of_period(&self.clock);
        self.write(
            state,
            Some(period).filter(|period| !period.displays.is_empty()),
        );
    }

    fn write(&self, state: &mut State, period: Option<Period>) {
        let entries = std::mem::take(&mut state.unwritten);
        let now = self.clock.now();
        state.write_due = None;
        let changes = self.changes.append(now, &entries);
        let periods = self.periods.append(now, period.as_slice());
        let result = changes.and(periods);
        // The warning is given once, and not again until a write has worked.
        if let Err(problem) = &result
            && !state.is_failing
        {
            log::warn!("the displays' timeline is not being kept: {problem}");
        }
        state.is_failing = result.is_err();
    }
}

impl State {
    fn source(&self, author: &Author) -> Source {
        let trigger = self
            .triggers
            .iter()
            .find(|(id, _)| *id == author.run)
            .map(|(_, trigger)| trigger.clone());
        Source {
            origin: author.origin.clone(),
            trigger: trigger.unwrap_or_default(),
        }
    }
}

fn key(display: &Display) -> String {
    display.name.to_lowercase()
}

/// Periods follow the clock, so that none spans midnight.
fn end_of_period(clock: &Clock) -> MonoTime {
    let left = PERIOD_SECONDS - clock.now().timestamp().rem_euclid(PERIOD_SECONDS);
    clock.mono() + Duration::from_secs(left.unsigned_abs())
}
