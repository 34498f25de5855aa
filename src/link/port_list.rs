//! The serial ports that this computer has.

use std::path::{Path, PathBuf};

use serialport::{SerialPortInfo, SerialPortType};

use crate::diagnostic::Problem;

pub struct PortInfo {
    pub name: String,
    /// A name that survives replugging, where the system offers one.
    pub stable_name: Option<String>,
    pub description: String,
}

pub fn list_ports() -> Result<Vec<PortInfo>, Problem> {
    // `serialport` panics without this folder, which some containers lack.
    if cfg!(target_os = "linux") && !Path::new("/sys/class/tty").is_dir() {
        return Ok(Vec::new());
    }
    let ports = serialport::available_ports()
        .map_err(|error| Problem::new(format!("cannot list the ports: {error}")))?;
    let mut ports: Vec<PortInfo> = ports.into_iter().map(describe).collect();
    ports.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(ports)
}

fn describe(port: SerialPortInfo) -> PortInfo {
    let description = match port.port_type {
        SerialPortType::UsbPort(usb) => {
            let mut words = vec!["USB".to_owned()];
            words.extend(usb.manufacturer);
            words.extend(usb.product);
            words.join(" ")
        }
        SerialPortType::BluetoothPort => "Bluetooth".to_owned(),
        SerialPortType::PciPort | SerialPortType::Unknown => String::new(),
    };
    PortInfo {
        stable_name: stable_name(&port.port_name),
        name: port.port_name,
        description,
    }
}

fn stable_name(port: &str) -> Option<String> {
    let leads_to_port = |link: &PathBuf| {
        link.canonicalize()
            .is_ok_and(|target| target == Path::new(port))
    };
    let entries = std::fs::read_dir("/dev/serial/by-id").ok()?.flatten();
    let link = entries.map(|entry| entry.path()).find(leads_to_port)?;
    Some(link.display().to_string())
}
