//! Values that outlast a run, shared by every script of a site.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::arguments::Param::{Any, Text};
use super::call::Call;
use super::function::{Function, function};
use super::values;
use crate::device::Error;
use crate::diagnostic::Problem;
use crate::store::Store;

const FILE: &str = "remembered.json";
const MOST_BYTES: usize = 1 << 20;

/// Two scripts may remember at once, and each must keep the other's value.
static WRITING: Mutex<()> = Mutex::new(());

#[derive(Default, Serialize, Deserialize)]
struct Remembered {
    values: BTreeMap<String, Json>,
}

/// Finds damage now, and not when a script next needs a value.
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
        .computes(|call| {
            let remembered: Remembered = call
                .session
                .env
                .state
                .load_or_default(FILE)
                .map_err(Error::Failed)?;
            Ok(remembered
                .values
                .get(&call.text(0)?)
                .map_or_else(|| call.any(1).clone(), values::from_json))
        }),
    ]
}

fn remember(call: &Call) -> Result<(), Error> {
    let (key, value) = (
        call.text(0)?,
        call.convert(1, |value| values::to_json(value, 0))?,
    );
    let (state, _alone) = (&call.session.env.state, WRITING.lock());
    let mut remembered: Remembered = state.load_or_default(FILE).map_err(Error::Failed)?;
    if remembered.values.get(&key).unwrap_or(&Json::Null) == &value {
        return Ok(());
    }
    remembered.values.insert(key, value);
    remembered.values.retain(|_, value| !value.is_null());
    if serde_json::to_vec(&remembered).is_ok_and(|json| json.len() > MOST_BYTES) {
        let problem = Problem::new(format!(
            "the remembered values would pass the limit of {} KiB",
            MOST_BYTES >> 10
        ));
        return Err(Error::Failed(problem.help(
            "forget old ones with remember(key, ()), or keep tables with write_csv",
        )));
    }
    // A full disk must not keep the rest of the script from the displays.
    state
        .save(FILE, &remembered)
        .unwrap_or_else(|problem| call.fail(problem));
    Ok(())
}
