//! One worker, as its parent sees it.

use std::io::{self, Read};
use std::path::PathBuf;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::frames;

pub const MOST_MEMORY: usize = 256 << 20;
/// The only argument that a worker is given.
pub const FLAG: &str = "--script-worker";
/// The service sets this variable so that glibc gives memory back. Workers are started without it,
/// since it would only slow them, and they give memory back by ending.
pub const MMAP_THRESHOLD: &str = "MALLOC_MMAP_THRESHOLD_";
/// Part of what Rust prints as it aborts because it cannot allocate.
pub const OUT_OF_MEMORY: &str = "memory allocation";
/// Part of what Rust prints as it aborts because the stack is full.
const OUT_OF_STACK: &str = "overflowed its stack";

/// Dropping it kills the process.
pub struct Worker {
    child: Child,
    input: ChildStdin,
    output: Receiver<Vec<u8>>,
}

pub enum Death {
    OutOfMemory,
    OutOfStack,
    /// The system's description of how the process ended.
    Other(String),
}

impl Worker {
    pub(super) fn start() -> io::Result<Self> {
        let mut child = command()?
            .arg(FLAG)
            .env_remove("RUST_BACKTRACE")
            .env_remove(MMAP_THRESHOLD)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let input = child.stdin.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let pipe = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;

        // A worker that prints faster than its lines are taken has to wait.
        let (sender, output) = mpsc::sync_channel(1);
        let worker = Self {
            child,
            input,
            output,
        };
        std::thread::Builder::new()
            .name("worker reader".into())
            .stack_size(64 << 10)
            .spawn(move || forward_frames(pipe, &sender))?;
        Ok(worker)
    }

    pub(super) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(super) fn is_alive(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// If the worker has died, the next [`Worker::receive`] says so.
    pub fn send(&mut self, message: &impl Serialize) {
        let _ = frames::write(&mut self.input, message);
    }

    /// The worker's next message, or `None` if none came within `wait`.
    pub fn receive<T: DeserializeOwned>(&mut self, wait: Duration) -> Result<Option<T>, Death> {
        let frame = match self.output.recv_timeout(wait) {
            Ok(frame) => frame,
            Err(RecvTimeoutError::Timeout) => return Ok(None),
            Err(RecvTimeoutError::Disconnected) => return Err(self.cause_of_death()),
        };
        match postcard::from_bytes(&frame) {
            Ok(message) => Ok(Some(message)),
            Err(_) => Err(self.cause_of_death()),
        }
    }

    fn cause_of_death(&mut self) -> Death {
        let status = self.child.kill().and_then(|()| self.child.wait());
        let mut error_output = String::new();
        if let Some(pipe) = self.child.stderr.take() {
            let _ = pipe.take(4096).read_to_string(&mut error_output);
        }

        if error_output.contains(OUT_OF_MEMORY) {
            return Death::OutOfMemory;
        }
        if error_output.contains(OUT_OF_STACK) {
            return Death::OutOfStack;
        }
        match status {
            Ok(status) => Death::Other(status.to_string()),
            Err(error) => Death::Other(error.to_string()),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn forward_frames(pipe: ChildStdout, sender: &SyncSender<Vec<u8>>) {
    for frame in frames::read_all(pipe) {
        if sender.send(frame).is_err() {
            break;
        }
    }
}

fn this_program() -> io::Result<PathBuf> {
    // On Linux this is the running version, even after an upgrade has replaced its file.
    let running = PathBuf::from("/proc/self/exe");
    if cfg!(target_os = "linux") && running.exists() {
        Ok(running)
    } else {
        std::env::current_exe()
    }
}

/// Starts this program in a process group of its own, so that Ctrl-C reaches only the parent.
fn command() -> io::Result<Command> {
    let mut command = Command::new(this_program()?);
    #[cfg(unix)]
    {
        use std::os::unix::process::CommandExt;
        command.arg0("wallscript").process_group(0);
    }
    #[cfg(windows)]
    {
        const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
        std::os::windows::process::CommandExt::creation_flags(
            &mut command,
            CREATE_NEW_PROCESS_GROUP,
        );
    }
    Ok(command)
}
