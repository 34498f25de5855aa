//! What a person should know of a script before running it.

use std::sync::Arc;

use indexmap::IndexSet;
use serde::Serialize;

use super::program::{Argument, Program};
use crate::site::Display;
use crate::text;

const LONGEST_COMMENT: usize = 400;

/// One `arg()`, as a field of a form.
#[derive(Serialize)]
pub struct ArgumentField {
    name: String,
    /// Null if it is computed.
    fallback: serde_json::Value,
    /// The comment at the end of its line.
    note: String,
}

impl Program {
    /// Its first paragraph.
    pub fn opening_comment(&self) -> String {
        let start = self.text().trim_start();
        let lines: Vec<&str> = match start
            .strip_prefix("/*")
            .and_then(|rest| rest.split_once("*/"))
        {
            Some((block, _)) => block.lines().collect(),
            None => start
                .lines()
                .map_while(|line| line.trim().strip_prefix("//"))
                .collect(),
        };
        let lines = lines
            .into_iter()
            .map(|line| line.trim().trim_matches(['/', '*', '-', '=', '!']).trim());
        let paragraph: Vec<_> = lines
            .skip_while(|line| line.is_empty())
            .take_while(|line| !line.is_empty())
            .collect();
        text::shorten(&paragraph.join(" "), LONGEST_COMMENT)
    }

    pub fn argument_fields(&self) -> Vec<ArgumentField> {
        let mut seen = IndexSet::new();
        let field = |Argument {
                         name,
                         fallback,
                         place,
                     }: &Argument| {
            let name = name
                .clone()
                .filter(|name| seen.insert(name.to_lowercase()))?;
            let note = place
                .rest_of_line()
                .rsplit_once(" //")
                .map_or("", |(_, note)| note.trim());
            let fallback = match (fallback.as_bool(), fallback.as_int(), fallback.as_float()) {
                (Ok(switch), ..) => switch.into(),
                (_, Ok(whole), _) => whole.into(),
                (.., Ok(number)) => number.into(),
                _ => fallback.clone().into_string().ok().into(),
            };
            Some(ArgumentField {
                name,
                fallback,
                note: text::shorten(note, LONGEST_COMMENT),
            })
        };
        self.analysis.arguments.iter().filter_map(field).collect()
    }

    /// The targets that it switches on whenever it runs.
    pub fn switches_on(&self) -> impl Iterator<Item = &Arc<Display>> {
        self.analysis
            .switches
            .iter()
            .filter(|switch| switch.on)
            .flat_map(|switch| &switch.displays)
    }

    /// In any branch. The list is empty where a target is computed.
    pub fn may_switch_off(&self) -> Option<Vec<String>> {
        let targets: Option<Vec<_>> = self
            .analysis
            .possible_offs
            .iter()
            .map(Option::as_ref)
            .collect();
        let names: IndexSet<String> = targets
            .into_iter()
            .flatten()
            .flatten()
            .map(|it| it.to_string())
            .collect();
        (!self.analysis.possible_offs.is_empty()).then(|| names.into_iter().collect())
    }
}
