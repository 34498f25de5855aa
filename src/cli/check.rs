//! `wallscript check`

use std::path::PathBuf;

use super::exit::{self, Verdict};
use super::options::{Options, locate, read_script, require_site};
use crate::clock::Clock;
use crate::diagnostic::{Diagnostics, Source};
use crate::runner::{Home, Roster, misnamed};
use crate::script::{Loaded, Program, power_conflicts};
use crate::text;

#[derive(clap::Args)]
pub struct Arguments {
    /// Only these scripts [default: every script of the site]
    scripts: Vec<PathBuf>,
}

pub fn check(options: &Options, Arguments { scripts }: &Arguments) -> Verdict {
    let home = options.home_on_paper(scripts.first().map(PathBuf::as_path))?;
    let (count, diagnostics) = if scripts.is_empty() {
        require_site(&home)?;
        let now = Clock::real().now();
        let roster = Roster::load(&home, now)?;
        (roster.scripts.len(), roster.diagnostics(now))
    } else {
        (scripts.len(), check_some(&home, scripts)?)
    };
    let exit = exit::show(&diagnostics);
    let errors = diagnostics.0.iter().filter(|diagnostic| diagnostic.is_error()).count();
    let found = match (errors, diagnostics.0.len() - errors) {
        (0, 0) => "all is well".to_owned(),
        (0, warnings) => format!("{} to look at", text::count(warnings, "warning")),
        (errors, _) => format!("{} to mend", text::count(errors, "mistake")),
    };
    let site_file = if home.has_site_file() { "the site file and " } else { "" };
    text::say(format_args!("Checked {site_file}{}: {found}.", text::count(count, "script")));
    Ok(exit)
}

fn check_some(home: &Home, scripts: &[PathBuf]) -> Result<Diagnostics, Diagnostics> {
    let (site, folder, now) = (home.site()?, home.folder(), Clock::real().now());
    let load = |name: &str, text: &str| {
        Program::load(&Source::new(name, text), &site, now, &mut |path| folder.read_module(path))
    };
    let (mut found, mut programs) = (Diagnostics::default(), Vec::new());
    for script in scripts {
        let Some((name, text)) = found.keep(read_script(&locate(script, home)).map_err(Into::into)) else { continue };
        let Loaded { program, diagnostics } = load(&name, &text);
        found.0.extend(diagnostics.0.into_iter().chain(misnamed(&name)));
        programs.extend(program);
    }
    let names: Vec<String> = programs.iter().map(|program| program.name().to_owned()).collect();
    let others = home
        .script_names()
        .into_iter()
        .filter(|name| !names.contains(name))
        .filter_map(|name| home.read_script(&name).ok());
    programs.extend(others.filter_map(|other| load(&other.name, &other.text).program));
    found.0.extend(power_conflicts(&programs, &site, now, |name| names.iter().any(|checked| checked == name)));
    found.sort();
    Ok(found)
}
