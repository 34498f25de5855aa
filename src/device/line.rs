//! A line for each display, in which settings by hand wait their turn. They reach each display in
//! the order in which they were asked for, and none waits for another display.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use futures_channel::oneshot;
use futures_util::FutureExt;
use futures_util::future::{Shared, join_all};
use parking_lot::Mutex;

use crate::site::{Display, DisplayId};

/// A future that is ready once its sender has been dropped.
type Signal = Shared<oneshot::Receiver<()>>;

/// The last request in each display's line.
#[derive(Default)]
pub struct Lines(Mutex<HashMap<DisplayId, Ahead>>);

/// How far the request ahead in one display's line has got.
#[derive(Clone)]
struct Ahead {
    /// It has noted all that it wants, of every display.
    has_asked: Signal,
    /// Its writes to this display are over.
    is_done: Signal,
}

/// One request's places in the lines of its displays. Dropping it gives them up.
pub struct Places {
    ahead: HashMap<DisplayId, Ahead>,
    own_signals: Mutex<Option<OwnSignals>>,
}

/// The senders of a request's own signals.
struct OwnSignals {
    _asking: oneshot::Sender<()>,
    displays: Vec<(Arc<Display>, oneshot::Sender<()>)>,
}

impl Lines {
    pub fn join(&self, displays: &[Arc<Display>]) -> Places {
        let (asking, has_asked) = signal();
        let mut own_signals = OwnSignals {
            _asking: asking,
            displays: Vec::new(),
        };
        let mut ahead = HashMap::new();
        let mut lines = self.0.lock();
        let mut joined = HashSet::new();
        for display in displays {
            // Naming a display twice must not make a request wait for itself.
            if !joined.insert(&display.id) {
                continue;
            }
            let (working, is_done) = signal();
            let own = Ahead {
                has_asked: has_asked.clone(),
                is_done,
            };
            if let Some(before) = lines.insert(display.id.clone(), own) {
                ahead.insert(display.id.clone(), before);
            }
            own_signals.displays.push((Arc::clone(display), working));
        }
        Places {
            ahead,
            own_signals: Mutex::new(Some(own_signals)),
        }
    }
}

impl Places {
    /// Ends once the requests ahead have said what they want, which takes no exchange with any display.
    pub(super) async fn turn_to_ask(&self) {
        join_all(self.ahead.values().map(|ahead| ahead.has_asked.clone())).await;
    }

    /// Ends once the requests ahead are done with this display.
    pub(super) fn turn_to_send(&self, display: &Display) -> impl Future<Output = ()> + use<> {
        let ahead = self
            .ahead
            .get(&display.id)
            .map(|ahead| ahead.is_done.clone());
        async move {
            if let Some(ahead) = ahead {
                _ = ahead.await;
            }
        }
    }

    /// Lets the next request in the lines ask, and gives a sender for each display. Dropping a
    /// sender lets the next request send to that display.
    pub(super) fn finish_asking(&self) -> Vec<(Arc<Display>, oneshot::Sender<()>)> {
        self.own_signals
            .lock()
            .take()
            .map(|own| own.displays)
            .unwrap_or_default()
    }
}

fn signal() -> (oneshot::Sender<()>, Signal) {
    let (sender, receiver) = oneshot::channel();
    (sender, receiver.shared())
}
