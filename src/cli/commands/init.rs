//! `wallscript init`

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use crate::cli::detect::find_displays;
use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::Options;
use crate::device::LinkScan;
use crate::diagnostic::Problem;
use crate::link::Port;
use crate::protocol::{BUILT_IN, DEFAULT_PROFILE, Format, built_in_profile};
use crate::schedule::Zone;
use crate::script::reference;
use crate::service::files::SiteDir;
use crate::site::{Overrides, SITE_FILE, Site};
use crate::{store, text};

const USUAL_PORT: &str = if cfg!(windows) {
    "COM3"
} else {
    "/dev/ttyUSB0"
};
/// An address that is reserved for examples, so that the starter site reaches no real device.
const EXAMPLE_PROJECTOR: &str = "tcp://192.0.2.30";
const MORNING_ON: &str = include_str!("starter/morning-on.rhai");
const EVENING_OFF: &str = include_str!("starter/evening-off.rhai");

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to write it in [default: this one]
    dir: Option<PathBuf>,
}

pub fn init(options: &Options, arguments: &Arguments) -> CommandResult {
    let folder = arguments
        .dir
        .as_deref()
        .or(options.site.as_deref())
        .unwrap_or(Path::new("."));
    // An existing site is left alone, since the starter scripts would begin switching its displays.
    if folder.join(SITE_FILE).exists() {
        text::print_line(format_args!(
            "{} already exists, so nothing was written.",
            folder.join(SITE_FILE).display()
        ));
        return Ok(Exit::Done);
    }
    fs::create_dir_all(folder)
        .map_err(|error| CommandError::failed(store::unwritable(folder, &error)))?;
    let site_file = site_file(options, &cables(options, folder)?);
    let definitions = reference::definitions(&Site::default()) + "\n";
    write_unless_present(folder, SITE_FILE, &site_file)?;
    write_unless_present(folder, "morning-on.rhai", MORNING_ON)?;
    write_unless_present(folder, "evening-off.rhai", EVENING_OFF)?;
    write_unless_present(folder, "lib/wallscript.d.rhai", &definitions)?;
    text::print_line(format_args!(
        "\nNext, in that folder:
  edit {SITE_FILE}           your port, displays and opening hours
  wallscript check               finds errors
  wallscript plan                shows what will run when
  wallscript serve --simulate    runs it all with no displays attached"
    ));
    Ok(Exit::Done)
}

fn write_unless_present(folder: &Path, name: &str, content: &str) -> Result<(), CommandError> {
    let path = folder.join(name);
    let written = fs::create_dir_all(path.parent().unwrap_or(folder))
        .and_then(|()| File::create_new(&path))
        .and_then(|mut file| file.write_all(content.as_bytes()));
    let shown = path.display();
    match written {
        Ok(()) => text::print_line(format_args!("Wrote {shown}")),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            text::print_line(format_args!("Kept {shown}, which was already there"));
        }
        Err(error) => return Err(CommandError::failed(store::unwritable(&path, &error))),
    }
    Ok(())
}

/// What is on one port.
struct Cable {
    port: String,
    /// `None` stands for the default profile.
    profile: Option<String>,
    ids: Vec<u16>,
}

impl Cable {
    fn profile(&self) -> &str {
        self.profile.as_deref().unwrap_or(DEFAULT_PROFILE)
    }
}

/// Scans each port that was given. With no port, or with `--simulate`, it makes up two displays.
fn cables(options: &Options, folder: &Path) -> Result<Vec<Cable>, CommandError> {
    let made_up = |port: &str| Cable {
        port: port.to_owned(),
        profile: options.profile.clone(),
        ids: vec![1, 2],
    };
    if options.ports.is_empty() {
        let is_projector = options.profile.as_deref().is_some_and(has_login);
        let port = if is_projector {
            EXAMPLE_PROJECTOR
        } else {
            USUAL_PORT
        };
        return Ok(vec![made_up(port)]);
    }
    // A port that is given twice counts once.
    let ports: IndexMap<String, &Port> = options
        .ports
        .iter()
        .map(|port| (port.to_string(), port))
        .collect();
    if options.simulate {
        return Ok(ports.keys().map(|port| made_up(port)).collect());
    }
    ports
        .values()
        .map(|port| scan_cable(options, folder, port))
        .collect()
}

