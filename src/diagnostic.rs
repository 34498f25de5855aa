//! How wallscript says that something is wrong: the cause, the place, and the remedy.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use serde::{Deserialize, Serialize};

/// What is wrong, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub struct Problem {
    pub message: String,
    /// A few words that fit under the offending text, such as "did you mean ...?".
    pub hint: Option<String>,
    pub help: Option<String>,
    /// Replaces `help` everywhere but on the web page, whose readers have no terminal.
    pub terminal_help: Option<String>,
}

impl Problem {
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            message: shortened(message.into()),
            hint: None,
            help: None,
            terminal_help: None,
        }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self {
            hint: Some(shortened(hint.into())),
            ..self
        }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self {
            help: Some(shortened(help.into())),
            ..self
        }
    }

    pub fn terminal_help(self, help: impl Into<String>) -> Self {
        Self {
            terminal_help: Some(shortened(help.into())),
            ..self
        }
    }

    fn help_for_terminal(&self) -> Option<&String> {
        self.terminal_help.as_ref().or(self.help.as_ref())
    }

    /// The same problem and remedy, with words before its message.
    pub fn prefixed(self, words: impl fmt::Display) -> Self {
        Self {
            message: format!("{words}{}", self.message),
            ..self
        }
    }

    pub fn at(self, source: &Arc<Source>, span: Range<usize>) -> Diagnostic {
        Diagnostic {
            place: Some(Place::new(source, span)),
            ..self.into()
        }
    }
}

/// Cuts the middle out of a very long text. A message may quote several megabytes from a script,
/// and its start and its end are enough to say what is wrong.
fn shortened(text: String) -> String {
    const KEPT_BYTES: usize = 1500;
    if text.len() <= 2 * KEPT_BYTES {
        return text;
    }
    let start = &text[..text.floor_char_boundary(KEPT_BYTES)];
    let end = &text[text.ceil_char_boundary(text.len() - KEPT_BYTES)..];
    format!("{start}…{end}")
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if let Some(hint) = &self.hint {
            write!(f, "; {hint}")?;
        }
        if let Some(help) = self.help_for_terminal() {
            write!(f, "; {help}")?;
        }
        Ok(())
    }
}

/// A file's decoded text, under the name its author knows it by.
#[derive(Debug, PartialEq, Eq)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self {
            name: name.into(),
            text: text.into(),
        })
    }
}

/// A span of text in a source file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub source: Arc<Source>,
    span: Range<usize>,
}

impl Place {
    /// Any span is safe, because each end is moved back to a character boundary in the text.
    pub fn new(source: &Arc<Source>, span: Range<usize>) -> Self {
        let start = source.text.floor_char_boundary(span.start);
        let end = source.text.floor_char_boundary(span.end).max(start);
        Self {
            source: Arc::clone(source),
            span: start..end,
        }
    }

    pub fn starts_in(&self, source: &Arc<Source>, span: &Range<usize>) -> bool {
        Arc::ptr_eq(&self.source, source) && span.contains(&self.span.start)
    }

    pub fn rest_of_line(&self) -> &str {
        self.source.text[self.span.end..]
            .lines()
            .next()
            .unwrap_or_default()
    }

    pub fn line_and_column(&self) -> (usize, usize) {
        let before = &self.source.text[..self.span.start];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let line = before.matches('\n').count() + 1;
        let column = before[line_start..].chars().count() + 1;
        (line, column)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

/// A problem with its severity and, if it is known, its place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub problem: Box<Problem>,
    pub place: Option<Place>,
}

impl From<Problem> for Diagnostic {
    fn from(problem: Problem) -> Self {
        Self {
            severity: Severity::Error,
            problem: Box::new(problem),
            place: None,
        }
    }
}

impl Diagnostic {
    pub fn warning(self) -> Self {
        Self {
            severity: Severity::Warning,
            ..self
        }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// One line, for an alert or a table.
    pub fn summary(&self) -> String {
        let message = &self.problem.message;
        let Some(place) = &self.place else {
            return message.clone();
        };
        let (line, _) = place.line_and_column();
        format!("{message} ({} line {line})", place.source.name)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = if self.is_error() {
            Level::ERROR
        } else {
            Level::WARNING
        };
        let mut group = Group::with_title(level.primary_title(&self.problem.message));

        let hint = self.problem.hint.as_deref();
        if let Some(Place { source, span }) = &self.place {
            let mark = AnnotationKind::Primary.span(span.clone()).label(hint);
            let snippet = Snippet::source(&source.text).path(&source.name);
            group = group.element(snippet.annotation(mark));
        } else if let Some(hint) = hint {
            group = group.element(Level::HELP.message(hint));
        }
        if let Some(help) = self.problem.help_for_terminal() {
            group = group.element(Level::HELP.message(help));
        }
        f.write_str(&Renderer::plain().render(&[group]))
    }
}

/// Everything found wrong in one pass.
#[derive(Clone, Debug, Default, PartialEq, Eq, thiserror::Error)]
pub struct Diagnostics(pub Vec<Diagnostic>);

impl Diagnostics {
    pub fn push(&mut self, diagnostic: impl Into<Diagnostic>) {
        self.0.push(diagnostic.into());
    }

    pub fn first_error(&self) -> Option<&Diagnostic> {
        self.0.iter().find(|diagnostic| diagnostic.is_error())
    }

    pub fn has_errors(&self) -> bool {
        self.first_error().is_some()
    }

    /// Notes a failure and carries on, so that one pass finds every error.
    pub fn keep<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(diagnostic) => {
                self.push(diagnostic);
                None
            }
        }
    }

    /// Sorts by file and then by position, and removes repeats.
    pub fn sort(&mut self) {
        let key = |place: &Place| (place.source.name.clone(), place.span.start);
        self.0
            .sort_by_cached_key(|diagnostic| diagnostic.place.as_ref().map(key));
        self.0.dedup();
    }

    pub fn findings(&self) -> Vec<Finding> {
        self.0.iter().map(Finding::from).collect()
    }
}

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}

impl From<Problem> for Diagnostics {
    fn from(problem: Problem) -> Self {
        Diagnostic::from(problem).into()
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rendered: Vec<String> = self.0.iter().map(Diagnostic::to_string).collect();
        f.write_str(&rendered.join("\n\n"))
    }
}

/// A diagnostic in the form that is sent as JSON, without the text of its file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    pub severity: Severity,
    pub message: String,
    pub help: Option<String>,
    pub file: Option<String>,
    pub line: Option<usize>,
    pub column: Option<usize>,
    /// The whole diagnostic, as the terminal shows it.
    pub rendered: String,
}

impl From<&Diagnostic> for Finding {
    fn from(diagnostic: &Diagnostic) -> Self {
        let problem = &diagnostic.problem;
        let help = match (&problem.hint, &problem.help) {
            (Some(hint), Some(help)) => Some(format!("{hint} — {help}")),
            (Some(only), None) | (None, Some(only)) => Some(only.clone()),
            (None, None) => None,
        };
        let place = diagnostic.place.as_ref();
        let (line, column) = place.map(Place::line_and_column).unzip();
        Self {
            severity: diagnostic.severity,
            message: problem.message.clone(),
            help,
            file: place.map(|place| place.source.name.clone()),
            line,
            column,
            rendered: diagnostic.to_string(),
        }
    }
}
