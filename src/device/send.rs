//! Queues a script's writes: display by display, or as one broadcast where that is allowed.

use std::sync::Arc;

use futures_util::FutureExt;

use super::client::DisplayClient;
use super::controller::Controller;
use super::delivery::{confirm_broadcast, deliver, send_for_confirmation, send_unconfirmed};
use super::desired::Ticket;
use super::fault::Failure;
use super::write::{Write, WriteBatch};
use super::write_call::WriteCall;
use crate::protocol::{Code, Request, Setting, Value, catalog};
use crate::site::Display;
use crate::time::Cancelled;

/// A write that has been noted as asked for, with the client that may send it.
#[derive(Clone)]
pub(super) struct AllowedWrite {
    pub write: Write,
    pub client: DisplayClient,
}

/// Queues the writes, and waits for them. It does not wait for a display that is slow, silent or
/// still busy with earlier writes.
pub fn send_writes(
    controller: &Controller,
    batches: &[WriteBatch],
) -> Result<WriteCall, Cancelled> {
    let call = WriteCall::default();
    for batch in batches {
        let mut awaited = Vec::new();
        for writes in batch.by_link() {
            let single = writes
                .iter()
                .copied()
                .filter(|write| !write.display.is_broadcast());
            let mut asked = ask_to_send(controller, &call, single);
            for broadcast in writes.iter().filter(|write| write.display.is_broadcast()) {
                asked.extend(send_broadcast(controller, &call, broadcast)?);
            }
            for AllowedWrite { write, .. } in &asked {
                if controller.is_idle(&write.display) {
                    awaited.push(Arc::clone(&write.display));
                }
            }
            let broadcast = as_broadcast(controller, &asked);
            enqueue_on_link(controller, &call, broadcast, asked)?;
        }
        controller.wait_unless_slow(&call, &awaited)?;
    }
    Ok(call)
}

/// Notes each write as asked for, and gives those that may be sent. The others fail at once.
pub(super) fn ask_to_send<'a>(
    controller: &Controller,
    call: &WriteCall,
    writes: impl IntoIterator<Item = &'a Write>,
) -> Vec<AllowedWrite> {
    let mut asked = Vec::new();
    for write in writes {
        if write.setting.name == catalog::KEY {
            forget_what_it_changes(controller, &write.display, &write.setting, write.value());
        }
        let client = controller.ask(&write.display, write.name(), write.lasting_value());
        match client.may_send() {
            Ok(()) => asked.push(AllowedWrite {
                write: write.clone(),
                client,
            }),
            Err(fault) => call.fail(client.failure(write.name(), fault)),
        }
    }
    asked
}

/// The broadcast that can stand for one link's writes, where the link allows one.
pub(super) fn as_broadcast(
    controller: &Controller,
    asked: &[AllowedWrite],
) -> Option<AllowedWrite> {
    let [AllowedWrite { write: first, .. }, _, ..] = asked else {
        return None;
    };
    let link = &first.display.link;
    if !link.broadcast {
        return None;
    }
    let is_written = |display: &&Arc<Display>| {
        asked
            .iter()
            .any(|each| each.write.display.address == display.address)
    };
    let listed: Vec<_> = controller.connections.site.displays_on(link).collect();
    let is_whole_cable = listed.len() == asked.len() && listed.iter().all(is_written);
    // A missed key can be neither detected nor sent again, so keys are never broadcast. A display
    // with earlier writes still queued would get the frame too early.
    let can_share = |AllowedWrite { write, .. }: &AllowedWrite| {
        write.setting.repeatable
            && write.has_same_frames(first)
            && controller.is_idle(&write.display)
    };
    if !is_whole_cable || !asked.iter().all(can_share) {
        return None;
    }
    let write = first.to_all();
    let client = controller
        .client(&write.display)
        .with_tickets(tickets_of(asked));
    Some(AllowedWrite { write, client })
}

fn tickets_of(asked: &[AllowedWrite]) -> Vec<Arc<Ticket>> {
    asked
        .iter()
        .flat_map(|each| each.client.tickets.clone())
        .collect()
}

