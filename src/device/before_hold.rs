//! Finds out what a display has before a hold changes it, so that it can go back to that.

use std::sync::Arc;

use super::client::{DisplayClient, RetryPolicy};
use super::desired::{Desired, Ticket};
use crate::link::Response;
use crate::protocol::{Value, catalog};

/// The power or the input, as last heard. Nothing else is polled often enough to be trusted.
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
    // A socket may have several codes, and only our own write says which it has.
    match client.last_write(catalog::INPUT) {
        Some(last) if input.plain(last.value.clone()) == heard => Some(last.value),
        _ => Some(heard),
    }
}

/// For when a hold begins. What a script once asked for is sent again at its end, unless the display had moved on.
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

/// For just before a write. It costs one exchange for each display whose value is needed and not known.
pub async fn note_values_before_write(client: &DisplayClient) {
    for ticket in &client.tickets {
        let needs_value = |desired: &Desired| desired.needs_value_before_hold(ticket.setting());
        if client
            .connections
            .desired
            .read(ticket.display(), needs_value)
        {
            // The write may be a broadcast, and the value is one display's.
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
        // An earlier try may have arrived, though its reply did not.
        let may_be_own = ticket.value() == Some(&value);
        if !(may_be_own && desired.was_asked_before_hold(setting)) {
            desired.note_value_before_hold(setting, value);
        }
    });
}

async fn read_once(client: &DisplayClient, name: &str) -> Option<Value> {
    let setting = client.display.profile.readable(name)?;
    let request = client.read_request(name)?;
    // The write would have to wait for the end of a warm-up too.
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
