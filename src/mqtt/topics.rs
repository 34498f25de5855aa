//! The names of the topics.

const ROOT: &str = "wallscript";
/// Home Assistant says `online` here when it has started.
pub const HOME_ASSISTANT: &str = "homeassistant/status";

/// One of a site's topics. For the site `+`, it is a filter for every site's.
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
            Self::Display(name) => &format!("displays/{}", level(name)),
            Self::Runs => "runs",
            Self::Set { target, setting } => {
                &format!("displays/{}/set/{}", level(target), level(setting))
            }
            Self::RunScript => "scripts/run",
            Self::Request => "request",
            Self::Response => "response",
        };
        format!("{ROOT}/{site}/{rest}")
    }

    /// With the name of its site.
    pub fn parse(topic: &str) -> Option<(&str, Self)> {
        let [ROOT, site, rest @ ..] = &topic.split('/').collect::<Vec<_>>()[..] else {
            return None;
        };
        let topic = match rest {
            ["online"] => Self::Online,
            ["status"] => Self::Status,
            ["displays", display] => Self::Display(name(display)),
            ["runs"] => Self::Runs,
            ["displays", target, "set", setting] => Self::Set {
                target: name(target),
                setting: name(setting),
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

/// A name as one level of a topic. What a level cannot have is written as in a web address.
fn level(name: &str) -> String {
    let is_barred = |c: char| "/+#%".contains(c) || c.is_control();
    let encoded = |c: char| {
        c.to_string()
            .bytes()
            .map(|byte| format!("%{byte:02X}"))
            .collect()
    };
    name.chars()
        .map(|c| {
            if is_barred(c) {
                encoded(c)
            } else {
                c.to_string()
            }
        })
        .collect()
}

fn name(level: &str) -> String {
    percent_encoding::percent_decode_str(level)
        .decode_utf8_lossy()
        .into_owned()
}
