//! The [`Codec`] for one projector.

use std::ops::Range;
use std::time::Duration;

use super::lines::Lines;
use super::login::Login;
use super::values::{command_name, judge, request_line};
use crate::diagnostic::Problem;
use crate::protocol::address::SetId;
use crate::protocol::codec::{Codec, Frame, Greeting, GreetingInput, Match};
use crate::protocol::password::Password;
use crate::protocol::request::{Outlook, Request};
use crate::time::MonoTime;

/// Many projectors serve one controller at a time. This is long enough for a script's next command.
const IDLE: Duration = Duration::from_millis(200);
/// Before a projector that is busy, warming or cooling is asked the same again.
const PAUSE_WHILE_BUSY: Duration = Duration::from_secs(1);
const MOST_NOISE: usize = 80;

#[derive(Default)]
pub struct PjlinkCodec {
    login: Login,
    lines: Lines,
    noise: Vec<u8>,
    /// Commands sent on this connection.
    sent: usize,
    is_unanswered: bool,
    /// A connection's second command has gone unanswered, so each now gets a connection of its own.
    takes_one_command: bool,
    close_at: Option<MonoTime>,
    busy: Option<(String, MonoTime)>,
}

impl PjlinkCodec {
    pub fn new(password: Option<&Password>) -> Self {
        Self {
            login: Login::new(password),
            ..Self::default()
        }
    }

    /// A projector that echoes would put the digest in a trace, and a short password can be worked out from that.
    fn without_digest(&self, line: String) -> String {
        let digest = &self.login.digest;
        let is_echo = digest.get(..8).is_some_and(|start| line.contains(start));
        if is_echo {
            line.find('%')
                .map(|start| line[start..].to_owned())
                .unwrap_or_default()
        } else {
            line
        }
    }

    /// Another controller's connection can spoil a login, so the password is blamed only the second time.
    fn login_refused(
        &mut self,
        request: Option<&Request>,
        now: MonoTime,
    ) -> Result<Frame, Problem> {
        (self.close_at, self.is_unanswered) = (Some(now), false);
        let Some(request) = request.filter(|request| request.step == 0) else {
            self.login.uses_md5 = false;
            let problem = Problem::new("the projector says that the password is wrong");
            return Err(
                problem.help("give its link the PJLink password from its menu; another controller can cause this too")
            );
        };
        Ok(Frame {
            text: "PJLINK ERRA".to_owned(),
            sender: None,
            answers: Some((0, Match::Partial(request.next_step(None)))),
        })
    }
}

impl Codec for PjlinkCodec {
    fn greet(&mut self, input: GreetingInput) -> Greeting {
        match input {
            GreetingInput::Connected => {
                self.takes_one_command |= self.is_unanswered && self.sent > 1;
                (self.sent, self.is_unanswered, self.close_at) =
                    (0, false, Some(MonoTime::default()));
                self.lines.take();
                self.login.begin();
                Greeting::Wait
            }
            GreetingInput::Received(bytes) => {
                let mut steps = bytes
                    .iter()
                    .filter_map(|byte| self.lines.push(*byte))
                    .map(|line| self.login.hear(Some(&line)));
                steps
                    .find(|step| !matches!(step, Greeting::Wait))
                    .unwrap_or(Greeting::Wait)
            }
            GreetingInput::Silence => self.login.hear(None),
        }
    }

    fn show(&self, request: &Request) -> String {
        request_line(request)
    }

    fn encode(&mut self, request: &Request, window: Range<MonoTime>) -> Vec<u8> {
        let digest = if self.sent == 0 {
            self.login.digest.as_str()
        } else {
            ""
        };
        let line = format!("{digest}{}\r", request_line(request));
        // If no reply comes, the connection is closed, so that a late one cannot pass for the next command's.
        (self.sent, self.is_unanswered, self.close_at) = (self.sent + 1, true, Some(window.start));
        line.into_bytes()
    }

    fn decode(
        &mut self,
        byte: u8,
        awaited: &[&Request],
        now: MonoTime,
    ) -> Option<Result<Frame, Problem>> {
        let line = self.lines.push(byte)?;
        let (text, request) = (self.without_digest(line), awaited.first().copied());
        if text.trim().eq_ignore_ascii_case("PJLINK ERRA") {
            return Some(self.login_refused(request, now));
        }
        let reply = text
            .trim_start()
            .strip_prefix('%')
            .and_then(|rest| rest.get(1..)?.split_once('='));
        let Some((name, value)) = reply else {
            self.noise
                .extend(text.bytes().take(MOST_NOISE - self.noise.len()));
            return None;
        };
        let request = request.filter(|request| name.eq_ignore_ascii_case(&command_name(request)));
        let answer = request.and_then(|request| judge(request, value));
        if let (Some(request), Some(Match::Certain(reply))) = (request, &answer) {
            let is_busy = reply.outlook == Outlook::Changing
                || reply.outlook == Outlook::Unknown && reply.data.is_err();
            self.busy = is_busy.then(|| (request_line(request), now + PAUSE_WHILE_BUSY));
            (self.is_unanswered, self.close_at) = (
                false,
                Some(if self.takes_one_command {
                    now
                } else {
                    now + IDLE
                }),
            );
        }
        Some(Ok(Frame {
            text,
            sender: Some(SetId(1)),
            answers: answer.map(|answer| (0, answer)),
        }))
    }

    fn take_noise(&mut self) -> Vec<u8> {
        let unfinished = self.lines.take();
        let unfinished = self.without_digest(unfinished).into_bytes();
        std::mem::take(&mut self.noise)
            .into_iter()
            .chain(unfinished)
            .take(MOST_NOISE)
            .collect()
    }

    fn ready_at(&self, request: &Request) -> MonoTime {
        self.busy
            .as_ref()
            .filter(|(line, _)| *line == request_line(request))
            .map(|(_, until)| *until)
            .unwrap_or_default()
    }

    fn close_at(&self) -> Option<MonoTime> {
        self.close_at
    }
}
