//! One write's entry in the registry, from when it is asked for until it is over.

use std::sync::Arc;

use parking_lot::Mutex;

use super::author::Author;
use super::display::Withheld;
use super::layer::Asked;
use super::registry::DesiredRegistry;
use crate::protocol::Value;
use crate::site::Display;

pub struct Ticket {
    registry: Arc<DesiredRegistry>,
    display: Arc<Display>,
    setting: String,
    /// `None` for what is never sent again, such as a key.
    value: Option<Value>,
    /// `None` for something that was asked earlier, and is being sent again.
    author: Option<Arc<Author>>,
    sequence: u64,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    is_deferred: bool,
    /// What had been asked for before it.
    previous: Option<Asked>,
    /// How far a fade has come.
    reached: Option<Value>,
    /// Why a fade was cut short. It no longer counts as under way.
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

    /// One for each setting that is due.
    pub fn for_all_due(registry: &Arc<DesiredRegistry>, display: &Arc<Display>) -> Vec<Arc<Self>> {
        let top = registry.change(display, |desired, _| desired.top().clone());
        top.due()
            .map(|(setting, asked)| Self::again(registry, display, setting, asked))
            .collect()
    }

    /// One for each setting that is due, and that no run is sending.
    pub fn for_unsent_due(
        registry: &Arc<DesiredRegistry>,
        display: &Arc<Display>,
    ) -> Vec<Arc<Self>> {
        let top = registry.change(display, |desired, _| desired.top().clone());
        top.due()
            .filter(|(setting, _)| !registry.is_under_way(display, setting))
            .map(|(setting, asked)| Self::again(registry, display, setting, asked))
            .collect()
    }

    fn again(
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

    /// Its script has gone on without it, so it must not land on top of what another run asks for later.
    pub fn defer(&self) {
        self.progress.lock().is_deferred = true;
    }

    /// The link asks this just before each frame goes out, so that no frame slips in after a hold has begun.
    pub fn may_send(&self) -> Result<(), Withheld> {
        let Self {
            setting,
            value,
            sequence,
            ..
        } = self;
        let is_deferred = {
            let progress = self.progress.lock();
            progress
                .withheld
                .clone()
                .map_or(Ok(progress.is_deferred), Err)?
        };
        self.registry.read(&self.display, |desired| {
            let is_overtaken = match (&self.author, value) {
                (Some(author), value) => {
                    desired.may_send(author, setting, *sequence)?;

                    is_deferred
                        && value.as_ref().is_some_and(|value| {
                            desired.is_overtaken(author, setting, value, *sequence)
                        })
                }
                (None, value) => {
                    desired.top().asked.get(setting).map(|asked| &asked.value) != value.as_ref()
                }
            };
            if is_overtaken {
                Err(Withheld::Overtaken)
            } else {
                Ok(())
            }
        })
    }

    /// Its run was stopped before it was sent, so it must not be sent later either.
    pub fn retract(&self) {
        let (Some(author), Some(_)) = (&self.author, &self.value) else {
            return;
        };
        let Progress {
            previous, reached, ..
        } = &mut *self.progress.lock();
        self.registry.change(&self.display, |desired, _| {
            let layer = desired.layer_of(author);
            let reached = reached.take().zip(layer.asked.get(&self.setting).cloned());
            let instead = reached
                .map(|(value, asked)| Asked { value, ..asked })
                .or(previous.take());
            layer.retract(author, &self.setting, self.sequence, instead);
        });
    }

    /// A fade that is dropped before this is given `None` stays at the level that it had reached.
    pub fn set_fade_level(&self, level: Option<Value>) {
        self.progress.lock().reached = level;
    }

    /// Ends a fade that a hold has interrupted, so that its last value is sent as soon as the hold is over.
    pub fn end_if_withheld(&self) {
        let Err(why) = self.may_send() else { return };
        self.set_fade_level(None);
        if self.progress.lock().withheld.replace(why).is_none() {
            self.registry.end_write(&self.display, &self.setting);
        }
    }

    /// The display has taken it.
    pub fn delivered(&self) {
        if let Some(value) = &self.value {
            self.registry.change(&self.display, |desired, _| {
                desired.delivered(&self.setting, value)
            });
        }
    }

    /// The display has refused it for good.
    pub fn refused(&self) {
        if let Some(value) = &self.value {
            self.registry.change(&self.display, |desired, _| {
                desired.top_mut().refused(&self.setting, value)
            });
        }
    }

    /// The display has taken another value in its place.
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
