//! Switching on and off, when a display is at its least talkative.

use std::time::Duration;

use super::conversation::{Conversation, Manner, RETRY_PAUSE};
use super::fault::{Failure, Fault};
use super::order::Order;
use crate::link::Outcome;
use crate::protocol::Value;
use crate::site::Display;
use crate::text;

/// A set that is silent in standby cannot say that it missed the power-on.
const RESEND_INTERVAL: Duration = Duration::from_secs(5);
/// After this long, whoever is watching is told what the wait is for.
const NOTICEABLE: Duration = Duration::from_secs(3);

impl Conversation<'_> {
    /// Succeeds on an acknowledgement or on a reading of "on", whichever comes first.
    pub async fn power_on(&self, order: &Order, already_sent: bool) -> Result<(), Fault> {
        let (link, began, probe) = (&self.display.link, self.now(), self.probe());
        self.cable().begin_warm_up(self.display.id, began + link.warm_up);
        let mut resend_at = if already_sent { began + RESEND_INTERVAL } else { began };
        let (mut turn, mut tries, mut garbled, mut has_said_so) = (*self, 0_u32, 0, false);
        loop {
            let is_ordering = self.now() >= resend_at || !order.setting.readable;
            if is_ordering {
                self.wake_on_lan(self.display);
                resend_at = self.now() + RESEND_INTERVAL;
            }
            let request = order.requests.first().filter(|_| is_ordering).unwrap_or(&probe);
            let fault = match turn.send(request, Manner::Hopeful { retries: 0 }).await {
                Outcome::Answered(reply) if order.requests.iter().all(|request| request.is_satisfied_by(&reply)) => {
                    self.note(&order.setting, &Value::Switch(true));
                    return Ok(());
                }
                Outcome::Answered(reply) if reply.ok => {
                    resend_at = began;
                    Fault::NeverWoke
                }
                outcome => outcome.into(),
            };
            tries += 1;
            garbled = if matches!(fault, Fault::Garbled(_)) { garbled + 1 } else { 0 };
            let waited = self.now().since(began);
            let is_hopeless = match fault {
                Fault::Down(_) => !self.may_be_unreachable_when_off(),
                Fault::Refused(_) => !order.setting.readable,
                _ => garbled > link.retries.max(2),
            };
            if is_hopeless || waited >= link.warm_up && tries > link.retries.max(1).into() {
                self.health(|health| health.warm_until = None);
                return Err(if matches!(fault, Fault::Refused(_) | Fault::NeverWoke) {
                    fault
                } else {
                    self.give_up(fault)
                });
            }
            if waited >= NOTICEABLE && !std::mem::replace(&mut has_said_so, true) {
                let limit = text::format_duration(link.warm_up);
                self.operator.witness.note(format!("waiting up to {limit} for {} to switch on", self.display));
            }
            turn = self.after(RETRY_PAUSE);
        }
    }

    pub async fn power_off(&self, order: &Order) -> Result<(), Failure> {
        let Some(fault) = self.set(order).await.err().filter(|fault| *fault != Fault::Standby) else { return Ok(()) };
        let is_excused = match fault {
            Fault::Silent => self.display.profile.silent_in_standby,
            Fault::Down(_) => self.may_be_unreachable_when_off(),
            _ => false,
        };
        Err(Failure { is_excused, ..self.failure(&order.setting.name, fault) })
    }

    fn may_be_unreachable_when_off(&self) -> bool {
        self.is_networked() && self.display.mac.is_some()
    }

    pub fn wake_on_lan(&self, display: &Display) {
        if let Some(mac) = display.mac.filter(|_| self.cable().wire.is_none())
            && let Err(error) = mac.wake(display.link.wake_address)
        {
            log::warn!("cannot send Wake-on-LAN for {display} to {}: {error}", display.link.wake_address);
        }
    }
}
