//! Follows a run from the terminal: shows its output, and passes answers and Ctrl-C back.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};

use super::client::RunClient;
use super::exit::CommandError;
use super::remote::open_client;
use super::signals::{self, HangUp, Signal};
use super::terminal::{Terminal, read_answer, show_question};
use crate::diagnostic::Problem;
use crate::script::{Question, RunReport};
use crate::service::files::SiteDir;
use crate::service::runner::{Prompt, RunRequest, Update};

/// Shows a question and reads its answer. `None` is the end of the input.
pub type Reader = Arc<dyn Fn(&Question) -> Option<String> + Send + Sync>;

/// What the other threads tell the console.
pub enum Message {
    Update(Box<Result<Update, CommandError>>),
    /// A line that was typed, or `None` if the input has ended.
    Line(Option<String>),
    Signal(Signal),
    /// A watched file was saved.
    Saved,
}

pub struct Console {
    pub client: Arc<dyn RunClient>,
    pub reader: Reader,
    pub sender: SyncSender<Message>,
    receiver: Receiver<Message>,
    /// Whether a thread is waiting for a line of input. That thread cannot be cancelled.
    pub is_reading: bool,
    /// A signal has come, so a further Ctrl-C ends the command without waiting for the run.
    pub was_signalled: bool,
    /// A watched file has been saved since the run began.
    pub was_saved: bool,
    terminal: Terminal,
}

impl Console {
    pub fn open(dir: &SiteDir) -> Result<Self, CommandError> {
        let client = open_client(dir)?;
        let (sender, receiver) = mpsc::sync_channel(4);
        let signal_sender = sender.clone();
        signals::watch(HangUp::Terminates, move |signal| {
            let _ = signal_sender.send(Message::Signal(signal));
        });
        Ok(Self {
            client,
            reader: Arc::new(read_answer),
            sender,
            receiver,
            is_reading: false,
            was_signalled: false,
            was_saved: false,
            terminal: Terminal::new(),
        })
    }

    /// Starts the run, and follows it to its end.
    pub fn run_to_end(&mut self, request: RunRequest) -> Result<RunReport, CommandError> {
        let id = self.client.start(request)?;
        self.forward_updates(id);
        let mut open_prompt: Option<Prompt> = None;
        while let Ok(message) = self.receiver.recv() {
            match message {
                Message::Update(update) => {
                    if let Some(report) = self.on_update((*update)?, &mut open_prompt) {
                        return Ok(report);
                    }
                }
                Message::Line(text) => {
                    self.is_reading = false;
                    if let Some(prompt) = &open_prompt {
                        self.client.answer(id, prompt.id, text);
                    }
                }
                Message::Signal(signal) => self.on_signal(id, signal, open_prompt.as_ref())?,
                Message::Saved => {
                    self.was_saved = true;
                    self.client.stop(id, Signal::Terminate);
                }
            }
        }
        Err(CommandError::failed(Problem::new("lost track of the run")))
    }

    /// Waits until a watched file has been saved. Returns false if a signal comes first.
    pub fn await_save(&mut self) -> bool {
        while !self.was_signalled && !std::mem::take(&mut self.was_saved) {
            match self.receiver.recv() {
                Ok(Message::Saved) => self.was_saved = true,
                Ok(Message::Line(_)) => self.is_reading = false,
                Ok(Message::Update(_)) => {}
                Ok(Message::Signal(_)) | Err(_) => self.was_signalled = true,
            }
        }
        !self.was_signalled
    }

    /// Shows the update's output, and asks its question if that is new. Returns the report if the
    /// run has ended.
    fn on_update(&mut self, update: Update, open_prompt: &mut Option<Prompt>) -> Option<RunReport> {
        for output in update.events {
            self.terminal.show(output);
        }
        if let Some(report) = update.report {
            self.terminal.conclude(&report);
            return Some(report);
        }
        if let Some(prompt) = &update.prompt {
            let is_new = open_prompt.as_ref().is_none_or(|open| open.id != prompt.id);
            if is_new {
                self.ask(prompt.question.clone());
            }
        }
        *open_prompt = update.prompt;
        None
    }

    fn on_signal(
        &mut self,
        id: u64,
        signal: Signal,
        open_prompt: Option<&Prompt>,
    ) -> Result<(), CommandError> {
        if self.was_signalled && signal == Signal::Interrupt {
            return Err(CommandError::failed(Problem::new(
                "interrupted twice, so wallscript did not wait for the run to clean up",
            )));
        }
        self.was_signalled = true;
        // A REPL that waits for a line has no call to interrupt, so the signal ends it.
        let is_between_lines = open_prompt.is_some_and(|prompt| prompt.question == Question::Code);
        let signal = if is_between_lines {
            Signal::Terminate
        } else {
            signal
        };
        self.client.stop(id, signal);
        Ok(())
    }

    /// Starts a thread that passes on the run's updates, up to its report or the first error.
    fn forward_updates(&self, id: u64) {
        let client = Arc::clone(&self.client);
        let sender = self.sender.clone();
        std::thread::spawn(move || {
            let mut next_since = Some(0);
            while let Some(since) = next_since {
                let update = client.next_update(id, since);
                next_since = match &update {
                    Ok(update) if update.report.is_none() => Some(update.revision),
                    _ => None,
                };
                let _ = sender.send(Message::Update(Box::new(update)));
            }
        });
    }

    fn ask(&mut self, question: Question) {
        self.terminal.clear_bar();
        // A REPL that asks for another line has dealt with any earlier Ctrl-C, so the next Ctrl-C counts as the first.
        if question == Question::Code {
            self.was_signalled = false;
        }
        // The thread that was started for an earlier question will read the answer to this one.
        if self.is_reading {
            show_question(&question);
            return;
        }
        self.is_reading = true;
        let reader = Arc::clone(&self.reader);
        let sender = self.sender.clone();
        std::thread::spawn(move || {
            let _ = sender.send(Message::Line(reader(&question)));
        });
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.client.close();
    }
}
