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
    let read_code = code_reader(&dir, &site);
    console.reader = Arc::new(move |question| match question {
        Question::Code => handle_own_words(&read_code(question)?, &overview),
        _ => read_answer(question),
    });
    let request = RunRequest {
        source: RunSource::Repl,
        options: RunOptions {
            prompts: PromptMode::Person,
            ..RunOptions::default()
        },
    };
    let report = console.run_to_end(request)?;
    Ok(report.ending.into())
}

/// Deals with `help`, `exit` and `quit`. Returns the code to run, or `None` to leave.
fn handle_own_words(line: &str, overview: &str) -> Option<String> {
    match line.trim() {
        "exit" | "quit" => None,
        "help" => {
            text::print_line(overview);
            Some(String::new())
        }
        code => Some(code.to_owned()),
    }
}

/// Gives a line editor on a terminal, and otherwise a plain reader.
fn code_reader(dir: &SiteDir, site: &Site) -> Reader {
    if io::stdin().is_terminal()
        && let Some(editor) = line_editor(dir, site)
    {
        text::eprint_line(
            "Type a call such as read_power(1), or help. \
             Tab completes, Ctrl-C stops a call, and Ctrl-D leaves.",
        );
        return editor;
    }
    Arc::new(read_statement)
}

/// Reads as many lines as it takes to close every bracket.
fn read_statement(question: &Question) -> Option<String> {
    let mut statement = read_answer(question)?;
    while is_unfinished(&statement) {
        let Some(line) = read_answer(question) else {
            break;
        };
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

/// The words that Tab completes.
struct Completions {
    /// Each function's name, with its opening bracket.
    functions: Vec<String>,
    /// Each name in the site, with its closing quote.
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
        let is_in_string = before.matches('"').count() % 2 == 1;
        let start = if is_in_string {
            before.rfind('"').map_or(0, |quote| quote + 1)
        } else {
            let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
            before.trim_end_matches(is_in_word).len()
        };
        let words = if is_in_string {
            &self.names
        } else {
            &self.functions
        };
        let typed = &before[start..];
        let candidates = words.iter().filter(|word| word.starts_with(typed));
        Ok((start, candidates.cloned().collect()))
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
