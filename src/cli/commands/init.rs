//! `wallscript init`

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use crate::cli::detect::find_displays;
use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::Options;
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
    // Starter scripts added to a working site would begin switching its displays.
    if folder.join(SITE_FILE).exists() {
        text::print_line(format_args!(
            "{} already exists, so nothing was written.",
            folder.join(SITE_FILE).display()
        ));
        return Ok(Exit::Done);
    }
    fs::create_dir_all(folder)
        .map_err(|error| CommandError::failed(store::unwritable(folder, &error)))?;
    let files = [
        (SITE_FILE, site_file(options, folder)?),
        (
            "morning-on.rhai",
            include_str!("starter/morning-on.rhai").to_owned(),
        ),
        (
            "evening-off.rhai",
            include_str!("starter/evening-off.rhai").to_owned(),
        ),
        (
            "lib/wallscript.d.rhai",
            reference::definitions(&Site::default()) + "\n",
        ),
    ];
    for (name, content) in files {
        let path = folder.join(name);
        let created = fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| File::create_new(&path));
        match created.and_then(|mut file| file.write_all(content.as_bytes())) {
            Ok(()) => text::print_line(format_args!("Wrote {}", path.display())),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => text::print_line(
                format_args!("Kept {}, which was already there", path.display()),
            ),
            Err(error) => return Err(CommandError::failed(store::unwritable(&path, &error))),
        }
    }
    text::print_line(format_args!(
        "\nNext, in that folder:
  edit {SITE_FILE}           your port, displays and opening hours
  wallscript check               finds errors
  wallscript plan                shows what will run when
  wallscript serve --simulate    runs it all with no displays attached"
    ));
    Ok(Exit::Done)
}

/// What is on one port.
struct Cable {
    port: String,
    profile: Option<String>,
    ids: Vec<u16>,
}

fn site_file(options: &Options, folder: &Path) -> Result<String, CommandError> {
    let ports: IndexMap<String, &Port> = options
        .ports
        .iter()
        .map(|port| (port.to_string(), port))
        .collect();
    let guessed = |port: &str| Cable {
        port: port.to_owned(),
        profile: options.profile.clone(),
        ids: vec![1, 2],
    };
    let cables = match (ports.is_empty(), options.simulate) {
        (true, _)
            if options
                .profile
                .as_deref()
                .and_then(format_of)
                .is_some_and(|format| format.has_login()) =>
        {
            vec![guessed("tcp://192.0.2.30")]
        }
        (true, _) => vec![guessed(USUAL_PORT)],
        (_, true) => ports.keys().map(|port| guessed(port)).collect(),
        _ => ports
            .values()
            .map(|port| scanned(options, folder, port))
            .collect::<Result<_, _>>()?,
    };
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let (mut links, mut displays) = (Vec::new(), Vec::new());
    for (number, Cable { port, profile, ids }) in (1..).zip(&cables) {
        let (link, prefix) = if cables.len() == 1 {
            ("main".to_owned(), String::new())
        } else {
            (format!("cable-{number}"), format!("{number}-"))
        };
        let profile = profile.as_deref().unwrap_or(DEFAULT_PROFILE);
        let head = format!(
            "[links.{link}]\nport = {}\nprofile = {}",
            quoted(port),
            quoted(profile)
        );
        if format_of(profile).is_some_and(|format| format.has_login()) {
            links.push(format!(
                "{head}\n# password = \"from its menu, if it has one\""
            ));
            displays.push(format!("projector-{number} = {{ link = \"{link}\" }}"));
        } else {
            let is_serial = !port.parse::<Port>().is_ok_and(|port| port.is_network());
            let baud = options
                .baud
                .or(is_serial.then_some(9600))
                .map(|baud| format!("\nbaud = {baud}"));
            links.push(format!("{head}{}", baud.unwrap_or_default()));
            displays.extend(
                ids.iter()
                    .map(|id| format!("screen-{prefix}{id} = {{ link = \"{link}\", id = {id} }}")),
            );
        }
    }
    Ok(format!(
        include_str!("starter/wallscript.toml.in"),
        timezone = quoted(Zone::of_this_computer().name().unwrap_or("UTC")),
        profiles = text::list(BUILT_IN.map(|(name, _)| name)),
        links = links.join("\n\n"),
        displays = displays.join("\n"),
    ))
}

fn scanned(options: &Options, folder: &Path, port: &Port) -> Result<Cable, CommandError> {
    let overrides = Overrides {
        port: Some(port.clone()),
        ..options.overrides()
    };
    let dir = SiteDir::new(folder, options.state_dir.as_deref(), overrides, false)?;
    let scan = find_displays(&dir, None)?
        .pop()
        .ok_or_else(|| Problem::new("there is no link to scan"))?;
    let is_recognised = options.profile.is_none()
        && format_of(&scan.profile).is_some_and(|format| !format.has_ids());
    if let Some(problem) = scan.problem.as_ref().filter(|_| is_recognised) {
        text::print_line(format_args!("Found a projector on {port}, but {problem}."));
        return Ok(Cable {
            port: port.to_string(),
            profile: Some(scan.profile),
            ids: Vec::new(),
        });
    }
    if let Some(problem) = scan.problem {
        let help = "nothing was written; without --port, init writes a site to fill in by hand";
        return Err(CommandError::failed(Problem::new(problem).help(help)));
    }
    let ids: Vec<u16> = scan.found.iter().map(|found| found.id).collect();
    let likely = scan
        .found
        .first()
        .and_then(|found| found.likely_profile.clone());
    let likely = likely.filter(|name| {
        scan.found
            .iter()
            .all(|found| found.likely_profile.as_ref() == Some(name))
    });
    let (profile, listed) = (
        options.profile.clone().or(likely),
        text::list(ids.iter().map(u16::to_string)),
    );
    let what = if is_recognised {
        "a projector".to_owned()
    } else {
        format!("Set IDs {listed}")
    };
    text::print_line(format_args!(
        "Found {what} on {port}, with the profile {}.",
        profile.as_deref().unwrap_or(DEFAULT_PROFILE)
    ));
    Ok(Cable {
        port: port.to_string(),
        profile,
        ids,
    })
}

fn format_of(profile: &str) -> Option<Format> {
    Some(built_in_profile(profile)?.format())
}
