//! One write's entry in the registry, from when it is asked for until it is over.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::display::Withheld;
use super::layer::{Asked, Author};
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
    author: Option<Author>,
    sequence: u64,
    is_deferred: AtomicBool,
}

impl Ticket {
    /// Notes what a run asks for, whether or not it may be sent.
    pub fn ask(
        registry: &Arc<DesiredRegistry>,
        display: &Arc<Display>,
        author: &Author,
        setting: &str,
        value: Option<Value>,
    ) -> Arc<Self> {
        let sequence = registry.begin_write(display, setting, |desired, sequence| {
            value.iter().for_each(|value| desired.layer_of(author).ask(author, setting, value.clone(), sequence));
            sequence
        });
        Self::new(registry, display, setting, value, Some(author.clone()), sequence)
    }

    /// One for each setting that is due, and that no run is sending.
    pub fn for_due(registry: &Arc<DesiredRegistry>, display: &Arc<Display>, even_if_under_way: bool) -> Vec<Arc<Self>> {
        let top = registry.read(display, |desired| desired.top().clone());
        let due = top.due().filter(|(setting, _)| even_if_under_way || !registry.is_under_way(display, setting));
        let ticket = |(setting, asked): (&String, &Asked)| {
            registry.begin_write(display, setting, |_, _| {});
            Self::new(registry, display, setting, Some(asked.value.clone()), None, asked.sequence)
        };
        due.map(ticket).collect()
    }

    fn new(
        registry: &Arc<DesiredRegistry>,
        display: &Arc<Display>,
        setting: &str,
        value: Option<Value>,
        author: Option<Author>,
        sequence: u64,
    ) -> Arc<Self> {
        let (registry, display, setting) = (Arc::clone(registry), Arc::clone(display), setting.to_owned());
        Arc::new(Self { registry, display, setting, value, author, sequence, is_deferred: false.into() })
    }

    pub fn setting(&self) -> &str {
        &self.setting
    }

    pub fn value(&self) -> Option<&Value> {
        self.value.as_ref()
    }

    /// Its script has gone on without it, so it must not land on top of what another run asks for later.
    pub fn defer(&self) {
        self.is_deferred.store(true, Ordering::Relaxed);
    }

    /// The link asks this just before each frame goes out, so that no frame slips in after a hold has begun.
    pub fn may_send(&self) -> Result<(), Withheld> {
        let Self { setting, value, sequence, .. } = self;
        self.registry.read(&self.display, |desired| {
            let is_overtaken = match (&self.author, value) {
                (Some(author), value) => {
                    desired.may_send(author, *sequence)?;
                    let is_deferred = self.is_deferred.load(Ordering::Relaxed);
                    is_deferred
                        && value.as_ref().is_some_and(|value| desired.is_overtaken(author, setting, value, *sequence))
                }
                (None, value) => desired.top().asked.get(setting).map(|asked| &asked.value) != value.as_ref(),
            };
            if is_overtaken { Err(Withheld::Overtaken) } else { Ok(()) }
        })
    }

    /// The display has taken it, or has refused it for good.
    pub fn delivered(&self) {
        if let Some(value) = &self.value {
            self.registry.change(&self.display, |desired, _| desired.delivered(&self.setting, value));
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.registry.end_write(&self.display, &self.setting);
    }
}
