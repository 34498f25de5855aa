//! What the command line says in place of the site file.

use crate::link::Port;

/// What the command line says about links.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// Replaces every link in the file with one link on this port.
    pub port: Option<Port>,
    /// The profile of that one link.
    pub profile: Option<String>,
    /// The speed of that one link.
    pub baud: Option<u32>,
    /// Gives a site that has no link a made-up one. It is for checking and simulating, which open no port.
    pub assume_link: bool,
}

/// Which of the file's displays are kept when the site is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DisplayFilter {
    Every,
    /// Only the displays whose link has the port, and the wire format, that the command line gives. It is for a site
    /// whose displays cannot all be on that one cable.
    OnGivenPort,
}
