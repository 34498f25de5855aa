//! PJLink's login, from the projector's side.

use md5::{Digest, Md5};

use super::behaviour::{Behaviour, Quirk};
use crate::protocol::{hex_bytes, hex_text};

#[derive(Default)]
pub struct Login {
    /// How many connections there have been.
    connections: u64,
    awaited: Awaited,
}

/// The digest that must come before the next command.
#[derive(Default)]
enum Awaited {
    #[default]
    Nothing,
    Md5 {
        random: String,
    },
    Sha256 {
        random: [u8; 16],
    },
}

impl Login {
    /// Begins a connection, and gives its greeting.
    pub fn greet(&mut self, behaviour: &Behaviour) -> String {
        self.connections += 1;
        if behaviour.password.is_none() {
            self.awaited = Awaited::Nothing;
            return "PJLINK 0".to_owned();
        }
        let random = hex_text(&self.random()[..4], "");
        let greeting = format!("PJLINK 1 {random}");
        self.awaited = Awaited::Md5 { random };
        greeting
    }

    /// The answer to an offer of SHA-256, if it takes the offer.
    pub fn take_offer(&mut self, behaviour: &Behaviour) -> Option<String> {
        let has_asked_for_md5 = matches!(self.awaited, Awaited::Md5 { .. });
        if !has_asked_for_md5 || behaviour.has(Quirk::Md5Only) {
            return None;
        }
        let random = self.random();
        self.awaited = Awaited::Sha256 { random };
        Some(format!("PJLINK 2 {}", hex_text(&random, "")))
    }

    pub fn accepts(&mut self, digest: &str, behaviour: &Behaviour) -> bool {
        let password = match &behaviour.password {
            Some(password) => password.expose(),
            None => "",
        };
        let expected = match std::mem::take(&mut self.awaited) {
            // No digest is due. Some clients send one with every command, so any is accepted.
            Awaited::Nothing => return true,
            Awaited::Md5 { random } => hex_text(&Md5::digest(random + password), ""),
            Awaited::Sha256 { random: ours } => {
                let theirs = digest.get(..32).and_then(hex_bytes).unwrap_or_default();
                let mixed: Vec<u8> = ours.iter().zip(&theirs).map(|(a, b)| a ^ b).collect();
                let secret = hex_text(&mixed, "") + password;
                let hash = ring::digest::digest(&ring::digest::SHA256, secret.as_bytes());
                hex_text(&[&theirs, hash.as_ref()].concat(), "")
            }
        };
        let is_spoilt = behaviour.has(Quirk::OtherController) && self.connections % 2 == 1;
        digest.eq_ignore_ascii_case(&expected) && !is_spoilt
    }

    /// Gives bytes that differ for each connection, but are the same each time the simulator runs.
    fn random(&self) -> [u8; 16] {
        fastrand::Rng::with_seed(self.connections)
            .u128(..)
            .to_be_bytes()
    }
}
