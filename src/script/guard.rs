//! Enforces the limits that Rhai does not, from inside the engine.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rhai::{Array, Blob, Dynamic, EvalAltResult, FnPtr, ImmutableString, Map, Position, Scope};

use super::limits::{MOST_KEYS, too_large};
use crate::diagnostic::Problem;
use crate::time::{CancelToken, Cancelled};

const DEEPEST_VALUE: usize = 64;
/// All of a script's variables together, roughly.
const MOST_MEMORY: usize = 32 << 20;
/// Steps in a row without waiting for a display, a person or the clock.
const MOST_BUSY_STEPS: u64 = 100_000_000;
const STEPS_PER_CHECK: u64 = 128;
/// Of the whole process, while one script computes without a pause.
const MOST_GROWTH: usize = 384 << 20;
const MEMORY_CHECK_INTERVAL: Duration = Duration::from_millis(2);

pub struct Guard {
    cancel: Arc<CancelToken>,
    /// Once set, every step fails, so that no `try` can outlast a stop.
    tripped: AtomicBool,
    /// Rhai's own count starts over in each callback of `map` and similar functions.
    steps: AtomicU64,
    busy: Mutex<BusyPeriod>,
    reads_until_audit: AtomicUsize,
}

/// The time since the script last waited for anything.
#[derive(Default)]
struct BusyPeriod {
    pauses: u64,
    steps: u64,
    /// When the process's memory was last looked at, and the least that it has been.
    memory: Option<(Instant, usize)>,
}

impl BusyPeriod {
    #[expect(clippy::disallowed_methods, reason = "a busy script stops the virtual clock")]
    fn count_steps(&mut self) -> Result<(), Problem> {
        self.steps += STEPS_PER_CHECK;
        if self.steps > MOST_BUSY_STEPS {
            let problem =
                Problem::new("the script is in an endless loop, and has reached the limit on steps without a pause");
            return Err(problem.help("make the loop end, or put wait(\"1s\") in it"));
        }
        // What `map` and similar functions collect is in no variable until they return, so only the process shows it.
        if self.memory.is_none_or(|(looked, _)| looked.elapsed() >= MEMORY_CHECK_INTERVAL) {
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
    pub fn new(cancel: &Arc<CancelToken>) -> Self {
        Self {
            cancel: Arc::clone(cancel),
            tripped: false.into(),
            steps: 0.into(),
            busy: Mutex::default(),
            reads_until_audit: 0.into(),
        }
    }

    /// Whether the run must end. `now_and_then` is called at one step in many.
    pub fn on_step(&self, now_and_then: impl FnOnce()) -> bool {
        if self.steps.fetch_add(1, Relaxed).is_multiple_of(STEPS_PER_CHECK) {
            now_and_then();
            self.check_limits()
        } else {
            self.tripped.load(Relaxed)
        }
    }

    /// As [`Guard::on_step`], for the one step in many that is worth the cost.
    pub(super) fn check_limits(&self) -> bool {
        let (mut busy, pauses) = (self.busy.lock(), self.cancel.pauses());
        if busy.pauses != pauses {
            *busy = BusyPeriod { pauses, ..BusyPeriod::default() };
        }
        if let Err(problem) = busy.count_steps() {
            self.cancel.cancel(Cancelled::OverLimit(problem));
        }
        let must_end = self.cancel.check().is_err();
        self.tripped.store(must_end, Relaxed);
        must_end
    }

    /// Ends the run, with the error that unwinds it.
    pub fn trip(&self, reason: Cancelled) -> Box<EvalAltResult> {
        self.cancel.cancel(reason);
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
        result.map_err(|problem| self.trip(Cancelled::OverLimit(problem)))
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
