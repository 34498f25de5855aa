//! Keeps a display's record up to date with what it was sent and what it said, and publishes each change.

use std::sync::Arc;
use std::time::Duration;

use super::client::DisplayClient;
use super::connection::LastWrite;
use super::fault::Fault;
use super::state::{DisplayEvent, DisplayState};
use super::write::Write;
use crate::protocol::{Outlook, Reply, Setting, Value, catalog};
use crate::time::MonoTime;

/// How long a reading may go on showing the value from before a write.
const READING_LAG: Duration = Duration::from_secs(3);
/// How long changes count as ours after a command whose effect is unknown. It is long enough for
/// the next poll of a watched display.
const UNKNOWN_EFFECT: Duration = Duration::from_secs(15);

/// What brought a change of a display's state about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ChangedBy {
    OwnWrite,
    /// The cause may be our own key or raw command, or it may be a remote control.
    Unknown,
}

impl DisplayClient {
    pub fn last_write(&self, setting: &str) -> Option<LastWrite> {
        self.tracker(|tracker| tracker.written.get(setting).cloned())
    }

    /// Whether the display has just confirmed a write of something other than this reading.
    pub fn may_be_lagging(&self, setting: &Setting, reading: &Value) -> bool {
        let Some(last) = self.last_write(&setting.name) else {
            return false;
        };
        let is_recent = last
            .confirmed
            .is_some_and(|at| self.now().since(at) < READING_LAG);
        is_recent && !setting.is_same_value(&last.value, reading)
    }

    /// Whether a command with an unknown effect went out a moment ago.
    pub fn may_have_been_commanded(&self) -> bool {
        self.tracker(|tracker| tracker.commanded_until) > self.now()
    }

    /// Notes that this write is about to go out.
    pub fn note_sending(&self, write: &Write) {
        if let Some(observer) = self.observer() {
            observer.before_write(&self.display, &write.setting.name);
        }
        match write.value() {
            Some(value) if write.setting.repeatable => {
                self.note_last_write(&write.setting, value, None)
            }
            _ => self.note_unknown_effect(),
        }
    }

    /// Notes that a key, a raw command or a broadcast may have changed anything on the displays
    /// that it reaches.
    pub fn note_unknown_effect(&self) {
        for display in self.connections.site.reached_by(&self.display) {
            self.connection().tracker(display.address, |tracker| {
                tracker.commanded_until = self.now() + UNKNOWN_EFFECT;
                tracker.commanded_by = self.author();
                tracker.written.clear();
            });
        }
    }

    /// Notes a write that the display has confirmed or, if it is a broadcast, that has been sent.
    pub fn note_written(&self, write: &Write) {
        let Some(value) = write.value() else {
            return;
        };
        let name = write.setting.name.as_str();
        match (name, value) {
            (catalog::POWER, Value::Switch(false)) => {
                self.tracker(|tracker| tracker.warm_until = None)
            }
            (catalog::KELVIN, _) => self.tracker(|tracker| tracker.is_in_kelvin = true),
            (catalog::COLOR_TEMP, _) => self.tracker(|tracker| tracker.is_in_kelvin = false),
            _ => {}
        }
        if self.display.is_broadcast() {
            // Nobody confirms it, so only the next poll shows what it did.
            self.note_unknown_effect();
            for display in self.connections.site.reached_by(&self.display) {
                self.connection()
                    .tracker(display.address, |tracker| tracker.state.forget(name));
            }
        } else if write.setting.repeatable {
            self.note_confirmed(&write.setting, value);
        }
        if let Some(observer) = self.observer() {
            observer.after_write(&self.display, name, value);
        }
    }

    fn note_confirmed(&self, setting: &Arc<Setting>, value: &Value) {
        self.note_last_write(setting, value, Some(self.now()));
        self.note_value(setting, value, ChangedBy::OwnWrite);
        if !DisplayState::SETTINGS.contains(&setting.name.as_str()) {
            (self.connections.events)(DisplayEvent::Written {
                display: Arc::clone(&self.display),
                setting: Arc::clone(setting),
                value: value.clone(),
                by: self.author(),
            });
        }
    }

