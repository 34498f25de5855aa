//! `wallscript repl`

use std::io::{self, IsTerminal};
use std::sync::Arc;

use parking_lot::Mutex;
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor};

use crate::cli::console::{Console, Reader};
use crate::cli::exit::CommandResult;
use crate::cli::options::Options;
use crate::cli::terminal::read_answer;
use crate::script::{Question, is_unfinished, reference};
use crate::service::files::SiteDir;
use crate::service::runner::{PromptMode, RunOptions, RunRequest, RunSource};
use crate::site::Site;
use crate::text;

pub fn repl(options: &Options) -> CommandResult {
    let dir = options.site_dir(None)?;
    let mut console = Console::open(&dir)?;
    let site = dir.site().unwrap_or_default();
    let overview = reference::overview(&site);
    let editor = io::stdin()
        .is_terminal()
        .then(|| line_editor(&dir, &site))
        .flatten();
    if editor.is_some() {
        text::eprint_line(
            "Type a call such as read_power(1), or help. Tab completes, Ctrl-C stops a call, and Ctrl-D leaves.",
        );
    }
    let read_line = editor.unwrap_or_else(|| Arc::new(read_statement));
    console.reader = Arc::new(move |question| match question {
        Question::Code => match read_line(question)?.trim() {
            "exit" | "quit" => None,
            "help" => {
                text::print_line(&overview);
                Some(String::new())
            }
            line => Some(line.to_owned()),
        },
        _ => read_answer(question),
    });
    let options = RunOptions {
        prompts: PromptMode::Person,
        ..RunOptions::default()
    };
    Ok(console
        .run_to_end(RunRequest {
            source: RunSource::Repl,
            options,
        })?
        .ending
        .into())
}

/// From a pipe: as many lines as it takes to close every bracket.
fn read_statement(question: &Question) -> Option<String> {
    let mut statement = read_answer(question)?;
    while let Some(line) = is_unfinished(&statement)
        .then(|| read_answer(question))
        .flatten()
    {
        statement = format!("{statement}\n{line}");
    }
    Some(statement)
}

fn line_editor(dir: &SiteDir, site: &Site) -> Option<Reader> {
    let names = site
        .names()
        .chain(["all"])
        .map(|name| format!("{name}\""))
        .collect();
    let functions = reference::names(site)
        .into_iter()
        .map(|name| name + "(")
        .collect();
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .auto_add_history(true)
        .build();
    let mut editor = Editor::<Completions, FileHistory>::with_config(config).ok()?;
    editor.set_helper(Some(Completions { functions, names }));
    let state = dir.common_state();
    let history = state.path("repl-history");
    let _ = editor.load_history(&history);
    let editor = Mutex::new(editor);
    Some(Arc::new(move |_| {
        let mut editor = editor.lock();
        match editor.readline("> ") {
            Ok(line) => {
                let _ = state.make_folder("");
                let _ = editor.append_history(&history);
                Some(line)
            }
            Err(ReadlineError::Interrupted) => Some(String::new()),
            Err(_) => None,
        }
    }))
}

/// Each word with the character that follows it.
struct Completions {
    functions: Vec<String>,
    names: Vec<String>,
}

impl Completer for Completions {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let before = &line[..cursor];
        let (start, words) = match before.matches('"').count() % 2 {
            1 => (before.rfind('"').map_or(0, |quote| quote + 1), &self.names),
            _ => (
                before
                    .trim_end_matches(|c: char| c.is_alphanumeric() || c == '_')
                    .len(),
                &self.functions,
            ),
        };
        Ok((
            start,
            words
                .iter()
                .filter(|word| word.starts_with(&before[start..]))
                .cloned()
                .collect(),
        ))
    }
}

impl Validator for Completions {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        Ok(if is_unfinished(context.input()) {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Valid(None)
        })
    }
}

impl rustyline::hint::Hinter for Completions {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Completions {}

impl rustyline::Helper for Completions {}
