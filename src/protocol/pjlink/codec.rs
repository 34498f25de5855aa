//! The [`Codec`] for one projector.

use std::ops::Range;
use std::time::Duration;

use super::lines::Lines;
use super::login::Login;
use super::message::PjlinkMessage;
use super::reply::judge;
use crate::diagnostic::Problem;
use crate::protocol::address::SetId;
use crate::protocol::codec::{Codec, Frame, Greeting, GreetingInput, Match};
use crate::protocol::message::Message;
use crate::protocol::password::Password;
use crate::protocol::reply::{Outlook, Reply};
use crate::protocol::request::Request;
use crate::time::MonoTime;

/// An idle connection is closed after this long, since many projectors serve one controller at a
/// time. It is long enough for a script's next command.
const IDLE: Duration = Duration::from_millis(200);
/// The pause before a projector that is busy, warming or cooling is sent the same line again.
const PAUSE_WHILE_BUSY: Duration = Duration::from_secs(1);
const MOST_NOISE: usize = 80;
const LOGIN_REFUSED: &str = "PJLINK ERRA";

#[derive(Default)]
pub struct PjlinkCodec {
    login: Login,
    lines: Lines,
    noise: Vec<u8>,
    /// How many commands have been sent on this connection.
    sent: usize,
    /// The last command has had no reply.
    is_unanswered: bool,
    /// A later command on one connection has gone unanswered, so each command now gets a connection
    /// of its own.
    takes_one_command: bool,
    close_at: Option<MonoTime>,
    /// The line that the projector was too busy for, and when it may be sent again.
    busy: Option<(String, MonoTime)>,
}

/// `None` for a request of another format.
fn message_of(request: &Request) -> Option<&PjlinkMessage> {
    match &*request.message {
        Message::Pjlink(message) => Some(message),
        _ => None,
    }
}

/// The command's name and the value in a line such as `%1POWR=OK`.
fn split_reply(line: &str) -> Option<(&str, &str)> {
    let after_class = line.trim_start().strip_prefix('%')?.get(1..)?;
    after_class.split_once('=')
}

impl PjlinkCodec {
    pub fn new(password: Option<&Password>) -> Self {
        Self {
            login: Login::new(password),
            ..Self::default()
        }
    }

    fn begin_connection(&mut self) {
        if self.is_unanswered && self.sent > 1 {
            self.takes_one_command = true;
        }
        self.sent = 0;
        self.is_unanswered = false;
        // A connection on which nothing is sent after all is closed at once.
        self.close_at = Some(MonoTime::default());
        self.lines.take();
        self.login.begin();
    }

    fn hear_greeting(&mut self, bytes: &[u8]) -> Greeting {
        for byte in bytes {
            let Some(line) = self.lines.push(*byte) else {
                continue;
            };
            match self.login.hear(Some(&line)) {
                Greeting::Wait => {}
                step => return step,
            }
        }
        Greeting::Wait
    }

    /// Takes an echoed digest out of a line. It would otherwise appear in a trace, and a short
    /// password can be worked out from it.
    fn without_digest(&self, line: String) -> String {
        let start_of_digest = self.login.digest.get(..8);
        if !start_of_digest.is_some_and(|start| line.contains(start)) {
            return line;
        }
        match line.find('%') {
            Some(command) => line[command..].to_owned(),
            None => String::new(),
        }
    }

    /// Another controller's connection can spoil a login, so the password is blamed only the second time.
    fn login_refused(
        &mut self,
        request: Option<&Request>,
        now: MonoTime,
    ) -> Result<Frame, Problem> {
        self.close_at = Some(now);
        self.is_unanswered = false;
        if let Some(request) = request
            && let Some(message) = message_of(request)
            && !message.is_second_login
        {
            let again = Message::Pjlink(PjlinkMessage {
                is_second_login: true,
                ..message.clone()
            });
            return Ok(Frame {
                text: LOGIN_REFUSED.to_owned(),
                sender: None,
                answers: Some((0, Match::Partial(request.continued_with(again)))),
            });
        }
        self.login.uses_md5 = false;
        let help = "give its link the PJLink password from its menu; \
                    another controller can cause this too";
        Err(Problem::new("the projector says that the password is wrong").help(help))
    }