fn site_file(options: &Options, cables: &[Cable]) -> String {
    let mut links = Vec::new();
    let mut displays = Vec::new();
    for (number, cable) in (1..).zip(cables) {
        let mut link = "main".to_owned();
        let mut screen = "screen".to_owned();
        if cables.len() > 1 {
            link = format!("cable-{number}");
            screen = format!("screen-{number}");
        }
        links.push(link_table(&link, cable, options.baud));
        if has_login(cable.profile()) {
            displays.push(format!("projector-{number} = {{ link = \"{link}\" }}"));
            continue;
        }
        for id in &cable.ids {
            displays.push(format!(
                "{screen}-{id} = {{ link = \"{link}\", id = {id} }}"
            ));
        }
    }
    format!(
        include_str!("starter/wallscript.toml.in"),
        timezone = quoted(Zone::of_this_computer().name().unwrap_or("UTC")),
        profiles = text::list(BUILT_IN.map(|(name, _)| name)),
        links = links.join("\n\n"),
        displays = displays.join("\n"),
    )
}

fn link_table(name: &str, cable: &Cable, baud: Option<u32>) -> String {
    let mut lines = vec![
        format!("[links.{name}]"),
        format!("port = {}", quoted(&cable.port)),
        format!("profile = {}", quoted(cable.profile())),
    ];
    let is_network = cable
        .port
        .parse::<Port>()
        .is_ok_and(|port| port.is_network());
    if has_login(cable.profile()) {
        lines.push("# password = \"from its menu, if it has one\"".to_owned());
    } else if let Some(baud) = baud {
        lines.push(format!("baud = {baud}"));
    } else if !is_network {
        lines.push("baud = 9600".to_owned());
    }
    lines.join("\n")
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn scan_cable(options: &Options, folder: &Path, port: &Port) -> Result<Cable, CommandError> {
    let overrides = Overrides {
        port: Some(port.clone()),
        ..options.overrides()
    };
    let dir = SiteDir::new(folder, options.state_dir.as_deref(), overrides, false)?;
    let scan = find_displays(&dir, None)?
        .pop()
        .ok_or_else(|| Problem::new("there is no link to scan"))?;
    // A projector is recognised by its greeting, even if it then refuses the login.
    let is_detected_projector = options.profile.is_none()
        && format_of(&scan.profile).is_some_and(|format| !format.has_ids());
    if let Some(problem) = scan.problem {
        if !is_detected_projector {
            let help = "nothing was written; without --port, init writes a site to fill in by hand";
            return Err(CommandError::failed(Problem::new(problem).help(help)));
        }
        text::print_line(format_args!("Found a projector on {port}, but {problem}."));
        return Ok(Cable {
            port: port.to_string(),
            profile: Some(scan.profile),
            ids: Vec::new(),
        });
    }
    let cable = Cable {
        port: port.to_string(),
        profile: options.profile.clone().or_else(|| common_profile(&scan)),
        ids: scan.found.iter().map(|found| found.id).collect(),
    };
    let what = if is_detected_projector {
        "a projector".to_owned()
    } else {
        let ids = text::list(cable.ids.iter().map(u16::to_string));
        format!("Set IDs {ids}")
    };
    text::print_line(format_args!(
        "Found {what} on {port}, with the profile {}.",
        cable.profile()
    ));
    Ok(cable)
}

/// The profile that every display's reply points to, if they all agree.
fn common_profile(scan: &LinkScan) -> Option<String> {
    let first = &scan.found.first()?.likely_profile;
    let all_agree = scan
        .found
        .iter()
        .all(|found| found.likely_profile == *first);
    if all_agree { first.clone() } else { None }
}

fn has_login(profile: &str) -> bool {
    format_of(profile).is_some_and(|format| format.has_login())
}

/// Gives `None` for a profile that is not built in.
fn format_of(profile: &str) -> Option<Format> {
    Some(built_in_profile(profile)?.format())
}
