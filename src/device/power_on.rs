//! Switches one display on, and finds out whether it came on.
//!
//! Displays differ: some acknowledge at once, some only when they are warm, some miss the command in standby, and some
//! drop off the network while they start. So the command and a question about the power take turns until one is answered.

use std::time::Duration;

use super::client::{DisplayClient, RETRY_PAUSE, RetryPolicy};
use super::fault::Fault;
use super::write::Write;
use crate::link::Response;
use crate::protocol::{Outlook, Reply};
use crate::site::Display;
use crate::text;
use crate::time::MonoTime;

/// The power-on is sent again this often, since a display that is silent in standby cannot say that
/// it missed it.
const RESEND_INTERVAL: Duration = Duration::from_secs(5);
/// A display that reports its own warm-up may still refuse commands for this long after it is on.
const SETTLING: Duration = Duration::from_secs(15);
/// After this long, whoever is watching is told what the wait is for.
const NOTICEABLE: Duration = Duration::from_secs(3);

pub struct PowerOn<'a> {
    client: &'a DisplayClient,
    write: &'a Write,
    began: MonoTime,
    /// When the power-on is next sent. Until then each try only asks for the power.
    write_at: MonoTime,
    stage: Stage,
    tries: u32,
    garbled_in_a_row: u8,
}

/// The furthest that the display has been seen to get.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// Its port has not opened.
    Unreachable,
    Reached,
    /// It has said that it is warming up or cooling down.
    Changing,
}

/// What one try has shown.
enum Verdict {
    On,
    /// It is not on yet. If time runs out, this is the fault.
    NotYet(Fault),
    Hopeless(Fault),
}

impl<'a> PowerOn<'a> {
    pub fn new(client: &'a DisplayClient, write: &'a Write) -> Self {
        let now = client.now();
        Self {
            client,
            write,
            began: now,
            write_at: now,
            stage: Stage::Unreachable,
            tries: 0,
            garbled_in_a_row: 0,
        }
    }

    /// Starts from a broadcast that has just told the display to switch on, so the first tries only
    /// ask for the power.
    pub fn after_broadcast(client: &'a DisplayClient, write: &'a Write) -> Self {
        let mut power_on = Self::new(client, write);
        power_on.write_at = power_on.began + RESEND_INTERVAL;
        power_on
    }

    /// Switches the display on. It succeeds on an acknowledgement or on a reading of "on", unless
    /// the display says that it is still warming up or cooling down.
    pub async fn run(mut self) -> Result<(), Fault> {
        self.client.begin_warm_up();
        let mut next_try = self.client.clone();
        let mut has_explained_wait = false;
        loop {
            let try_began = next_try.now();
            let response = self.try_once(&next_try).await;
            if response == Response::Withdrawn {
                return Err(response.into());
            }
            match self.judge(response) {
                Verdict::On => break,
                Verdict::Hopeless(fault) => return Err(self.fail(fault)),
                Verdict::NotYet(fault) if self.is_out_of_time() => return Err(self.fail(fault)),
                Verdict::NotYet(_) => next_try.not_before = try_began + RETRY_PAUSE,
            }
            if !has_explained_wait && self.waited() >= NOTICEABLE {
                self.explain_wait();
                has_explained_wait = true;
            }
        }
        self.note_on();
        Ok(())
    }

    async fn try_once(&mut self, sender: &DisplayClient) -> Response {
        self.tries += 1;
        let now = self.client.now();
        let is_write_due = now >= self.write_at || !self.write.setting.readable;
        if is_write_due && let Some(request) = self.write.requests.first() {
            wake_on_lan(self.client, &self.client.display);
            self.write_at = now + RESEND_INTERVAL;
            sender.send(request, RetryPolicy::SwitchingOn).await
        } else {
            sender
                .send(&self.client.probe(), RetryPolicy::SwitchingOn)
                .await
        }
    }

    fn judge(&mut self, response: Response) -> Verdict {
        if !matches!(response, Response::Down(_)) {
            self.stage = self.stage.max(Stage::Reached);
        }
        self.garbled_in_a_row = match response {
            Response::Garbled(_) => self.garbled_in_a_row.saturating_add(1),
            _ => 0,
        };
        let display = &self.client.display;
        let can_still_work = match &response {
            Response::Answered(reply) => return self.judge_reply(reply.clone()),
            // Its network may be off until it is woken, or may go away while it starts.
            Response::Lost(_) | Response::Down(_) => {
                let may_be_restarting_network =
                    self.stage >= Stage::Reached && self.client.is_networked();
                display.needs_wake_on_lan() || may_be_restarting_network
            }
            _ => self.garbled_in_a_row <= display.link.retries.max(2),
        };
        if can_still_work {
            Verdict::NotYet(response.into())
        } else {
            Verdict::Hopeless(response.into())
        }
    }

    fn judge_reply(&mut self, reply: Reply) -> Verdict {
        if reply.outlook == Outlook::Changing {
            self.stage = Stage::Changing;
            self.write_at = self.client.now() + RESEND_INTERVAL;
            return Verdict::NotYet(Fault::NeverWoke);
        }
        let mut requests = self.write.requests.iter();
        match reply.data {
            Ok(codes) if requests.all(|request| request.is_satisfied_by(&codes)) => Verdict::On,
            // It reads as off, so it has missed the power-on.
            Ok(_) => {
                self.write_at = self.began;
                Verdict::NotYet(Fault::NeverWoke)
            }
            // Some displays refuse because they are on already, which only a reading can show.
            Err(words) if reply.outlook != Outlook::Final && self.write.setting.readable => {
                Verdict::NotYet(Fault::Refused(words))
            }
            Err(words) => Verdict::Hopeless(Fault::Refused(words)),
        }
    }

    fn waited(&self) -> Duration {
        self.client.now().since(self.began)
    }

    fn is_out_of_time(&self) -> bool {
        let link = &self.client.display.link;
        self.waited() >= link.warm_up && self.tries > link.retries.max(1).into()
    }

    fn explain_wait(&self) {
        let display = &self.client.display;
        let limit = text::format_duration(display.link.warm_up);
        if let Some(observer) = self.client.observer() {
            observer.note(format!("waiting up to {limit} for {display} to switch on"));
        }
    }

    /// Starts the rest of the warm-up. It counts from now, since the display may have heard only
    /// the last try.
    fn note_on(&self) {
        let warm_up = self.client.display.link.warm_up;
        let rest = match self.stage {
            Stage::Changing => warm_up.min(SETTLING),
            Stage::Unreachable | Stage::Reached => warm_up,
        };
        let ready_by = self.client.now() + rest;
        self.client
            .tracker(|tracker| tracker.warm_until = Some(ready_by));
    }

    fn fail(&self, fault: Fault) -> Fault {
        self.client.tracker(|tracker| tracker.warm_until = None);
        match fault {
            Fault::Refused(_) | Fault::NeverWoke => fault,
            no_answer => self.client.give_up(no_answer),
        }
    }
}

/// Sends Wake-on-LAN, if the display has a `mac`. `client` may be for any display on the same link.
pub fn wake_on_lan(client: &DisplayClient, display: &Display) {
    let Some(mac) = display.mac else {
        return;
    };
    let destination = display.link.wake_address;
    let connector = client.connection().link.connector();
    if let Err(error) = connector.wake_on_lan(mac, destination) {
        log::warn!("cannot send Wake-on-LAN for {display} to {destination}: {error}");
    }
}
