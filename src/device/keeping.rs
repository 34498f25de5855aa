//! Keeps, holds and releases on behalf of a run, and sends what a display is owed.

use std::sync::Arc;

use super::before_hold::note_known_values;
use super::client::DisplayClient;
use super::controller::Controller;
use super::delivery::deliver;
use super::fault::{Failure, Fault};
use super::queue::WriteCall;
use super::send::Asking;
use super::write::Write;
use crate::device::desired::{Kept, Ticket, Until, Withheld};
use crate::diagnostic::Problem;
use crate::protocol::{Value, catalog};
use crate::site::Display;
use crate::time::Cancelled;

pub fn keep(
    controller: &Controller,
    display: &Arc<Display>,
    kept: Option<Kept>,
) -> Result<(), Withheld> {
    let desired = &controller.connections.desired;
    desired.change(display, |desired, sequence| {
        desired.keep(&controller.author, kept, sequence)
    })
}

/// Why a keep that covers the power will not keep this display on, if that may be a surprise.
pub fn not_kept_on(controller: &Controller, display: &Display) -> Option<Problem> {
    let help = "put power(..., on) before the keep";
    controller.connections.desired.read(display, |desired| {
        match desired.top().asked.get(catalog::POWER) {
            _ if desired.top().is_paused => {
                Some(Problem::new("it was switched off by hand").help(help))
            }
            _ if !desired.top().keeps(catalog::POWER) => None,
            _ if display.profile.readable(catalog::POWER).is_none() => Some(
                Problem::new(format!(
                    "the profile {} cannot report the power",
                    display.profile.name
                ))
                .help("use a schedule to switch it on now and then"),
            ),
            None => Some(Problem::new("no script has set the power").help(help)),
            Some(asked)
                if asked.value == Value::Switch(true)
                    || asked.by.is_same_script(&controller.author) =>
            {
                None
            }
            Some(asked) => Some(
                Problem::new(format!("{} last set the power to off", asked.by.script)).help(help),
            ),
        }
    })
}

pub fn hold(controller: &Controller, display: &Arc<Display>, until: Until) -> Result<(), Withheld> {
    let desired = &controller.connections.desired;
    let was_held = desired.holder(display).is_some();
    if !desired.hold(display, &controller.author, until) {
        let by = desired.holder(display).unwrap_or_default();
        return Err(Withheld::Outranked { by });
    }
    if !was_held {
        note_known_values(&controller.client(display));
    }
    Ok(())
}

/// Ends the holds, and queues what the displays should now be.
pub fn release(controller: &Controller, displays: &[Arc<Display>]) -> Result<WriteCall, Cancelled> {
    let (call, mut idle) = (WriteCall::default(), Vec::new());
    // What this run has queued under its own hold is part of that hold.
    let is_own = |display: &Arc<Display>| {
        controller
            .connections
            .desired
            .read(display, |desired| desired.is_held_by(&controller.author))
    };
    let (mut own, mut ready): (Vec<_>, Vec<_>) = displays.iter().cloned().partition(is_own);
    loop {
        idle.extend(
            ready
                .iter()
                .filter(|display| controller.is_idle(display))
                .cloned(),
        );
        ready
            .iter()
            .try_for_each(|display| release_one(controller, &call, display))?;
        if own.is_empty() {
            return controller.wait_unless_slow(&call, &idle).map(|()| call);
        }
        ready = controller.take_flushed(&mut own)?;
    }
}

fn release_one(
    controller: &Controller,
    call: &WriteCall,
    display: &Arc<Display>,
) -> Result<(), Cancelled> {
    // This keeps the service from sending the same settings before they are queued here.
    let _under_way = controller.ask(display, catalog::POWER, None);
    let desired = &controller.connections.desired;
    let holder = || {
        desired.read(display, |desired| {
            desired.hold_in_force().map(|hold| hold.by.clone())
        })
    };
    let before = holder();
    desired.release(display, &controller.author);
    let after = holder();
    // With no hold left, it may still be owed the end of one that ran out while there was no service.
    let writes = if before != after || after.is_none() {
        due_writes(controller, display, true)
    } else {
        Vec::new()
    };
    writes
        .into_iter()
        .try_for_each(|(write, client)| enqueue_due(controller, call, write, client))
}

/// Sends a display what it is due, and gives each write with its failure, if any.
pub fn correct(
    controller: &Controller,
    display: &Arc<Display>,
) -> Result<Vec<(Write, Vec<Failure>)>, Cancelled> {
    let writes = due_writes(controller, display, false);
    controller
        .connections
        .desired
        .change(display, |desired, _| desired.begin_correction());
    if let Some((_, client)) = writes
        .first()
        .filter(|(write, _)| write.setting.name != catalog::POWER)
    {
        // Somebody else may have just switched it on.
        client
            .connection()
            .begin_warm_up(display.address, client.now() + display.link.warm_up);
    }
    let enqueue = |(write, client): Asking| {
        let call = WriteCall::default();
        enqueue_due(controller, &call, write.clone(), client).map(|()| (write, call))
    };
    let calls = writes
        .into_iter()
        .map(enqueue)
        .collect::<Result<Vec<_>, _>>()?;
    calls
        .into_iter()
        .map(|(write, call)| Ok((write, controller.finish(&call)?)))
        .collect()
}

/// In an order that works.
fn due_writes(
    controller: &Controller,
    display: &Arc<Display>,
    even_if_under_way: bool,
) -> Vec<Asking> {
    let registry = &controller.connections.desired;
    let asked = registry.read(display, |desired| desired.top().asked.clone());
    let is_barred = |write: &Write| {
        asked
            .iter()
            .any(|(other, asked)| write.setting.is_refused_while(other, &asked.value))
    };
    let mut writes = Vec::new();
    for ticket in Ticket::for_due(registry, display, even_if_under_way) {
        match Write::again(display, &ticket) {
            // One that another setting bars could only be refused.
            Some(write) if !is_barred(&write) => {
                writes.push((write, controller.client(display).with_ticket(&ticket)))
            }
            _ => ticket.delivered(),
        }
    }
    writes.sort_by_key(|(write, _)| write.rank());
    writes
}

fn enqueue_due(
    controller: &Controller,
    call: &WriteCall,
    write: Write,
    client: DisplayClient,
) -> Result<(), Cancelled> {
    controller.enqueue(call, client, |client| async move {
        // A display that is off is owed the setting until it is next on.
        deliver(&client, &write).await.map_err(|failure| Failure {
            is_excused: failure.is_excused || failure.fault == Fault::Standby,
            ..failure
        })
    })
}
