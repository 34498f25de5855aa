//! One connection to a broker. Only this folder knows the MQTT library.

mod errors;
mod options;

use std::time::{Duration, SystemTime};

use rumqttc::{
    AsyncClient, Event, EventLoop, Packet, PubAckReason, Publish, PublishNoticeError,
    PublishOptions, PublishProperties, QoS, RetainForwardRule, SubscribeFilterInput,
    SubscribeNoticeError,
};
use tokio::runtime::Runtime;
use tokio::time::timeout;

use super::messages::Message;
use crate::diagnostic::Problem;
use crate::site::BrokerAccess;
use errors::{Stage, explain, silent};
pub use options::{Identity, MOST_IN_FLIGHT};
use options::{LONGEST_SILENCE, options};

/// Pings keep a connection from being quiet for this long, so a longer gap means that this computer was paused.
const LONGEST_GAP: Duration = Duration::from_secs(45);
const TIME_TO_DISCONNECT: Duration = Duration::from_secs(1);

pub struct Client {
    requests: AsyncClient,
    /// The size of the largest message that the broker takes. Sending a larger one would end the connection.
    largest_message: usize,
}

/// What a subscription is for.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// The broker sends none of the messages that it has retained. A new message keeps its retain flag.
    Commands,
    /// The broker sends its retained messages too. Nothing is acknowledged, since a broker drops most of a large burst of
    /// messages that need acknowledging.
    State,
}

/// The broker is connected, but has refused a message or a subscription, for this reason.
#[derive(Debug)]
pub struct Refused(pub String);

/// The broker's answer to a message or a subscription.
type Answer = Result<(), Refused>;

pub fn runtime() -> Result<Runtime, Problem> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    runtime.map_err(|error| Problem::new(format!("cannot start MQTT: {error}")))
}

/// Connects, and runs `work` until it finishes or the connection fails. Each message that arrives goes to `receive`.
///
/// The broker keeps no session from an earlier connection, so it delivers no messages that were queued meanwhile.
pub async fn connected<T>(
    access: &BrokerAccess,
    identity: Identity,
    mut receive: impl FnMut(Message),
    work: impl AsyncFnOnce(&Client) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let named =
        |problem: Problem| problem.prefixed(format_args!("the MQTT broker {} ", access.broker));
    let options = options(access, identity).map_err(named)?;
    let (requests, mut events) = AsyncClient::builder(options)
        .capacity(MOST_IN_FLIGHT)
        .try_build()
        .map_err(|error| named(Problem::new(format!("cannot be used: {error}"))))?;
    let first_event = events
        .poll()
        .await
        .map_err(|error| named(explain(&error, access, Stage::Connecting)))?;
    let client = Client {
        requests,
        largest_message: size_limit(first_event).unwrap_or(usize::MAX),
    };

    let mut listening = std::pin::pin!(listen(&mut events, access, &mut receive));
    let done = tokio::select! {
        problem = &mut listening => Err(problem),
        done = work(&client) => done,
    };
    if done.is_ok() && client.requests.try_disconnect().is_ok() {
        let _ = timeout(TIME_TO_DISCONNECT, listening).await;
    }
    done.map_err(named)
}

/// The size of the largest message that the broker takes, if it gave one when it accepted the connection.
fn size_limit(first_event: Event) -> Option<usize> {
    let Event::Incoming(Packet::ConnAck(accepted)) = first_event else {
        return None;
    };
    let limit = accepted.properties?.max_packet_size?;
    Some(limit as usize)
}

/// Passes on each message that arrives until the connection ends, and then says why it did.
async fn listen(
    events: &mut EventLoop,
    access: &BrokerAccess,
    receive: &mut impl FnMut(Message),
) -> Problem {
    loop {
        // The system clock is used because it keeps running while the computer sleeps. After a sleep the connection is
        // dropped, since a command that has waited in the socket is too old to obey.
        let began = SystemTime::now();
        let event = events.poll().await;
        if began.elapsed().is_ok_and(|gap| gap > LONGEST_GAP) {
            return Problem::new("was not heard while this computer was paused");
        }
        match event {
            Ok(Event::Incoming(Packet::Publish(publish))) => receive(publish.into()),
            Ok(_) => {}
            Err(error) => return explain(&error, access, Stage::Connected),
        }
    }
}

