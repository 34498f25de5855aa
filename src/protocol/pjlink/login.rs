//! The greeting, and the digest that goes before a connection's first command.

use std::time::Duration;

use md5::{Digest, Md5};

use crate::diagnostic::Problem;
use crate::protocol::bytes::{hex_bytes, hex_text};
use crate::protocol::codec::Greeting;
use crate::protocol::password::Password;

/// An older projector may not answer the offer of SHA-256 at all.
const WAIT_FOR_OFFER: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Login {
    password: Option<Password>,
    /// The projector has turned SHA-256 down.
    pub uses_md5: bool,
    /// SHA-256 has been offered on this connection.
    has_offered: bool,
    /// Empty where there is no password.
    pub digest: String,
}

impl Login {
    pub fn new(password: Option<&Password>) -> Self {
        Self {
            password: password.cloned(),
            ..Self::default()
        }
    }

    pub fn begin(&mut self) {
        self.has_offered = false;
        self.digest.clear();
    }

    /// Takes a line of the greeting, and gives the next step. A `line` of `None` is silence, or a
    /// connection that has closed.
    pub fn hear(&mut self, line: Option<&str>) -> Greeting {
        if line.is_some_and(|line| line.trim().is_empty()) {
            return Greeting::Wait;
        }
        let words: Vec<&str> = line.unwrap_or_default().split_whitespace().collect();
        let after_name = match &words[..] {
            [name, rest @ ..] if name.eq_ignore_ascii_case("PJLINK") => rest,
            _ => &[],
        };
        if self.has_offered {
            return self.hear_answer_to_offer(after_name);
        }
        match (after_name, &self.password) {
            (["0"], _) => Greeting::Done,
            (["1", random], Some(password)) if self.uses_md5 => {
                self.digest = hex_text(&Md5::digest([random, password.expose()].concat()), "");
                Greeting::Done
            }
            (["1", _], Some(_)) => {
                self.has_offered = true;
                Greeting::Send(b"PJLINK 2\r".into(), WAIT_FOR_OFFER)
            }
            (["1", _], None) => Greeting::Failed(
                Problem::new("the projector wants a password")
                    .help("give its link a password or a password_file in the site file"),
            ),
            _ => Greeting::Failed(not_a_greeting(line)),
        }
    }

    fn hear_answer_to_offer(&mut self, words: &[&str]) -> Greeting {
        if let ["2", theirs] = words
            && let Some(theirs) = sixteen_bytes(theirs)
            && let Some(password) = &self.password
        {
            let mut ours = [0; 16];
            if let Err(error) = getrandom::fill(&mut ours) {
                let message = format!("cannot make a random number: {error}");
                return Greeting::Failed(Problem::new(message));
            }
            self.digest = sha_256_digest(theirs, ours, password);
            return Greeting::Done;
        }
        // The projector does not take SHA-256, so try MD5. Even ERRA here does not mean that the
        // password is wrong.
        self.uses_md5 = true;
        Greeting::Reconnect
    }
}

fn not_a_greeting(line: Option<&str>) -> Problem {
    let said = match line {
        Some(line) => format!("{:?}", crate::text::shorten(line, 60)),
        None => "nothing".to_owned(),
    };
    Problem::new(format!("it said {said}, and not PJLink's greeting"))
        .help("check that PJLink is on in its menu, and that no other controller is connected")
}

fn sixteen_bytes(hex: &str) -> Option<[u8; 16]> {
    hex_bytes(hex)?.try_into().ok()
}

fn sha_256_digest(theirs: [u8; 16], ours: [u8; 16], password: &Password) -> String {
    let mixed: [u8; 16] = std::array::from_fn(|index| theirs[index] ^ ours[index]);
    let secret = hex_text(&mixed, "") + password.expose();
    let hash = ring::digest::digest(&ring::digest::SHA256, secret.as_bytes());
    hex_text(&[&ours, hash.as_ref()].concat(), "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_specifications_example_of_sha_256() {
        let [theirs, ours] = [
            "3db25e10f69c47a85adb24cf361897e0",
            "c14b279e603d8a5f17e849ba360f2dc5",
        ]
        .map(|hex| sixteen_bytes(hex).unwrap());
        assert_eq!(
            sha_256_digest(theirs, ours, &Password::new("JBMIAProjectorLink")),
            "c14b279e603d8a5f17e849ba360f2dc570ab129eac6924d4c129c9c4fcf45be42e1e776325a66db67e5b6eee50f2a692"
        );
    }
}
