//! A failed connection, in words. The caller puts the broker's name before each message.

use std::io::ErrorKind;

use rumqttc::{ConnectReturnCode, ConnectionError, StateError};
use rustls::CertificateError;

use crate::diagnostic::Problem;
use crate::site::BrokerAccess;

pub fn silent() -> Problem {
    Problem::new("does not answer").help("check the network, and the broker's load")
}

fn untrusted(reason: &CertificateError) -> Problem {
    let (why, help) = match reason {
        CertificateError::UnknownIssuer => (
            "an unknown authority signed it".to_owned(),
            "give that authority's certificate",
        ),
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => (
            "it is for another host name".to_owned(),
            "use the name that is in its subjectAltName",
        ),
        other => (
            other.to_string(),
            "check this computer's date, and make the certificate as the manual says",
        ),
    };
    Problem::new(format!("has a certificate that cannot be trusted: {why}")).help(help)
}

pub fn explain(error: &ConnectionError, access: &BrokerAccess, was_connected: bool) -> Problem {
    use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};

    let causes = || {
        std::iter::successors(Some(error as &dyn std::error::Error), |error| {
            error.source()
        })
    };
    let io = causes().find_map(|cause| cause.downcast_ref::<std::io::Error>());
    let tls = io.and_then(|io| io.get_ref()?.downcast_ref::<rustls::Error>());
    let is_hang_up = |kind| {
        matches!(
            kind,
            ErrorKind::ConnectionReset | ErrorKind::UnexpectedEof | ErrorKind::BrokenPipe
        )
    };
    let (message, help) = match (error, io, tls) {
        (
            ConnectionError::Timeout(_) | ConnectionError::MqttState(StateError::AwaitPingResp),
            ..,
        ) => return silent(),
        (ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized), ..) => {
            match &access.username {
                Some(name) => (
                    format!("refuses the login of {name}"),
                    "check the user name and the password",
                ),
                None => (
                    "needs a login".to_owned(),
                    "give a user name and a password",
                ),
            }
        }
        (ConnectionError::ConnectionRefused(code), ..) => (
            format!("refuses the connection ({code:?})"),
            "it must speak MQTT 5; see its log",
        ),
        (_, _, Some(rustls::Error::InvalidCertificate(reason))) => return untrusted(reason),
        (ConnectionError::MqttState(StateError::ServerDisconnect { reason_code, .. }), ..) => (
            format!("has ended the connection ({reason_code:?})"),
            "see its log",
        ),
        _ if was_connected => (
            "has dropped the connection".to_owned(),
            "check the network, and the broker's log",
        ),
        (_, Some(io), None)
            if !is_hang_up(io.kind()) && io.kind() != ErrorKind::ConnectionAborted =>
        {
            (
                format!("cannot be reached ({io})"),
                "check the address, the network, and that the broker is running",
            )
        }
        _ => (
            "did not answer as a broker does".to_owned(),
            "check the port, and that it has TLS for mqtts:// or none for mqtt://",
        ),
    };
    Problem::new(message).help(help)
}
