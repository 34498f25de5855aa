//! Making several displays show one picture, and telling them apart.

use std::sync::Arc;
use std::time::Duration;

use super::fault::{Error, Failure};
use super::operator::Operator;
use super::order::Plan;
use crate::clock::Halt;
use crate::diagnostic::Problem;
use crate::protocol::{Value, catalog};
use crate::site::{Display, Wall};

const BLINKS: usize = 3;
const BLINK: Duration = Duration::from_millis(300);

/// The writes that tile a wall, in order: a display refuses its tile ID until tiling is on.
pub fn tiling(wall: &Wall) -> Result<[Plan; 2], Error> {
    let displays = wall.displays();
    let number = |count: usize| Value::Number(count as i64);
    let whole = |plan: Result<Plan, Error>| match plan {
        Ok(Plan { skipped: None, orders }) => Ok(Plan { orders, skipped: None }),
        Ok(Plan { skipped: Some(problem), .. }) => {
            let message = format!("the wall would have a hole: {}", problem.message);
            Err(Error::in_argument(0)(Problem::new(message).help("every display of a wall must be able to tile")))
        }
        Err(error) => Err(error.moved_to_argument(0)),
    };
    Ok([
        whole(Plan::new(&displays, catalog::TILE_MODE, &[number(wall.columns()), number(wall.rows().len())]))?,
        whole(Plan::each(&displays, catalog::TILE_ID, |index| vec![number(index + 1)]))?,
    ])
}

impl Operator<'_> {
    /// Blinks the picture, and leaves it as it was even if the run is stopped meanwhile.
    pub fn blink(&self, display: &Arc<Display>) -> Result<Vec<Failure>, Error> {
        let muting = |value| Plan::new(std::slice::from_ref(display), catalog::SCREEN_MUTE, &[value]);
        let before = match display.profile.readable(catalog::SCREEN_MUTE) {
            Some(mute) => match self.finish(self.with(display).read(mute))? {
                Ok(value) => value,
                Err(failure) => return Ok(vec![failure]),
            },
            None => Value::Switch(false),
        };
        let plans = [muting(Value::Switch(before == Value::Switch(false)))?, muting(before)?];
        let blinking = || {
            for plan in plans.iter().cycle().take(2 * BLINKS) {
                let failures = self.write(plan)?;
                if !failures.is_empty() {
                    return Ok(failures);
                }
                self.halt.sleep(BLINK)?;
            }
            Ok(Vec::new())
        };
        blinking().inspect_err(|_: &Error| {
            let halt = Halt::new(self.halt.clock());
            halt.limit_to(Duration::from_secs(2));
            let _ = Operator { halt: &halt, ..*self }.write(&plans[1]);
        })
    }
}
