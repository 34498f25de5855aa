//! `wallscript init`

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::exit::{Abort, Exit, Verdict};
use super::options::Options;
use super::scan;
use crate::diagnostic::Problem;
use crate::protocol::DEFAULT_PROFILE;
use crate::runner::Home;
use crate::schedule::Zone;
use crate::script::reference;
use crate::site::{SITE_FILE, Site};
use crate::{store, text};

const USUAL_PORT: &str = if cfg!(windows) { "COM3" } else { "/dev/ttyUSB0" };

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to write it in [default: this one]
    dir: Option<PathBuf>,
}

pub fn init(options: &Options, arguments: &Arguments) -> Verdict {
    let folder = arguments.dir.as_deref().or(options.site.as_deref()).unwrap_or(Path::new("."));
    // Starter scripts added to a working site would begin switching its displays.
    if folder.join(SITE_FILE).exists() {
        text::say(format_args!("{} already exists, so nothing was written.", folder.join(SITE_FILE).display()));
        return Ok(Exit::Done);
    }
    fs::create_dir_all(folder).map_err(|error| Abort::failed(store::unwritable(folder, &error)))?;
    let files = [
        (SITE_FILE, site_file(options, folder)?),
        ("morning-on.rhai", include_str!("starter/morning-on.rhai").to_owned()),
        ("evening-off.rhai", include_str!("starter/evening-off.rhai").to_owned()),
        ("lib/wallscript.d.rhai", reference::definitions(&Site::default()) + "\n"),
    ];
    for (name, content) in files {
        let path = folder.join(name);
        let created = fs::create_dir_all(path.parent().unwrap_or(folder)).and_then(|()| File::create_new(&path));
        match created.and_then(|mut file| file.write_all(content.as_bytes())) {
            Ok(()) => text::say(format_args!("Wrote {}", path.display())),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                text::say(format_args!("Kept {}, which was already there", path.display()))
            }
            Err(error) => return Err(Abort::failed(store::unwritable(&path, &error))),
        }
    }
    text::say(format_args!(
        "\nNext, in that folder:
  edit {SITE_FILE}           your port, displays and opening hours
  wallscript check               finds mistakes
  wallscript plan                shows what will run when
  wallscript serve --simulate    runs it all with no displays attached"
    ));
    Ok(Exit::Done)
}

fn site_file(options: &Options, folder: &Path) -> Result<String, Abort> {
    let (mut ids, mut profile) = (vec![1, 2], options.profile.as_deref());
    if options.port.is_some() && !options.simulate {
        let home = Home::new(folder, options.state_dir.as_deref(), options.overrides(), false)?;
        let Some(scan) = scan::find(&home, None)?.pop() else {
            return Err(Problem::new("there is no link to scan").into());
        };
        if let Some(problem) = scan.problem {
            return Err(Abort::failed(
                Problem::new(problem)
                    .help("nothing was written; without --port, init writes a site to fill in by hand"),
            ));
        }
        ids = scan.found.iter().map(|found| found.id).collect();
        profile = profile.or(scan.found.iter().all(|found| found.echoes).then_some("ctouch"));
        text::say(format_args!("Found Set IDs {}.", text::list(ids.iter().map(u16::to_string))));
    }
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let port = options.port.as_ref().map_or(USUAL_PORT.to_owned(), ToString::to_string);
    Ok(format!(
        include_str!("starter/wallscript.toml.in"),
        timezone = quoted(Zone::of_this_computer().name().unwrap_or("UTC")),
        port = quoted(&port),
        profile = quoted(profile.unwrap_or(DEFAULT_PROFILE)),
        baud = options.baud.unwrap_or(9600),
        displays = ids
            .iter()
            .map(|id| format!("screen-{id} = {{ link = \"main\", id = {id} }}"))
            .collect::<Vec<_>>()
            .join("\n"),
    ))
}
