//! Where a run comes from.

use std::fmt;

use serde::{Deserialize, Serialize};

const PERSON: &str = "(page)";
const BROKER: &str = "(mqtt)";
const CORRECTION: &str = "(keep)";
const BEFORE_HOLD: &str = "(before the hold)";

/// Where a run comes from. Files, the history and the API give an origin by its [name](Self::name).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub enum Origin {
    /// A script, by the name of its file.
    Script(String),
    /// Code or a command that has no file, by a name in brackets such as `(-e)`.
    CommandLine(String),
    /// Somebody at the page, or a program that uses the page's routes.
    Person,
    /// A message from the MQTT broker.
    Broker,
    /// The service, putting a display right.
    Correction,
    /// No run has this origin. It stands for whoever gave a display the value that a hold found on it.
    BeforeHold,
}

impl Origin {
    /// The reverse of [`Self::name`].
    pub fn named(name: &str) -> Self {
        match name {
            PERSON => Self::Person,
            BROKER => Self::Broker,
            CORRECTION => Self::Correction,
            BEFORE_HOLD => Self::BeforeHold,
            _ if name.ends_with(')') => Self::CommandLine(name.to_owned()),
            _ => Self::Script(name.to_owned()),
        }
    }

    /// What stands in the place of a script's name. These spellings are stored and documented.
    pub fn name(&self) -> &str {
        match self {
            Self::Script(name) | Self::CommandLine(name) => name,
            Self::Person => PERSON,
            Self::Broker => BROKER,
            Self::Correction => CORRECTION,
            Self::BeforeHold => BEFORE_HOLD,
        }
    }

    /// Whether it sets displays directly, as somebody with a remote would.
    pub fn is_by_hand(&self) -> bool {
        matches!(self, Self::Person | Self::Broker)
    }
}

impl From<String> for Origin {
    fn from(name: String) -> Self {
        Self::named(&name)
    }
}

impl From<Origin> for String {
    fn from(origin: Origin) -> Self {
        origin.name().to_owned()
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_origin_keeps_its_stored_spelling() {
        let spellings = [
            ("morning.rhai", Origin::Script("morning.rhai".into())),
            ("copy (2).rhai", Origin::Script("copy (2).rhai".into())),
            ("(-e)", Origin::CommandLine("(-e)".into())),
            ("(page)", Origin::Person),
            ("(mqtt)", Origin::Broker),
            ("(keep)", Origin::Correction),
            ("(before the hold)", Origin::BeforeHold),
        ];
        for (name, origin) in spellings {
            assert_eq!(serde_json::to_value(&origin).unwrap(), name);
            assert_eq!(
                serde_json::from_value::<Origin>(name.into()).unwrap(),
                origin
            );
        }
    }
}
