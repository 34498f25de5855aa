//! Queues a script's writes: display by display, or as one broadcast where that is allowed.

use std::sync::Arc;

use futures_util::FutureExt;

use super::client::{DisplayClient, RetryPolicy};
use super::controller::Controller;
use super::delivery::{confirm_broadcast, deliver, note_unknown_effect, send_for_confirmation};
use super::fault::Failure;
use super::queue::WriteCall;
use super::write::{Write, WriteBatch};
use crate::link::Response;
use crate::protocol::{Request, Setting, Value, catalog};
use crate::site::Display;
use crate::time::Cancelled;

/// A write that has been noted as asked for, with the client that may send it.
pub(super) type Asking = (Write, DisplayClient);

/// Returns once the writes are over, or those that remain are to displays that are slow, silent or behind.
pub fn send_writes(
    controller: &Controller,
    batches: &[WriteBatch],
) -> Result<WriteCall, Cancelled> {
    let call = WriteCall::default();
    for batch in batches {
        let mut idle = Vec::new();
        for writes in batch.by_link() {
            let (broadcasts, writes): (Vec<&Write>, _) = writes
                .into_iter()
                .partition(|write| write.display.is_broadcast());
            let mut asking = ask_each(controller, &call, writes);
            for write in broadcasts {
                asking.extend(send_broadcast(controller, &call, write)?);
            }
            let displays = asking.iter().map(|(write, _)| &write.display);
            idle.extend(
                displays
                    .filter(|display| controller.is_idle(display))
                    .cloned(),
            );
            enqueue_on_link(controller, &call, as_broadcast(controller, &asking), asking)?;
        }
        controller.wait_unless_slow(&call, &idle)?;
    }
    Ok(call)
}

/// Those that are held are noted, and fail at once.
pub(super) fn ask_each<'a>(
    controller: &Controller,
    call: &WriteCall,
    writes: impl IntoIterator<Item = &'a Write>,
) -> Vec<Asking> {
    let ask = |write: &Write| {
        if write.setting.name == catalog::KEY {
            forget_unknown_effect(controller, &write.display, &write.setting, write.value());
        }
        let client = controller.ask(&write.display, write.name(), write.lasting_value());
        client
            .may_send()
            .map_err(|fault| call.fail(client.failure(write.name(), fault)))
            .ok()?;
        Some((write.clone(), client))
    };
    writes.into_iter().filter_map(ask).collect()
}

/// The broadcast that can stand for one link's writes, where the link allows one.
pub(super) fn as_broadcast(controller: &Controller, asking: &[Asking]) -> Option<Asking> {
    let [(first, _), _, ..] = asking else {
        return None;
    };
    let link = Some(&first.display.link).filter(|link| link.broadcast)?;
    let is_written = |display: &Arc<Display>| {
        asking
            .iter()
            .any(|(write, _)| write.display.address == display.address)
    };
    let listed: Vec<_> = controller.connections.site.displays_on(link).collect();
    let is_whole_cable = listed.len() == asking.len() && listed.into_iter().all(is_written);
    // A missed key can be neither detected nor sent again. A display that is behind would get the frame too early.
    let can_share = |(write, _): &Asking| {
        write.setting.repeatable
            && write.has_same_frames(first)
            && controller.is_idle(&write.display)
    };
    (is_whole_cable && asking.iter().all(can_share)).then(|| {
        let write = first.to_all();
        let tickets = asking
            .iter()
            .flat_map(|(_, client)| client.tickets.clone())
            .collect();
        let client = DisplayClient {
            tickets,
            ..controller.client(&write.display)
        };
        (write, client)
    })
}

pub(super) fn enqueue_on_link(
    controller: &Controller,
    call: &WriteCall,
    broadcast: Option<Asking>,
    asking: Vec<Asking>,
) -> Result<(), Cancelled> {
    let sent = broadcast.map(|(write, client)| {
        // If it fails, each display's confirmation finds that out.
        async move { _ = send_for_confirmation(&client, &write).await }
            .boxed()
            .shared()
    });
    for (write, client) in asking {
        let sent = sent.clone();
        controller.enqueue(call, client, |client| async move {
            let Some(sent) = sent else {
                return deliver(&client, &write).await;
            };
            sent.await;
            confirm_broadcast(&client, &write).await
        })?;
    }
    Ok(())
}

/// A broadcast that a script wrote out. If it would reach a held display, the others are given back to be written singly.
fn send_broadcast(
    controller: &Controller,
    call: &WriteCall,
    write: &Write,
) -> Result<Vec<Asking>, Cancelled> {
    let client = controller.client_after_queue(&write.display)?;
    let reached = controller.connections.site.reached_by(&write.display);
    let each: Vec<Write> = reached
        .iter()
        .filter_map(|display| write.for_display(display))
        .collect();
    let asking = ask_each(controller, call, &each);
    let is_held = |display: &Arc<Display>| controller.unless_held(display).may_send().is_err();
    if reached.iter().any(is_held) {
        return Ok(asking);
    }
    let client = DisplayClient {
        tickets: asking
            .into_iter()
            .flat_map(|(_, client)| client.tickets)
            .collect(),
        ..client
    };
    let write = write.clone();
    controller.enqueue(call, client.clone(), |client| async move {
        deliver(&client, &write).await
    })?;
    controller
        .flush_displays(&[client.display])
        .map(|()| Vec::new())
}

/// The reply's data. A broadcast has none.
pub fn send_raw(
    controller: &Controller,
    display: &Arc<Display>,
    request: &Request,
) -> Result<Result<String, Failure>, Cancelled> {
    let mut client = controller.client_after_queue(display)?;
    // A command that the profile does not know may be a write, whatever its data.
    if !(request.is_read() && request.is_repeatable()) {
        for display in controller.connections.site.reached_by(display) {
            client
                .tickets
                .extend(controller.unless_held(&display).tickets);
            request
                .raw_write()
                .into_iter()
                .for_each(|(setting, value)| {
                    forget_unknown_effect(controller, &display, setting, value)
                });
        }
        note_unknown_effect(&client);
    }
    let data = controller.block_on(async {
        if !display.is_broadcast() {
            return client
                .command(request)
                .await
                .map(|data| data.iter().map(ToString::to_string).collect());
        }
        match client
            .send(request, RetryPolicy::Retries(client.retries))
            .await
        {
            Response::Sent => Ok(String::new()),
            response => Err(response.into()),
        }
    })?;
    Ok(data.map_err(|fault| client.failure(&request.command(), fault)))
}

/// A key or a raw command is never sent again, but what it changed must not be corrected either.
fn forget_unknown_effect(
    controller: &Controller,
    display: &Arc<Display>,
    setting: &Setting,
    value: Option<Value>,
) {
    let (name, may_switch_off) = match (setting.name.as_str(), value) {
        (catalog::KEY, Some(Value::Name(key))) if key == "power" || key == "power-off" => {
            (catalog::POWER, true)
        }
        (catalog::POWER, value) => (catalog::POWER, value != Some(Value::Switch(true))),
        (name, _) => (name, false),
    };
    controller
        .connections
        .desired
        .change(display, |desired, sequence| {
            if desired.may_send(&controller.author, name, sequence).is_ok()
                && (name != catalog::POWER || may_switch_off)
            {
                let layer = desired.layer_of(&controller.author);
                layer.asked.remove(name);
                if may_switch_off {
                    layer.end_keep();
                }
            }
        });
}
