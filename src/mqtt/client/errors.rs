//! A failed connection, in words. The caller puts the broker's name before each message.

use std::error::Error;
use std::io::{self, ErrorKind};

use rumqttc::{ConnectReturnCode, ConnectionError, StateError};
use rustls::CertificateError;

use crate::diagnostic::Problem;
use crate::site::BrokerAccess;

/// How far a connection had got when it failed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Connecting,
    Connected,
}

pub fn silent() -> Problem {
    Problem::new("does not answer").help("check the network, and the broker's load")
}

pub fn explain(error: &ConnectionError, access: &BrokerAccess, stage: Stage) -> Problem {
    match error {
        ConnectionError::Timeout(_) | ConnectionError::MqttState(StateError::AwaitPingResp) => {
            silent()
        }
        ConnectionError::ConnectionRefused(code) => refused(*code, access),
        ConnectionError::MqttState(StateError::ServerDisconnect { reason_code, .. }) => {
            Problem::new(format!("has ended the connection ({reason_code:?})")).help("see its log")
        }
        _ => explain_transport(io_cause(error), stage),
    }
}

fn refused(code: ConnectReturnCode, access: &BrokerAccess) -> Problem {
    let is_about_login = matches!(
        code,
        ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized
    );
    if !is_about_login {
        return Problem::new(format!("refuses the connection ({code:?})"))
            .help("it must speak MQTT 5; see its log");
    }
    match &access.username {
        Some(name) => Problem::new(format!("refuses the login of {name}"))
            .help("check the user name and the password"),
        None => Problem::new("needs a login").help("give a user name and a password"),
    }
}

fn io_cause(error: &ConnectionError) -> Option<&io::Error> {
    let mut causes = std::iter::successors(Some(error as &dyn Error), |&error| error.source());
    causes.find_map(|cause| cause.downcast_ref())
}

/// Explains a failure of the network or of TLS, or an answer that is not MQTT.
fn explain_transport(io: Option<&io::Error>, stage: Stage) -> Problem {
    let tls = io.and_then(|io| io.get_ref()?.downcast_ref::<rustls::Error>());
    if let Some(rustls::Error::InvalidCertificate(reason)) = tls {
        return untrusted(reason);
    }
    if stage == Stage::Connected {
        return Problem::new("has dropped the connection")
            .help("check the network, and the broker's log");
    }
    if let Some(io) = io
        && tls.is_none()
        && !is_hang_up(io.kind())
    {
        return Problem::new(format!("cannot be reached ({io})"))
            .help("check the address, the network, and that the broker is running");
    }
    Problem::new("did not answer as a broker does")
        .help("check the port, and that it has TLS for mqtts:// or none for mqtt://")
}

fn is_hang_up(kind: ErrorKind) -> bool {
    matches!(
        kind,
        ErrorKind::ConnectionReset
            | ErrorKind::ConnectionAborted
            | ErrorKind::UnexpectedEof
            | ErrorKind::BrokenPipe
    )
}

fn untrusted(reason: &CertificateError) -> Problem {
    let because =
        |why: &str| Problem::new(format!("has a certificate that cannot be trusted: {why}"));
    match reason {
        CertificateError::UnknownIssuer => {
            because("an unknown authority signed it").help("give that authority's certificate")
        }
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
            because("it is for another host name")
                .help("use the name that is in its subjectAltName")
        }
        other => because(&other.to_string())
            .help("check this computer's date, and make the certificate as the manual says"),
    }
}
