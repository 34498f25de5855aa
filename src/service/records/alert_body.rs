//! An alert as each chat service wants it. The text stays text: it never becomes markup or a mention.

use serde_json::{Value, json};

use crate::site::AlertFormat;

/// Discord counts in UTF-16 units.
const LONGEST_FOR_DISCORD: usize = 2000;
/// ntfy counts in bytes, and turns a longer text into a file.
const LONGEST_FOR_NTFY: usize = 4096;

/// Gives the content type, and the body.
pub fn alert_body(format: AlertFormat, text: &str) -> (&'static str, String) {
    let json = match format {
        AlertFormat::Ntfy => {
            let body = cut(text, LONGEST_FOR_NTFY, char::len_utf8);
            return ("text/plain; charset=utf-8", body);
        }
        AlertFormat::Json => json!({ "text": text }),
        AlertFormat::Slack => slack_message(text),
        AlertFormat::Discord => discord_message(text),
        AlertFormat::Teams => teams_message(text),
    };
    ("application/json", json.to_string())
}

fn slack_message(text: &str) -> Value {
    let escaped = text
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    json!({ "text": escaped, "mrkdwn": false })
}

fn discord_message(text: &str) -> Value {
    let content = cut(&escape_markdown(text), LONGEST_FOR_DISCORD, char::len_utf16);
    json!({ "content": content, "allowed_mentions": { "parse": [] } })
}

fn teams_message(text: &str) -> Value {
    // A TextBlock would be read as Markdown, and a TextRun is not.
    let run = json!({ "type": "TextRun", "text": text });
    let block = json!({ "type": "RichTextBlock", "inlines": [run] });
    let card = json!({ "type": "AdaptiveCard", "version": "1.2", "body": [block] });
    let attachment = json!({
        "contentType": "application/vnd.microsoft.card.adaptive",
        "content": card,
    });
    json!({ "type": "message", "attachments": [attachment] })
}

fn escape_markdown(text: &str) -> String {
    let mut escaped = String::new();
    for (at, c) in text.char_indices() {
        let before = &text[..at];
        let after = &text[at + c.len_utf8()..];
        if is_markup(before, c, after) {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    escaped
}

/// Whether Discord would take `c` for markup, between these two texts.
fn is_markup(before: &str, c: char, after: &str) -> bool {
    match c {
        '\\' | '*' | '_' | '~' | '`' | '|' => true,
        // This may begin a link.
        '[' => after.contains("]("),
        // This may begin a mention, a channel, an emoji, a command or a time.
        '<' => after.starts_with(['@', '#', ':', '/']) || after.starts_with("t:"),
        // At the start of a line, these begin a heading, a quotation or a list.
        '#' | '>' | '-' => {
            let before = before.trim_end_matches(' ');
            before.is_empty() || before.ends_with('\n')
        }
        _ => false,
    }
}

/// Shortens the text to `most` units. `size` gives the number of units in a character.
fn cut(text: &str, most: usize, size: fn(char) -> usize) -> String {
    if text.chars().map(size).sum::<usize>() <= most {
        return text.to_owned();
    }
    let mut kept = String::new();
    let mut room = most - size('…');
    for c in text.chars() {
        if size(c) > room {
            break;
        }
        room -= size(c);
        kept.push(c);
    }
    kept.push('…');
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    fn body(format: AlertFormat, text: &str) -> Value {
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
