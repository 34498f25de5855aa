//! An alert as each chat service wants it. The text stays text: it never becomes markup or a mention.

use serde_json::json;

use crate::site::AlertFormat;

/// In UTF-16 units.
const LONGEST_FOR_DISCORD: usize = 2000;
/// In bytes. ntfy makes a file of anything longer.
const LONGEST_FOR_NTFY: usize = 4096;

/// The content type, and the body.
pub fn alert_body(format: AlertFormat, text: &str) -> (&'static str, String) {
    let json = match format {
        AlertFormat::Ntfy => {
            return (
                "text/plain; charset=utf-8",
                cut(text, LONGEST_FOR_NTFY, char::len_utf8),
            );
        }
        AlertFormat::Json => json!({ "text": text }),
        AlertFormat::Slack => {
            json!({ "text": text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"), "mrkdwn": false })
        }
        AlertFormat::Discord => {
            let content = cut(
                &without_markdown(text),
                LONGEST_FOR_DISCORD,
                char::len_utf16,
            );
            json!({ "content": content, "allowed_mentions": { "parse": [] } })
        }
        AlertFormat::Teams => {
            // A TextBlock would be read as Markdown, and a TextRun is not.
            let block = json!({ "type": "RichTextBlock", "inlines": [{ "type": "TextRun", "text": text }] });
            let card = json!({ "type": "AdaptiveCard", "version": "1.2", "body": [block] });
            json!({ "type": "message", "attachments": [{ "contentType": "application/vnd.microsoft.card.adaptive", "content": card }] })
        }
    };
    ("application/json", json.to_string())
}

fn without_markdown(text: &str) -> String {
    let escaped = |(at, c): (usize, char)| {
        let is_markup = match c {
            '\\' | '*' | '_' | '~' | '`' | '|' => true,
            '[' => text[at..].contains("]("),
            '<' => {
                text[at + 1..].starts_with(['@', '#', ':', '/']) || text[at + 1..].starts_with("t:")
            }
            '#' | '>' | '-' => text[..at]
                .trim_end_matches(' ')
                .chars()
                .next_back()
                .is_none_or(|before| before == '\n'),
            _ => false,
        };
        is_markup.then_some('\\').into_iter().chain([c])
    };
    text.char_indices().flat_map(escaped).collect()
}

fn cut(text: &str, most: usize, size: fn(char) -> usize) -> String {
    if text.chars().map(size).sum::<usize>() <= most {
        return text.to_owned();
    }
    let mut room = most - size('…');
    let fits = |c: &char| room.checked_sub(size(*c)).map(|left| room = left).is_some();
    text.chars().take_while(fits).chain(['…']).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn body(format: AlertFormat, text: &str) -> serde_json::Value {
        serde_json::from_str(&alert_body(format, text).1).unwrap()
    }

    #[test]
    fn markup_and_mentions_stay_text() {
        let text = "# <!channel> @everyone a<b *hot* [x](y)";
        assert_eq!(body(AlertFormat::Json, text), json!({ "text": text }));
        assert_eq!(
            body(AlertFormat::Slack, text),
            json!({ "text": "# &lt;!channel&gt; @everyone a&lt;b *hot* [x](y)", "mrkdwn": false })
        );
        let content = r"\# <!channel> @everyone a<b \*hot\* \[x](y)";
        assert_eq!(
            body(AlertFormat::Discord, text),
            json!({ "content": content, "allowed_mentions": { "parse": [] } })
        );
        let card = &body(AlertFormat::Teams, text)["attachments"][0]["content"];
        assert_eq!(
            card["body"][0]["inlines"],
            json!([{ "type": "TextRun", "text": text }])
        );
        assert_eq!(alert_body(AlertFormat::Ntfy, text).1, text);
    }

    #[test]
    fn a_long_text_is_cut_to_what_the_service_takes() {
        let text = "🔥".repeat(1500);
        assert_eq!(
            body(AlertFormat::Discord, &text)["content"],
            "🔥".repeat(999) + "…"
        );
        assert_eq!(
            alert_body(AlertFormat::Ntfy, &text).1,
            "🔥".repeat(1023) + "…"
        );
    }
}
