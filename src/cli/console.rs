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

pub enum Message {
    Update(Box<Result<Update, CommandError>>),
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
    /// A thread is waiting for a line. It cannot be cancelled.
    pub is_reading: bool,
    pub was_signalled: bool,
    pub was_saved: bool,
    terminal: Terminal,
}

impl Console {
    pub fn open(dir: &SiteDir) -> Result<Self, CommandError> {
        let (client, (sender, receiver)) = (open_client(dir)?, mpsc::sync_channel(4));
        let signals = sender.clone();
        signals::watch(HangUp::Terminates, move |signal| {
            _ = signals.send(Message::Signal(signal))
        });
        let (reader, terminal) = (Arc::new(read_answer), Terminal::new());
        Ok(Self {
            client,
            reader,
            sender,
            receiver,
            is_reading: false,
            was_signalled: false,
            was_saved: false,
            terminal,
        })
    }

    /// Starts the run, and follows it to its end.
    pub fn run_to_end(&mut self, request: RunRequest) -> Result<RunReport, CommandError> {
        let id = self.client.start(request)?;
        self.forward_updates(id);
        let mut open: Option<Prompt> = None;
        while let Ok(message) = self.receiver.recv() {
            match message {
                Message::Update(update) => {
                    let Update {
                        events,
                        prompt,
                        report,
                        ..
                    } = (*update)?;
                    events
                        .into_iter()
                        .for_each(|output| self.terminal.show(output));
                    if let Some(report) = report {
                        self.terminal.conclude(&report);
                        return Ok(report);
                    }
                    if let Some(prompt) = prompt
                        .as_ref()
                        .filter(|prompt| open.as_ref().is_none_or(|open| open.id != prompt.id))
                    {
                        self.ask(prompt.question.clone());
                    }
                    open = prompt;
                }
                Message::Line(text) => {
                    self.is_reading = false;
                    open.iter()
                        .for_each(|prompt| self.client.answer(id, prompt.id, text.clone()));
                }
                Message::Signal(signal) => self.on_signal(id, signal, open.as_ref())?,
                Message::Saved => {
                    self.was_saved = true;
                    self.client.stop(id, Signal::Terminate);
                }
            }
        }
        Err(CommandError::failed(Problem::new("lost track of the run")))
    }

    /// False if a signal comes first.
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

    fn on_signal(
        &mut self,
        id: u64,
        signal: Signal,
        open: Option<&Prompt>,
    ) -> Result<(), CommandError> {
        if std::mem::replace(&mut self.was_signalled, true) && signal == Signal::Interrupt {
            return Err(CommandError::failed(Problem::new(
                "interrupted twice, so wallscript did not wait for the run to clean up",
            )));
        }
        let is_between_lines = open.is_some_and(|prompt| prompt.question == Question::Code);
        self.client.stop(
            id,
            if is_between_lines {
                Signal::Terminate
            } else {
                signal
            },
        );
        Ok(())
    }

    fn forward_updates(&self, id: u64) {
        let (client, sender) = (Arc::clone(&self.client), self.sender.clone());
        std::thread::spawn(move || {
            let mut since = Some(0);
            while let Some(update) = since.map(|since| client.next_update(id, since)) {
                since = update
                    .as_ref()
                    .ok()
                    .filter(|update| update.report.is_none())
                    .map(|update| update.revision);
                let _ = sender.send(Message::Update(Box::new(update)));
            }
        });
    }

    fn ask(&mut self, question: Question) {
        self.terminal.clear_bar();
        // A REPL that asks for another line has dealt with its Ctrl-C.
        self.was_signalled &= question != Question::Code;
        if std::mem::replace(&mut self.is_reading, true) {
            return show_question(&question);
        }
        let (reader, sender) = (Arc::clone(&self.reader), self.sender.clone());
        std::thread::spawn(move || sender.send(Message::Line(reader(&question))).is_ok());
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.client.close();
    }
}
