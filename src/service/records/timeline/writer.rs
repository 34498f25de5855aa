//! Keeps the timeline from the event stream, and reads it back.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::day_files::DayFiles;
use super::entry::{Entry, Source, Subject, TimelineItem};
use super::samples::{Period, Sample, Sampler};
use super::thinning::Thinning;
use crate::device::Origin;
use crate::device::desired::{Author, DesiredRegistry};
use crate::device::{DisplayEvent, DisplayState};
use crate::protocol::{Value, catalog};
use crate::service::records::event::Event;
use crate::service::records::record::Record;
use crate::service::records::stream::Subscription;
use crate::site::{Display, Site};
use crate::store::Store;
use crate::time::{Clock, MonoTime};

/// Changes that come together are written together, to spare an SD card.
const WRITE_DELAY: Duration = Duration::from_secs(2);
const PERIOD_SECONDS: i64 = 30 * 60;
const RUNS_REMEMBERED: usize = 256;
/// Exists while a service does, so that the next can tell whether this one stopped in good order.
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
    is_failing: bool,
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
        let (changes, periods) = (files("timeline/changes"), files("timeline/periods"));
        let timeline = Self {
            clock: clock.clone(),
            desired,
            changes,
            periods,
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

    /// Until the subscription is closed.
    pub fn run(&self, events: &Subscription) {
        while !events.is_closed() {
            let deadline = self.write_what_is_due();
            events
                .next(Some(deadline))
                .inspect(|event| self.handle(event));
        }
    }

    /// For when the service stops.
    pub fn finish(&self) {
        let state = &mut *self.state.lock();
        state
            .unwritten
            .push(self.entry("", Subject::Service, Value::Switch(false)));
        self.end_period(state);
        self.changes.store.remove(RUNNING);
    }

    /// Oldest first.
    pub fn items(&self, display: &Display) -> Vec<TimelineItem> {
        let (name, state) = (key(display), self.state.lock());
        let fields =
            [&name[..], ""].map(|name| format!(r#""display":{}"#, serde_json::Value::from(name)));
        let stored = self
            .changes
            .read(|line| fields.iter().any(|field| line.contains(field)));
        let entries = stored.chain(
            state
                .unwritten
                .iter()
                .chain(state.thinning.held_back())
                .cloned(),
        );
        let own = entries.filter(|entry: &Entry| entry.display == name || entry.display.is_empty());
        let mut items: Vec<_> = own.map(|entry| entry.item(&state.site.time.zone)).collect();
        items.sort_by_key(|item| item.at);
        items
    }

    /// One for each period in which it was on.
    pub fn samples(&self, display: &Display) -> Vec<Sample> {
        let (name, state) = (key(display), self.state.lock());
        let periods = self
            .periods
            .read::<Period>(|_| true)
            .chain([state.sampler.so_far(self.clock.mono())]);
        periods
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
                let entry = self.entry(
                    &key(display),
                    Subject::setting(setting.function_name()),
                    value.clone(),
                );
                self.add(
                    state,
                    Entry {
                        by: by.as_ref().map(|by| state.source(by)),
                        ..entry
                    },
                );
            }
            Event::RunStarted { id, unfinished, .. } => {
                state.triggers.truncate(RUNS_REMEMBERED - 1);
                state.triggers.push_front((*id, unfinished.trigger.clone()));
            }
            Event::RunEnded { record, .. } => self.note_failures(state, record),
            Event::DesiredChanged => {
                for display in &Arc::clone(&state.site).displays {
                    let holder = self
                        .desired
                        .holder(display)
                        .map_or(Value::Switch(false), Value::Name);
                    self.add(state, self.entry(&key(display), Subject::Hold, holder));
                }
            }
            Event::SiteChanged(site) => {
                let listed: HashSet<String> =
                    site.displays.iter().map(|display| key(display)).collect();
                state.sampler.keep_only(|name| listed.contains(name));
                state.site = Arc::clone(site);
            }
            _ => {}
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
        if heard.answering == Some(false) {
            // How it comes back is worth telling, even if that is how it went.
            state
                .thinning
                .forget(display, Subject::setting(catalog::POWER));
        }
        let by = by.map(|by| state.source(by));
        let readings = [
            (
                Subject::Answering,
                heard.answering.map(Value::Switch),
                by.clone().filter(|_| heard.fault.is_some()),
            ),
            (
                Subject::setting(catalog::POWER),
                heard.power.map(Value::Switch),
                by.clone(),
            ),
            (
                Subject::setting(catalog::INPUT),
                heard.input.clone().map(Value::Name),
                by,
            ),
            (
                Subject::setting(catalog::SIGNAL),
                heard.signal.map(Value::Switch),
                None,
            ),
        ];
        for (subject, value, by) in readings {
            if let Some(value) = value {
                self.add(
                    state,
                    Entry {
                        by,
                        ..self.entry(display, subject, value)
                    },
                );
            }
        }
    }

    fn note_failures(&self, state: &mut State, record: &Record) {
        let mut told = HashSet::new();
        for reason in &record.failures {
            for fault in reason
                .faults
                .iter()
                .filter(|fault| told.insert(&fault.display))
            {
                let by = Some(Source {
                    origin: Origin::named(&record.script),
                    trigger: record.trigger.clone(),
                });
                let what = Value::Name(reason.text.clone());
                self.add(
                    state,
                    Entry {
                        by,
                        ..self.entry(&fault.display.to_lowercase(), Subject::Failure, what)
                    },
                );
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

    /// Says when to look again.
    fn write_what_is_due(&self) -> MonoTime {
        let (state, now) = (&mut *self.state.lock(), self.clock.mono());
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
        let (period, now) = (state.sampler.so_far(self.clock.mono()), self.clock.now());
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
        let (entries, now) = (std::mem::take(&mut state.unwritten), self.clock.now());
        state.write_due = None;
        let result = self
            .changes
            .append(now, &entries)
            .and(self.periods.append(now, period.as_slice()));
        // Said once, until the disk has room again.
        if let (false, Err(problem)) = (
            std::mem::replace(&mut state.is_failing, result.is_err()),
            result,
        ) {
            log::warn!("the displays' timeline is not being kept: {problem}");
        }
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