/// Queues one link's writes. If there is a broadcast, it goes first, and each display's write is
/// then only confirmed.
pub(super) fn enqueue_on_link(
    controller: &Controller,
    call: &WriteCall,
    broadcast: Option<AllowedWrite>,
    asked: Vec<AllowedWrite>,
) -> Result<(), Cancelled> {
    let Some(AllowedWrite { write, client }) = broadcast else {
        for each in asked {
            enqueue_delivery(controller, call, each)?;
        }
        return Ok(());
    };
    // A failure of the broadcast is ignored here, since each display's confirmation finds it out.
    let sending = async move { _ = send_for_confirmation(&client, &write).await };
    let sending = sending.boxed().shared();
    for AllowedWrite { write, client } in asked {
        let sending = sending.clone();
        controller.enqueue(call, client, |client| async move {
            sending.await;
            confirm_broadcast(&client, &write).await
        })?;
    }
    Ok(())
}

fn enqueue_delivery(
    controller: &Controller,
    call: &WriteCall,
    asked: AllowedWrite,
) -> Result<(), Cancelled> {
    let AllowedWrite { write, client } = asked;
    controller.enqueue(call, client, |client| async move {
        deliver(&client, &write).await
    })
}

/// Sends a broadcast that the script itself named, and gives an empty list. If it would reach a
/// held display, it is not sent, and the list has a single write for each of the other displays.
fn send_broadcast(
    controller: &Controller,
    call: &WriteCall,
    write: &Write,
) -> Result<Vec<AllowedWrite>, Cancelled> {
    let client = controller.client_after_queue(&write.display)?;
    let reached = controller.connections.site.reached_by(&write.display);
    let singles: Vec<Write> = reached
        .iter()
        .filter_map(|display| write.for_display(display))
        .collect();
    let singles = ask_to_send(controller, call, &singles);
    let is_held = |display: &Arc<Display>| {
        controller
            .client_respecting_holds(display)
            .may_send()
            .is_err()
    };
    if reached.iter().any(is_held) {
        return Ok(singles);
    }
    let broadcast = AllowedWrite {
        write: write.clone(),
        client: client.with_tickets(tickets_of(&singles)),
    };
    enqueue_delivery(controller, call, broadcast)?;
    controller.flush_displays(std::slice::from_ref(&write.display))?;
    Ok(Vec::new())
}

/// Sends a raw command, and gives the data of its reply, or the display's failure. A broadcast
/// gives empty text.
pub fn send_raw(
    controller: &Controller,
    display: &Arc<Display>,
    request: &Request,
) -> Result<Result<String, Failure>, Cancelled> {
    let mut client = controller.client_after_queue(display)?;
    // A command that the profile does not know may be a write, whatever its data.
    let is_known_read = request.is_read() && request.is_repeatable();
    if !is_known_read {
        for display in controller.connections.site.reached_by(display) {
            client
                .tickets
                .extend(controller.client_respecting_holds(&display).tickets);
            if let Some((setting, value)) = request.raw_write() {
                forget_what_it_changes(controller, &display, setting, value.as_ref());
            }
        }
        client.note_unknown_effect();
    }
    let reply = if request.expects_reply() {
        controller.block_on(client.command(request))?
    } else {
        controller
            .block_on(send_unconfirmed(&client, request))?
            .map(|()| Vec::new())
    };
    Ok(match reply {
        Ok(codes) => Ok(Code::to_text(&codes)),
        Err(fault) => Err(client.failure(&request.command(), fault)),
    })
}

/// Drops the request for the setting that a key or a raw command changes, so that no correction
/// undoes the change.
fn forget_what_it_changes(
    controller: &Controller,
    display: &Arc<Display>,
    setting: &Setting,
    value: Option<&Value>,
) {
    let changed = match (setting.name.as_str(), value) {
        (catalog::POWER, Some(Value::Switch(true))) => return,
        (catalog::KEY, Some(Value::Name(key)))
            if catalog::POWER_OFF_KEYS.contains(&key.as_str()) =>
        {
            catalog::POWER
        }
        (name, _) => name,
    };
    let author = controller.author();
    controller
        .connections
        .desired
        .change(display, |desired, sequence| {
            if desired.may_send(author, changed, sequence).is_err() {
                return;
            }
            let layer = desired.layer_of(author);
            layer.asked.remove(changed);
            // The command may have switched the display off, so the keep must not switch it back
            // on.
            if changed == catalog::POWER {
                layer.end_keep();
            }
        });
}
