//! Keeps a site connected, and carries its mailbox's messages.

use std::time::Duration;

use futures_util::future::try_join_all;
use ring::digest::{SHA256, digest};
use tokio::time::{Instant, sleep};

use super::client::{Client, Identity, Purpose, connected};
use super::mailbox::Mailbox;
use super::messages::{HEARTBEAT, LARGEST_COMMAND, Message, OFFLINE};
use super::topics::{HOME_ASSISTANT, Topic, command_filters};
use crate::diagnostic::Problem;
use crate::protocol::{Password, hex_text};
use crate::site::MqttSettings;
use crate::text;

const FIRST_DELAY: Duration = Duration::from_secs(1);
const LONGEST_DELAY: Duration = Duration::from_secs(30);
/// A connection that ends sooner does not start the delays afresh, or two services with one name would never slow down.
const STEADY_AFTER: Duration = Duration::from_secs(40);

/// Ends once the mailbox is closed.
pub async fn stay_connected(settings: &MqttSettings, mailbox: &Mailbox) {
    let reconnecting = async {
        let mut failures = 0;
        loop {
            let began = Instant::now();
            let Err(problem) = connect(settings, mailbox).await else {
                return;
            };
            mailbox.note_lost(problem);
            failures = if began.elapsed() < STEADY_AFTER {
                failures + 1
            } else {
                1
            };
            sleep(delay(&settings.site, failures)).await;
        }
    };
    tokio::select! {
        () = reconnecting => {}
        () = mailbox.abandoned() => {}
    }
}

/// It doubles each time. Each site waits its own share of it, so that a restarted broker does not get them all at once.
pub fn delay(site: &str, failures: u32) -> Duration {
    let whole = FIRST_DELAY
        .saturating_mul(2u32.saturating_pow(failures.saturating_sub(1)))
        .min(LONGEST_DELAY);
    let thousandths = 500 + text::fingerprint(format!("{failures} {site}").as_bytes()) % 501;
    whole * thousandths as u32 / 1000
}

async fn connect(settings: &MqttSettings, mailbox: &Mailbox) -> Result<(), Problem> {
    let site = &settings.site;
    let identity = Identity {
        client_id: client_id(settings),
        will: Some(Message::new(Topic::Online.of(site), OFFLINE).retained()),
        largest_message: LARGEST_COMMAND,
    };
    let carry = async |client: &Client| {
        mailbox.note_connected();
        let mut filters = command_filters(site);
        filters.extend(settings.home_assistant.then(|| HOME_ASSISTANT.to_owned()));
        let (mut refused, mut tried) = (subscribe(client, mailbox, filters).await?, Instant::now());
        while let batch @ [_, ..] = &mailbox.next_batch().await[..] {
            if tried.elapsed() >= HEARTBEAT {
                (refused, tried) = (subscribe(client, mailbox, refused).await?, Instant::now());
            }
            let answers = try_join_all(batch.iter().map(|message| client.publish(message))).await?;
            batch
                .iter()
                .zip(answers)
                .for_each(|(message, answer)| mailbox.note_answer(message, answer));
        }
        Ok(())
    };
    connected(
        &settings.access,
        identity,
        |message| mailbox.receive(message),
        carry,
    )
    .await
}

/// A broker ends a connection when another comes with its ID. So the ID is always the same, or a dead connection's will
/// could come after the new one's `online`; and it depends on the password, or any login could throw a site off.
fn client_id(MqttSettings { site, access, .. }: &MqttSettings) -> String {
    let secret = format!(
        "{site} {}",
        access.password.as_ref().map_or("", Password::expose)
    );
    format!(
        "wallscript-{site}-{}",
        hex_text(&digest(&SHA256, secret.as_bytes()).as_ref()[..4], "")
    )
}

/// Gives those that were refused.
async fn subscribe(
    client: &Client,
    mailbox: &Mailbox,
    filters: Vec<String>,
) -> Result<Vec<String>, Problem> {
    let mut refused = Vec::new();
    for filter in filters {
        let answer = client.subscribe(&filter, Purpose::Commands).await?;
        if answer.is_err() {
            refused.push(filter.clone());
        }
        mailbox.note_subscription(&filter, answer);
    }
    Ok(refused)
}
