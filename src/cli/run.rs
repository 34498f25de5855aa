//! `wallscript run`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::console::{Console, Message};
use super::exit::{self, Exit, Verdict};
use super::options::{Options, locate, read_script};
use crate::clock::{Clock, Halt};
use crate::runner::{Audience, Content, Errand, Home, Interest, Request, Terms, Watcher};
use crate::site::SITE_FILE;
use crate::text;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("what").required(true))]
pub struct Arguments {
    /// A script file, or the name of one of the site's scripts
    #[arg(group = "what")]
    script: Option<PathBuf>,
    /// Run this code in place of a file
    #[arg(short = 'e', value_name = "CODE", group = "what", allow_hyphen_values = true)]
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

fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .ok_or("write it as NAME=VALUE, such as wall=main")
}

pub fn run(options: &Options, arguments: Arguments) -> Verdict {
    let home = options.home(arguments.script.as_deref())?;
    let audience = if arguments.yes { Audience::Yes } else { Audience::Person };
    let terms = Terms { audience, arguments: arguments.arguments, trace: arguments.trace };
    let path = arguments.script.map(|script| locate(&script, &home));
    let read = || {
        path.as_deref().map_or_else(|| Ok(("(-e)".to_owned(), arguments.code.clone().unwrap_or_default())), read_script)
    };
    let run_once = |console: &mut Console| {
        let (name, text) = read()?;
        Ok(console.attend(Request { errand: Errand::Script { name, text }, terms: terms.clone() })?.ending.into())
    };
    let mut console = Console::open(&home)?;
    let Some(path) = path.as_deref().filter(|path| arguments.watch && path.is_file()) else {
        return run_once(&mut console);
    };

    announce_saves(&home, path, &console);
    let mut verdict = run_once(&mut console);
    loop {
        exit::report(verdict);
        if !console.was_signalled && !console.was_saved {
            text::say_aside(format_args!("\nWatching {}. Save it to run it again; Ctrl-C ends.", path.display()));
        }
        if !console.await_save() {
            return Ok(Exit::Done);
        }
        verdict = console.desk.reload().and_then(|()| run_once(&mut console));
    }
}

fn announce_saves(home: &Home, script: &Path, console: &Console) {
    let script = script.canonicalize().unwrap_or_else(|_| script.to_owned());
    let interest =
        Interest { files: vec![script.to_string_lossy().into_owned(), SITE_FILE.to_owned()], ..Interest::default() };
    let (mut watcher, sender) =
        (Watcher::new(home.folder(), &Arc::new(Halt::new(&Clock::real())), interest), console.sender.clone());
    std::thread::spawn(move || {
        while let Ok(changes) = watcher.changes(None) {
            if changes.iter().any(|change| matches!(change.content, Content::New(_))) {
                let _ = sender.send(Message::Saved);
            }
        }
    });
}
