//! `wallscript ports`

use super::exit::{Abort, Exit, Verdict};
use crate::{link, text};

pub fn ports() -> Verdict {
    let ports = link::list_ports().map_err(Abort::failed)?;
    if ports.is_empty() {
        text::say(
            "No serial ports found. Plug the USB adapter in and try again; a networked display is tcp://HOST:9761.",
        );
        return Ok(Exit::Done);
    }
    let has_stable_names = ports.iter().any(|port| port.stable_name.is_some());
    let rows: Vec<_> =
        ports.into_iter().map(|port| vec![port.name, port.description, port.stable_name.unwrap_or_default()]).collect();
    text::say(text::table(&rows));
    if has_stable_names {
        text::say_aside("In a site file, use the /dev/serial/by-id name: it survives replugging.");
    }
    Ok(Exit::Done)
}
