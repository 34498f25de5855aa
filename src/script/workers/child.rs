//! The worker's own side: its limits, and its connection to its parent.

use std::io;
use std::sync::mpsc::{self, Receiver, Sender};

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::frames;
use super::process::{FLAG, MOST_MEMORY};

/// A worker whose memory has grown by more than this many bytes is not used again.
const MOST_GROWTH: usize = 6 << 20;

pub fn is_worker() -> bool {
    std::env::args_os().skip(1).eq([FLAG])
}

pub struct Parent<T> {
    messages: Mutex<Receiver<T>>,
    memory_at_start: usize,
}

impl<T: DeserializeOwned + Send + 'static> Parent<T> {
    /// `notice` sees each message as it comes, even while the worker is busy. The process ends when its parent does.
    pub fn connect(notice: impl Fn(&T) + Send + 'static) -> io::Result<Self> {
        // Panics print nothing. The parent reads standard error only after the worker has ended,
        // and a panic is reported as the script's failure anyway.
        std::panic::set_hook(Box::new(|_| {}));
        let (sender, messages) = mpsc::channel();
        std::thread::Builder::new()
            .stack_size(256 << 10)
            .spawn(move || listen_until_parent_ends(notice, &sender))?;
        limit_this_process()?;
        Ok(Self {
            messages: Mutex::new(messages),
            memory_at_start: memory_in_use(),
        })
    }

    pub fn receive(&self) -> Option<T> {
        self.messages.lock().recv().ok()
    }

    pub fn send(&self, message: &impl Serialize) {
        let _ = frames::write(&mut io::stdout().lock(), message);
    }

    pub fn has_grown(&self) -> bool {
        memory_in_use() > self.memory_at_start + MOST_GROWTH
    }
}

/// Passes on the parent's messages, and ends this process when no more can come.
fn listen_until_parent_ends<T: DeserializeOwned>(notice: impl Fn(&T), sender: &Sender<T>) {
    for frame in frames::read_all(io::stdin()) {
        let Ok(message) = postcard::from_bytes(&frame) else {
            break;
        };
        // A frame may be megabytes long, so it is freed before the worker acts on the message.
        drop(frame);
        notice(&message);
        if sender.send(message).is_err() {
            break;
        }
    }
    std::process::exit(0);
}

fn memory_in_use() -> usize {
    memory_stats::memory_stats().map_or(0, |memory| memory.physical_mem)
}

#[cfg(target_os = "linux")]
fn limit_this_process() -> io::Result<()> {
    use rustix::process::{Resource, Rlimit, setrlimit};

    // Errors are ignored here. Each of these fails only where a stricter limit is already in force,
    // or where it does not matter.
    for (resource, most) in [
        (Resource::Data, MOST_MEMORY + crate::time::STACK_BYTES),
        (Resource::Core, 0),
    ] {
        let limit = Rlimit {
            current: Some(most as u64),
            maximum: Some(most as u64),
        };
        let _ = setrlimit(resource, limit);
    }
    let _ = std::fs::write("/proc/self/comm", "wallscript-run");
    // If the whole computer runs out of memory, a worker is killed before the service is.
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");

    // A service manager may signal every process at once. The worker ignores that, so that the parent
    // can stop the run in good order.
    let never_read = std::sync::Arc::default();
    signal_hook::flag::register(signal_hook::consts::SIGTERM, never_read)?;
    Ok(())
}

/// Outside Linux no limit can be set without `unsafe`, so a thread watches the memory in use.
#[cfg(not(target_os = "linux"))]
fn limit_this_process() -> io::Result<()> {
    let watch = || {
        while memory_in_use() <= MOST_MEMORY {
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        crate::text::eprint_line(super::process::OUT_OF_MEMORY);
        std::process::exit(1);
    };
    std::thread::Builder::new().spawn(watch).map(drop)
}
