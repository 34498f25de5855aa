//! The function reference and the editor definitions, both made from the declarations.

use std::fmt::Write;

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

pub fn help(site: &Site) -> Vec<FunctionHelp> {
    let help = |group, function: &Function| FunctionHelp {
        name: function.name.clone(),
        group,
        forms: function
            .forms
            .iter()
            .map(|form| form.iter().map(|param| param.name()).collect())
            .collect(),
        about: function.about.clone(),
        example: function.example.clone(),
    };
    let library = Library::of(site);
    library
        .groups()
        .into_iter()
        .flat_map(|(group, all)| all.into_iter().map(move |it| help(group, it)))
        .collect()
}

pub fn names(site: &Site) -> Vec<String> {
    Library::of(site)
        .signatures()
        .map(|(name, _)| name.to_owned())
        .collect::<indexmap::IndexSet<_>>()
        .into_iter()
        .collect()
}

/// Every function, a line each.
pub fn overview(site: &Site) -> String {
    let library = whole_library(site);
    let section = |(group, functions): (&str, Vec<&Function>)| {
        let first_sentence = |about: &str| {
            about
                .split_inclusive(". ")
                .next()
                .unwrap_or_default()
                .trim_end()
                .to_owned()
        };
        let row = |function: &&Function| {
            vec![
                format!("  {}", function.usage()[0]),
                first_sentence(&function.about),
            ]
        };
        format!(
            "{group}\n{}\n",
            text::table(&functions.iter().map(row).collect::<Vec<_>>())
        )
    };
    library
        .groups()
        .into_iter()
        .map(section)
        .collect::<Vec<_>>()
        .join("\n")
        + "\nFor values and an example: wallscript functions NAME"
}

pub fn entry(site: &Site, name: &str) -> Result<String, Problem> {
    let library = whole_library(site);
    let function = library.find(&name.to_lowercase()).ok_or_else(|| {
        let names = library.signatures().map(|(name, _)| name);
        text::unknown_name(
            format!("there is no function named {name}"),
            name,
            "functions",
            names.collect::<indexmap::IndexSet<_>>(),
        )
    })?;
    let mut profiles = built_in_profiles();
    profiles.extend(
        site.profiles()
            .into_iter()
            .filter(|profile| built_in_profile(&profile.name).is_none())
            .cloned(),
    );
    let rows: Vec<_> = values(function, &profiles)
        .into_iter()
        .map(|(profiles, values)| vec![format!("  {profiles}:"), values])
        .collect();
    let parts = [
        function.usage().join("\n"),
        function.about.clone(),
        text::table(&rows),
        format!("    {}", function.example.replace('\n', "\n    ")),
    ];
    Ok(parts
        .into_iter()
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join("\n\n"))
}

pub fn markdown(site: &Site) -> String {
    let mut page = include_str!("reference.md").to_owned();
    let profiles = built_in_profiles();
    for (group, functions) in whole_library(site).groups() {
        let _ = write!(page, "\n## {group}\n");
        for function in functions {
            let usage: Vec<String> = function
                .usage()
                .iter()
                .map(|usage| format!("`{usage}`"))
                .collect();
            let _ = write!(page, "\n### {}\n\n{}\n\n", usage.join(", "), function.about);
            let values: String = values(function, &profiles)
                .iter()
                .map(|(profiles, values)| format!("- {profiles}: {values}\n"))
                .collect();
            let _ = write!(
                page,
                "{values}{}```rhai\n{}\n```\n",
                if values.is_empty() { "" } else { "\n" },
                function.example
            );
        }
    }
    page.trim_end().to_owned()
}

/// The text of a `.d.rhai` file, which editors read for completion and hover help.
pub fn definitions(site: &Site) -> String {
    let mut file = "module static;\n".to_owned();
    for (name, value) in CONSTANTS {
        let _ = write!(file, "\n/// The same as `{value}`.\nconst {name}: bool;\n");
    }
    for function in Library::of(site)
        .groups()
        .into_iter()
        .flat_map(|(_, functions)| functions)
    {
        let comment = format!("{}\n\n```rhai\n{}\n```", function.about, function.example);
        let comment: String = comment
            .lines()
            .map(|line| format!("/// {line}").trim_end().to_owned() + "\n")
            .collect();
        for (name, form) in function
            .names()
            .flat_map(|name| function.forms.iter().map(move |form| (name, form)))
        {
            let params: Vec<String> = form
                .iter()
                .map(|param| format!("{}: ?", param.name()))
                .collect();
            let _ = write!(file, "\n{comment}fn {name}({}) -> ?;\n", params.join(", "));
        }
    }
    file.trim_end().to_owned()
}

/// With the functions of built-in profiles that this site does not use.
fn whole_library(site: &Site) -> Library {
    Library::with(site.profiles().into_iter().chain(&built_in_profiles()))
}

fn built_in_profiles() -> Vec<std::sync::Arc<Profile>> {
    BUILT_IN
        .iter()
        .filter_map(|(name, _)| built_in_profile(name))
        .collect()
}

/// Which profiles have the function, and what it takes on each. Profiles that agree share a row.
fn values(function: &Function, profiles: &[std::sync::Arc<Profile>]) -> Vec<(String, String)> {
    let mut rows = indexmap::IndexMap::<String, Vec<&str>>::new();
    for profile in profiles {
        let choices = |name: &str| {
            profile
                .setting(name)
                .filter(|setting| setting.writable)
                .map(|setting| setting.choices())
        };
        let kelvin = choices(catalog::KELVIN)
            .filter(|_| function.name == catalog::COLOR_TEMP)
            .map(|range| format!("; or {range}"));
        let values = match function.name.strip_prefix("read_") {
            Some(setting) => profile.readable(setting).map(|_| "can be read".to_owned()),
            None => choices(&function.name)
                .map(|choices| choices + kelvin.as_deref().unwrap_or_default()),
        };
        values
            .into_iter()
            .for_each(|values| rows.entry(values).or_default().push(&profile.name));
    }
    rows.into_iter()
        .map(|(values, profiles)| (profiles.join(", "), values))
        .collect()
}
