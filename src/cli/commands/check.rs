//! `wallscript check`

use std::path::PathBuf;

use crate::cli::exit::{self, CommandResult};
use crate::cli::feeds::load_with_feeds;
use crate::cli::options::{Options, locate, read_script, require_site};
use crate::diagnostic::{Diagnostics, Source};
use crate::script::{compile_program, power_conflicts};
use crate::service::files::{SiteDir, odd_name};
use crate::text;
use crate::time::Clock;

#[derive(clap::Args)]
pub struct Arguments {
    /// Only these scripts [default: every script of the site]
    scripts: Vec<PathBuf>,
}

/// What a check has found.
struct Checked {
    script_count: usize,
    diagnostics: Diagnostics,
    /// The scripts' fingerprint, if the whole site was checked and it uses a broker.
    fingerprint: Option<String>,
}

pub fn check(options: &Options, Arguments { scripts }: &Arguments) -> CommandResult {
    let dir = options.site_dir_without_ports(scripts.first().map(PathBuf::as_path))?;
    let checked = if scripts.is_empty() {
        check_site(&dir)?
    } else {
        check_scripts(&dir, scripts)?
    };
    let exit = exit::show(&checked.diagnostics);
    let site_file = if dir.has_site_file() {
        "the site file and "
    } else {
        ""
    };
    text::print_line(format_args!(
        "Checked {site_file}{}: {}.",
        text::count(checked.script_count, "script"),
        verdict(&checked.diagnostics)
    ));
    if let Some(fingerprint) = checked.fingerprint
        && !checked.diagnostics.has_errors()
    {
        text::print_line(format_args!(
            "`fleet status` will show these scripts as {fingerprint}."
        ));
    }
    Ok(exit)
}

fn verdict(Diagnostics(all): &Diagnostics) -> String {
    let errors = all
        .iter()
        .filter(|diagnostic| diagnostic.is_error())
        .count();
    if errors > 0 {
        text::count(errors, "error")
    } else if all.is_empty() {
        "all is well".to_owned()
    } else {
        text::count(all.len(), "warning")
    }
}

fn check_site(dir: &SiteDir) -> Result<Checked, Diagnostics> {
    require_site(dir)?;
    let now = Clock::real().now();
    let loaded = load_with_feeds(dir, now)?;
    let uses_broker = loaded.site.mqtt.is_some();
    Ok(Checked {
        fingerprint: uses_broker.then(|| loaded.scripts_fingerprint()),
        script_count: loaded.scripts.len(),
        diagnostics: loaded.diagnostics(dir, now),
    })
}

fn check_scripts(dir: &SiteDir, scripts: &[PathBuf]) -> Result<Checked, Diagnostics> {
    let site = dir.site()?;
    let sandbox = dir.sandbox();
    let now = Clock::real().now();
    let compile = |name: &str, text: &str| {
        let source = Source::new(name, text);
        compile_program(&source, &site, now, &mut |path| sandbox.read_module(path))
    };
    let mut diagnostics = Diagnostics::default();
    let mut programs = Vec::new();
    for script in scripts {
        let read = read_script(&locate(script, dir), dir);
        let Some((name, text)) = diagnostics.keep(read.map_err(Into::into)) else {
            continue;
        };
        let compiled = compile(&name, &text);
        diagnostics.0.extend(compiled.diagnostics.0);
        diagnostics.0.extend(odd_name(&name, &dir.root));
        programs.extend(compiled.program);
    }

    // The site's other scripts are compiled only to find their conflicts with the checked ones.
    let checked_names: Vec<String> = programs
        .iter()
        .map(|program| program.name().to_owned())
        .collect();
    let is_checked = |name: &str| checked_names.iter().any(|checked| checked == name);
    for name in dir.script_names() {
        if !is_checked(&name)
            && let Ok(other) = dir.read_script(&name)
        {
            programs.extend(compile(&other.name, &other.text).program);
        }
    }
    let conflicts = power_conflicts(&programs, &site, now, is_checked);
    diagnostics.0.extend(conflicts);
    diagnostics.sort();
    Ok(Checked {
        script_count: scripts.len(),
        diagnostics,
        fingerprint: None,
    })
}
