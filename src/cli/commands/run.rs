//! `wallscript run`

use std::path::{Path, PathBuf};

use crate::cli::console::{Console, Message};
use crate::cli::exit::{self, CommandResult, Exit};
use crate::cli::options::{Options, locate, read_script};
use crate::service::files::{Content, SiteDir, WatchSet, Watcher};
use crate::service::runner::{PromptMode, RunOptions, RunRequest, RunSource};
use crate::site::SITE_FILE;
use crate::text;
use crate::time::Clock;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("what").required(true))]
pub struct Arguments {
    /// A script file, or the name of one of the site's scripts
    #[arg(group = "what")]
    script: Option<PathBuf>,
    /// Run this code in place of a file
    #[arg(
        short = 'e',
        value_name = "CODE",
        group = "what",
        allow_hyphen_values = true
    )]
    code: Option<String>,
    /// Run again each time the script, a module or the site file is saved
    #[arg(long, conflicts_with = "code")]
    watch: bool,
    /// Show each frame, with its script line
    #[arg(long)]
    trace: bool,
    /// A value for the script's arg(); may be repeated
    #[arg(long = "arg", value_name = "NAME=VALUE", value_parser = name_and_value)]
    arguments: Vec<(String, String)>,
    /// Answer ask() with its default, and confirm() with yes
    #[arg(short, long)]
    yes: bool,
}

pub fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .ok_or("write it as NAME=VALUE, such as wall=main")
}

/// What to run, and how.
struct Job<'a> {
    dir: &'a SiteDir,
    /// The script's file. Without one, `code` is run.
    path: Option<&'a Path>,
    code: String,
    options: RunOptions,
}

pub fn run(options: &Options, arguments: Arguments) -> CommandResult {
    let dir = options.site_dir(arguments.script.as_deref())?;
    let path = arguments.script.map(|script| locate(&script, &dir));
    let prompts = if arguments.yes {
        PromptMode::Yes
    } else {
        PromptMode::Person
    };
    let job = Job {
        dir: &dir,
        path: path.as_deref(),
        code: arguments.code.unwrap_or_default(),
        options: RunOptions {
            prompts,
            arguments: arguments.arguments,
            trace: arguments.trace,
        },
    };
    let mut console = Console::open(&dir)?;
    match job.path {
        Some(path) if arguments.watch && path.is_file() => job.run_on_each_save(path, &mut console),
        _ => job.run_once(&mut console),
    }
}

impl Job<'_> {
    fn run_once(&self, console: &mut Console) -> CommandResult {
        let source = match self.path {
            Some(path) => {
                let (name, text) = read_script(path, self.dir)?;
                RunSource::Script { name, text }
            }
            None => RunSource::Script {
                name: "(-e)".to_owned(),
                text: self.code.clone(),
            },
        };
        let options = self.options.clone();
        let report = console.run_to_end(RunRequest { source, options })?;
        Ok(report.ending.into())
    }

    /// Runs the script now, and again after each save, until a signal comes.
    fn run_on_each_save(&self, path: &Path, console: &mut Console) -> CommandResult {
        watch_for_saves(self.dir, path, console);
        exit::report(self.run_once(console));
        loop {
            if !console.was_signalled && !console.was_saved {
                text::eprint_line(format_args!(
                    "\nWatching {}. Save it to run it again; Ctrl-C ends.",
                    path.display()
                ));
            }
            if !console.await_save() {
                return Ok(Exit::Done);
            }
            let reloaded = console.client.reload();
            exit::report(reloaded.and_then(|()| self.run_once(console)));
        }
    }
}

/// Starts a thread that tells the console of each save.
fn watch_for_saves(dir: &SiteDir, script: &Path, console: &Console) {
    let script = script.canonicalize().unwrap_or_else(|_| script.to_owned());
    let watch_set = WatchSet {
        files: vec![script.to_string_lossy().into_owned(), SITE_FILE.to_owned()],
        ..WatchSet::default()
    };
    let clock = Clock::real();
    let notifier = clock.notifier();
    let mut watcher = Watcher::new(dir.sandbox(), &clock, &notifier, watch_set);
    let sender = console.sender.clone();
    std::thread::spawn(move || {
        loop {
            notifier.wait(Some(watcher.next_scan()));
            let changes = watcher.changes();
            let has_new_content = changes
                .iter()
                .any(|change| matches!(change.content, Content::New(_)));
            if has_new_content {
                let _ = sender.send(Message::Saved);
            }
        }
    });
}
