//! Many commands over a bad cable, each answer held against what the simulated display really has.

use super::*;

#[test]
fn a_bad_cable_never_yields_a_wrong_value_or_a_false_confirmation() {
    const COMMANDS: u32 = 100_000;
    // Among these, `g`, `h`, `f` and `d` are each the reply letter of two or three commands.
    const SETTINGS: [&str; 8] = [
        "contrast",
        "backlight",
        "tile_h_size",
        "brightness",
        "tile_v_size",
        "volume",
        "tile_v_position",
        "screen_mute",
    ];
    let quirks = [Quirk::Drop, Quirk::Late, Quirk::Duplicate, Quirk::Garble];
    let venue = Venue::chain(3, "", Behaviour { fault_rate: 0.04, seed: 232, ..lifelike(&quirks) });
    let (mut rng, mut successes, mut refusals) = (fastrand::Rng::with_seed(232), 0, 0);
    for step in 0..COMMANDS {
        let (display, setting) = (format!("d{}", rng.u8(1..=3)), SETTINGS[rng.usize(..SETTINGS.len())]);
        // Few values, so that a stale reply often looks right.
        let value = if setting == "screen_mute" { Value::Switch(rng.bool()) } else { Value::Number(rng.i64(0..3)) };
        let claimed = match rng.u8(..100) {
            0..2 => {
                // A refusal is what makes a false confirmation of the backlight possible.
                venue.write(&display, "energy_saving", name(if rng.u8(..4) == 0 { "auto" } else { "off" }));
                continue;
            }
            2..50 => venue.read(&display, setting),
            _ => match &venue.write(&display, setting, value.clone())[..] {
                [] => Some(value),
                [failure, ..] => {
                    refusals += u32::from(failure.contains("refused"));
                    None
                }
            },
        };
        if let Some(claimed) = claimed {
            assert_eq!(claimed, venue.menu(&display, setting), "step {step}: {setting} of {display}");
            successes += 1;
        }
        venue.sent();
    }
    assert!(successes > COMMANDS * 9 / 10 && refusals > 100, "{successes} successes and {refusals} refusals");
}
