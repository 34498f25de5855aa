//! A device's answer to a request, in no particular wire format.

use super::code::Code;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reply {
    /// The codes of the setting's value, or the text of a raw command's reply. `Err` is a refusal, in the display's words.
    pub data: Result<Vec<Code>, String>,
    /// A built-in profile that the form of the reply points to.
    pub likely_profile: Option<&'static str>,
    pub outlook: Outlook,
}

/// What asking again would bring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outlook {
    Unknown,
    /// The display is on its way to the power state in the reply, and is not there yet.
    Changing,
    /// It would refuse again, however ready it was.
    Final,
}

impl Reply {
    pub(super) fn new(data: Result<Vec<Code>, String>) -> Self {
        Self {
            data,
            likely_profile: None,
            outlook: Outlook::Unknown,
        }
    }
}
