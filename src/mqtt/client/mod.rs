//! One connection to a broker. Only this folder knows the MQTT library.

mod errors;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rumqttc::{
    AsyncClient, Event, EventLoop, LastWill, MqttOptions, Packet, PubAckReason, Publish,
    PublishNoticeError, PublishOptions, PublishProperties, QoS, RetainForwardRule,
    SubscribeFilterInput, SubscribeNoticeError, TlsConfiguration, Transport,
};
use tokio::runtime::Runtime;
use tokio::time::timeout;

use super::messages::Message;
use crate::diagnostic::Problem;
use crate::http;
use crate::site::BrokerAccess;
use errors::{explain, silent};

/// The most messages that a caller should have unacknowledged. Mosquitto takes 20.
pub const MOST_IN_FLIGHT: usize = 16;
const LONGEST_SILENCE: Duration = Duration::from_secs(10);
const KEEP_ALIVE_SECONDS: u16 = 30;
/// A connection is never this quiet, since it has pings.
const LONGEST_GAP: Duration = Duration::from_secs(45);
const TIME_TO_DISCONNECT: Duration = Duration::from_secs(1);

pub struct Identity {
    pub client_id: String,
    pub will: Option<Message>,
    /// The broker drops a larger message, and does not send it.
    pub largest_message: usize,
}

pub struct Client {
    requests: AsyncClient,
    /// The broker's limit. Going over it would end the connection.
    largest_message: usize,
}

/// What a subscription is for.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// Nothing that the broker has stored, and anything that is sent to be stored is marked so.
    Commands,
    /// Stored messages too. They are not acknowledged, since a broker drops most of a large burst that must be.
    State,
}

/// The broker is there, but will not do this.
#[derive(Debug)]
pub struct Refused(pub String);

pub fn runtime() -> Result<Runtime, Problem> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    runtime.map_err(|error| Problem::new(format!("cannot start MQTT: {error}")))
}

