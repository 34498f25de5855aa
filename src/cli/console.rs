//! Stays with a run, wherever it is: passes its news to the terminal, and answers and Ctrl-C back.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};

use super::desk::{self, Desk};
use super::exit::Abort;
use super::signals::{self, HangUp, Signal};
use super::terminal::{Terminal, read_plainly, show_question};
use crate::diagnostic::Problem;
use crate::runner::{Home, Prompt, Request, Update};
use crate::script::{Question, Report};

/// Shows a question and reads its answer. `None` is the end of the input.
pub type Reader = Arc<dyn Fn(&Question) -> Option<String> + Send + Sync>;

pub enum Message {
    Update(Box<Result<Update, Abort>>),
    Line(Option<String>),
    Signal(Signal),
    /// A watched file was saved.
    Saved,
}

pub struct Console {
    pub desk: Arc<dyn Desk>,
    pub reader: Reader,
    pub sender: SyncSender<Message>,
    receiver: Receiver<Message>,
    /// A thread is waiting for a line. There is no calling it off.
    pub is_reading: bool,
    pub was_signalled: bool,
    pub was_saved: bool,
    terminal: Terminal,
}

impl Console {
    pub fn open(home: &Home) -> Result<Self, Abort> {
        let (desk, (sender, receiver)) = (desk::open(home)?, mpsc::sync_channel(4));
        let signals = sender.clone();
        signals::watch(HangUp::Terminates, move |signal| _ = signals.send(Message::Signal(signal)));
        let (reader, terminal) = (Arc::new(read_plainly), Terminal::new());
        Ok(Self { desk, reader, sender, receiver, is_reading: false, was_signalled: false, was_saved: false, terminal })
    }

    /// Starts the run, and stays with it to its end.
    pub fn attend(&mut self, request: Request) -> Result<Report, Abort> {
        let id = self.desk.start(request)?;
        self.pump_updates(id);
        let mut open: Option<Prompt> = None;
        while let Ok(message) = self.receiver.recv() {
            match message {
                Message::Update(update) => {
                    let Update { events, prompt, report, .. } = (*update)?;
                    events.into_iter().for_each(|event| self.terminal.show(event));
                    if let Some(report) = report {
                        self.terminal.conclude(&report);
                        return Ok(report);
                    }
                    if let Some(prompt) =
                        prompt.as_ref().filter(|prompt| open.as_ref().is_none_or(|open| open.id != prompt.id))
                    {
                        self.ask(prompt.question.clone());
                    }
                    open = prompt;
                }
                Message::Line(text) => {
                    self.is_reading = false;
                    open.iter().for_each(|prompt| self.desk.answer(id, prompt.id, text.clone()));
                }
                Message::Signal(signal) => self.on_signal(id, signal, open.as_ref())?,
                Message::Saved => {
                    self.was_saved = true;
                    self.desk.stop(id, Signal::Terminate);
                }
            }
        }
        Err(Abort::failed(Problem::new("lost track of the run")))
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

    fn on_signal(&mut self, id: u64, signal: Signal, open: Option<&Prompt>) -> Result<(), Abort> {
        if std::mem::replace(&mut self.was_signalled, true) && signal == Signal::Interrupt {
            return Err(Abort::failed(Problem::new(
                "interrupted twice, so wallscript did not wait for the run to tidy up",
            )));
        }
        let is_between_lines = open.is_some_and(|prompt| prompt.question == Question::Code);
        self.desk.stop(id, if is_between_lines { Signal::Terminate } else { signal });
        Ok(())
    }

    fn pump_updates(&self, id: u64) {
        let (desk, sender) = (Arc::clone(&self.desk), self.sender.clone());
        std::thread::spawn(move || {
            let mut since = Some(0);
            while let Some(update) = since.map(|since| desk.next_update(id, since)) {
                since = update.as_ref().ok().filter(|update| update.report.is_none()).map(|update| update.revision);
                let _ = sender.send(Message::Update(Box::new(update)));
            }
        });
    }

    fn ask(&mut self, question: Question) {
        self.terminal.clear_bar();
        // A REPL that asks for another line has got over its Ctrl-C.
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
        self.desk.close();
    }
}
