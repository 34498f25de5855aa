//! Making several displays show one picture, and telling them apart.

use std::sync::Arc;
use std::time::Duration;

use super::controller::Controller;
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
        Ok(WriteBatch { skipped: None, writes }) => Ok(WriteBatch { writes, skipped: None }),
        Ok(WriteBatch { skipped: Some(problem), .. }) => {
            let message = format!("the wall would have a hole: {}", problem.message);
            Err(Error::in_argument(0)(Problem::new(message).help("every display of a wall must be able to tile")))
        }
        Err(error) => Err(error.moved_to_argument(0)),
    };
    Ok([
        whole(WriteBatch::new(&displays, catalog::TILE_MODE, &[number(wall.columns()), number(wall.rows().len())]))?,
        whole(WriteBatch::each(&displays, catalog::TILE_ID, |index| vec![number(index + 1)]))?,
    ])
}

/// Blinks the picture, and leaves it as it was even if the run is stopped meanwhile.
pub fn blink(controller: &Controller, display: &Arc<Display>) -> Result<Vec<Failure>, Error> {
    let muting = |value| WriteBatch::new(std::slice::from_ref(display), catalog::SCREEN_MUTE, &[value]);
    let before = match display.profile.readable(catalog::SCREEN_MUTE) {
        Some(mute) => match controller.block_on(controller.client(display).read(mute))? {
            Ok(value) => value,
            Err(failure) => return Ok(vec![failure]),
        },
        None => Value::Switch(false),
    };
    let batches = [muting(Value::Switch(before == Value::Switch(false)))?, muting(before)?];
    let blinking = || {
        for batch in batches.iter().cycle().take(2 * BLINKS) {
            let failures = controller.write(batch)?;
            if !failures.is_empty() {
                return Ok(failures);
            }
            controller.cancel.sleep(BLINK)?;
        }
        Ok(Vec::new())
    };
    blinking().inspect_err(|_: &Error| _ = controller.for_clean_up(Duration::from_secs(2)).write(&batches[1]))
}