/// Connects with no stored session, so nothing that was sent earlier arrives. It ends with `work`, or with the connection.
pub async fn connected<T>(
    access: &BrokerAccess,
    identity: Identity,
    mut receive: impl FnMut(Message),
    work: impl AsyncFnOnce(&Client) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let named =
        |problem: Problem| problem.prefixed(format_args!("the MQTT broker {} ", access.broker));
    let built = AsyncClient::builder(options(access, identity).map_err(named)?)
        .capacity(MOST_IN_FLIGHT)
        .try_build();
    let (requests, mut events) =
        built.map_err(|error| named(Problem::new(format!("cannot be used: {error}"))))?;
    let limit = match events
        .poll()
        .await
        .map_err(|error| named(explain(&error, access, false)))?
    {
        Event::Incoming(Packet::ConnAck(accepted)) => {
            accepted.properties.and_then(|it| it.max_packet_size)
        }
        _ => None,
    };
    let client = Client {
        requests,
        largest_message: limit.map_or(usize::MAX, |limit| limit as usize),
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

async fn listen(
    events: &mut EventLoop,
    access: &BrokerAccess,
    receive: &mut impl FnMut(Message),
) -> Problem {
    loop {
        // This clock goes on while the computer sleeps, and a command that has lain in the socket meanwhile is too old.
        let began = SystemTime::now();
        match events.poll().await {
            _ if began.elapsed().is_ok_and(|gap| gap > LONGEST_GAP) => {
                return Problem::new("was not heard while this computer was paused");
            }
            Ok(Event::Incoming(Packet::Publish(publish))) => receive(publish.into()),
            Ok(_) => {}
            Err(error) => return explain(&error, access, true),
        }
    }
}

impl Client {
    /// Waits for the broker to acknowledge it.
    pub async fn publish(&self, message: &Message) -> Result<Result<(), Refused>, Problem> {
        if message.size() > self.largest_message {
            return Ok(Err(Refused(format!(
                "it takes no message over {} bytes",
                self.largest_message
            ))));
        }
        let message_expiry_interval = message
            .lifetime
            .map(|time| time.as_secs().try_into().unwrap_or(u32::MAX));
        let properties = PublishProperties {
            message_expiry_interval,
            ..PublishProperties::default()
        };
        let options = PublishOptions::at_least_once()
            .retain(message.is_retained)
            .properties(properties);
        let acknowledged = async {
            match self
                .requests
                .publish_tracked(message.topic.clone(), message.payload.clone(), options)
                .await
            {
                Err(error) => Ok(Err(Refused(error.to_string()))),
                Ok(notice) => match notice.wait_completion_async().await {
                    Ok(()) => Ok(Ok(())),
                    Err(PublishNoticeError::V5PubAck(PubAckReason::NotAuthorized)) => {
                        Ok(Err(not_allowed()))
                    }
                    Err(PublishNoticeError::V5PubAck(reason)) => {
                        Ok(Err(Refused(format!("{reason:?}"))))
                    }
                    Err(error) => Err(Problem::new(format!("did not take a message: {error}"))),
                },
            }
        };
        timeout(LONGEST_SILENCE, acknowledged)
            .await
            .map_err(|_| silent())?
    }

    pub async fn subscribe(
        &self,
        filter: &str,
        purpose: Purpose,
    ) -> Result<Result<(), Refused>, Problem> {
        let filter = match purpose {
            Purpose::State => SubscribeFilterInput::new(filter, QoS::AtMostOnce),
            Purpose::Commands => SubscribeFilterInput::new(filter, QoS::AtLeastOnce)
                .preserve_retain(true)
                .retain_forward_rule(RetainForwardRule::Never),
        };
        let acknowledged = async {
            match self.requests.subscribe_many_tracked([filter]).await {
                Err(error) => Ok(Err(Refused(error.to_string()))),
                Ok(notice) => match notice.wait_completion_async().await {
                    Ok(()) => Ok(Ok(())),
                    Err(SubscribeNoticeError::V5SubAckFailure(_)) => Ok(Err(not_allowed())),
                    Err(error) => Err(Problem::new(format!(
                        "did not take a subscription: {error}"
                    ))),
                },
            }
        };
        timeout(LONGEST_SILENCE, acknowledged)
            .await
            .map_err(|_| silent())?
    }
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

fn options(access: &BrokerAccess, identity: Identity) -> Result<MqttOptions, Problem> {
    let broker = &access.broker;
    let host = if broker.host.contains(':') {
        format!("[{}]", broker.host)
    } else {
        broker.host.clone()
    };
    let mut options = MqttOptions::new(identity.client_id, rumqttc::Broker::tcp(host, broker.port));
    let mut network = options.network_options();
    network.set_tcp_nodelay(true);
    options
        .set_network_options(network)
        .set_connect_timeout(LONGEST_SILENCE)
        .set_keep_alive(KEEP_ALIVE_SECONDS);
    options
        .set_clean_start(true)
        .set_max_packet_size(identity.largest_message.try_into().ok());
    // The library sets memory aside for each, and its default takes 30 MiB.
    options.set_outgoing_inflight_upper_limit(MOST_IN_FLIGHT as u16);
    if let Some(Message {
        topic,
        payload,
        is_retained,
        ..
    }) = identity.will
    {
        options.set_last_will(LastWill::new(
            topic,
            payload,
            QoS::AtLeastOnce,
            is_retained,
            None,
        ));
    }
    match (&access.username, &access.password) {
        (Some(name), Some(password)) => {
            _ = options.set_credentials(name, password.expose().to_owned())
        }
        (Some(name), None) => _ = options.set_username(name),
        (None, _) => {}
    }
    if broker.is_encrypted {
        let tls = tls(access)
            .map_err(|error| Problem::new(format!("cannot be reached securely: {error}")))?;
        options.set_transport(Transport::tls_with_config(TlsConfiguration::Rustls(
            Arc::new(tls),
        )));
    }
    Ok(options)
}

fn tls(access: &BrokerAccess) -> Result<rustls::ClientConfig, rustls::Error> {
    let own = if access.authorities.is_empty() {
        http::own_authorities()
    } else {
        access.authorities.clone()
    };
    let mut roots = rustls::RootCertStore::empty();
    if own.is_empty() {
        roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
    }
    roots.add_parsable_certificates(own);
    let builder = rustls::ClientConfig::builder_with_provider(http::tls_provider());
    Ok(builder
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth())
}

fn not_allowed() -> Refused {
    Refused("this login is not allowed to".to_owned())
}
