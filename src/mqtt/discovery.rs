//! The devices that Home Assistant discovers: one for the site, with its scripts, and one for each display.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::topics::Topic;
use crate::protocol::{Form, catalog};
use crate::service::files::LoadedSite;
use crate::site::{Control, Display, MqttSettings};
use crate::text;

/// Each component's platform, by its key.
pub type Platforms = BTreeMap<String, String>;

pub struct Device {
    pub topic: String,
    id: String,
    shared: Value,
    components: Map<String, Value>,
}

pub fn devices(settings: &MqttSettings, loaded: &LoadedSite) -> Vec<Device> {
    if !settings.home_assistant {
        return Vec::new();
    }
    let displays = loaded
        .site
        .displays
        .iter()
        .map(|display| display_device(settings, display));
    std::iter::once(site_device(settings, loaded))
        .chain(displays)
        .collect()
}

fn site_device(MqttSettings { site, control, .. }: &MqttSettings, loaded: &LoadedSite) -> Device {
    let about =
        json!({"name": site, "model": "wallscript", "sw_version": env!("CARGO_PKG_VERSION")});
    let mut device = Device::new(site, id(site), about);
    device.add_problem(site, "value_json.faults or value_json.problems");
    for name in loaded
        .scripts
        .keys()
        .filter(|_| *control >= Control::Scripts)
    {
        let title = name
            .rsplit_once('.')
            .map_or(name.as_str(), |(stem, _)| stem);
        let button = json!({"name": title, "command_topic": Topic::RunScript.of(site), "payload_press": name});
        device.add("button", &id(name), button);
    }
    device
}

fn display_device(MqttSettings { site, control, .. }: &MqttSettings, display: &Display) -> Device {
    let (name, profile) = (&display.name, &display.profile);
    let about =
        json!({"name": format!("{site} {name}"), "model": profile.name, "via_device": id(site)});
    let mut device = Device::new(site, id(&format!("{site}/{name}")), about);
    // JSON's way to write a text is Jinja's too, so a name stays text.
    device.add_problem(
        site,
        &format!(
            "{} in value_json.faults | map(attribute='display') | list",
            json!(name)
        ),
    );

    let titles = [
        (catalog::POWER, "Power"),
        (catalog::INPUT, "Input"),
        (catalog::VOLUME, "Volume"),
        (catalog::TEMP, "Temperature"),
    ];
    for (key, title) in titles {
        let Some(setting) = profile.setting(key) else {
            continue;
        };
        let (is_set, value) = (
            setting.writable && *control >= Control::Displays,
            format!("value_json.{key}"),
        );
        // Home Assistant takes `None` for not known.
        let (platform, state, mut component) = match (key, &setting.form) {
            (catalog::POWER, _) => (
                if is_set { "switch" } else { "binary_sensor" },
                format!("None if {value} is none else 'on' if {value} else 'off'"),
                json!({"payload_on": "on", "payload_off": "off"}),
            ),
            (_, Form::Named(names)) if is_set => {
                let options = json!(Vec::from_iter(names.plain()));
                (
                    "select",
                    format!("{value} if {value} in {options} else None"),
                    json!({"options": options}),
                )
            }
            (_, Form::Number(scale)) if is_set => (
                "number",
                value,
                json!({"min": scale.least, "max": scale.most, "step": scale.step}),
            ),
            _ if !setting.readable => continue,
            (catalog::TEMP, _) => (
                "sensor",
                value,
                json!({"device_class": "temperature", "unit_of_measurement": "°C", "state_class": "measurement"}),
            ),
            _ => ("sensor", value, json!({})),
        };
        component["name"] = title.into();
        component["state_topic"] = Topic::Display(name.clone()).of(site).into();
        component["value_template"] = template(&state).into();
        if is_set {
            component["command_topic"] = Topic::Set {
                target: name.clone(),
                setting: key.to_owned(),
            }
            .of(site)
            .into();
        }
        device.add(platform, key, component);
    }
    device
}

impl Device {
    fn new(site: &str, id: String, mut about: Value) -> Self {
        about["identifiers"] = json!([id]);
        let shared = json!({
            "device": about,
            "origin": {"name": "wallscript", "sw_version": env!("CARGO_PKG_VERSION")},
            "availability": [{"topic": Topic::Online.of(site)}],
            "availability_mode": "all",
        });
        Self {
            topic: format!("homeassistant/device/{id}/config"),
            id,
            shared,
            components: Map::new(),
        }
    }

    /// The platform is in the key, since a component cannot change from one to another.
    fn add(&mut self, platform: &str, name: &str, mut component: Value) {
        let key = format!("{name}_{platform}");
        component["platform"] = platform.into();
        component["unique_id"] = format!("wallscript_{}_{key}", self.id).into();
        self.components.insert(key, component);
    }

    fn add_problem(&mut self, site: &str, condition: &str) {
        let sensor = json!({
            "name": "Problem",
            "device_class": "problem",
            "state_topic": Topic::Status.of(site),
            "value_template": template(&format!("'ON' if {condition} else 'OFF'")),
        });
        self.add("binary_sensor", "problem", sensor);
    }

    pub fn platforms(&self) -> Platforms {
        let platform = |component: &Value| {
            component["platform"]
                .as_str()
                .unwrap_or_default()
                .to_owned()
        };
        self.components
            .iter()
            .map(|(key, component)| (key.clone(), platform(component)))
            .collect()
    }

    /// Each component that it had `earlier` and has no more is given with only its platform, which removes it.
    pub fn config(&self, earlier: &Platforms) -> String {
        let removed = earlier
            .iter()
            .map(|(key, platform)| (key.clone(), json!({"platform": platform})));
        let mut config = self.shared.clone();
        config["components"] = Value::Object(removed.chain(self.components.clone()).collect());
        config.to_string()
    }
}

/// Only letters, digits, `_` and `-` are allowed, so a hash tells apart the names that differ in other characters.
fn id(name: &str) -> String {
    let plain: String = name
        .chars()
        .map(|c| if c.is_ascii_alphanumeric() { c } else { '-' })
        .collect();
    format!("{plain}_{:08x}", text::fingerprint(name.as_bytes()) as u32)
}

fn template(expression: &str) -> String {
    format!("{{{{ {expression} }}}}")
}
