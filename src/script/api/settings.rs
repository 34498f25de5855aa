//! A write and a read for each setting in the catalog, and for each that a profile file adds.

use std::sync::Arc;

use super::arguments::Arguments;
use super::arguments::Param::{Any, Display, Target};
use super::function::{Function, function};
use super::values;
use crate::device::{self, Error, WriteBatch};
use crate::diagnostic::Problem;
use crate::protocol::{Access, Address, CATALOG, Entry, Form, Kind, Profile, SetId, catalog};
use crate::site::{self, Site};

fn catalog_entries(unless: Access) -> impl Iterator<Item = &'static Entry> {
    CATALOG
        .iter()
        .filter(move |entry| entry.access != unless && entry.name != catalog::KELVIN)
}

pub fn writes() -> Vec<Function> {
    let declare = |entry: &Entry| {
        let about = format!(
            "{}{}.",
            if entry.access == Access::WriteOnly {
                ""
            } else {
                "Sets "
            },
            entry.about
        );
        write(entry.name, entry.kind, &about, entry.example)
    };
    catalog_entries(Access::ReadOnly)
        .map(declare)
        .map(with_british_alias)
        .collect()
}

pub fn reads() -> Vec<Function> {
    catalog_entries(Access::WriteOnly)
        .map(|entry| read(entry.name, entry.about))
        .map(with_british_alias)
        .collect()
}

pub fn added_by_profiles<'a>(
    profiles: impl IntoIterator<Item = &'a Arc<Profile>>,
) -> Vec<Function> {
    let mut functions: Vec<Function> = Vec::new();
    let settings = profiles.into_iter().flat_map(|profile| profile.settings());
    for setting in settings.filter(|setting| catalog::find(&setting.name).is_none()) {
        let about = setting
            .description
            .clone()
            .unwrap_or_else(|| setting.name.replace('_', " "));
        let example = match &setting.form {
            Form::Number(scale) => scale.middle().to_string(),
            Form::Named(_) if setting.kind == Kind::Switch => "on".to_owned(),
            Form::Named(names) => format!("{:?}", names.canonical().next().unwrap_or_default()),
            _ => String::new(),
        };
        let sentence = format!(
            "{}{about}.",
            if setting.kind == Kind::Action {
                ""
            } else {
                "Sets "
            }
        );
        let write = setting
            .writable
            .then(|| write(&setting.name, setting.kind, &sentence, &example));
        for function in write
            .into_iter()
            .chain(setting.readable.then(|| read(&setting.name, &about)))
        {
            if !functions.iter().any(|known| known.name == function.name) {
                functions.push(function);
            }
        }
    }
    functions
}

fn with_british_alias(function: Function) -> Function {
    let alias = function.name.replace("color", "colour");
    if alias == function.name {
        function
    } else {
        function.also_named(&alias)
    }
}

fn write(name: &str, kind: Kind, about: &str, example_values: &str) -> Function {
    let (params, other_form): (&[_], Option<&[_]>) = match kind {
        Kind::Rgb => (
            &[Target, Any("red"), Any("green"), Any("blue")],
            Some(&[Target, Any("rgb")]),
        ),
        Kind::Grid => (
            &[Target, Any("columns"), Any("rows")],
            Some(&[Target, Any("off")]),
        ),
        Kind::Channel => (&[Target, Any("channel"), Any("kind")], None),
        Kind::Action => (&[Target], None),
        Kind::Switch => (&[Target, Any("on")], None),
        Kind::Named => (&[Target, Any("name")], None),
        _ => (&[Target, Any("level")], None),
    };
    let example = format!(
        "{name}(1{}{example_values});",
        if example_values.is_empty() { "" } else { ", " }
    );
    let (setting, checked) = (name.to_owned(), name.to_owned());
    let write = function(name, params, about, &example)
        .commands(move |call| {
            call.write(&[WriteBatch::new(
                &call.target(0)?,
                &setting,
                &call.setting_values()?,
            )?])
        })
        .checked(move |arguments| check_write(&checked, arguments));
    other_form.into_iter().fold(write, Function::or)
}

fn check_write(name: &str, arguments: Arguments) -> Result<Option<Problem>, Error> {
    let known_values = || {
        (1..arguments.values.len())
            .all(|index| arguments.is_known(index))
            .then(|| arguments.setting_values())
    };
    match (
        arguments
            .is_known(0)
            .then(|| arguments.target(0))
            .transpose()?,
        known_values().transpose()?,
    ) {
        (Some(displays), Some(values)) => {
            Ok(WriteBatch::new(&displays, name, &values)?.broadcast_conflict(arguments.site))
        }
        (Some(displays), None) => device::require_setting(&displays, name)
            .map(|()| None)
            .map_err(Error::from),
        // The target is computed, so the value is wrong only if it would suit no display here.
        (None, Some(values)) => {
            let candidates = one_of_each_profile(arguments.site)
                .into_iter()
                .filter(|display| display.profile.setting(name).is_some());
            let attempts: Vec<_> = candidates
                .map(|display| WriteBatch::new(&[display], name, &values).map(|_| None))
                .collect();
            attempts
                .into_iter()
                .reduce(|first, next| if next.is_ok() { next } else { first })
                .unwrap_or(Ok(None))
        }
        (None, None) => Ok(None),
    }
}

fn one_of_each_profile(site: &Site) -> Vec<Arc<site::Display>> {
    let unlisted = site
        .links
        .iter()
        .map(|link| site::Display::unlisted(link, Address::One(SetId(1))));
    let mut profiles = std::collections::HashSet::new();
    site.displays
        .iter()
        .cloned()
        .chain(unlisted)
        .filter(|display| profiles.insert(Arc::as_ptr(&display.profile)))
        .collect()
}

fn read(name: &str, about: &str) -> Function {
    let (setting, checked) = (name.to_owned(), name.to_owned());
    function(
        &format!("read_{name}"),
        &[Display],
        &format!("Reads {about}."),
        &format!("print(read_{name}(1));"),
    )
    .commands(move |call| {
        call.controller()
            .read(&call.display(0)?, &setting)
            .map(values::from_setting_value)
    })
    .checked(move |arguments| {
        if arguments.is_known(0) {
            device::reading(&*arguments.display(0)?, &checked)?;
        }
        Ok(None)
    })
}
