//! A wire format, as the displays at the far end of a cable speak it.
//!
//! The simulator shares no framing code with the codecs, so that it cannot hide their mistakes.

use super::displays::Displays;
use crate::protocol::SetId;
use crate::time::MonoTime;

pub trait FarEnd: Send {
    /// What is said at once on a new connection. `None` if a connection makes no difference.
    fn connect(&mut self, _displays: &Displays, _now: MonoTime) -> Option<Vec<u8>> {
        None
    }

    /// Whether these bytes are a whole request. It may drop those that cannot begin one.
    fn is_whole(&self, received: &mut Vec<u8>, displays: &Displays) -> bool;

    /// `None` if the request makes no sense.
    fn answer(
        &mut self,
        request: &[u8],
        displays: &mut Displays,
        now: MonoTime,
    ) -> Option<Vec<Answer>>;

    /// Whether a reply with a stray byte inside it can still be read.
    fn survives_stray_bytes(&self) -> bool {
        false
    }

    /// When it closes the connection, once its replies are out.
    fn hangs_up_at(&self) -> Option<MonoTime> {
        None
    }
}

pub struct Answer {
    /// `None` for part of a greeting, which comes at once and whole.
    pub sender: Option<SetId>,
    pub bytes: Vec<u8>,
    /// When the display has it ready to send.
    pub ready: MonoTime,
}
