//! Tells the page when there is something new to fetch. It counts events, and holds a request until the count moves.

use std::time::Duration;

use axum::Json;
use axum::extract::{Query, State};
use serde::Deserialize;
use tokio::sync::watch;

use crate::device::DisplayEvent;
use crate::diagnostic::Problem;
use crate::service::Service;
use crate::service::records::Event;

const LONGEST_WAIT: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub struct Changes(watch::Receiver<u64>);

#[derive(Deserialize)]
pub struct Since {
    since: Option<u64>,
}

impl Changes {
    pub fn follow(service: &Service) -> Result<Self, Problem> {
        // The count starts from the present time, so that a count from before a restart cannot pass
        // for the present one.
        let first_count = service.runner.clock.now().timestamp_millis().unsigned_abs();
        let (sender, receiver) = watch::channel(first_count);
        let events = service.runner.events.subscribe(is_change);
        service
            .supervisor
            .subscribe("page's events", &events, move |_| {
                sender.send_modify(|count| *count += 1);
            })?;
        Ok(Self(receiver))
    }
}

fn is_change(event: &Event) -> bool {
    !matches!(
        event,
        Event::Display(DisplayEvent::Exchange { .. }) | Event::RunOutput { .. }
    )
}

/// Gives the count once it differs from `since`, or when the wait is over.
pub async fn wait(
    State(Changes(mut count)): State<Changes>,
    Query(Since { since }): Query<Since>,
) -> Json<u64> {
    let changed = count.wait_for(|count| Some(*count) != since);
    let _ = tokio::time::timeout(LONGEST_WAIT, changed).await;
    Json(*count.borrow())
}
