//! The functions that tile a wall, and that save and restore its settings.

use rhai::{Array, Dynamic};

use super::arguments::Arguments;
use super::arguments::Param::{Target, Text, Wall};
use super::call::Call;
use super::function::{Function, function, when_known};
use super::values;
use crate::device::{self, Error, Snapshot, SnapshotStore, WriteBatch, blink};
use crate::protocol::{Value, catalog};

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "tile",
            &[Wall],
            "Spreads one picture over a wall, given by name or as rows of displays. Tile IDs run \
             left to right, then top to bottom.",
            "tile(\"main\");\ntile([[1, 2], [3, 4]]);",
        )
        .commands(|call| call.write(&tiling(**call)?))
        .checked(when_known(tiling)),
        function(
            "untile",
            &[Wall],
            "Makes each display of a wall show the whole picture.",
            r#"untile("main");"#,
        )
        .commands(|call| call.write(&[untiling(**call)?]))
        .checked(when_known(untiling)),
        function(
            "tiles",
            &[Wall],
            "A map for each display of a wall: `name`, `row`, `column` and `tile_id`, each \
             counted from 1.",
            r#"for t in tiles("main") { print(`${t.name}: row ${t.row}, column ${t.column}`); }"#,
        )
        .computes(tiles),
        function(
            "walls",
            &[],
            "The names of the site's walls.",
            "for name in walls() { tile(name); }",
        )
        .computes(wall_names)
        .yielding_to_profiles(),
        function(
            "identify",
            &[Target],
            "Blinks each display in turn, and prints which it is.",
            r#"identify("main");"#,
        )
        .commands(identify),
        function(
            "snapshot",
            &[Target, Text("name")],
            "Stores every readable picture and tile setting under a name, and warns of those that \
             a display refuses. If a display does not answer, it throws and stores nothing.",
            r#"snapshot("main", "before-show");"#,
        )
        .commands(snapshot)
        .checked(when_known(|arguments| {
            arguments.parse(1, SnapshotStore::new_name)
        })),
        function(
            "restore",
            &[Text("name")],
            "Puts a snapshot back, reads it back, and names what it could not restore.",
            "snapshot(\"main\", \"before-show\");\n\
             backlight(\"main\", 100);\n\
             restore(\"before-show\");",
        )
        .commands(restore)
        .checked(when_known(|arguments| {
            arguments.parse(0, SnapshotStore::name)
        })),
        function(
            "protect",
            &[Target],
            "Takes a snapshot that is restored if this run fails or is stopped. After a power \
             cut, the next start says how to restore it.",
            "protect(\"main\");\nrgb_gain(\"main\", 190, 188, 185);",
        )
        .commands(protect),
    ]
}

fn tiling(arguments: Arguments) -> Result<[WriteBatch; 2], Error> {
    device::tiling(&arguments.wall(0)?)
}

fn untiling(arguments: Arguments) -> Result<WriteBatch, Error> {
    let displays = arguments.wall(0)?.displays();
    WriteBatch::new(&displays, catalog::TILE_MODE, &[Value::Switch(false)])
}

fn tiles(call: &Call) -> Result<Array, Error> {
    let wall = call.wall(0)?;
    let from_one = |index: usize| Dynamic::from(index as i64 + 1);
    let mut tiles = Array::new();
    for (index, display) in wall.displays().iter().enumerate() {
        let tile = values::map([
            ("name", display.name.clone().into()),
            ("row", from_one(index / wall.columns())),
            ("column", from_one(index % wall.columns())),
            ("tile_id", from_one(index)),
        ]);
        tiles.push(tile.into());
    }
    Ok(tiles)
}

fn wall_names(call: &Call) -> Result<Array, Error> {
    let walls = call.site.walls.iter();
    Ok(walls.map(|(name, _)| name.clone().into()).collect())
}

fn identify(call: &Call) -> Result<bool, Error> {
    let displays = call.each_display(0)?;
    // The batch is never sent. Making it finds the displays that cannot blink.
    let batch = WriteBatch::new(&displays, catalog::SCREEN_MUTE, &[Value::Switch(true)])?;
    if let Some(problem) = batch.skipped {
        call.warn(problem);
    }

    let mut failures = Vec::new();
    for display in &displays {
        if display.profile.setting(catalog::SCREEN_MUTE).is_none() {
            continue;
        }
        call.session.print(&format!(
            "Blinking {display}: Set ID {} on {}",
            display.address, display.link.name
        ))?;
        failures.extend(blink(&call.controller(), display)?);
    }
    call.report_failures(failures)
}

fn snapshots<'a>(call: &Call<'a>) -> SnapshotStore<'a> {
    SnapshotStore(&call.session.env.state)
}

fn take_snapshot(call: &Call) -> Result<Snapshot, Error> {
    let snapshot = Snapshot::take(&call.controller(), &call.each_display(0)?)?;
    for gap in snapshot.gaps() {
        call.warn(gap);
    }
    Ok(snapshot)
}

fn snapshot(call: &Call) -> Result<bool, Error> {
    let name = call.parse(1, SnapshotStore::new_name)?;
    let snapshot = take_snapshot(call)?;
    snapshots(call)
        .save(&name, &snapshot)
        .map_err(Error::Failed)?;
    call.session.state().snapshot = Some(name);
    Ok(true)
}

fn protect(call: &Call) -> Result<bool, Error> {
    let mut snapshot = take_snapshot(call)?;
    snapshot.leave_out_holds(&call.controller(), &call.each_display(0)?);
    let protection = snapshots(call).protect(snapshot).map_err(Error::Failed)?;
    call.session.state().protections.push(protection);
    Ok(true)
}

fn restore(call: &Call) -> Result<bool, Error> {
    let name = call.parse(0, SnapshotStore::name)?;
    let snapshot = snapshots(call).load(&name).map_err(Error::in_argument(0))?;
    let is_restored = call.report_failures(snapshot.restore(&call.controller())?)?;
    if is_restored {
        snapshots(call).remove_if_protecting(&name);
    }
    Ok(is_restored)
}
