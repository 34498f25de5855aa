//! Keeps, holds and releases on behalf of a run, and sends what a display is owed.

use std::sync::Arc;

use super::before_hold::note_known_values;
use super::controller::Controller;
use super::delivery::deliver;
use super::desired::{Desired, Kept, Ticket, Until, Withheld};
use super::fault::{Failure, Fault};
use super::send::AllowedWrite;
use super::write::Write;
use super::write_call::WriteCall;
use crate::diagnostic::Problem;
use crate::protocol::{Value, catalog};
use crate::site::Display;
use crate::time::Cancelled;

/// Starts a keep, or ends it if `kept` is `None`.
pub fn keep(
    controller: &Controller,
    display: &Arc<Display>,
    kept: Option<Kept>,
) -> Result<(), Withheld> {
    let registry = &controller.connections.desired;
    registry.change(display, |desired, sequence| {
        desired.keep(controller.author(), kept, sequence)
    })
}

/// Why a keep that covers the power will not keep this display on, if that may be a surprise.
pub fn not_kept_on(controller: &Controller, display: &Display) -> Option<Problem> {
    let switch_on_first = "put power(..., on) before the keep";
    controller.connections.desired.read(display, |desired| {
        let layer = desired.top();
        if layer.is_paused {
            return Some(Problem::new("it was switched off by hand").help(switch_on_first));
        }
        if !layer.keeps(catalog::POWER) {
            return None;
        }
        if display.profile.readable(catalog::POWER).is_none() {
            let message = format!(
                "the profile {} cannot report the power",
                display.profile.name
            );
            return Some(Problem::new(message).help("use a schedule to switch it on now and then"));
        }
        let message = match layer.asked.get(catalog::POWER) {
            None => "no script has set the power".to_owned(),
            Some(power) if power.value == Value::Switch(true) => return None,
            Some(power) if power.by.is_same_script(controller.author()) => return None,
            Some(power) => format!("{} last set the power to off", power.by.origin),
        };
        Some(Problem::new(message).help(switch_on_first))
    })
}

pub fn hold(controller: &Controller, display: &Arc<Display>, until: Until) -> Result<(), Withheld> {
    let registry = &controller.connections.desired;
    let was_held = registry.holder(display).is_some();
    if !registry.hold(display, controller.author(), until) {
        let by = registry.holder(display).unwrap_or_default();
        return Err(Withheld::Outranked { by });
    }
    if !was_held {
        note_known_values(&controller.client(display));
    }
    Ok(())
}

/// Ends the holds, and queues what the displays should now be.
pub fn release(controller: &Controller, displays: &[Arc<Display>]) -> Result<WriteCall, Cancelled> {
    let registry = &controller.connections.desired;
    let is_held_by_run = |display: &Arc<Display>| {
        registry.read(display, |desired| desired.is_held_by(controller.author()))
    };
    // The writes that this run has queued under its own hold are part of that hold. So such a
    // display is released only when its queue is empty.
    let (mut waiting, mut ready): (Vec<_>, Vec<_>) =
        displays.iter().cloned().partition(is_held_by_run);
    let call = WriteCall::default();
    let mut awaited = Vec::new();
    loop {
        for display in &ready {
            if controller.is_idle(display) {
                awaited.push(Arc::clone(display));
            }
            release_one(controller, &call, display)?;
        }
        if waiting.is_empty() {
            break;
        }
        ready = controller.take_flushed(&mut waiting)?;
    }
    controller.wait_unless_slow(&call, &awaited)?;
    Ok(call)
}

fn release_one(
    controller: &Controller,
    call: &WriteCall,
    display: &Arc<Display>,
) -> Result<(), Cancelled> {
    // This keeps the service from sending the same settings before they are queued here.
    let _under_way = controller.ask(display, catalog::POWER, None);
    let registry = &controller.connections.desired;
    let holder = |desired: &Desired| desired.hold_in_force().map(|hold| hold.by.clone());
    let before = registry.read(display, holder);
    registry.release(display, controller.author());
    let after = registry.read(display, holder);
    // The same hold is still in force, so there is nothing to send. A display with no hold is not
    // skipped: it may be owed the end of a hold that ran out while no service was running.
    if after.is_some() && after == before {
        return Ok(());
    }
    for asked in due_writes(controller, display, Ticket::for_all_due(registry, display)) {
        enqueue_due(controller, call, asked)?;
    }
    Ok(())
}

/// Sends a display what it is due, and gives each write with its failure, if any.
pub fn correct(
    controller: &Controller,
    display: &Arc<Display>,
) -> Result<Vec<(Write, Vec<Failure>)>, Cancelled> {
    let registry = &controller.connections.desired;
    let due = due_writes(
        controller,
        display,
        Ticket::for_unsent_due(registry, display),
    );
    registry.change(display, |desired, _| desired.begin_correction());
    if let Some(first) = due.first()
        && first.write.setting.name != catalog::POWER
    {
        // Somebody else may have just switched the display on, so allow for a warm-up.
        first.client.begin_warm_up();
    }

    let mut calls = Vec::new();
    for asked in due {
        let write = asked.write.clone();
        let call = WriteCall::default();
        enqueue_due(controller, &call, asked)?;
        calls.push((write, call));
    }
    let mut results = Vec::new();
    for (write, call) in calls {
        results.push((write, controller.finish(&call)?));
    }
    Ok(results)
}

/// The writes for these tickets, in an order that works.
fn due_writes(
    controller: &Controller,
    display: &Arc<Display>,
    tickets: Vec<Arc<Ticket>>,
) -> Vec<AllowedWrite> {
    let registry = &controller.connections.desired;
    let wanted = registry.read(display, |desired| desired.top().asked.clone());
    let is_barred = |write: &Write| {
        wanted
            .iter()
            .any(|(other, asked)| write.setting.is_refused_while(other, &asked.value))
    };
    let mut writes = Vec::new();
    for ticket in tickets {
        match Write::again(display, &ticket) {
            Some(write) if !is_barred(&write) => writes.push(AllowedWrite {
                write,
                client: controller.client(display).with_tickets(vec![ticket]),
            }),
            // The profile no longer takes the value, or another setting bars it. So it stops being
            // due.
            _ => ticket.delivered(),
        }
    }
    writes.sort_by_cached_key(|asked| asked.write.rank());
    writes
}

fn enqueue_due(
    controller: &Controller,
    call: &WriteCall,
    asked: AllowedWrite,
) -> Result<(), Cancelled> {
    let AllowedWrite { write, client } = asked;
    controller.enqueue(call, client, |client| async move {
        let mut result = deliver(&client, &write).await;
        // A display that is off is owed the setting until it is next on.
        if let Err(failure) = &mut result
            && failure.fault == Fault::Standby
        {
            failure.is_excused = true;
        }
        result
    })
}
