//! A write and a read for each setting in the catalog, and for each that a profile file adds.

use std::collections::HashSet;
use std::sync::Arc;

use super::arguments::Param::{Any, Display, Target};
use super::arguments::{Arguments, Param};
use super::call::Call;
use super::function::{Function, function};
use super::values;
use crate::device::{self, Error, WriteBatch};
use crate::diagnostic::Problem;
use crate::protocol::{
    Access, Address, CATALOG, Entry, Form, Kind, Profile, SetId, Setting, Value, catalog,
};
use crate::site::{self, Site};

/// Kelvin has no functions of its own, since those of `color_temp` cover it.
fn catalog_entries() -> impl Iterator<Item = &'static Entry> {
    CATALOG.iter().filter(|entry| entry.name != catalog::KELVIN)
}

pub fn writes() -> Vec<Function> {
    let mut functions = Vec::new();
    for entry in catalog_entries() {
        let about = match entry.access {
            Access::ReadOnly => continue,
            Access::WriteOnly => format!("{}.", entry.about),
            _ => format!("Sets {}.", entry.about),
        };
        let function = write_function(entry.name, entry.kind, &about, entry.example);
        functions.push(with_british_alias(function));
    }
    functions
}

pub fn reads() -> Vec<Function> {
    catalog_entries()
        .filter(|entry| entry.access != Access::WriteOnly)
        .map(|entry| read_function(entry.name, entry.about))
        .map(with_british_alias)
        .collect()
}

/// The functions for settings that are not in the catalog. Where two profiles add one name, the first describes it.
pub fn added_by_profiles<'a>(
    profiles: impl IntoIterator<Item = &'a Arc<Profile>>,
) -> Vec<Function> {
    let mut functions = Vec::new();
    for setting in profiles.into_iter().flat_map(|profile| profile.settings()) {
        if catalog::find(&setting.name).is_none() {
            functions.extend(functions_for(setting));
        }
    }
    let mut names = HashSet::new();
    functions.retain(|function| names.insert(function.name.clone()));
    functions
}

fn functions_for(setting: &Setting) -> Vec<Function> {
    let about = match &setting.description {
        Some(description) => description.clone(),
        None => setting.name.replace('_', " "),
    };
    let mut functions = Vec::new();
    if setting.writable {
        let sentence = match setting.kind {
            Kind::Action => format!("{about}."),
            _ => format!("Sets {about}."),
        };
        let example = example_value(setting);
        functions.push(write_function(
            &setting.name,
            setting.kind,
            &sentence,
            &example,
        ));
    }
    if setting.readable {
        functions.push(read_function(&setting.name, &about));
    }
    functions
}

fn example_value(setting: &Setting) -> String {
    match &setting.form {
        Form::Number(scale) => scale.middle().to_string(),
        Form::Named(_) if setting.kind == Kind::Switch => "on".to_owned(),
        Form::Named(names) => format!("{:?}", names.canonical().next().unwrap_or_default()),
        _ => String::new(),
    }
}

fn with_british_alias(function: Function) -> Function {
    let alias = function.name.replace("color", "colour");
    if alias == function.name {
        function
    } else {
        function.also_named(&alias)
    }
}

fn write_function(name: &str, kind: Kind, about: &str, example_values: &str) -> Function {
    let example = match example_values {
        "" => format!("{name}(1);"),
        _ => format!("{name}(1, {example_values});"),
    };
    let name_to_write = name.to_owned();
    let name_to_check = name.to_owned();
    let function = function(name, write_params(kind), about, &example)
        .commands(move |call| write(&name_to_write, call))
        .checked(move |arguments| check_write(&name_to_check, arguments));
    match kind {
        Kind::Rgb => function.or(&[Target, Any("rgb")]),
        Kind::Grid => function.or(&[Target, Any("off")]),
        _ => function,
    }
}

fn write_params(kind: Kind) -> &'static [Param] {
    match kind {
        Kind::Rgb => &[Target, Any("red"), Any("green"), Any("blue")],
        Kind::Grid => &[Target, Any("columns"), Any("rows")],
        Kind::Channel => &[Target, Any("channel"), Any("kind")],
        Kind::Action => &[Target],
        Kind::Switch => &[Target, Any("on")],
        Kind::Named => &[Target, Any("name")],
        _ => &[Target, Any("level")],
    }
}

fn write(name: &str, call: &Call) -> Result<bool, Error> {
    let batch = WriteBatch::new(&call.target(0)?, name, &call.setting_values()?)?;
    call.write(&[batch])
}

/// Checks as much of a write as is written out.
fn check_write(name: &str, arguments: Arguments) -> Result<Option<Problem>, Error> {
    let is_target_known = arguments.is_known(0);
    let are_values_known = (1..arguments.values.len()).all(|index| arguments.is_known(index));
    if is_target_known && are_values_known {
        let batch = WriteBatch::new(&arguments.target(0)?, name, &arguments.setting_values()?)?;
        return Ok(batch.broadcast_conflict(arguments.site));
    }
    if is_target_known {
        device::require_setting(&arguments.target(0)?, name)?;
    } else if are_values_known {
        check_for_any_display(arguments.site, name, &arguments.setting_values()?)?;
    }
    Ok(None)
}

/// Where the target is computed, a value is wrong only if it would suit no display of the site.
fn check_for_any_display(site: &Site, name: &str, values: &[Value]) -> Result<(), Error> {
    let mut first_error = None;
    for display in one_of_each_profile(site) {
        if display.profile.setting(name).is_none() {
            continue;
        }
        match WriteBatch::new(&[display], name, values) {
            Ok(_) => return Ok(()),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    first_error.map_or(Ok(()), Err)
}

fn one_of_each_profile(site: &Site) -> Vec<Arc<site::Display>> {
    let mut displays = site.displays.clone();
    for link in &site.links {
        displays.push(site::Display::unlisted(link, Address::One(SetId(1))));
    }
    let mut profiles = HashSet::new();
    displays.retain(|display| profiles.insert(Arc::as_ptr(&display.profile)));
    displays
}

fn read_function(name: &str, about: &str) -> Function {
    let name_to_read = name.to_owned();
    let name_to_check = name.to_owned();
    function(
        &format!("read_{name}"),
        &[Display],
        &format!("Reads {about}."),
        &format!("print(read_{name}(1));"),
    )
    .commands(move |call| {
        let value = call.controller().read(&call.display(0)?, &name_to_read)?;
        Ok(values::from_setting_value(value))
    })
    .checked(move |arguments| {
        if arguments.is_known(0) {
            let display = arguments.display(0)?;
            device::readable_setting(&display, &name_to_check)?;
        }
        Ok(None)
    })
}
