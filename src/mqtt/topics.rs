//! The names of the topics.

const ROOT: &str = "wallscript";
/// Home Assistant says `online` here when it has started.
pub const HOME_ASSISTANT: &str = "homeassistant/status";

/// One of a site's topics. With `+` as the site's name, it gives a filter that matches this topic of every site.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Topic {
    Online,
    Status,
    Display(String),
    Runs,
    Set { target: String, setting: String },
    RunScript,
    Request,
    Response,
}

impl Topic {
    pub fn of(&self, site: &str) -> String {
        let rest = match self {
            Self::Online => "online",
            Self::Status => "status",
            Self::Display(name) => &format!("displays/{}", encode_level(name)),
            Self::Runs => "runs",
            Self::Set { target, setting } => {
                let target = encode_level(target);
                let setting = encode_level(setting);
                &format!("displays/{target}/set/{setting}")
            }
            Self::RunScript => "scripts/run",
            Self::Request => "request",
            Self::Response => "response",
        };
        format!("{ROOT}/{site}/{rest}")
    }

    /// Gives the name of the site, and which of its topics this is.
    pub fn parse(topic: &str) -> Option<(&str, Self)> {
        let levels: Vec<&str> = topic.split('/').collect();
        let [ROOT, site, rest @ ..] = &levels[..] else {
            return None;
        };
        let topic = match rest {
            ["online"] => Self::Online,
            ["status"] => Self::Status,
            ["displays", display] => Self::Display(decode_level(display)),
            ["runs"] => Self::Runs,
            ["displays", target, "set", setting] => Self::Set {
                target: decode_level(target),
                setting: decode_level(setting),
            },
            ["scripts", "run"] => Self::RunScript,
            ["request"] => Self::Request,
            ["response"] => Self::Response,
            _ => return None,
        };
        Some((site, topic))
    }
}

pub fn command_filters(site: &str) -> Vec<String> {
    vec![
        Topic::Request.of(site),
        Topic::RunScript.of(site),
        format!("{ROOT}/{site}/displays/+/set/+"),
    ]
}

/// Makes a name into one level of a topic. The characters that a level cannot have are percent-encoded.
fn encode_level(name: &str) -> String {
    let mut level = String::new();
    for character in name.chars() {
        let needs_encoding = "/+#%".contains(character) || character.is_control();
        if !needs_encoding {
            level.push(character);
            continue;
        }
        for byte in character.to_string().bytes() {
            level.push_str(&format!("%{byte:02X}"));
        }
    }
    level
}

fn decode_level(level: &str) -> String {
    percent_encoding::percent_decode_str(level)
        .decode_utf8_lossy()
        .into_owned()
}
