//! One worker, as its parent sees it.

use std::io::{self, Read};
use std::path::PathBuf;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::frames;

pub const MOST_MEMORY: usize = 256 << 20;
/// The only argument that a worker is given.
pub const FLAG: &str = "--script-worker";
/// The service sets this for glibc. It would slow a worker, which gives its memory back by ending.
pub const MMAP_THRESHOLD: &str = "MALLOC_MMAP_THRESHOLD_";
/// Rust's last words when it cannot allocate, and when the stack is full.
pub const OUT_OF_MEMORY: &str = "memory allocation";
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
    /// How the system says that it ended.
    Other(String),
}

impl Worker {
    pub(super) fn start() -> io::Result<Self> {
        let mut command = command()?;
        command
            .arg(FLAG)
            .env_remove("RUST_BACKTRACE")
            .env_remove(MMAP_THRESHOLD);
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let (input, pipe) = child
            .stdin
            .take()
            .zip(child.stdout.take())
            .ok_or(io::ErrorKind::BrokenPipe)?;
        // A worker that prints faster than its lines are taken has to wait.
        let (sender, output) = mpsc::sync_channel(1);
        let worker = Self {
            child,
            input,
            output,
        };
        let forward = move || frames::read_all(pipe).try_for_each(|frame| sender.send(frame));
        std::thread::Builder::new()
            .name("worker reader".into())
            .stack_size(64 << 10)
            .spawn(forward)?;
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

    /// `None` if nothing came in that time.
    pub fn receive<T: DeserializeOwned>(&mut self, wait: Duration) -> Result<Option<T>, Death> {
        match self
            .output
            .recv_timeout(wait)
            .map(|frame| postcard::from_bytes(&frame))
        {
            Ok(Ok(message)) => Ok(Some(message)),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Ok(Err(_)) | Err(RecvTimeoutError::Disconnected) => Err(self.cause_of_death()),
        }
    }

    fn cause_of_death(&mut self) -> Death {
        let status = self.child.kill().and_then(|()| self.child.wait());
        let mut last_words = String::new();
        self.child
            .stderr
            .take()
            .map(|pipe| pipe.take(4096).read_to_string(&mut last_words));
        match status {
            _ if last_words.contains(OUT_OF_MEMORY) => Death::OutOfMemory,
            _ if last_words.contains(OUT_OF_STACK) => Death::OutOfStack,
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

/// In a process group of its own, so that Ctrl-C reaches only the parent.
fn command() -> io::Result<Command> {
    // On Linux this is the running version, even after an upgrade has replaced its file.
    let running = Some(PathBuf::from("/proc/self/exe"))
        .filter(|path| cfg!(target_os = "linux") && path.exists());
    let mut command = Command::new(running.map_or_else(std::env::current_exe, Ok)?);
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
