//! The real binary, and things for it to talk to: pseudo-terminals and loopback servers.

mod cable;
mod http;
mod socket;

use std::fs;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub use cable::{Cable, acknowledge};
pub use http::{Feed, Response, Webhook, request};
pub use socket::Socket;
use tempfile::TempDir;

/// Only a hang takes this long. Nothing here measures speed.
const TIMEOUT: Duration = Duration::from_secs(60);

#[track_caller]
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < TIMEOUT, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub fn signal(process: u32, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", r#"kill -s "$0" "$1""#, name, &process.to_string()])
            .status()
            .unwrap()
            .success()
    );
}

/// A folder to run wallscript in.
pub struct Site(TempDir);

impl Site {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A copy of the example site.
    pub fn shipped() -> Self {
        let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("scripts");
        let files = fs::read_dir(&folder)
            .unwrap()
            .flatten()
            .filter(|entry| entry.path().is_file());
        let names = files
            .map(|entry| entry.file_name().into_string().unwrap())
            .chain(["data/levels.csv".to_owned()]);
        names.fold(Self::empty(), |site, name| {
            site.with(&name, fs::read(folder.join(&name)).unwrap())
        })
    }

    /// Displays `left` and `right` on one link. `more` continues the link's table.
    pub fn on(port: &str, more: &str) -> Self {
        let displays = "[displays]\nleft = { id = 1 }\nright = { id = 2 }\n[walls]\nmain = [['left', 'right']]";
        Self::empty().with(
            "wallscript.toml",
            format!("timezone = 'UTC'\n{displays}\n[links.lobby]\nport = '{port}'\n{more}\n"),
        )
    }

    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.write(name, content);
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join("site").join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.path(name)).ok()
    }

    /// Creating a file here makes that part of a debug build panic or hang.
    pub fn failpoint(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn notify_socket(&self) -> PathBuf {
        self.0.path().join("systemd")
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        fs::create_dir_all(self.path("")).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_wallscript"));
        command
            .args(arguments)
            .current_dir(self.path(""))
            .env_remove("RUST_LOG");
        command
            .env("NOTIFY_SOCKET", self.notify_socket())
            .env("WALLSCRIPT_FAILPOINTS", self.0.path());
        command
    }

    pub fn spawn(&self, arguments: &[&str]) -> Process {
        let mut child = self
            .command(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        Process {
            out: Stream::of(child.stdout.take().unwrap()),
            err: Stream::of(child.stderr.take().unwrap()),
            child,
        }
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        self.spawn(arguments).finish()
    }

    /// Returns once the service is ready.
    pub fn serve(&self, arguments: &[&str]) -> Service {
        let process = self.spawn(&[&["serve", "--listen", "127.0.0.1:0"], arguments].concat());
        process.wait_for_log("the page is at");
        Service {
            process,
            address: self.read(".wallscript/address").unwrap(),
            token: self.read(".wallscript/token").unwrap(),
        }
    }

    /// `wallscript simulate`, and its port.
    pub fn simulator(&self, arguments: &[&str]) -> (Process, String) {
        let process = self.spawn(&[&["simulate"], arguments].concat());
        process.wait_for_output("\n");
        let port = process.output().trim().to_owned();
        (process, port)
    }
}

struct Stream(Arc<Mutex<Vec<u8>>>);

impl Stream {
    fn of(mut source: impl Read + Send + 'static) -> Self {
        let bytes = Arc::<Mutex<Vec<u8>>>::default();
        let (sink, mut buffer) = (Arc::clone(&bytes), [0; 4096]);
        std::thread::spawn(move || {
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
        Arc::strong_count(&self.0) == 1
    }
}

/// Dropping it is `kill -9`.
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
        assert!(
            self.status == status && words.iter().all(|word| self.err.contains(word)),
            "{}\n{}{}",
            self.status,
            self.out,
            self.err
        );
        self
    }

    pub fn json_lines(&self) -> Vec<serde_json::Value> {
        self.out
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

impl Process {
    pub fn output(&self) -> String {
        self.out.text()
    }

    pub fn log(&self) -> String {
        self.err.text()
    }

    #[track_caller]
    pub fn wait_for_output(&self, text: &str) {
        wait_for(text, || self.output().contains(text).then_some(()));
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_for(text, || self.log().contains(text).then_some(()));
    }

    /// The IDs of its child processes. This needs Linux.
    pub fn workers(&self) -> Vec<u32> {
        let parent = |id: u32| {
            fs::read_to_string(format!("/proc/{id}/stat"))
                .ok()?
                .rsplit(") ")
                .next()?
                .split(' ')
                .nth(1)?
                .parse()
                .ok()
        };
        let all = fs::read_dir("/proc")
            .unwrap()
            .flatten()
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        all.filter(|id| parent(*id) == Some(self.child.id()))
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
        wait_for("the end of its output", || {
            (self.out.has_ended() && self.err.has_ended()).then_some(())
        });
        assert_eq!(
            self.log().matches("panicked").count(),
            self.log().matches("\nfailpoint ").count(),
            "{}",
            self.log()
        );
        Output {
            status: status.code().unwrap_or(-1),
            out: self.output(),
            err: self.log(),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            eprintln!("--- wallscript said:\n{}{}", self.output(), self.log());
        }
    }
}

pub struct Service {
    pub process: Process,
    pub address: String,
    pub token: String,
}

impl std::ops::Deref for Service {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl Service {
    /// `line` is such as "GET /api/status". The token is supplied.
    pub fn call(&self, line: &str, headers: &[&str], body: &str) -> Response {
        request(
            &self.address,
            line,
            &[
                &[format!("Authorization: Bearer {}", self.token).as_str()],
                headers,
            ]
            .concat(),
            body,
        )
    }

    pub fn stop(self) -> Output {
        self.signal("TERM");
        self.process.finish().ends(0, &[])
    }
}
