//! What can be seen of simulated displays, and done to them, without using their cable.

use crate::protocol::{SetId, Value};
use crate::site::{Display, Incident, Link};

pub trait SimulatedDisplays: Send + Sync {
    /// The displays on a link, including any that a script has called by a Set ID which the site file does not list.
    fn ids_on(&self, link: &Link) -> Vec<SetId>;

    /// What a display's menu shows.
    fn value(&self, display: &Display, setting: &str) -> Option<Value>;

    /// The X, Y and Z that a meter with this much noise would read off a grey. `None` is a dark screen.
    fn measure(&self, display: &Display, percent: u8, noise: f64) -> Option<[f64; 3]>;

    /// Begins or ends one of the site file's `[simulator]` events.
    fn apply(&self, incident: &Incident, has_ended: bool);
}
