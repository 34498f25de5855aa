//! The options that every command takes.

use std::path::{Path, PathBuf};

use crate::diagnostic::Problem;
use crate::link::Port;
use crate::script::workers::WorkerPool;
use crate::script::{Isolation, LARGEST_SCRIPT};
use crate::service::files::SiteDir;
use crate::site::Overrides;
use crate::text;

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
        let root = self.site_root(script);
        let mut dir = SiteDir::new(
            &root,
            self.state_dir.as_deref(),
            self.overrides(),
            self.simulate,
        )?;
        dir.isolation = Isolation::in_workers(self.workers.clone());
        let has_link_options = self.profile.is_some() || self.baud.is_some();
        if has_link_options && self.ports.is_empty() && dir.has_site_file() {
            return Err(Problem::new("--profile and --baud go with --port")
                .help("for the site's own links, set profile and baud in the site file"));
        }
        Ok(dir)
    }

    /// The site's folder. Without `--site`, it is the site that holds the script, or else the site that holds the
    /// current folder, or else the current folder itself.
    fn site_root(&self, script: Option<&Path>) -> PathBuf {
        if let Some(site) = &self.site {
            return site.clone();
        }
        let here = Path::new(".");
        script
            .filter(|script| script.exists())
            .and_then(SiteDir::find)
            .or_else(|| SiteDir::find(here))
            .unwrap_or_else(|| here.into())
    }

    /// As [`Self::site_dir`], for commands that open no port and so can do without a link.
    pub fn site_dir_without_ports(&self, script: Option<&Path>) -> Result<SiteDir, Problem> {
        let mut dir = self.site_dir(script)?;
        dir.overrides.assume_link = true;
        Ok(dir)
    }
}

/// Gives the path as typed if it is a file, or else the site's script of that name if there is one.
pub fn locate(script: &Path, dir: &SiteDir) -> PathBuf {
    if script.is_file() {
        return script.to_owned();
    }
    let typed = script.to_string_lossy();
    let with_ending = format!("{typed}.rhai");
    let is_meant =
        |name: &String| text::same_name(name, &typed) || text::same_name(name, &with_ending);
    match dir.script_names().into_iter().find(is_meant) {
        Some(name) => dir.root.join(name),
        None => script.to_owned(),
    }
}

/// The name by which a script is known, which is that of its file.
pub fn script_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().into_owned()
}

/// Gives a script's name and its text.
pub fn read_script(path: &Path, dir: &SiteDir) -> Result<(String, String), Problem> {
    let shown_path = path.display().to_string();
    dir.sandbox().refuse_link_to_secrets(path, &shown_path)?;
    let text = text::read_file(path, &shown_path, LARGEST_SCRIPT)?;
    Ok((script_name(path), text))
}

/// Refuses a folder that is not a site, since a command would do nothing there and still report success.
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
