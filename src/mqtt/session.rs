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
use crate::time::BackOff;

const BACK_OFF: BackOff = BackOff::seconds(&[1, 2, 4, 8, 16, 30]);
/// The back-off is reset only after a connection has lasted this long. Otherwise two services with the same name, which
/// keep disconnecting each other, would never slow down.
const STEADY_AFTER: Duration = Duration::from_secs(40);

/// Connects, and connects again after each failure, until the mailbox is closed.
pub async fn stay_connected(settings: &MqttSettings, mailbox: &Mailbox) {
    tokio::select! {
        () = keep_reconnecting(settings, mailbox) => {}
        () = mailbox.abandoned() => {}
    }
}

async fn keep_reconnecting(settings: &MqttSettings, mailbox: &Mailbox) {
    let mut failures = 0;
    loop {
        let began = Instant::now();
        let Err(problem) = connect(settings, mailbox).await else {
            return;
        };
        mailbox.note_lost(problem);
        if began.elapsed() >= STEADY_AFTER {
            failures = 0;
        }
        failures += 1;
        sleep(delay(&settings.site, failures)).await;
    }
}

/// The wait before the next attempt to connect. Each site waits between half and all of the back-off's pause, so that
/// the sites do not all reach a restarted broker at once.
pub fn delay(site: &str, failures: u32) -> Duration {
    let hash = text::fingerprint(format!("{failures} {site}").as_bytes());
    let thousandths = 500 + hash % 501;
    BACK_OFF.pause_after(failures) * thousandths as u32 / 1000
}

async fn connect(settings: &MqttSettings, mailbox: &Mailbox) -> Result<(), Problem> {
    let identity = Identity {
        client_id: client_id(settings),
        will: Some(Message::new(Topic::Online.of(&settings.site), OFFLINE).retained()),
        largest_message: LARGEST_COMMAND,
    };
    let receive = |message| mailbox.receive(message);
    let work = async |client: &Client| carry_messages(client, settings, mailbox).await;
    connected(&settings.access, identity, receive, work).await
}

/// Subscribes to the site's commands, and then publishes what is put in the mailbox until that is closed.
async fn carry_messages(
    client: &Client,
    settings: &MqttSettings,
    mailbox: &Mailbox,
) -> Result<(), Problem> {
    mailbox.note_connected();
    let mut filters = command_filters(&settings.site);
    if settings.home_assistant {
        filters.push(HOME_ASSISTANT.to_owned());
    }
    let mut refused_filters = subscribe(client, mailbox, filters).await?;
    let mut last_subscribed = Instant::now();
    loop {
        let batch = mailbox.next_batch().await;
        if batch.is_empty() {
            return Ok(());
        }
        // Refused subscriptions are tried again, since the broker's access list can be corrected without a new
        // connection.
        if last_subscribed.elapsed() >= HEARTBEAT {
            refused_filters = subscribe(client, mailbox, refused_filters).await?;
            last_subscribed = Instant::now();
        }
        let answers = try_join_all(batch.iter().map(|message| client.publish(message))).await?;
        for (message, answer) in batch.iter().zip(answers) {
            mailbox.note_answer(message, answer);
        }
    }
}

/// The site's client ID. A broker ends a connection when a new one has the same ID.
///
/// The ID is the same each time, so that a new connection ends a dead one at once. Otherwise the dead one's will could
/// publish `offline` after the new one's `online`. The ID also depends on the password, so that another login cannot
/// guess it and disconnect the site.
fn client_id(settings: &MqttSettings) -> String {
    let site = &settings.site;
    let password = settings.access.password.as_ref();
    let secret = format!("{site} {}", password.map_or("", Password::expose));
    let hash = digest(&SHA256, secret.as_bytes());
    format!("wallscript-{site}-{}", hex_text(&hash.as_ref()[..4], ""))
}

/// Subscribes to each filter, and gives those that the broker refused.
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
