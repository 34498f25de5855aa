//! A wallscript process, and what it prints.

use std::fs;
use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use super::wait::{wait_for, wait_until};

pub fn signal(process: u32, name: &str) {
    let status = Command::new("sh")
        .args(["-c", r#"kill -s "$0" "$1""#, name, &process.to_string()])
        .status()
        .unwrap();
    assert!(status.success());
}

/// What a process has written so far to one of its pipes.
struct Stream(Arc<Mutex<Vec<u8>>>);

impl Stream {
    fn of(mut source: impl Read + Send + 'static) -> Self {
        let bytes = Arc::<Mutex<Vec<u8>>>::default();
        let sink = Arc::clone(&bytes);
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = source.read(&mut buffer) {
                sink.lock().unwrap().extend(&buffer[..count]);
            }
        });
        Self(bytes)
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.lock().unwrap()).into_owned()
    }

    fn has_ended(&self) -> bool {
        // The reading thread holds the only other reference.
        Arc::strong_count(&self.0) == 1
    }
}

/// A running wallscript. Dropping it is `kill -9`.
pub struct Process {
    pub child: Child,
    out: Stream,
    err: Stream,
}

#[derive(Debug, PartialEq)]
pub struct Output {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Output {
    /// Asserts the exit status, and that standard error has each of `words`.
    #[track_caller]
    pub fn ends(self, status: i32, words: &[&str]) -> Self {
        let has_words = words.iter().all(|word| self.err.contains(word));
        assert!(
            self.status == status && has_words,
            "{}\n{}{}",
            self.status,
            self.out,
            self.err
        );
        self
    }

    /// Asserts that standard output has this text in it.
    #[track_caller]
    pub fn prints(&self, text: &str) {
        assert!(self.out.contains(text), "no {text:?} in:\n{}", self.out);
    }

    pub fn json_lines(&self) -> Vec<serde_json::Value> {
        self.out
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

impl Process {
    pub(super) fn start(mut command: Command) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        Self {
            out: Stream::of(child.stdout.take().unwrap()),
            err: Stream::of(child.stderr.take().unwrap()),
            child,
        }
    }

    pub fn output(&self) -> String {
        self.out.text()
    }

    pub fn log(&self) -> String {
        self.err.text()
    }

    #[track_caller]
    pub fn wait_for_output(&self, text: &str) {
        wait_until(text, || self.output().contains(text));
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_until(text, || self.log().contains(text));
    }

    /// The IDs of its child processes. This needs Linux.
    pub fn workers(&self) -> Vec<u32> {
        let all = fs::read_dir("/proc")
            .unwrap()
            .flatten()
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        all.filter(|id| parent_of(*id) == Some(self.child.id()))
            .collect()
    }

    pub fn type_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    pub fn signal(&self, name: &str) {
        signal(self.child.id(), name);
    }

    /// Closes its input, and waits for its end.
    pub fn finish(mut self) -> Output {
        drop(self.child.stdin.take());
        let status = wait_for("the process to end", || self.child.try_wait().unwrap());
        wait_until("the end of its output", || {
            self.out.has_ended() && self.err.has_ended()
        });
        let log = self.log();
        let panics = log.matches("panicked").count();
        let injected_panics = log.matches("\nfailpoint ").count();
        assert_eq!(panics, injected_panics, "{log}");
        Output {
            status: status.code().unwrap_or(-1),
            out: self.output(),
            err: log,
        }
    }
}

fn parent_of(process: u32) -> Option<u32> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    // After the name, which is in brackets, come the state and the parent's ID.
    let after_name = stat.rsplit(") ").next()?;
    after_name.split(' ').nth(1)?.parse().ok()
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            eprintln!("--- wallscript said:\n{}{}", self.output(), self.log());
        }
    }
}
