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

pub fn run(options: &Options, arguments: Arguments) -> CommandResult {
    let dir = options.site_dir(arguments.script.as_deref())?;

    let prompts = if arguments.yes {
        PromptMode::Yes
    } else {
        PromptMode::Person
    };
    let options = RunOptions {
        prompts,
        arguments: arguments.arguments,
        trace: arguments.trace,
    };
    let path = arguments.script.map(|script| locate(&script, &dir));
    let read = || {
        path.as_deref().map_or_else(
            || {
                Ok((
                    "(-e)".to_owned(),
                    arguments.code.clone().unwrap_or_default(),
                ))
            },
            |path| read_script(path, &dir),
        )
    };
    let run_once = |console: &mut Console| {
        let (name, text) = read()?;
        Ok(console
            .run_to_end(RunRequest {
                source: RunSource::Script { name, text },
                options: options.clone(),
            })?
            .ending
            .into())
    };
    let mut console = Console::open(&dir)?;
    let Some(path) = path
        .as_deref()
        .filter(|path| arguments.watch && path.is_file())
    else {
        return run_once(&mut console);
    };

    watch_for_saves(&dir, path, &console);
    let mut result = run_once(&mut console);
    loop {
        exit::report(result);
        if !console.was_signalled && !console.was_saved {
            text::eprint_line(format_args!(
                "\nWatching {}. Save it to run it again; Ctrl-C ends.",
                path.display()
            ));
        }
        if !console.await_save() {
            return Ok(Exit::Done);
        }
        result = console
            .client
            .reload()
            .and_then(|()| run_once(&mut console));
    }
}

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
            if changes
                .iter()
                .any(|change| matches!(change.content, Content::New(_)))
            {
                let _ = sender.send(Message::Saved);
            }
        }
    });
}
