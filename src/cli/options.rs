//! The options that every command takes.

use std::path::{Path, PathBuf};

use crate::diagnostic::Problem;
use crate::link::Port;
use crate::script::Isolation;
use crate::script::workers::WorkerPool;
use crate::service::files::SiteDir;
use crate::site::Overrides;

#[derive(clap::Args)]
#[command(next_help_heading = "Options for every command")]
pub struct Options {
    /// The site's folder [default: the nearest one that holds wallscript.toml]
    #[arg(long, global = true, value_name = "DIR")]
    pub site: Option<PathBuf>,
    /// Where history, snapshots and tokens are kept [default: .wallscript in the site]
    #[arg(long, global = true, value_name = "DIR")]
    pub state_dir: Option<PathBuf>,
    /// Use built-in displays in place of every link
    #[arg(long, global = true)]
    pub simulate: bool,
    /// Use this one link: /dev/ttyUSB0, COM3 or tcp://HOST:PORT; for init, it may be repeated
    #[arg(long = "port", global = true, value_name = "PORT")]
    pub ports: Vec<Port>,
    /// With --port: lg-signage (the default), lg-monitor, lg-classic, lg-tv, ctouch, samsung-mdc, pjlink, or a profile file
    #[arg(long, global = true, value_name = "NAME")]
    pub profile: Option<String>,
    /// With --port: the baud rate [default: 9600]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u32).range(300..=1_000_000))]
    pub baud: Option<u32>,
    /// Log more, down to each frame
    #[arg(short, long, global = true)]
    pub verbose: bool,
    #[arg(skip)]
    pub workers: WorkerPool,
}

impl Options {
    pub fn overrides(&self) -> Overrides {
        Overrides {
            port: self.ports.first().cloned(),
            profile: self.profile.clone(),
            baud: self.baud,
            assume_link: false,
        }
    }

    pub fn site_dir(&self, script: Option<&Path>) -> Result<SiteDir, Problem> {
        let here = Path::new(".");
        let found = || {
            script
                .filter(|script| script.exists())
                .and_then(SiteDir::find)
                .or_else(|| SiteDir::find(here))
        };
        let root = self
            .site
            .clone()
            .or_else(found)
            .unwrap_or_else(|| here.into());
        let mut dir = SiteDir::new(
            &root,
            self.state_dir.as_deref(),
            self.overrides(),
            self.simulate,
        )?;
        dir.isolation = Isolation::in_workers(self.workers.clone());
        if self.ports.is_empty()
            && dir.has_site_file()
            && (self.profile.is_some() || self.baud.is_some())
        {
            return Err(Problem::new("--profile and --baud go with --port")
                .help("for the site's own links, set profile and baud in the site file"));
        }
        Ok(dir)
    }

    /// For commands that open no port, and so can do without a link.
    pub fn site_dir_without_ports(&self, script: Option<&Path>) -> Result<SiteDir, Problem> {
        let mut dir = self.site_dir(script)?;
        dir.overrides.assume_link = true;
        Ok(dir)
    }
}

/// The script as typed; failing that, the site's script of that name.
pub fn locate(script: &Path, dir: &SiteDir) -> PathBuf {
    let typed = script.to_string_lossy();
    let is_it = |name: &String| {
        crate::text::same_name(name, &typed)
            || crate::text::same_name(name, &format!("{typed}.rhai"))
    };
    let in_site = || {
        dir.script_names()
            .into_iter()
            .find(is_it)
            .map(|name| dir.root.join(name))
    };
    if script.is_file() {
        script.to_owned()
    } else {
        in_site().unwrap_or_else(|| script.to_owned())
    }
}

/// A script's file name and its text.
pub fn read_script(path: &Path, dir: &SiteDir) -> Result<(String, String), Problem> {
    dir.sandbox()
        .refuse_link_to_secrets(path, &path.display().to_string())?;
    let text = crate::text::read_file(
        path,
        &path.display().to_string(),
        crate::script::LARGEST_SCRIPT,
    )?;
    Ok((
        path.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned(),
        text,
    ))
}

/// For commands that would otherwise succeed at nothing.
pub fn require_site(dir: &SiteDir) -> Result<(), Problem> {
    if dir.has_site_file() || !dir.script_names().is_empty() || dir.overrides.port.is_some() {
        return Ok(());
    }
    Err(Problem::new(format!(
        "{} holds no wallscript.toml and no scripts",
        dir.root.display()
    ))
    .help("point --site at a site's folder, or start one with `wallscript init`"))
}
