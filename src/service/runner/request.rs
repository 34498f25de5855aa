//! A run as the command line asks for it, of its own runner or of a service's.
//!
//! Three JSON keys have two spellings, and a service reads both. The command line writes the one that every release
//! reads, since the service that it talks to may not have been restarted after an upgrade.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunRequest {
    #[serde(rename(serialize = "errand"), alias = "errand")]
    pub source: RunSource,
    #[serde(default, rename(serialize = "terms"), alias = "terms")]
    pub options: RunOptions,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RunSource {
    Script {
        name: String,
        text: String,
    },
    Repl,
    /// The Set IDs to try.
    Scan(RangeInclusive<u16>),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct RunOptions {
    #[serde(rename(serialize = "audience"), alias = "audience")]
    pub prompts: PromptMode,
    pub arguments: Vec<(String, String)>,
    pub trace: bool,
}

/// Who answers a run's questions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PromptMode {
    #[default]
    Nobody,
    /// Every answer is yes, or else the question's default.
    Yes,
    Person,
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn both_spellings_are_read_and_the_old_one_is_written() {
        let old = json!({
            "errand": "repl",
            "terms": {"audience": "person", "arguments": [], "trace": true},
        });
        let new = json!({"source": "repl", "options": {"prompts": "person", "trace": true}});
        for json in [&old, &new] {
            let request = RunRequest::deserialize(json).unwrap();
            assert_eq!(serde_json::to_value(request).unwrap(), old);
        }
    }
}
