//! Gets one write to one display, and has it confirmed.

use super::before_hold::note_values_before_write;
use super::client::{DisplayClient, RetryPolicy};
use super::fault::{Failure, Fault};
use super::power_on::{PowerOn, wake_on_lan};
use super::write::Write;
use crate::link::Response;
use crate::protocol::{Code, Request, Value, catalog};

pub async fn deliver(client: &DisplayClient, write: &Write) -> Result<(), Failure> {
    let failure = |fault| client.failure(&write.setting.name, fault);
    client.may_send().map_err(failure)?;
    note_values_before_write(client).await;
    client.note_sending(write);
    if client.display.is_broadcast() {
        broadcast(client, write).await.map_err(failure)?;
    } else if write.switches_on() {
        PowerOn::new(client, write).run().await.map_err(failure)?;
    } else if write.switches_off() {
        power_off(client, write).await?;
    } else {
        set(client, write).await.map_err(failure)?;
        if write.setting.name == catalog::RESTART {
            client.begin_warm_up();
        }
    }
    client.note_written(write);
    Ok(())
}

/// Sends a broadcast. [`confirm_broadcast`] must then be called for each display.
pub async fn send_for_confirmation(client: &DisplayClient, write: &Write) -> Result<(), Fault> {
    note_values_before_write(client).await;
    if let Some(observer) = client.observer() {
        observer.before_write(&client.display, &write.setting.name);
    }
    broadcast(client, write).await
}

/// Makes sure that this display took a broadcast, and sends it the write singly if it did not.
pub async fn confirm_broadcast(client: &DisplayClient, write: &Write) -> Result<(), Failure> {
    let failure = |fault| client.failure(&write.setting.name, fault);
    // The input's reading can lag, and would then seem to confirm a change back to the earlier
    // input. In that case the write is sent again without a reading.
    let would_mislead = write.setting.name == catalog::INPUT
        && write
            .value()
            .is_some_and(|value| client.may_be_lagging(&write.setting, value));
    let can_read_back = write.setting.readable && !would_mislead;

    client.may_send().map_err(failure)?;
    client.note_sending(write);
    if write.switches_on() {
        PowerOn::after_broadcast(client, write)
            .run()
            .await
            .map_err(failure)?;
    } else if !can_read_back || !reads_back(client, write).await {
        return deliver(client, write).await;
    }
    client.note_written(write);
    Ok(())
}

async fn reads_back(client: &DisplayClient, write: &Write) -> bool {
    // Noting this reading could put the change down to somebody else. The caller notes it as our
    // write once it is confirmed.
    let reading = client.read_without_noting(&write.setting).await;
    reading.is_ok_and(|value| write.is_met_by(&value))
}

async fn set(client: &DisplayClient, write: &Write) -> Result<(), Fault> {
    for request in &write.requests {
        let codes = client.command(request).await?;
        if !request.is_satisfied_by(&codes) {
            let taken = write.setting.decode(&codes);
            return Err(Fault::Differs(
                taken.unwrap_or_else(|| Value::Name(Code::to_text(&codes))),
            ));
        }
    }
    Ok(())
}

async fn broadcast(client: &DisplayClient, write: &Write) -> Result<(), Fault> {
    if write.switches_on() {
        client.begin_warm_up();
        for display in client.connections.site.displays_on(&client.display.link) {
            wake_on_lan(client, display);
        }
    }
    for request in &write.requests {
        send_unconfirmed(client, request).await?;
    }
    Ok(())
}

/// Sends a request that expects no reply.
pub async fn send_unconfirmed(client: &DisplayClient, request: &Request) -> Result<(), Fault> {
    match client
        .send(request, RetryPolicy::Retries(client.retries))
        .await
    {
        Response::Sent => Ok(()),
        response => Err(response.into()),
    }
}

async fn power_off(client: &DisplayClient, write: &Write) -> Result<(), Failure> {
    let fault = match set(client, write).await {
        Ok(()) | Err(Fault::Standby) => return Ok(()),
        Err(fault) => fault,
    };
    let may_be_off_already = match fault {
        Fault::Silent => client.display.profile.silent_in_standby,
        Fault::Down(_) => client.display.needs_wake_on_lan(),
        _ => false,
    };
    Err(Failure {
        is_excused: may_be_off_already,
        ..client.failure(&write.setting.name, fault)
    })
}