impl Client {
    /// Publishes the message, and waits for the broker's answer. The outer error is a failed connection, and the inner
    /// one is a refusal.
    pub async fn publish(&self, message: &Message) -> Result<Answer, Problem> {
        if message.size() > self.largest_message {
            let reason = format!("it takes no message over {} bytes", self.largest_message);
            return Ok(Err(Refused(reason)));
        }
        let answer = timeout(LONGEST_SILENCE, self.send_message(message)).await;
        answer.map_err(|_| silent())?
    }

    async fn send_message(&self, message: &Message) -> Result<Answer, Problem> {
        let topic = message.topic.clone();
        let payload = message.payload.clone();
        let options = publish_options(message);
        let notice = match self.requests.publish_tracked(topic, payload, options).await {
            Ok(notice) => notice,
            Err(error) => return Ok(Err(Refused(error.to_string()))),
        };
        match notice.wait_completion_async().await {
            Ok(()) => Ok(Ok(())),
            Err(PublishNoticeError::V5PubAck(PubAckReason::NotAuthorized)) => {
                Ok(Err(not_allowed()))
            }
            Err(PublishNoticeError::V5PubAck(reason)) => Ok(Err(Refused(format!("{reason:?}")))),
            Err(error) => Err(Problem::new(format!("did not take a message: {error}"))),
        }
    }

    /// Subscribes, and waits for the broker's answer. The errors are as for [`Self::publish`].
    pub async fn subscribe(&self, filter: &str, purpose: Purpose) -> Result<Answer, Problem> {
        let filter = match purpose {
            Purpose::State => SubscribeFilterInput::new(filter, QoS::AtMostOnce),
            Purpose::Commands => SubscribeFilterInput::new(filter, QoS::AtLeastOnce)
                .preserve_retain(true)
                .retain_forward_rule(RetainForwardRule::Never),
        };
        let answer = timeout(LONGEST_SILENCE, self.send_subscription(filter)).await;
        answer.map_err(|_| silent())?
    }

    async fn send_subscription(&self, filter: SubscribeFilterInput) -> Result<Answer, Problem> {
        let notice = match self.requests.subscribe_many_tracked([filter]).await {
            Ok(notice) => notice,
            Err(error) => return Ok(Err(Refused(error.to_string()))),
        };
        match notice.wait_completion_async().await {
            Ok(()) => Ok(Ok(())),
            Err(SubscribeNoticeError::V5SubAckFailure(_)) => Ok(Err(not_allowed())),
            Err(error) => Err(Problem::new(format!(
                "did not take a subscription: {error}"
            ))),
        }
    }
}

fn publish_options(message: &Message) -> PublishOptions {
    let seconds = |lifetime: Duration| lifetime.as_secs().try_into().unwrap_or(u32::MAX);
    let properties = PublishProperties {
        message_expiry_interval: message.lifetime.map(seconds),
        ..PublishProperties::default()
    };
    PublishOptions::at_least_once()
        .retain(message.is_retained)
        .properties(properties)
}

impl From<Publish> for Message {
    fn from(publish: Publish) -> Self {
        let lifetime = publish
            .properties
            .and_then(|properties| properties.message_expiry_interval);
        Self {
            topic: String::from_utf8_lossy(&publish.topic).into_owned(),
            payload: String::from_utf8_lossy(&publish.payload).into_owned(),
            is_retained: publish.retain,
            is_duplicate: publish.dup,
            lifetime: lifetime.map(|seconds| Duration::from_secs(seconds.into())),
        }
    }
}

fn not_allowed() -> Refused {
    Refused("this login is not allowed to".to_owned())
}
