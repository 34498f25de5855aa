//! The devices that Home Assistant discovers: one for the site, with its scripts, and one for each display.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::topics::Topic;
use crate::protocol::{Form, Setting, catalog};
use crate::service::files::LoadedSite;
use crate::site::{Control, Display, MqttSettings};
use crate::text;

/// Each component's platform, by its key.
pub type Platforms = BTreeMap<String, String>;

/// The settings that a display's device shows, each with its title.
const SHOWN_SETTINGS: [(&str, &str); 4] = [
    (catalog::POWER, "Power"),
    (catalog::INPUT, "Input"),
    (catalog::VOLUME, "Volume"),
    (catalog::TEMP, "Temperature"),
];

pub struct Device {
    pub topic: String,
    id: String,
    /// Everything in its configuration but the components.
    shared: Value,
    components: Map<String, Value>,
}

/// How Home Assistant shows one setting.
struct Component {
    platform: &'static str,
    /// A Jinja expression that takes the value from the display's topic. Home Assistant takes `None` for not known.
    state: String,
    /// The keys that are particular to the platform.
    config: Value,
}

pub fn devices(settings: &MqttSettings, loaded: &LoadedSite) -> Vec<Device> {
    if !settings.home_assistant {
        return Vec::new();
    }
    let mut devices = vec![site_device(settings, loaded)];
    for display in &loaded.site.displays {
        devices.push(display_device(settings, display));
    }
    devices
}

fn site_device(settings: &MqttSettings, loaded: &LoadedSite) -> Device {
    let site = &settings.site;
    let about = json!({
        "name": site,
        "model": "wallscript",
        "sw_version": env!("CARGO_PKG_VERSION"),
    });
    let mut device = Device::new(site, id(site), about);
    device.add_problem(site, "value_json.faults or value_json.problems");
    if settings.control >= Control::Scripts {
        for script in loaded.scripts.keys() {
            device.add("button", &id(script), script_button(site, script));
        }
    }
    device
}

fn script_button(site: &str, script: &str) -> Value {
    let title = script.rsplit_once('.').map_or(script, |(stem, _)| stem);
    json!({
        "name": title,
        "command_topic": Topic::RunScript.of(site),
        "payload_press": script,
    })
}

fn display_device(settings: &MqttSettings, display: &Display) -> Device {
    let site = &settings.site;
    let name = &display.name;
    let about = json!({
        "name": format!("{site} {name}"),
        "model": display.profile.name,
        "via_device": id(site),
    });
    let mut device = Device::new(site, id(&format!("{site}/{name}")), about);
    // Jinja quotes a string as JSON does, so the name cannot be taken for code.
    let quoted_name = json!(name);
    let has_fault = format!("{quoted_name} in value_json.faults | map(attribute='display') | list");
    device.add_problem(site, &has_fault);

    for (key, title) in SHOWN_SETTINGS {
        let Some(setting) = display.profile.setting(key) else {
            continue;
        };
        let can_be_set = setting.writable && settings.control >= Control::Displays;
        let component = if can_be_set {
            Component::control(key, setting)
        } else {
            Component::sensor(key, setting)
        };
        let Some(component) = component else {
            continue;
        };
        let mut config = component.config;
        config["name"] = title.into();
        config["state_topic"] = Topic::Display(name.clone()).of(site).into();
        config["value_template"] = template(&component.state).into();
        if can_be_set {
            let topic = Topic::Set {
                target: name.clone(),
                setting: key.to_owned(),
            };
            config["command_topic"] = topic.of(site).into();
        }
        device.add(component.platform, key, config);
    }
    device
}

impl Component {
    /// A switch, a list or a number that changes the setting. A setting of any other form is shown as a sensor.
    fn control(key: &str, setting: &Setting) -> Option<Self> {
        if key == catalog::POWER {
            return Some(Self::power("switch"));
        }
        let value = value_expression(key);
        match &setting.form {
            Form::Named(names) => {
                let options = json!(Vec::from_iter(names.plain()));
                Some(Self {
                    platform: "select",
                    state: format!("{value} if {value} in {options} else None"),
                    config: json!({"options": options}),
                })
            }
            Form::Number(scale) => Some(Self {
                platform: "number",
                state: value,
                config: json!({"min": scale.least, "max": scale.most, "step": scale.step}),
            }),
            _ => Self::sensor(key, setting),
        }
    }

    /// A sensor that shows the setting, or `None` if the setting cannot be read.
    fn sensor(key: &str, setting: &Setting) -> Option<Self> {
        if key == catalog::POWER {
            return Some(Self::power("binary_sensor"));
        }
        if !setting.readable {
            return None;
        }
        let config = match key {
            catalog::TEMP => json!({
                "device_class": "temperature",
                "unit_of_measurement": "°C",
                "state_class": "measurement",
            }),
            _ => json!({}),
        };
        Some(Self {
            platform: "sensor",
            state: value_expression(key),
            config,
        })
    }

    fn power(platform: &'static str) -> Self {
        let value = value_expression(catalog::POWER);
        Self {
            platform,
            state: format!("None if {value} is none else 'on' if {value} else 'off'"),
            config: json!({"payload_on": "on", "payload_off": "off"}),
        }
    }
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

    /// Adds a component. Its key includes its platform, since a component cannot change from one platform to another.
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
        let mut platforms = Platforms::new();
        for (key, component) in &self.components {
            let platform = component["platform"].as_str().unwrap_or_default();
            platforms.insert(key.clone(), platform.to_owned());
        }
        platforms
    }

    /// The device's configuration as JSON. A component that is in `earlier` but no longer in the device is listed with
    /// only its platform, which tells Home Assistant to remove it.
    pub fn config(&self, earlier: &Platforms) -> String {
        let removed = earlier
            .iter()
            .map(|(key, platform)| (key.clone(), json!({"platform": platform})));
        let mut config = self.shared.clone();
        config["components"] = Value::Object(removed.chain(self.components.clone()).collect());
        config.to_string()
    }
}

/// Makes an ID from a name. An ID may have only letters, digits, `_` and `-`, so a hash is added to tell apart names
/// that differ in other characters.
fn id(name: &str) -> String {
    let plain: String = name
        .chars()
        .map(|c| if c.is_ascii_alphanumeric() { c } else { '-' })
        .collect();
    format!("{plain}_{:08x}", text::fingerprint(name.as_bytes()) as u32)
}

fn value_expression(key: &str) -> String {
    format!("value_json.{key}")
}

fn template(expression: &str) -> String {
    format!("{{{{ {expression} }}}}")
}
