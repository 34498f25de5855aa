//! Threads that have finished their work, kept a moment for the next. A rehearsal starts thousands a second.

use std::sync::mpsc::{self, Sender};
use std::time::Duration;
use std::{io, thread};

use parking_lot::Mutex;

use super::virtual_time::BusyThread;

/// Rhai recurses deeply, both to parse and to evaluate. Untouched stack costs no memory.
pub const STACK_BYTES: usize = 32 << 20;
const KEPT_FOR: Duration = Duration::from_millis(200);

pub struct Work {
    pub job: Box<dyn FnOnce() + Send>,
    pub place: BusyThread,
}

static SPARE: Mutex<Vec<(thread::ThreadId, Sender<Work>)>> = Mutex::new(Vec::new());

#[expect(
    clippy::disallowed_methods,
    reason = "a spare thread takes no part in virtual time"
)]
pub fn spawn(work: Work) -> io::Result<()> {
    if let Some((_, spare)) = SPARE.lock().pop() {
        return spare
            .send(work)
            .map_err(|_| io::ErrorKind::BrokenPipe.into());
    }
    let serve = move || {
        let (id, (sender, receiver)) = (thread::current().id(), mpsc::channel());
        let mut next = Some(work);
        while let Some(Work { job, place }) = next {
            job();
            SPARE.lock().push((id, sender.clone()));
            // This may take the scheduler's next step, and so give this same thread its next job.
            drop(place);
            next = receiver.recv_timeout(KEPT_FOR).ok().or_else(|| {
                SPARE.lock().retain(|(spare, _)| *spare != id);
                receiver.try_recv().ok()
            });
        }
    };
    thread::Builder::new()
        .name("virtual".into())
        .stack_size(STACK_BYTES)
        .spawn(serve)
        .map(drop)
}
