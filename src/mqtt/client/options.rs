//! What the MQTT library is told in order to connect: the address, the login, the limits and TLS.

use std::sync::Arc;
use std::time::Duration;

use rumqttc::{LastWill, MqttOptions, QoS, TlsConfiguration, Transport};

use crate::diagnostic::Problem;
use crate::http;
use crate::mqtt::messages::Message;
use crate::site::BrokerAccess;

/// The most messages that a caller should have unacknowledged. Mosquitto takes 20.
pub const MOST_IN_FLIGHT: usize = 16;
/// How long the broker may take to answer.
pub const LONGEST_SILENCE: Duration = Duration::from_secs(10);
const KEEP_ALIVE_SECONDS: u16 = 30;

pub struct Identity {
    pub client_id: String,
    /// The broker publishes it if the connection is lost.
    pub will: Option<Message>,
    /// The size of the largest message to receive. The broker drops any larger one.
    pub largest_message: usize,
}

pub fn options(access: &BrokerAccess, identity: Identity) -> Result<MqttOptions, Problem> {
    let broker = &access.broker;
    let is_ipv6 = broker.host.contains(':');
    let host = if is_ipv6 {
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
        .set_keep_alive(KEEP_ALIVE_SECONDS)
        .set_clean_start(true)
        .set_max_packet_size(identity.largest_message.try_into().ok());
    // The library sets memory aside for each message in flight, and its default limit takes 30 MiB.
    options.set_outgoing_inflight_upper_limit(MOST_IN_FLIGHT as u16);
    if let Some(will) = identity.will {
        options.set_last_will(last_will(will));
    }
    if let Some(name) = &access.username {
        match &access.password {
            Some(password) => options.set_credentials(name, password.expose().to_owned()),
            None => options.set_username(name),
        };
    }
    if broker.is_encrypted {
        let tls = tls(access)
            .map_err(|error| Problem::new(format!("cannot be reached securely: {error}")))?;
        let tls = TlsConfiguration::Rustls(Arc::new(tls));
        options.set_transport(Transport::tls_with_config(tls));
    }
    Ok(options)
}

fn last_will(will: Message) -> LastWill {
    LastWill::new(
        will.topic,
        will.payload,
        QoS::AtLeastOnce,
        will.is_retained,
        None,
    )
}

/// It trusts the authorities given for this broker, or else those in `SSL_CERT_FILE`, or else the public ones.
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
