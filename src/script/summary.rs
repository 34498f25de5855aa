//! What a person should know of a script before running it.

use std::sync::Arc;

use indexmap::IndexSet;
use rhai::Dynamic;
use serde::Serialize;

use super::program::Program;
use crate::site::Display;
use crate::text;

const LONGEST_COMMENT: usize = 400;

/// One `arg()`, as a field of a form.
#[derive(Serialize)]
pub struct ArgumentField {
    name: String,
    /// The default value, or null if the script computes it.
    fallback: serde_json::Value,
    /// The comment at the end of its line.
    note: String,
}

impl Program {
    /// The first paragraph of the comment that the script starts with.
    pub fn opening_comment(&self) -> String {
        let lines = opening_comment_lines(self.text())
            .into_iter()
            .map(|line| line.trim().trim_matches(['/', '*', '-', '=', '!']).trim());
        let paragraph: Vec<_> = lines
            .skip_while(|line| line.is_empty())
            .take_while(|line| !line.is_empty())
            .collect();
        text::shorten(&paragraph.join(" "), LONGEST_COMMENT)
    }

    /// One field for each argument whose name is written out.
    pub fn argument_fields(&self) -> Vec<ArgumentField> {
        let mut seen = IndexSet::new();
        let mut fields = Vec::new();
        for argument in &self.analysis.arguments {
            let Some(name) = &argument.name else { continue };
            if !seen.insert(name.to_lowercase()) {
                continue;
            }
            let rest_of_line = argument.place.rest_of_line();
            let note = rest_of_line
                .rsplit_once(" //")
                .map_or("", |(_, note)| note.trim());
            fields.push(ArgumentField {
                name: name.clone(),
                fallback: as_json(&argument.fallback),
                note: text::shorten(note, LONGEST_COMMENT),
            });
        }
        fields
    }

    /// The displays that the script switches on whenever it runs.
    pub fn switches_on(&self) -> impl Iterator<Item = &Arc<Display>> {
        self.analysis
            .switches
            .iter()
            .filter(|switch| switch.on)
            .flat_map(|switch| &switch.displays)
    }

    /// The displays that any branch of the script may switch off, or `None` if no call may do so.
    ///
    /// The list is empty if a target is computed, since the displays are then unknown.
    pub fn may_switch_off(&self) -> Option<Vec<String>> {
        let targets = &self.analysis.possible_offs;
        if targets.is_empty() {
            return None;
        }
        let mut names = IndexSet::new();
        for target in targets {
            let Some(displays) = target else {
                return Some(Vec::new());
            };
            names.extend(displays.iter().map(|display| display.to_string()));
        }
        Some(names.into_iter().collect())
    }
}

fn opening_comment_lines(script: &str) -> Vec<&str> {
    let start = script.trim_start();
    if let Some(rest) = start.strip_prefix("/*")
        && let Some((block, _)) = rest.split_once("*/")
    {
        return block.lines().collect();
    }
    start
        .lines()
        .map_while(|line| line.trim().strip_prefix("//"))
        .collect()
}

/// Anything but a truth value, a number or text becomes null.
fn as_json(value: &Dynamic) -> serde_json::Value {
    if let Ok(switch) = value.as_bool() {
        switch.into()
    } else if let Ok(whole) = value.as_int() {
        whole.into()
    } else if let Ok(number) = value.as_float() {
        number.into()
    } else {
        value.clone().into_string().ok().into()
    }
}
