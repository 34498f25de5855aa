//! A run's output, progress and questions, as a terminal or a pipe shows them.

use std::io::{self, BufRead, IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::diagnostic::Severity;
use crate::script::{Ending, Output, Question, Reason, RunReport};
use crate::text;

/// How often progress is printed as a line, when there is no terminal to draw a bar on.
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
        match output {
            Output::Progress { label, done, total } => self.show_progress(label, done, total),
            Output::Print { text } => self.above_bar(|| text::print_line(text)),
            Output::Alert { text } => self.note(format!("alert: {}", text::one_line(&text))),
            Output::Notice { text } => self.note(format!("notified: {}", text::one_line(&text))),
            Output::Note { text } | Output::Trace { text } => self.note(text),
            Output::Problem(finding) => {
                if finding.severity == Severity::Error {
                    self.errors_shown += 1;
                }
                self.note(finding.rendered);
            }
        }
    }

    /// Prints a line on standard error.
    fn note(&self, line: String) {
        self.above_bar(|| text::eprint_line(line));
    }

    /// Hides the progress bar, if there is one, while something is printed.
    fn above_bar(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    fn show_progress(&mut self, label: String, done: usize, total: usize) {
        if done >= total {
            self.clear_bar();
        } else if io::stderr().is_terminal() {
            let bar = self.bar.get_or_insert_with(new_bar);
            bar.set_length(total as u64);
            bar.set_message(label);
            bar.set_position(done as u64);
        } else if self.last_progress_line.elapsed() >= PROGRESS_LINE_INTERVAL {
            self.last_progress_line = Instant::now();
            text::eprint_line(format_args!("{label}: {done} of {total}"));
        }
    }

    pub fn clear_bar(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }

    /// Prints how the run ended.
    pub fn conclude(&mut self, report: &RunReport) {
        self.clear_bar();
        if let Some(picture) = &report.picture {
            text::eprint_line(format_args!("\nThe simulated displays now:\n{picture}"));
        }
        match report.ending {
            Ending::Stopped => {
                if let Some(how) = report.failures.first() {
                    text::eprint_line(format_args!("The run was {}.", how.text));
                }
            }
            Ending::Failed => self.summarise_failures(report),
            Ending::Ok => offer_restore(report),
            Ending::Invalid => {}
        }
        // The count starts again, since with `--watch` another run follows.
        self.errors_shown = 0;
    }

    fn summarise_failures(&self, report: &RunReport) {
        let is_only_error_just_above =
            report.failures.len() <= 1 && report.picture.is_none() && self.errors_shown > 0;
        if !is_only_error_just_above {
            let failures = Reason::join(&report.failures, "\n  ");
            text::eprint_line(format_args!("\nThe run failed:\n  {failures}"));
        }
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} [{bar:30}] {pos}/{len}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::no_length().with_style(style.progress_chars("=> "))
}

fn offer_restore(report: &RunReport) {
    let Some(name) = &report.snapshot else {
        return;
    };
    let is_simulated = report.picture.is_some();
    let flag = if is_simulated { " --simulate" } else { "" };
    text::eprint_line(format_args!(
        "To put the snapshot back: wallscript run{flag} -e 'restore({name:?})'"
    ));
}

pub fn show_question(question: &Question) {
    let _ = match question {
        Question::Ask {
            text,
            default,
            choices,
        } => write!(io::stderr(), "{text} {}", answer_hint(default, choices)),
        Question::Confirm { text } => write!(io::stderr(), "{text} [y/N] "),
        Question::Code => Ok(()),
    };
}

/// The hint after a question, which says what may be typed.
fn answer_hint(default: &str, choices: &[String]) -> String {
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

/// Shows the question, and reads a line. Returns `None` at the end of the input.
pub fn read_answer(question: &Question) -> Option<String> {
    show_question(question);
    let mut line = Vec::new();
    let count = io::stdin().lock().read_until(b'\n', &mut line).unwrap_or(0);
    let has_input_ended = count == 0;
    // Unless a terminal has echoed the Enter key, the question's line is still unfinished.
    let was_enter_echoed = !has_input_ended && io::stdin().is_terminal();
    if *question != Question::Code && !was_enter_echoed {
        text::eprint_line("");
    }
    if has_input_ended {
        return None;
    }
    let answer = text::decode(&line, "the answer").unwrap_or_default();
    Some(answer.trim_end().to_owned())
}
