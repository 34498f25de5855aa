//! The settings that a simulated display starts with.

use super::panel::{USUAL_BACKLIGHT, USUAL_GAIN};
use crate::protocol::{Form, SetId, Setting, Value, catalog};

/// A setting with named values starts at the first of these that it has.
const USUAL_NAMES: [&str; 5] = ["hdmi1", "off", "16:9", "standard", "normal"];

pub fn factory_value(setting: &Setting, id: SetId) -> Value {
    match (setting.name.as_str(), &setting.form) {
        (catalog::BACKLIGHT, _) => Value::Number(USUAL_BACKLIGHT),
        ("contrast", _) => Value::Number(70),
        (catalog::RGB_GAIN, Form::Rgb(scale)) if scale.most >= USUAL_GAIN => {
            Value::numbers([USUAL_GAIN; 3])
        }
        (catalog::KELVIN, _) => Value::Number(6500),
        (catalog::TEMP, _) => Value::Number(38 + i64::from(id.0 % 7)),
        (catalog::TILE_ID, _) => Value::Number(1),
        (catalog::VOLUME, _) => Value::Number(20),
        ("lamp_ok" | "osd", _) => Value::Switch(true),
        (_, Form::Number(scale)) => Value::Number(scale.middle()),
        (_, Form::Rgb(scale)) => Value::numbers([scale.middle(); 3]),
        (_, Form::Named(names)) => {
            let usual = USUAL_NAMES
                .into_iter()
                .find(|name| names.code(name).is_some());
            let name = usual.or(names.canonical().next()).unwrap_or_default();
            Value::Name(name.to_owned())
        }
        _ => Value::Switch(false),
    }
}
