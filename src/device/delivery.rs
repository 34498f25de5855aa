//! Gets one write to one display, and has it confirmed. Power needs the most care.

use std::time::Duration;

use super::before_hold::note_values_before_write;
use super::client::{DisplayClient, RETRY_PAUSE, RetryPolicy};
use super::fault::{Failure, Fault};
use super::write::Write;
use crate::link::Response;
use crate::protocol::{Address, Outlook, Reply, Value, catalog};
use crate::site::Display;
use crate::text;

/// A display that is silent in standby cannot say that it missed the power-on.
const RESEND_INTERVAL: Duration = Duration::from_secs(5);
/// Long enough for the next poll of a watched display.
const UNKNOWN_EFFECT: Duration = Duration::from_secs(15);
/// A display that has said when it was fully on may still refuse commands for this long.
const SETTLING: Duration = Duration::from_secs(15);
/// After this long, whoever is watching is told what the wait is for.
const NOTICEABLE: Duration = Duration::from_secs(3);

pub async fn deliver(client: &DisplayClient, write: &Write) -> Result<(), Failure> {
    let failure = |fault| client.failure(&write.setting.name, fault);
    client.may_send().map_err(failure)?;
    note_values_before_write(client).await;
    note_sending(client, write);
    if client.display.is_broadcast() {
        broadcast(client, write).await.map_err(failure)?;
    } else if write.switches_power(true) {
        power_on(client, write, false).await.map_err(failure)?;
    } else if write.switches_power(false) {
        power_off(client, write).await?;
    } else {
        set(client, write).await.map_err(failure)?;
        if write.setting.name == catalog::RESTART {
            client.connection().begin_warm_up(
                client.display.address,
                client.now() + client.display.link.warm_up,
            );
        }
    }
    note_written(client, write);
    Ok(())
}

/// A broadcast that [`confirm_broadcast`] will follow for each display.
pub async fn send_for_confirmation(client: &DisplayClient, write: &Write) -> Result<(), Fault> {
    note_values_before_write(client).await;
    client
        .observer
        .before_write(&client.display, &write.setting.name);
    broadcast(client, write).await
}

/// After a broadcast: makes sure that this display took it, and sends it again if not.
pub async fn confirm_broadcast(client: &DisplayClient, write: &Write) -> Result<(), Failure> {
    // The input's reading can lag, and would then seem to confirm a change back to the earlier input.
    let is_reading_stale = write.setting.name == catalog::INPUT
        && write
            .value()
            .is_some_and(|value| client.may_be_lagging(&write.setting, &value));
    client
        .may_send()
        .map_err(|fault| client.failure(&write.setting.name, fault))?;
    note_sending(client, write);
    if write.switches_power(true) {
        power_on(client, write, true)
            .await
            .map_err(|fault| client.failure(catalog::POWER, fault))?;
    } else if is_reading_stale || !write.setting.readable || !reads_back(client, write).await {
        return deliver(client, write).await;
    }
    note_written(client, write);
    Ok(())
}

async fn reads_back(client: &DisplayClient, write: &Write) -> bool {
    // The change that this finds is ours, and is noted as such once it is confirmed.
    client
        .read_quietly(&write.setting)
        .await
        .is_ok_and(|value| write.is_met_by(&value))
}

pub fn note_sending(client: &DisplayClient, write: &Write) {
    client
        .observer
        .before_write(&client.display, &write.setting.name);
    match write.value().filter(|_| write.setting.repeatable) {
        Some(value) => client.tracker(|tracker| {
            tracker
                .written
                .insert(write.setting.name.clone(), (value, None));
            tracker.commanded_by.clone_from(&client.author);
        }),
        None => note_unknown_effect(client),
    }
}

/// For a key or a raw command.
pub fn note_unknown_effect(client: &DisplayClient) {
    for display in client.connections.site.reached_by(&client.display) {
        client.connection().tracker(display.address, |tracker| {
            tracker.commanded_until = client.now() + UNKNOWN_EFFECT;
            tracker.commanded_by.clone_from(&client.author);
            tracker.written.clear();
        });
    }
}

pub fn note_written(client: &DisplayClient, write: &Write) {
    let (name, Some(value)) = (write.setting.name.as_str(), write.value()) else {
        return;
    };
    if write.switches_power(false) {
        client.tracker(|tracker| tracker.warm_until = None);
    }
    if [catalog::KELVIN, catalog::COLOR_TEMP].contains(&name) {
        client.tracker(|tracker| tracker.is_in_kelvin = name == catalog::KELVIN);
    }
    if client.display.is_broadcast() {
        // Nobody confirms it, so only the next poll shows what it did.
        note_unknown_effect(client);
        for display in client.connections.site.reached_by(&client.display) {
            client
                .connection()
                .tracker(display.address, |tracker| tracker.state.forget(name));
        }
    } else if write.setting.repeatable {
        client.note_confirmed(&write.setting, &value);
    }
    client.observer.after_write(&client.display, name, value);
}

