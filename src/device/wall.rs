//! Making several displays show one picture, and telling them apart.

use std::sync::Arc;
use std::time::Duration;

use super::controller::Controller;
use super::delivery::deliver;
use super::error::Error;
use super::fault::Failure;
use super::write::WriteBatch;
use crate::diagnostic::Problem;
use crate::protocol::{Value, catalog};
use crate::site::{Display, Wall};

const BLINKS: usize = 3;
const BLINK: Duration = Duration::from_millis(300);

/// The writes that tile a wall, in order: a display refuses its tile ID until tiling is on.
pub fn tiling(wall: &Wall) -> Result<[WriteBatch; 2], Error> {
    let displays = wall.displays();
    let number = |count: usize| Value::Number(count as i64);
    let whole = |batch: Result<WriteBatch, Error>| match batch {
        Ok(WriteBatch {
            skipped: None,
            writes,
        }) => Ok(WriteBatch {
            writes,
            skipped: None,
        }),
        Ok(WriteBatch {
            skipped: Some(problem),
            ..
        }) => {
            let message = format!("the wall would have a hole: {}", problem.message);
            Err(Error::in_argument(0)(
                Problem::new(message).help("every display of a wall must be able to tile"),
            ))
        }
        Err(error) => Err(error.moved_to_argument(0)),
    };
    let mut modes = whole(WriteBatch::new(
        &displays,
        catalog::TILE_MODE,
        &[number(wall.columns()), number(wall.rows().len())],
    ))?;
    let mut ids = whole(WriteBatch::each(&displays, catalog::TILE_ID, |index| {
        vec![number(index + 1)]
    }))?;
    let [all_modes, all_ids] = [&mut modes, &mut ids].map(|batch| {
        batch
            .writes
            .iter_mut()
            .flat_map(|write| &mut write.requests)
    });
    for (mode, id) in all_modes.zip(all_ids) {
        mode.pair_with(id);
    }
    Ok([modes, ids])
}

/// Blinks the picture, and leaves it as it was even if the run is stopped meanwhile.
pub fn blink(controller: &Controller, display: &Arc<Display>) -> Result<Vec<Failure>, Error> {
    controller.flush_displays(std::slice::from_ref(display))?;
    let client = controller.unless_held(display);
    let muting = |value| {
        WriteBatch::new(
            std::slice::from_ref(display),
            catalog::SCREEN_MUTE,
            &[value],
        )
        .map(|batch| batch.writes)
    };
    let before = match display.profile.readable(catalog::SCREEN_MUTE) {
        Some(mute) => match controller.block_on(client.read_settled(mute))? {
            Ok(value) => value,
            Err(failure) => return Ok(vec![failure]),
        },
        None => Value::Switch(false),
    };
    let writes = [
        muting(Value::Switch(before == Value::Switch(false)))?,
        muting(before)?,
    ]
    .concat();
    let blinking = || {
        for write in writes.iter().cycle().take(2 * BLINKS) {
            if let Err(failure) = controller.block_on(deliver(&client, write))? {
                return Ok(vec![failure]);
            }
            controller.sleep_until(client.now() + BLINK)?;
        }
        Ok(Vec::new())
    };
    blinking().inspect_err(|_: &Error| {
        let clean_up = controller.for_clean_up(Duration::from_secs(2));
        writes
            .last()
            .map(|write| clean_up.block_on(deliver(&client, write)));
    })
}
