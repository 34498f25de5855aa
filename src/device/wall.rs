//! Making several displays show one picture, and telling them apart.

use std::slice;
use std::sync::Arc;
use std::time::Duration;

use super::client::DisplayClient;
use super::controller::Controller;
use super::delivery::deliver;
use super::error::Error;
use super::fault::Failure;
use super::write::{Write, WriteBatch};
use crate::diagnostic::Problem;
use crate::protocol::{Value, catalog};
use crate::site::{Display, Wall};
use crate::time::Cancelled;

const BLINKS: usize = 3;
const BLINK: Duration = Duration::from_millis(300);

/// The writes that tile a wall, in order: a display refuses its tile ID until tiling is on.
pub fn tiling(wall: &Wall) -> Result<[WriteBatch; 2], Error> {
    let displays = wall.displays();
    let number = |count: usize| Value::Number(count as i64);
    let size = [number(wall.columns()), number(wall.rows().len())];
    let mut modes = for_every_display(WriteBatch::new(&displays, catalog::TILE_MODE, &size))?;
    let mut ids = for_every_display(WriteBatch::each(&displays, catalog::TILE_ID, |index| {
        [number(index + 1)]
    }))?;
    for (mode, id) in modes.writes.iter_mut().zip(&mut ids.writes) {
        if let ([mode], [id]) = (&mut mode.requests[..], &mut id.requests[..]) {
            mode.pair_with(id);
        }
    }
    Ok([modes, ids])
}

/// Fails if the batch skips a display. Every error is blamed on the call's first argument, which is
/// the wall.
fn for_every_display(batch: Result<WriteBatch, Error>) -> Result<WriteBatch, Error> {
    let batch = batch.map_err(|error| error.moved_to_argument(0))?;
    let Some(skipped) = batch.skipped else {
        return Ok(batch);
    };
    let problem = Problem::new(format!("the wall would have a hole: {}", skipped.message))
        .help("every display of a wall must be able to tile");
    Err(Error::in_argument(0)(problem))
}

/// Blinks the picture, and leaves it as it was even if the run is stopped meanwhile.
pub fn blink(controller: &Controller, display: &Arc<Display>) -> Result<Vec<Failure>, Error> {
    let displays = slice::from_ref(display);
    controller.flush_displays(displays)?;
    let client = controller.client_respecting_holds(display);
    let before = match display.profile.readable(catalog::SCREEN_MUTE) {
        Some(mute) => match controller.block_on(client.read_settled(mute))? {
            Ok(value) => value,
            Err(failure) => return Ok(vec![failure]),
        },
        None => Value::Switch(false),
    };
    let opposite = Value::Switch(before == Value::Switch(false));
    let mut writes = WriteBatch::new(displays, catalog::SCREEN_MUTE, &[opposite])?.writes;
    writes.extend(WriteBatch::new(displays, catalog::SCREEN_MUTE, &[before])?.writes);

    let result = alternate(controller, &client, &writes);
    if result.is_err()
        && let Some(as_before) = writes.last()
    {
        let clean_up = controller.for_clean_up(Duration::from_secs(2));
        let _ = clean_up.block_on(deliver(&client, as_before));
    }
    Ok(result?)
}

fn alternate(
    controller: &Controller,
    client: &DisplayClient,
    writes: &[Write],
) -> Result<Vec<Failure>, Cancelled> {
    for write in writes.iter().cycle().take(2 * BLINKS) {
        if let Err(failure) = controller.block_on(deliver(client, write))? {
            return Ok(vec![failure]);
        }
        controller.sleep_until(client.now() + BLINK)?;
    }
    Ok(Vec::new())
}
