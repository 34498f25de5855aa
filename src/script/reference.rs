//! The function reference and the editor definitions, both made from the declarations.

use std::fmt::Write;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::api::{Function, Library};
use super::language::CONSTANTS;
use crate::diagnostic::Problem;
use crate::protocol::{BUILT_IN, Profile, built_in_profile, catalog};
use crate::site::Site;
use crate::text;

/// One function, for the page's editor.
#[derive(serde::Serialize)]
pub struct FunctionHelp {
    name: String,
    group: &'static str,
    /// The parameters' names, for each way to call it.
    forms: Vec<Vec<&'static str>>,
    about: String,
    example: String,
}

impl FunctionHelp {
    fn new(group: &'static str, function: &Function) -> Self {
        let forms = function
            .forms
            .iter()
            .map(|form| form.iter().map(|param| param.name()).collect());
        Self {
            name: function.name.clone(),
            group,
            forms: forms.collect(),
            about: function.about.clone(),
            example: function.example.clone(),
        }
    }
}

pub fn help(site: &Site) -> Vec<FunctionHelp> {
    let mut entries = Vec::new();
    for (group, functions) in Library::of(site).groups() {
        for function in functions {
            entries.push(FunctionHelp::new(group, function));
        }
    }
    entries
}

pub fn names(site: &Site) -> Vec<String> {
    let library = Library::of(site);
    distinct_names(&library)
        .into_iter()
        .map(str::to_owned)
        .collect()
}

fn distinct_names(library: &Library) -> IndexSet<&str> {
    library.signatures().map(|(name, _)| name).collect()
}

/// Every function, a line each.
pub fn overview(site: &Site) -> String {
    let mut sections = Vec::new();
    for (group, functions) in whole_library(site).groups() {
        let rows: Vec<_> = functions.into_iter().map(overview_row).collect();
        sections.push(format!("{group}\n{}\n", text::table(&rows)));
    }
    sections.join("\n") + "\nFor values and an example: wallscript functions NAME"
}

fn overview_row(function: &Function) -> Vec<String> {
    let first_sentence = function
        .about
        .split_inclusive(". ")
        .next()
        .unwrap_or_default();
    vec![
        format!("  {}", function.usage()[0]),
        first_sentence.trim_end().to_owned(),
    ]
}

/// One function in full, for the terminal.
pub fn entry(site: &Site, name: &str) -> Result<String, Problem> {
    let library = whole_library(site);
    let Some(function) = library.find(&name.to_lowercase()) else {
        let message = format!("there is no function named {name}");
        return Err(text::unknown_name(
            message,
            name,
            "functions",
            distinct_names(&library),
        ));
    };

    let mut profiles = built_in_profiles();
    for profile in site.profiles() {
        if built_in_profile(&profile.name).is_none() {
            profiles.push(Arc::clone(profile));
        }
    }
    let rows: Vec<_> = value_rows(function, &profiles)
        .into_iter()
        .map(|row| vec![format!("  {}:", row.profiles), row.values])
        .collect();

    let mut parts = vec![
        function.usage().join("\n"),
        function.about.clone(),
        text::table(&rows),
        format!("    {}", function.example.replace('\n', "\n    ")),
    ];
    parts.retain(|part| !part.is_empty());
    Ok(parts.join("\n\n"))
}

/// The whole reference, as a Markdown page.
pub fn markdown(site: &Site) -> String {
    let mut page = include_str!("reference.md").to_owned();
    let profiles = built_in_profiles();
    for (group, functions) in whole_library(site).groups() {
        let _ = write!(page, "\n## {group}\n");
        for function in functions {
            write_markdown_entry(&mut page, function, &profiles);
        }
    }
    page.trim_end().to_owned()
}

fn write_markdown_entry(page: &mut String, function: &Function, profiles: &[Arc<Profile>]) {
    let usage: Vec<String> = function
        .usage()
        .iter()
        .map(|usage| format!("`{usage}`"))
        .collect();
    let _ = write!(page, "\n### {}\n\n{}\n\n", usage.join(", "), function.about);

    let rows = value_rows(function, profiles);
    for row in &rows {
        let _ = writeln!(page, "- {}: {}", row.profiles, row.values);
    }
    if !rows.is_empty() {
        page.push('\n');
    }

    let _ = write!(page, "```rhai\n{}\n```\n", function.example);
}

/// The text of a `.d.rhai` file, which editors read for completion and hover help.
pub fn definitions(site: &Site) -> String {
    let mut file = "module static;\n".to_owned();
    for (name, value) in CONSTANTS {
        let _ = write!(file, "\n/// The same as `{value}`.\nconst {name}: bool;\n");
    }
    for function in Library::of(site).groups().into_values().flatten() {
        write_definitions(&mut file, function);
    }
    file.trim_end().to_owned()
}

/// Writes one definition for each of the function's names and forms.
fn write_definitions(file: &mut String, function: &Function) {
    let help = format!("{}\n\n```rhai\n{}\n```", function.about, function.example);
    let comment: String = help
        .lines()
        .map(|line| format!("/// {line}").trim_end().to_owned() + "\n")
        .collect();

    for name in function.names() {
        for form in &function.forms {
            let params: Vec<String> = form
                .iter()
                .map(|param| format!("{}: ?", param.name()))
                .collect();
            let _ = write!(file, "\n{comment}fn {name}({}) -> ?;\n", params.join(", "));
        }
    }
}

/// The site's functions, and also those of the built-in profiles that it does not use.
fn whole_library(site: &Site) -> Library {
    Library::with(site.profiles().into_iter().chain(&built_in_profiles()))
}

fn built_in_profiles() -> Vec<Arc<Profile>> {
    BUILT_IN
        .iter()
        .filter_map(|(name, _)| built_in_profile(name))
        .collect()
}

/// What a function takes on some profiles.
struct ValueRow {
    /// The profiles' names, with commas between them.
    profiles: String,
    values: String,
}

/// Which profiles have the function, and what it takes on each. Profiles that agree share a row.
fn value_rows(function: &Function, profiles: &[Arc<Profile>]) -> Vec<ValueRow> {
    let mut by_values = IndexMap::<String, Vec<&str>>::new();
    for profile in profiles {
        if let Some(values) = values_on(profile, &function.name) {
            by_values.entry(values).or_default().push(&profile.name);
        }
    }
    by_values
        .into_iter()
        .map(|(values, names)| ValueRow {
            profiles: names.join(", "),
            values,
        })
        .collect()
}

/// What the function takes on this profile, or `None` if the profile lacks the function.
fn values_on(profile: &Profile, function: &str) -> Option<String> {
    if let Some(setting) = function.strip_prefix("read_") {
        return profile.readable(setting).map(|_| "can be read".to_owned());
    }
    let choices = writable_choices(profile, function)?;
    if function == catalog::COLOR_TEMP
        && let Some(kelvin) = writable_choices(profile, catalog::KELVIN)
    {
        return Some(format!("{choices}; or {kelvin}"));
    }
    Some(choices)
}

fn writable_choices(profile: &Profile, setting: &str) -> Option<String> {
    let setting = profile.setting(setting)?;
    setting.writable.then(|| setting.choices())
}
