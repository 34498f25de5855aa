//! Sites and simulated displays to measure.

use crate::support::{Process, Site};

/// Starts a simulator that is as slow as a real cable, and returns it with its port.
pub fn paced_simulator(arguments: &[&str]) -> (Process, String) {
    let pace = ["--baud", "9600", "--reply-delay", "5ms"];
    Site::empty().simulator(&[&pace, arguments].concat())
}

/// Makes a site with a simulator on each link. Each simulator is given the arguments.
pub fn venue(links: usize, displays_per_link: usize, arguments: &[&str]) -> (Site, Vec<Process>) {
    let count = displays_per_link.to_string();
    let arguments = [&["--displays", &count], arguments].concat();
    let mut simulators = Vec::new();
    let mut file = String::new();
    for link in 0..links {
        let (simulator, port) = paced_simulator(&arguments);
        simulators.push(simulator);
        file += &format!("links.l{link}.port = '{port}'\n");
        for id in 1..=displays_per_link {
            let name = venue_display(link, id);
            file += &format!("displays.{name} = {{ link = 'l{link}', id = {id} }}\n");
        }
    }
    (Site::empty().with("wallscript.toml", file), simulators)
}

/// The name that [`venue`] gives a display. Links count from 0, and Set IDs from 1.
pub fn venue_display(link: usize, id: usize) -> String {
    format!("d{link}-{id}")
}

/// The text of a site file with one link, whose displays are named `d1`, `d2` and so on.
pub fn one_link_file(port: &str, displays: usize) -> String {
    let mut file = format!("links.a.port = '{port}'\n");
    for id in 1..=displays {
        file += &format!("displays.d{id}.id = {id}\n");
    }
    file
}
