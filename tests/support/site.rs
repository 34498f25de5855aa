//! A site in a temporary folder, and the commands that are run in it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::process::{Output, Process};
use super::service::Service;

/// A folder to run wallscript in.
pub struct Site(TempDir);

impl Site {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A copy of the example site.
    pub fn shipped() -> Self {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("scripts");
        let site = Self::empty();
        let copy = |name: &str| site.write(name, fs::read(folder.join(name)).unwrap());
        for entry in fs::read_dir(&folder).unwrap().flatten() {
            if entry.path().is_file() {
                copy(entry.file_name().to_str().unwrap());
            }
        }
        copy("data/levels.csv");
        site
    }

    /// Displays `left` and `right` on one link. `more` continues the link's table.
    pub fn on(port: &str, more: &str) -> Self {
        let displays = "[displays]\nleft = { id = 1 }\nright = { id = 2 }\n\
            [walls]\nmain = [['left', 'right']]";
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
            .env_remove("RUST_LOG")
            .env("NOTIFY_SOCKET", self.notify_socket())
            .env("WALLSCRIPT_FAILPOINTS", self.0.path());
        command
    }

    pub fn spawn(&self, arguments: &[&str]) -> Process {
        Process::start(self.command(arguments))
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        self.spawn(arguments).finish()
    }

    /// Runs `wallscript run -e CODE`.
    pub fn run_code(&self, code: &str) -> Output {
        self.run(&["run", "-e", code])
    }

    /// Starts `wallscript serve`, and returns once the service is ready.
    pub fn serve(&self, arguments: &[&str]) -> Service {
        let process = self.spawn(&[&["serve", "--listen", "127.0.0.1:0"], arguments].concat());
        process.wait_for_log("the page is at");
        Service {
            process,
            address: self.read(".wallscript/address").unwrap(),
            token: self.read(".wallscript/token").unwrap(),
        }
    }

    /// Starts `wallscript simulate`, and gives it with its port.
    pub fn simulator(&self, arguments: &[&str]) -> (Process, String) {
        let process = self.spawn(&[&["simulate"], arguments].concat());
        process.wait_for_output("\n");
        let port = process.output().trim().to_owned();
        (process, port)
    }
}