    /// `None` if the line is no answer to this request.
    fn answer(
        &mut self,
        request: &Request,
        name: &str,
        value: &str,
        now: MonoTime,
    ) -> Option<Match> {
        let message = message_of(request)?;
        if !message.command.has_name(name) {
            return None;
        }
        let answer = judge(request, message.layout, value)?;
        if let Match::Certain(reply) = &answer {
            self.note_reply(message, reply, now);
        }
        Some(answer)
    }

    fn note_reply(&mut self, message: &PjlinkMessage, reply: &Reply, now: MonoTime) {
        let is_busy = match reply.outlook {
            Outlook::Changing => true,
            Outlook::Unknown => reply.data.is_err(),
            Outlook::Final => false,
        };
        self.busy = is_busy.then(|| (message.line(), now + PAUSE_WHILE_BUSY));
        self.is_unanswered = false;
        self.close_at = if self.takes_one_command {
            Some(now)
        } else {
            Some(now + IDLE)
        };
    }
}

impl Codec for PjlinkCodec {
    fn speaks(&self, request: &Request) -> bool {
        message_of(request).is_some()
    }

    fn greet(&mut self, input: GreetingInput) -> Greeting {
        match input {
            GreetingInput::Connected => {
                self.begin_connection();
                Greeting::Wait
            }
            GreetingInput::Received(bytes) => self.hear_greeting(bytes),
            GreetingInput::Silence => self.login.hear(None),
        }
    }

    fn show(&self, request: &Request) -> String {
        message_of(request)
            .map(PjlinkMessage::line)
            .unwrap_or_default()
    }

    fn encode(&mut self, request: &Request, window: Range<MonoTime>) -> Vec<u8> {
        let Some(message) = message_of(request) else {
            return Vec::new();
        };
        let is_first = self.sent == 0;
        let digest = if is_first { &self.login.digest } else { "" };
        let line = format!("{digest}{}\r", message.line());
        self.sent += 1;
        self.is_unanswered = true;
        // If no reply comes, the connection is closed, so that a late one cannot pass for the next command's.
        self.close_at = Some(window.start);
        line.into_bytes()
    }

    fn decode(
        &mut self,
        byte: u8,
        awaited: &[&Request],
        now: MonoTime,
    ) -> Option<Result<Frame, Problem>> {
        let line = self.lines.push(byte)?;
        let text = self.without_digest(line);
        // Requests never overlap, so there is at most one.
        let request = awaited.first().copied();
        if text.trim().eq_ignore_ascii_case(LOGIN_REFUSED) {
            return Some(self.login_refused(request, now));
        }
        let Some((name, value)) = split_reply(&text) else {
            self.noise.extend(text.bytes());
            self.noise.truncate(MOST_NOISE);
            return None;
        };
        let answer = request.and_then(|request| self.answer(request, name, value, now));
        Some(Ok(Frame {
            text,
            sender: Some(SetId(1)),
            answers: answer.map(|answer| (0, answer)),
        }))
    }

    fn take_noise(&mut self) -> Vec<u8> {
        let unfinished = self.lines.take();
        let mut noise = std::mem::take(&mut self.noise);
        noise.extend(self.without_digest(unfinished).bytes());
        noise.truncate(MOST_NOISE);
        noise
    }

    fn ready_at(&self, request: &Request) -> MonoTime {
        match &self.busy {
            Some((line, until)) if *line == self.show(request) => *until,
            _ => MonoTime::default(),
        }
    }

    fn close_at(&self) -> Option<MonoTime> {
        self.close_at
    }
}
