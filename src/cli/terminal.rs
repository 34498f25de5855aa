//! A run's output, progress and questions, as a terminal or a pipe shows them.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::diagnostic::Severity;
use crate::script::{Ending, Output, Question, Reason, RunReport};
use crate::text;

/// Where there is no terminal to draw a bar on, progress is a line this often.
const PROGRESS_LINE_INTERVAL: Duration = Duration::from_secs(3);

pub struct Terminal {
    errors_shown: usize,
    bar: Option<ProgressBar>,
    last_progress_line: Instant,
}

impl Terminal {
    pub fn new() -> Self {
        Self {
            errors_shown: 0,
            bar: None,
            last_progress_line: Instant::now(),
        }
    }

    pub fn show(&mut self, output: Output) {
        let (print, line): (fn(String), _) = match output {
            Output::Progress { label, done, total } => {
                return self.show_progress(label, done, total);
            }
            Output::Print { text } => (text::print_line, text),
            Output::Alert { text } => (
                text::eprint_line,
                format!("alert: {}", text::one_line(&text)),
            ),
            Output::Notice { text } => (
                text::eprint_line,
                format!("notified: {}", text::one_line(&text)),
            ),
            Output::Note { text } | Output::Trace { text } => (text::eprint_line, text),
            Output::Problem(finding) => {
                self.errors_shown += usize::from(finding.severity == Severity::Error);
                (text::eprint_line, finding.rendered)
            }
        };
        match &self.bar {
            Some(bar) => bar.suspend(|| print(line)),
            None => print(line),
        }
    }

    fn show_progress(&mut self, label: String, done: usize, total: usize) {
        if done >= total {
            self.clear_bar();
        } else if io::stderr().is_terminal() {
            let style = || {
                ProgressStyle::with_template("{msg} [{bar:30}] {pos}/{len}")
                    .unwrap_or_else(|_| ProgressStyle::default_bar())
            };
            let bar = self.bar.get_or_insert_with(|| {
                ProgressBar::no_length().with_style(style().progress_chars("=> "))
            });
            bar.set_length(total as u64);
            bar.set_message(label);
            bar.set_position(done as u64);
        } else if self.last_progress_line.elapsed() >= PROGRESS_LINE_INTERVAL {
            self.last_progress_line = Instant::now();
            text::eprint_line(format_args!("{label}: {done} of {total}"));
        }
    }

    pub fn clear_bar(&mut self) {
        self.bar.take().inspect(|bar| bar.finish_and_clear());
    }

    pub fn conclude(&mut self, report: &RunReport) {
        self.clear_bar();
        if let Some(picture) = &report.picture {
            text::eprint_line(format_args!("\nThe simulated displays now:\n{picture}"));
        }
        match (report.ending, &report.failures[..]) {
            (Ending::Stopped, [how, ..]) => {
                text::eprint_line(format_args!("The run was {}.", how.text))
            }
            // One error, just above, needs no summary.
            (Ending::Failed, failures)
                if failures.len() > 1 || report.picture.is_some() || self.errors_shown == 0 =>
            {
                text::eprint_line(format_args!(
                    "\nThe run failed:\n  {}",
                    Reason::join(failures, "\n  ")
                ));
            }
            (Ending::Ok, _) if let Some(name) = &report.snapshot => {
                let flag = if report.picture.is_some() {
                    " --simulate"
                } else {
                    ""
                };
                text::eprint_line(format_args!(
                    "To put the snapshot back: wallscript run{flag} -e 'restore({name:?})'"
                ));
            }
            _ => {}
        }
    }
}

pub fn show_question(question: &Question) {
    let _ = match question {
        Question::Ask {
            text,
            default,
            choices,
        } => write!(io::stderr(), "{text} {}", answers(default, choices)),
        Question::Confirm { text } => write!(io::stderr(), "{text} [y/N] "),
        Question::Code => Ok(()),
    };
}

fn answers(default: &str, choices: &[String]) -> String {
    let others: Vec<&str> = choices
        .iter()
        .map(String::as_str)
        .filter(|choice| *choice != default)
        .collect();
    match (default, others.join(", ").as_str()) {
        ("", "") => String::new(),
        ("", others) => format!("[{others}] "),
        (_, "") if choices.is_empty() => format!("[{default}] "),
        (_, "") => "[press Enter] ".to_owned(),
        (_, others) => format!("[Enter for {default}, or type {others}] "),
    }
}

pub fn read_answer(question: &Question) -> Option<String> {
    show_question(question);
    let mut line = Vec::new();
    let count = io::BufRead::read_until(&mut io::stdin().lock(), b'\n', &mut line).unwrap_or(0);
    if *question != Question::Code && (count == 0 || !io::stdin().is_terminal()) {
        text::eprint_line("");
    }
    (count > 0).then(|| {
        text::decode(&line, "the answer")
            .unwrap_or_default()
            .trim_end()
            .to_owned()
    })
}
