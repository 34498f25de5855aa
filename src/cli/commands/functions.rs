//! `wallscript functions`

use crate::cli::exit::{CommandResult, Exit};
use crate::cli::options::Options;
use crate::script::reference;
use crate::text;

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Arguments {
    /// The function to explain
    name: Option<String>,
    /// Print the whole reference as Markdown
    #[arg(long)]
    markdown: bool,
    /// Print definitions for an editor, to save as wallscript.d.rhai
    #[arg(long)]
    definitions: bool,
}

pub fn functions(options: &Options, arguments: &Arguments) -> CommandResult {
    // Errors are ignored, since whoever is fixing a broken site file needs the reference too.
    let site = options
        .site_dir_without_ports(None)?
        .site()
        .unwrap_or_default();
    let page = match &arguments.name {
        Some(name) => reference::entry(&site, name)?,
        None if arguments.markdown => reference::markdown(&site),
        None if arguments.definitions => reference::definitions(&site),
        None => reference::overview(&site),
    };
    text::print_line(page);
    Ok(Exit::Done)
}
