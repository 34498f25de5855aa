//! What keeps one script from hurting the service. Each limit is far above real use.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use rhai::{Array, Blob, Dynamic, Engine, EvalAltResult, FnPtr, ImmutableString, Map, Position, Scope};

use crate::clock::{Halt, Halted};
use crate::diagnostic::Problem;

pub const LARGEST_SCRIPT: u64 = 256 << 10;
pub const LARGEST_DATA_FILE: u64 = LONGEST_TEXT as u64;
pub const LONGEST_TEXT: usize = 4 << 20;
pub const MOST_ITEMS: usize = 20_000;
pub const MOST_KEYS: usize = 100_000;
pub const MOST_MODULES: usize = 64;
pub const MOST_CALL_LEVELS: usize = 64;
pub const MOST_OUTPUT_LINES: usize = 100_000;
pub const MOST_OUTPUT_BYTES: usize = 8 << 20;
const DEEPEST_VALUE: usize = 64;
/// All of a script's variables together, roughly.
const MOST_MEMORY: usize = 32 << 20;
/// Steps in a row without waiting for a display, a person or the clock.
const MOST_BUSY_STEPS: u64 = 100_000_000;
const STEPS_PER_LOOK: u64 = 128;

pub fn apply(engine: &mut Engine) {
    engine
        .set_max_call_levels(MOST_CALL_LEVELS)
        .set_max_expr_depths(96, 96)
        .set_max_string_size(LONGEST_TEXT)
        .set_max_array_size(MOST_ITEMS)
        .set_max_map_size(MOST_KEYS)
        .set_max_variables(2_000)
        .set_max_functions(2_000);
}

pub fn too_large(what: &str) -> Problem {
    Problem::new(format!("{what} has grown too large")).help(format!(
        "look for a loop that keeps adding to it; the limits are {} MiB of text, {MOST_ITEMS} items in arrays and {MOST_KEYS} keys in maps",
        LONGEST_TEXT >> 20
    ))
}

/// Watches one run from inside the engine.
pub struct Guard {
    halt: Arc<Halt>,
    /// Once set, every step fails, so that no `try` can outlast a stop.
    tripped: AtomicBool,
    pauses_seen: AtomicU64,
    busy_steps: AtomicU64,
    reads_until_audit: AtomicUsize,
}

impl Guard {
    pub fn new(halt: &Arc<Halt>) -> Self {
        Self {
            halt: Arc::clone(halt),
            tripped: false.into(),
            pauses_seen: 0.into(),
            busy_steps: 0.into(),
            reads_until_audit: 0.into(),
        }
    }

    /// Whether the run must end.
    pub fn on_step(&self, steps: u64) -> bool {
        if steps.is_multiple_of(STEPS_PER_LOOK) {
            let pauses = self.halt.pauses();
            if self.pauses_seen.swap(pauses, Relaxed) != pauses {
                self.busy_steps.store(0, Relaxed);
            }
            if self.busy_steps.fetch_add(STEPS_PER_LOOK, Relaxed) > MOST_BUSY_STEPS {
                let problem = Problem::new(
                    "the script is in an endless loop, and has reached the limit on steps without a pause",
                );
                self.halt.halt(Halted::OverLimit(problem.help("make the loop end, or put wait(\"1s\") in it")));
            }
            self.tripped.store(self.halt.check().is_err(), Relaxed);
        }
        self.tripped.load(Relaxed)
    }

    /// Ends the run, with the error that unwinds it.
    pub fn trip(&self, reason: Halted) -> Box<EvalAltResult> {
        self.halt.halt(reason);
        self.tripped.store(true, Relaxed);
        EvalAltResult::ErrorTerminated(Dynamic::UNIT, Position::NONE).into()
    }

    /// Rhai does not check a map that grows by `m[k] = v`, nor how deep a value nests.
    pub fn on_variable(&self, scope: &Scope) -> Result<(), Box<EvalAltResult>> {
        if self.reads_until_audit.fetch_sub(1, Relaxed) > 0 {
            return Ok(());
        }
        let mut audit = Audit::default();
        let result = scope.iter_raw().try_for_each(|(_, _, value)| audit.visit(value, 0));
        self.reads_until_audit.store((audit.values / 8).clamp(16, 1024), Relaxed);
        result.map_err(|problem| self.trip(Halted::OverLimit(problem)))
    }
}

#[derive(Default)]
struct Audit {
    values: usize,
    bytes: usize,
    /// A closure can capture itself.
    shared_seen: HashSet<*const Dynamic>,
}

impl Audit {
    fn visit(&mut self, value: &Dynamic, depth: usize) -> Result<(), Problem> {
        self.values += 1;
        self.bytes += size_of::<Dynamic>();
        if depth > DEEPEST_VALUE {
            let message = format!("a value is nested deeper than the limit of {DEEPEST_VALUE} levels");
            return Err(Problem::new(message).help("look for a loop that puts a value inside itself"));
        }
        if value.is_shared() {
            let inner = value.read_lock::<Dynamic>().filter(|inner| self.shared_seen.insert(&raw const **inner));
            return inner.map_or(Ok(()), |inner| self.visit(&inner, depth));
        }
        if let Some(map) = value.read_lock::<Map>() {
            if map.len() > MOST_KEYS {
                return Err(too_large("a map"));
            }
            self.bytes += map.keys().map(|key| key.len()).sum::<usize>();
            map.values().try_for_each(|value| self.visit(value, depth + 1))?;
        } else if let Some(array) = value.read_lock::<Array>() {
            array.iter().try_for_each(|value| self.visit(value, depth + 1))?;
        } else if let Some(closure) = value.read_lock::<FnPtr>() {
            closure.iter_curry().try_for_each(|value| self.visit(value, depth + 1))?;
        } else {
            let text = value.read_lock::<ImmutableString>().map(|text| text.len());
            self.bytes += text.or_else(|| Some(value.read_lock::<Blob>()?.len())).unwrap_or(0);
        }
        if self.bytes > MOST_MEMORY { Err(too_large("the script's data")) } else { Ok(()) }
    }
}
