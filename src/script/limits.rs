//! What keeps one script from hurting the service. Each limit is far above real use.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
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
/// Of the whole process, while one script computes without a pause.
const MOST_GROWTH: usize = 384 << 20;
const MEMORY_LOOK_INTERVAL: Duration = Duration::from_millis(2);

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
    /// Rhai's own count starts over in each callback of the likes of `map`.
    steps: AtomicU64,
    stretch: Mutex<Stretch>,
    reads_until_audit: AtomicUsize,
}

/// The time since the script last waited for anything.
#[derive(Default)]
struct Stretch {
    pauses: u64,
    steps: u64,
    /// When the process's memory was last looked at, and the least that it has been.
    memory: Option<(Instant, usize)>,
}

impl Stretch {
    fn go_on(&mut self) -> Result<(), Problem> {
        self.steps += STEPS_PER_LOOK;
        if self.steps > MOST_BUSY_STEPS {
            let problem =
                Problem::new("the script is in an endless loop, and has reached the limit on steps without a pause");
            return Err(problem.help("make the loop end, or put wait(\"1s\") in it"));
        }
        // What the likes of `map` gather is in no variable until they return, so only the process shows it.
        if self.memory.is_none_or(|(looked, _)| looked.elapsed() >= MEMORY_LOOK_INTERVAL) {
            let used = memory_stats::memory_stats().map_or(0, |memory| memory.physical_mem);
            let least = self.memory.map_or(used, |(_, least)| least.min(used));
            self.memory = Some((Instant::now(), least));
            if used - least > MOST_GROWTH {
                return Err(too_large("the script's data"));
            }
        }
        Ok(())
    }
}

impl Guard {
    pub fn new(halt: &Arc<Halt>) -> Self {
        Self {
            halt: Arc::clone(halt),
            tripped: false.into(),
            steps: 0.into(),
            stretch: Mutex::default(),
            reads_until_audit: 0.into(),
        }
    }

    /// Whether the run must end.
    pub fn on_step(&self) -> bool {
        if self.steps.fetch_add(1, Relaxed).is_multiple_of(STEPS_PER_LOOK) {
            self.look()
        } else {
            self.tripped.load(Relaxed)
        }
    }

    /// As [`Guard::on_step`], for the one step in many that is worth the cost.
    pub(super) fn look(&self) -> bool {
        let (mut stretch, pauses) = (self.stretch.lock(), self.halt.pauses());
        if stretch.pauses != pauses {
            *stretch = Stretch { pauses, ..Stretch::default() };
        }
        if let Err(problem) = stretch.go_on() {
            self.halt.halt(Halted::OverLimit(problem));
        }
        let must_end = self.halt.check().is_err();
        self.tripped.store(must_end, Relaxed);
        must_end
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
