//! One write's entry in the registry, from when it is asked for until it is over.

use std::sync::Arc;

use parking_lot::Mutex;

use super::author::Author;
use super::display::{Desired, Withheld};
use super::layer::Asked;
use super::registry::DesiredRegistry;
use crate::protocol::Value;
use crate::site::Display;

/// The permission for one write. The write counts as under way for as long as its ticket exists, so
/// that no correction repeats it.
pub struct Ticket {
    registry: Arc<DesiredRegistry>,
    display: Arc<Display>,
    setting: String,
    /// This is `None` for what is never sent again, such as a key.
    value: Option<Value>,
    /// This is `None` if the write sends a request that is due, and is not a new request.
    author: Option<Arc<Author>>,
    sequence: u64,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    /// The script has gone on without waiting for the write.
    is_deferred: bool,
    /// The request that this one replaced, which comes back if this one is retracted.
    previous: Option<Asked>,
    /// The level that an unfinished fade has reached.
    reached: Option<Value>,
    /// Why a fade was cut short. Once this is set, the write no longer counts as under way.
    withheld: Option<Withheld>,
}

impl Ticket {
    /// Notes what a run asks for, whether or not it may be sent. `known` is what the display has now.
    pub fn ask(
        registry: &Arc<DesiredRegistry>,
        display: &Arc<Display>,
        author: &Arc<Author>,
        setting: &str,
        value: Option<Value>,
        known: Option<Value>,
    ) -> Arc<Self> {
        let mut progress = Progress::default();
        let sequence = registry.begin_write(display, setting, |desired, sequence| {
            progress.previous = desired.layer_of(author).asked.get(setting).cloned();
            if let Some(value) = &value {
                desired.ask(author, setting, value.clone(), known, sequence);
            }
            sequence
        });
        Arc::new(Self {
            registry: Arc::clone(registry),
            display: Arc::clone(display),
            setting: setting.to_owned(),
            value,
            author: Some(Arc::clone(author)),
            sequence,
            progress: Mutex::new(progress),
        })
    }

    /// Makes a ticket for each setting that is due.
    pub fn for_all_due(registry: &Arc<DesiredRegistry>, display: &Arc<Display>) -> Vec<Arc<Self>> {
        let top = registry.change(display, |desired, _| desired.top().clone());
        top.due()
            .map(|(setting, asked)| Self::for_due(registry, display, setting, asked))
            .collect()
    }

    /// Makes a ticket for each setting that is due, and that no run is sending.
    pub fn for_unsent_due(
        registry: &Arc<DesiredRegistry>,
        display: &Arc<Display>,
    ) -> Vec<Arc<Self>> {
        let top = registry.change(display, |desired, _| desired.top().clone());
        top.due()
            .filter(|(setting, _)| !registry.is_under_way(display, setting))
            .map(|(setting, asked)| Self::for_due(registry, display, setting, asked))
            .collect()
    }

    fn for_due(
        registry: &Arc<DesiredRegistry>,
        display: &Arc<Display>,
        setting: &str,
        asked: &Asked,
    ) -> Arc<Self> {
        registry.begin_write(display, setting, |_, _| {});
        Arc::new(Self {
            registry: Arc::clone(registry),
            display: Arc::clone(display),
            setting: setting.to_owned(),
            value: Some(asked.value.clone()),
            author: None,
            sequence: asked.sequence,
            progress: Mutex::default(),
        })
    }

    pub fn display(&self) -> &Arc<Display> {
        &self.display
    }

    pub fn setting(&self) -> &str {
        &self.setting
    }

    pub fn value(&self) -> Option<&Value> {
        self.value.as_ref()
    }

    /// Notes that the script has gone on without waiting for this write. From now on the write is
    /// withheld if another run asks for another value, so that it cannot overwrite that.
    pub fn defer(&self) {
        self.progress.lock().is_deferred = true;
    }

    /// The link asks this just before each frame goes out, so that no frame slips in after a hold has begun.
    pub fn may_send(&self) -> Result<(), Withheld> {
        let progress = self.progress.lock();
        if let Some(why) = &progress.withheld {
            return Err(why.clone());
        }
        let is_deferred = progress.is_deferred;
        drop(progress);

        self.registry.read(&self.display, |desired| {
            let Some(author) = &self.author else {
                return self.check_still_wanted(desired);
            };
            desired.may_send(author, &self.setting, self.sequence)?;
            if is_deferred
                && let Some(value) = &self.value
                && desired.is_overtaken(author, &self.setting, value, self.sequence)
            {
                return Err(Withheld::Overtaken);
            }
            Ok(())
        })
    }

    /// A request that was due may be sent only while the top layer still asks for its value.
    fn check_still_wanted(&self, desired: &Desired) -> Result<(), Withheld> {
        let asked = desired.top().asked.get(&self.setting);
        if asked.map(|asked| &asked.value) == self.value.as_ref() {
            Ok(())
        } else {
            Err(Withheld::Overtaken)
        }
    }

    /// Takes the request back, because its run was stopped before the write was over. The setting
    /// goes back to its previous request or, after part of a fade, to the level that was reached.
    pub fn retract(&self) {
        let Some(author) = &self.author else {
            return;
        };
        // A write with no value was never noted as a request.
        if self.value.is_none() {
            return;
        }
        let mut progress = self.progress.lock();
        self.registry.change(&self.display, |desired, _| {
            let layer = desired.layer_of(author);
            let previous = progress.previous.take();
            let instead = match (progress.reached.take(), layer.asked.get(&self.setting)) {
                (Some(value), Some(asked)) => Some(Asked {
                    value,
                    ..asked.clone()
                }),
                _ => previous,
            };
            layer.retract(author, &self.setting, self.sequence, instead);
        });
    }

    /// Notes the level that a fade has reached, or `None` once the fade is over. If the ticket is
    /// dropped in mid-fade, that level becomes the request.
    pub fn set_fade_level(&self, level: Option<Value>) {
        self.progress.lock().reached = level;
    }

    /// Ends a fade that a hold has interrupted, so that its last value is sent as soon as the hold is over.
    pub fn end_if_withheld(&self) {
        let Err(why) = self.may_send() else { return };
        self.set_fade_level(None);
        let was_under_way = self.progress.lock().withheld.replace(why).is_none();
        if was_under_way {
            self.registry.end_write(&self.display, &self.setting);
        }
    }

    /// Notes that the display has taken the value.
    pub fn delivered(&self) {
        if let Some(value) = &self.value {
            self.registry.change(&self.display, |desired, _| {
                desired.delivered(&self.setting, value)
            });
        }
    }

    /// Notes that the display has refused the value for good.
    pub fn refused(&self) {
        if let Some(value) = &self.value {
            self.registry.change(&self.display, |desired, _| {
                desired.top_mut().refused(&self.setting, value)
            });
        }
    }

    /// Notes that the display has taken another value in place of this one.
    pub fn adjusted(&self, taken: &Value) {
        if let Some(value) = &self.value {
            self.registry.change(&self.display, |desired, _| {
                desired.adjusted(&self.setting, value, taken)
            });
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if self.progress.get_mut().reached.is_some() {
            self.retract();
        }
        if self.progress.get_mut().withheld.is_none() {
            self.registry.end_write(&self.display, &self.setting);
        }
    }
}
