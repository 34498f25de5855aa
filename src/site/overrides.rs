//! What the command line says in place of the site file.

use crate::link::Port;

/// What the command line says about links.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// Replaces every link in the file with one link on this port.
    pub port: Option<Port>,
    pub profile: Option<String>,
    pub baud: Option<u32>,
    /// No port will be opened, so a site that has no link is given one.
    pub assume_link: bool,
}

/// Which of the file's displays a site has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Every,
    /// Only the displays whose link has the port, and the wire format, that the command line gives.
    OnGivenPort,
}
