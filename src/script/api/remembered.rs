//! Values that outlast a run, shared by every script of a site.

use std::collections::BTreeMap;

use rhai::Dynamic;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::arguments::Param::{Any, Text};
use super::call::Call;
use super::function::{Function, function};
use super::values;
use crate::device::Error;
use crate::diagnostic::Problem;
use crate::store::{Store, UpdateError};

const FILE: &str = "remembered.json";
const MOST_BYTES: usize = 1 << 20;

#[derive(Default, Serialize, Deserialize)]
struct Remembered {
    values: BTreeMap<String, Json>,
}

/// Reports a damaged file of remembered values now, rather than when a script next needs a value.
pub fn check_remembered(state: &Store) {
    let _: Remembered = state.load_or_report(FILE);
}

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "remember",
            &[Text("key"), Any("value")],
            "Stores a value for later runs of any script, across restarts. `()` forgets it.",
            r#"remember("level", read_backlight(1));"#,
        )
        .computes(remember),
        function(
            "recall",
            &[Text("key"), Any("fallback")],
            "The remembered value, or else the fallback.",
            r#"backlight(1, recall("level", 80));"#,
        )
        .computes(recall),
    ]
}

fn recall(call: &Call) -> Result<Dynamic, Error> {
    let state = &call.session.env.state;
    let remembered: Remembered = state.load_or_default(FILE).map_err(Error::Failed)?;
    Ok(match remembered.values.get(&call.text(0)?) {
        Some(value) => values::from_json(value),
        None => call.any(1).clone(),
    })
}

fn remember(call: &Call) -> Result<(), Error> {
    let key = call.text(0)?;
    let value = call.convert(1, |value| values::to_json(value, 0))?;
    let state = &call.session.env.state;
    match state.update(FILE, |remembered: &mut Remembered| {
        remembered.set(key, value)
    }) {
        Ok(()) => {}
        // The error is not thrown, because a full disk must not stop the script's work on the
        // displays.
        Err(UpdateError::Unwritable(problem)) => call.fail(problem),
        Err(UpdateError::Unreadable(problem) | UpdateError::Refused(problem)) => {
            return Err(Error::Failed(problem));
        }
    }
    Ok(())
}

impl Remembered {
    /// Stores the value, or forgets the key if the value is null. Gives whether anything has
    /// changed.
    fn set(&mut self, key: String, value: Json) -> Result<bool, Problem> {
        if self.values.get(&key).unwrap_or(&Json::Null) == &value {
            return Ok(false);
        }
        self.values.insert(key, value);
        self.values.retain(|_, value| !value.is_null());
        if serde_json::to_vec(self).is_ok_and(|json| json.len() > MOST_BYTES) {
            let message = format!(
                "the remembered values would pass the limit of {} KiB",
                MOST_BYTES >> 10
            );
            let help = "forget old ones with remember(key, ()), or keep tables with write_csv";
            return Err(Problem::new(message).help(help));
        }
        Ok(true)
    }
}