    fn note_last_write(&self, setting: &Setting, value: &Value, confirmed: Option<MonoTime>) {
        let last = LastWrite {
            value: value.clone(),
            confirmed,
        };
        self.tracker(|tracker| {
            tracker.written.insert(setting.name.clone(), last);
            tracker.commanded_by = self.author();
        });
    }

    pub fn note_reading(&self, setting: &Setting, value: &Value) {
        if self.may_be_lagging(setting, value) {
            return;
        }
        let changed_by = self.tracker(|tracker| match tracker.written.get_mut(&setting.name) {
            // A write whose acknowledgement was lost has arrived all the same.
            Some(last) if last.confirmed.is_none() && setting.is_same_value(&last.value, value) => {
                // The reading has caught up already, so the write counts as confirmed long ago.
                last.confirmed = Some(MonoTime::default());
                ChangedBy::OwnWrite
            }
            _ => ChangedBy::Unknown,
        });
        self.note_value(setting, value, changed_by);
    }

    /// Notes what a reply to the probe says of the power, and gives whether the display is on.
    /// `None` means that the reply does not say.
    pub fn note_probe_reply(&self, reply: &Reply) -> Option<bool> {
        let power = self.display.profile.readable(catalog::POWER)?;
        let value = power.decode(reply.data.as_ref().ok()?)?;
        let was_off_or_silent = self.tracker(|tracker| {
            tracker.state.answering == Some(false) || tracker.state.power == Some(false)
        });
        self.note_reading(power, &value);
        let Value::Switch(is_on) = value else {
            return None;
        };
        // A display that has only just come on refuses commands for a while. A warm-up keeps those
        // refusals from counting as final.
        let may_be_starting = was_off_or_silent || reply.outlook == Outlook::Changing;
        if is_on && may_be_starting && !self.is_warming() {
            self.begin_warm_up();
        }
        Some(is_on)
    }

    fn note_value(&self, setting: &Setting, value: &Value, changed_by: ChangedBy) {
        let is_part_of_state = match setting.name.as_str() {
            // The `state` setting shows whether there is a signal. It is used only if the profile
            // cannot read `signal`.
            catalog::STATE => self.display.profile.readable(catalog::SIGNAL).is_none(),
            catalog::VOLUME | catalog::FAULTS => true,
            name => DisplayState::SETTINGS.contains(&name),
        };
        if is_part_of_state {
            let plain = setting.plain(value.clone());
            self.note_state(changed_by, |state| state.set(&setting.name, plain));
        }
    }

    pub fn note_no_answer(&self, fault: Fault) {
        let last_power = self.last_write(catalog::POWER);
        let was_switched_off = last_power.is_some_and(|last| last.value == Value::Switch(false));
        let changed_by = if was_switched_off && self.display.is_silent_when_off() {
            ChangedBy::OwnWrite
        } else {
            ChangedBy::Unknown
        };
        self.note_state(changed_by, |state| {
            *state = DisplayState::not_answering(fault)
        });
    }

    pub fn note_state(&self, changed_by: ChangedBy, change: impl FnOnce(&mut DisplayState)) {
        let now = self.connections.clock.now();
        // A change is published under the lock, so that a display's events keep their order.
        self.tracker(|tracker| {
            let before = tracker.state.clone();
            change(&mut tracker.state);
            tracker.read_at = Some(now);
            if tracker.state == before {
                return;
            }
            let is_ours = changed_by == ChangedBy::OwnWrite || self.now() < tracker.commanded_until;
            (self.connections.events)(DisplayEvent::Changed {
                display: Arc::clone(&self.display),
                state: tracker.state.clone(),
                by: if is_ours {
                    tracker.commanded_by.clone()
                } else {
                    None
                },
            });
        });
    }
}