async fn set(client: &DisplayClient, write: &Write) -> Result<(), Fault> {
    for request in &write.requests {
        let data = client.command(request).await?;
        if !request.is_satisfied_by(&data) {
            return Err(Fault::Differs(write.setting.decode(&data).unwrap_or(
                Value::Name(data.iter().map(ToString::to_string).collect()),
            )));
        }
    }
    Ok(())
}

async fn broadcast(client: &DisplayClient, write: &Write) -> Result<(), Fault> {
    let link = &client.display.link;
    if write.switches_power(true) {
        client
            .connection()
            .begin_warm_up(Address::All, client.now() + link.warm_up);
        client
            .connections
            .site
            .displays_on(link)
            .for_each(|display| wake_on_lan(client, display));
    }
    for request in &write.requests {
        match client
            .send(request, RetryPolicy::Retries(client.retries))
            .await
        {
            Response::Sent => {}
            response => return Err(response.into()),
        }
    }
    Ok(())
}

/// Succeeds on an acknowledgement or on a reading of "on", unless the display says that it is still on its way.
async fn power_on(client: &DisplayClient, write: &Write, already_sent: bool) -> Result<(), Fault> {
    let (display, began, probe) = (&client.display, client.now(), client.probe());
    let link = &display.link;
    client
        .connection()
        .begin_warm_up(display.address, began + link.warm_up);
    let mut resend_at = if already_sent {
        began + RESEND_INTERVAL
    } else {
        began
    };
    let mut next_try = client.clone();
    let (mut tries, mut garbled, mut is_announced) = (0_u32, 0, false);
    let (mut has_changed, mut was_reached) = (false, false);
    loop {
        let try_began = next_try.now();
        let is_write_due = client.now() >= resend_at || !write.setting.readable;
        if is_write_due {
            wake_on_lan(client, display);
            resend_at = client.now() + RESEND_INTERVAL;
        }
        let request = write
            .requests
            .first()
            .filter(|_| is_write_due)
            .unwrap_or(&probe);
        let response = next_try
            .send(request, RetryPolicy::WarmingUp { is_power: true })
            .await;
        was_reached |= !matches!(response, Response::Down(_));
        let is_refusal_final = matches!(
            response,
            Response::Answered(Reply {
                outlook: Outlook::Final,
                ..
            })
        );
        let fault = match response {
            Response::Answered(Reply {
                outlook: Outlook::Changing,
                ..
            }) => {
                (has_changed, resend_at) = (true, client.now() + RESEND_INTERVAL);
                Fault::NeverWoke
            }
            Response::Answered(Reply { data: Ok(data), .. }) => {
                if write
                    .requests
                    .iter()
                    .all(|request| request.is_satisfied_by(&data))
                {
                    // It counts from now, since the display may have heard only the last try.
                    let rest = if has_changed {
                        SETTLING.min(link.warm_up)
                    } else {
                        link.warm_up
                    };
                    let ready_by = client.now() + rest;
                    client.tracker(|tracker| tracker.warm_until = Some(ready_by));
                    return Ok(());
                }
                resend_at = began;
                Fault::NeverWoke
            }
            Response::Withdrawn => return Err(Response::Withdrawn.into()),
            response => response.into(),
        };
        tries += 1;
        garbled = if matches!(fault, Fault::Garbled(_)) {
            garbled + 1
        } else {
            0
        };
        let waited = client.now().since(began);
        let is_final = match fault {
            // Its network may go away while it starts.
            Fault::Down(_) => {
                !(display.needs_wake_on_lan() || was_reached && client.is_networked())
            }
            Fault::Refused(_) => is_refusal_final || !write.setting.readable,
            _ => garbled > link.retries.max(2),
        };
        let is_out_of_time = waited >= link.warm_up && tries > link.retries.max(1).into();
        if is_final || is_out_of_time {
            client.tracker(|tracker| tracker.warm_until = None);
            let is_answering = matches!(fault, Fault::Refused(_) | Fault::NeverWoke);
            return Err(if is_answering {
                fault
            } else {
                client.give_up(fault)
            });
        }
        if waited >= NOTICEABLE && !std::mem::replace(&mut is_announced, true) {
            let limit = text::format_duration(link.warm_up);
            client
                .observer
                .note(format!("waiting up to {limit} for {display} to switch on"));
        }
        next_try.not_before = try_began + RETRY_PAUSE;
    }
}

async fn power_off(client: &DisplayClient, write: &Write) -> Result<(), Failure> {
    let Some(fault) = set(client, write)
        .await
        .err()
        .filter(|fault| *fault != Fault::Standby)
    else {
        return Ok(());
    };
    let is_excused = match fault {
        Fault::Silent => client.display.profile.silent_in_standby,
        Fault::Down(_) => client.display.needs_wake_on_lan(),
        _ => false,
    };
    Err(Failure {
        is_excused,
        ..client.failure(&write.setting.name, fault)
    })
}

fn wake_on_lan(client: &DisplayClient, display: &Display) {
    let destination = display.link.wake_address;
    if let Some(mac) = display.mac
        && let Err(error) = client
            .connection()
            .link
            .connector()
            .wake_on_lan(mac, destination)
    {
        log::warn!("cannot send Wake-on-LAN for {display} to {destination}: {error}");
    }
}
