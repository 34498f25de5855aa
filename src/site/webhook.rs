//! Where alerts are sent, and in what form.

use ureq::http::Uri;

use super::file::AlertsEntry;
use super::values::ValueReader;
use crate::diagnostic::Problem;
use crate::text;

/// The webhook that alerts are posted to. It has no `Debug`, since its address is a secret.
#[derive(Clone, PartialEq, Eq)]
pub struct WebhookTarget {
    pub address: String,
    pub format: AlertFormat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AlertFormat {
    Json,
    Slack,
    Teams,
    Discord,
    Ntfy,
}

const KNOWN_DOMAINS: [(&str, AlertFormat); 7] = [
    ("hooks.slack.com", AlertFormat::Slack),
    ("webhook.office.com", AlertFormat::Teams),
    ("logic.azure.com", AlertFormat::Teams),
    ("api.powerplatform.com", AlertFormat::Teams),
    ("discord.com", AlertFormat::Discord),
    ("discordapp.com", AlertFormat::Discord),
    ("ntfy.sh", AlertFormat::Ntfy),
];

pub fn read_webhook(entry: &AlertsEntry, values: &mut ValueReader) -> Option<WebhookTarget> {
    let format = values.parse(entry.format.as_ref(), AlertFormat::named);
    values.parse(entry.webhook.as_ref(), |address| {
        let uri = parse_web_address(address)?;
        Ok(WebhookTarget {
            address: address.to_owned(),
            format: format.unwrap_or_else(|| AlertFormat::usual_for(&uri)),
        })
    })
}

fn parse_web_address(address: &str) -> Result<Uri, Problem> {
    match address.parse::<Uri>() {
        Ok(uri) if matches!(uri.scheme_str(), Some("http" | "https")) => Ok(uri),
        _ => Err(Problem::new("the webhook is not a web address")
            .help("it must start with https:// or http://")),
    }
}

impl AlertFormat {
    fn named(name: &str) -> Result<Self, Problem> {
        let formats = [
            ("json", Self::Json),
            ("slack", Self::Slack),
            ("teams", Self::Teams),
            ("discord", Self::Discord),
            ("ntfy", Self::Ntfy),
        ];
        text::choose(name, formats, "a format for alerts")
    }

    fn usual_for(uri: &Uri) -> Self {
        let host = format!(".{}", uri.host().unwrap_or_default().to_lowercase());
        let known = KNOWN_DOMAINS
            .into_iter()
            .find(|(domain, _)| host.ends_with(&format!(".{domain}")));
        match known {
            // Discord takes Slack's form at such an address.
            Some((_, Self::Discord)) if uri.path().ends_with("/slack") => Self::Slack,
            Some((_, format)) => format,
            None => Self::Json,
        }
    }
}
