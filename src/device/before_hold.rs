//! Finds out what a display has before a hold changes it, so that it can go back to that.

use std::sync::Arc;

use super::client::{DisplayClient, RetryPolicy};
use super::desired::{Desired, Ticket};
use crate::link::Response;
use crate::protocol::{Value, catalog};

/// Gives the power or the input, as last heard. Other settings give `None`, since they are not
/// polled often enough to be trusted.
pub fn known_value(client: &DisplayClient, setting: &str) -> Option<Value> {
    match setting {
        catalog::POWER => known_power(client).map(Value::Switch),
        catalog::INPUT => known_input(client),
        _ => None,
    }
}

fn is_not_answering(client: &DisplayClient) -> bool {
    client.tracker(|tracker| tracker.state.answering == Some(false))
}

fn known_power(client: &DisplayClient) -> Option<bool> {
    if client.display.is_silent_when_off() && is_not_answering(client) {
        return Some(false);
    }
    client.tracker(|tracker| tracker.state.power)
}

fn known_input(client: &DisplayClient) -> Option<Value> {
    let heard = Value::Name(client.tracker(|tracker| tracker.state.input.clone())?);
    let input = client.display.profile.setting(catalog::INPUT)?;
    // An input socket may have several codes, which all read as one name. Only our own last write
    // tells which code the display has.
    match client.last_write(catalog::INPUT) {
        Some(last) if input.plain(last.value.clone()) == heard => Some(last.value),
        _ => Some(heard),
    }
}

/// Remembers the power and the input as a hold begins, if a script has asked for them. A display
/// that was changed after that request can then go back to what it really had.
pub fn note_known_values(client: &DisplayClient) {
    let registry = &client.connections.desired;
    for setting in [catalog::POWER, catalog::INPUT] {
        let Some(value) = known_value(client, setting) else {
            continue;
        };
        registry.change(&client.display, |desired, _| {
            if desired.was_asked_before_hold(setting) {
                desired.note_value_before_hold(setting, value);
            }
        });
    }
}

/// Remembers the values that a hold's write is about to overwrite. It costs one exchange for each
/// display whose value is needed and not known.
pub async fn note_values_before_write(client: &DisplayClient) {
    for ticket in &client.tickets {
        let needs_value = |desired: &Desired| desired.needs_value_before_hold(ticket.setting());
        if client
            .connections
            .desired
            .read(ticket.display(), needs_value)
        {
            // The write may be a broadcast, but each value must be read from a single display.
            let of_one_display = DisplayClient {
                display: Arc::clone(ticket.display()),
                tickets: vec![Arc::clone(ticket)],
                ..client.clone()
            };
            note_value(&of_one_display, ticket).await;
        }
    }
}

async fn note_value(client: &DisplayClient, ticket: &Ticket) {
    let setting = ticket.setting();
    let value = match known_value(client, setting) {
        Some(known) => Some(known),
        None => read_once(client, setting).await,
    };
    let Some(value) = value else {
        return;
    };
    let registry = &client.connections.desired;
    registry.change(&client.display, |desired, _| {
        // A reading of the hold's own value may come from an earlier try whose reply was lost. It
        // is not trusted if there is an earlier request to go back to.
        let may_be_own = ticket.value() == Some(&value);
        if !(may_be_own && desired.was_asked_before_hold(setting)) {
            desired.note_value_before_hold(setting, value);
        }
    });
}

async fn read_once(client: &DisplayClient, name: &str) -> Option<Value> {
    let setting = client.display.profile.readable(name)?;
    let request = client.read_request(name)?;
    // The write would have to wait for the end of a warm-up anyway, so the read may wait for it
    // too.
    let response = if client.is_warming() && name != catalog::POWER {
        client.send_through_warm_up(&request).await
    } else if is_not_answering(client) {
        client.send(&request, RetryPolicy::Quick).await
    } else {
        client.send(&request, RetryPolicy::Retries(0)).await
    };
    match response {
        Response::Answered(reply) => setting.decode(&reply.data.ok()?),
        Response::Withdrawn => None,
        _ if name == catalog::POWER && client.display.is_silent_when_off() => {
            Some(Value::Switch(false))
        }
        _ => None,
    }
}
