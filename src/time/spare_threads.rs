//! Reuses threads on the virtual clock, because a rehearsal starts thousands of them a second.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use std::{io, thread};

use parking_lot::Mutex;

use super::virtual_time::BusyThread;

/// Rhai recurses deeply, both to parse and to evaluate. Untouched stack costs no memory.
pub const STACK_BYTES: usize = 32 << 20;
/// How long a thread that has finished its work waits for more.
const KEPT_FOR: Duration = Duration::from_millis(200);

pub struct Work {
    pub job: Box<dyn FnOnce() + Send>,
    /// Keeps virtual time from moving while the job has work to do.
    pub busy: BusyThread,
}

struct SpareThread {
    id: thread::ThreadId,
    sender: Sender<Work>,
}

static SPARE: Mutex<Vec<SpareThread>> = Mutex::new(Vec::new());

/// Gives `work` to a spare thread, or to a new one if none is spare.
#[expect(
    clippy::disallowed_methods,
    reason = "a spare thread takes no part in virtual time"
)]
pub fn spawn(work: Work) -> io::Result<()> {
    // The list stays locked during the send, so the thread cannot exit without seeing the work.
    if let Some(spare) = SPARE.lock().pop() {
        return spare
            .sender
            .send(work)
            .map_err(|_| io::ErrorKind::BrokenPipe.into());
    }
    thread::Builder::new()
        .name("virtual".into())
        .stack_size(STACK_BYTES)
        .spawn(move || serve(work))
        .map(drop)
}

/// Does `first`, and then whatever work this thread is given while it is spare.
fn serve(first: Work) {
    let id = thread::current().id();
    let (sender, receiver) = mpsc::channel();
    let mut next = Some(first);
    while let Some(Work { job, busy }) = next {
        job();
        SPARE.lock().push(SpareThread {
            id,
            sender: sender.clone(),
        });
        // This may take the scheduler's next step, and so give this same thread its next job.
        drop(busy);
        next = wait_for_work(id, &receiver);
    }
}

/// Takes the thread off the list of spare threads if no work comes in time.
#[expect(
    clippy::disallowed_methods,
    reason = "a spare thread takes no part in virtual time"
)]
fn wait_for_work(id: thread::ThreadId, receiver: &Receiver<Work>) -> Option<Work> {
    if let Ok(work) = receiver.recv_timeout(KEPT_FOR) {
        return Some(work);
    }
    SPARE.lock().retain(|spare| spare.id != id);
    // Work may have been sent between the timeout and the removal.
    receiver.try_recv().ok()
}
