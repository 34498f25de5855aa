//! `wallscript check`

use std::path::PathBuf;

use crate::cli::exit::{self, CommandResult};
use crate::cli::feeds::load_with_feeds;
use crate::cli::options::{Options, locate, read_script, require_site};
use crate::diagnostic::{Diagnostics, Source};
use crate::script::{Compiled, compile_program, power_conflicts};
use crate::service::files::{SiteDir, odd_name};
use crate::text;
use crate::time::Clock;

#[derive(clap::Args)]
pub struct Arguments {
    /// Only these scripts [default: every script of the site]
    scripts: Vec<PathBuf>,
}

pub fn check(options: &Options, Arguments { scripts }: &Arguments) -> CommandResult {
    let dir = options.site_dir_without_ports(scripts.first().map(PathBuf::as_path))?;
    let (count, diagnostics, fingerprint) = if scripts.is_empty() {
        require_site(&dir)?;
        let now = Clock::real().now();
        let loaded = load_with_feeds(&dir, now)?;
        let fingerprint = loaded
            .site
            .mqtt
            .is_some()
            .then(|| loaded.scripts_fingerprint());
        (
            loaded.scripts.len(),
            loaded.diagnostics(&dir, now),
            fingerprint,
        )
    } else {
        (scripts.len(), check_some(&dir, scripts)?, None)
    };
    let exit = exit::show(&diagnostics);
    let errors = diagnostics
        .0
        .iter()
        .filter(|diagnostic| diagnostic.is_error())
        .count();
    let found = match (errors, diagnostics.0.len() - errors) {
        (0, 0) => "all is well".to_owned(),
        (0, warnings) => text::count(warnings, "warning"),
        (errors, _) => text::count(errors, "error"),
    };
    let site_file = if dir.has_site_file() {
        "the site file and "
    } else {
        ""
    };
    text::print_line(format_args!(
        "Checked {site_file}{}: {found}.",
        text::count(count, "script")
    ));
    if let Some(fingerprint) = fingerprint.filter(|_| errors == 0) {
        text::print_line(format_args!(
            "`fleet status` will show these scripts as {fingerprint}."
        ));
    }
    Ok(exit)
}

fn check_some(dir: &SiteDir, scripts: &[PathBuf]) -> Result<Diagnostics, Diagnostics> {
    let (site, folder, now) = (dir.site()?, dir.sandbox(), Clock::real().now());
    let load = |name: &str, text: &str| {
        compile_program(&Source::new(name, text), &site, now, &mut |path| {
            folder.read_module(path)
        })
    };
    let (mut found, mut programs) = (Diagnostics::default(), Vec::new());
    for script in scripts {
        let Some((name, text)) =
            found.keep(read_script(&locate(script, dir), dir).map_err(Into::into))
        else {
            continue;
        };
        let Compiled {
            program,
            diagnostics,
        } = load(&name, &text);
        found
            .0
            .extend(diagnostics.0.into_iter().chain(odd_name(&name, &dir.root)));
        programs.extend(program);
    }
    let names: Vec<String> = programs
        .iter()
        .map(|program| program.name().to_owned())
        .collect();
    let others = dir
        .script_names()
        .into_iter()
        .filter(|name| !names.contains(name))
        .filter_map(|name| dir.read_script(&name).ok());
    programs.extend(others.filter_map(|other| load(&other.name, &other.text).program));
    found
        .0
        .extend(power_conflicts(&programs, &site, now, |name| {
            names.iter().any(|checked| checked == name)
        }));
    found.sort();
    Ok(found)
}
