//! `wallscript ports`

use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::{link, text};

pub fn ports() -> CommandResult {
    let ports = link::list_ports().map_err(CommandError::failed)?;
    if ports.is_empty() {
        text::print_line(
            "No serial ports found. Plug the USB adapter in and try again; \
             a networked display is tcp://HOST:9761.",
        );
        return Ok(Exit::Done);
    }
    let has_stable_names = ports.iter().any(|port| port.stable_name.is_some());
    let mut rows = Vec::new();
    for port in ports {
        let stable_name = port.stable_name.unwrap_or_default();
        rows.push(vec![port.name, port.description, stable_name]);
    }
    text::print_line(text::table(&rows));
    if has_stable_names {
        text::eprint_line(
            "In a site file, use the /dev/serial/by-id name: it survives replugging.",
        );
    }
    Ok(Exit::Done)
}
