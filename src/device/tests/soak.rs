//! Many commands over a bad cable, each result held against what the simulated display really has.
//!
//! `WALLSCRIPT_SOAK=10000000 cargo test --release --lib soak -- --nocapture` is the long run.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};

use super::*;
use crate::device::desired::{Cause, Kept};
use crate::protocol::SetId;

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
const DISPLAYS: u8 = 4;

type Asked = (String, Value);

/// Checks each write at the moment that it is confirmed.
struct Referee {
    simulation: Arc<Simulation>,
    /// Each display's writes that have yet to begin, in the order that they were asked for.
    waiting: Arc<Mutex<HashMap<String, VecDeque<Asked>>>>,
    /// The write that each display is on. Corrections have none.
    current: Mutex<HashMap<String, Option<Asked>>>,
    confirmed: Arc<AtomicU64>,
}

impl Observer for Referee {
    fn before_write(&self, display: &Arc<Display>, _: &str) {
        let next = self
            .waiting
            .lock()
            .get_mut(&display.name)
            .and_then(VecDeque::pop_front);
        self.current.lock().insert(display.name.clone(), next);
    }

    fn after_write(&self, display: &Arc<Display>, setting: &str, value: &Value) {
        assert_eq!(
            self.simulation.value(display, setting).as_ref(),
            Some(value),
            "a false confirmation from {display}"
        );
        if let Some(asked) = &self.current.lock()[&display.name] {
            assert_eq!(
                *asked,
                (setting.to_owned(), value.clone()),
                "{display} got a command out of order"
            );
        }
        self.confirmed.fetch_add(1, Ordering::Relaxed);
    }
}

#[test]
fn a_bad_cable_yields_no_wrong_value_no_false_confirmation_and_nothing_out_of_order() {
    assert!(soak(commands(), 0.04, &[1, 2, 3, 4], &SETTINGS) > 0.9);
}

/// Here every reply could pass for any other.
#[test]
fn nor_does_a_worse_one_with_replies_that_all_look_alike() {
    for id in [1, 3] {
        assert!(soak(commands() / 4, 0.1, &[id], &SETTINGS[..3]) > 0.2);
    }
}

fn commands() -> u64 {
    std::env::var("WALLSCRIPT_SOAK").map_or(100_000, |count| count.parse().unwrap())
}

/// The share of the commands that succeeded.
fn soak(commands: u64, fault_rate: f64, ids: &[u8], settings: &[&'static str]) -> f64 {
    let quirks = [
        Quirk::Drop,
        Quirk::Late,
        Quirk::Duplicate,
        Quirk::Garble,
        Quirk::Collide,
    ];
    // Set ID 3 has every bit of 1 and 2, so its replies can merge with theirs into something well formed.
    let slow = vec![
        (SetId(3), Duration::from_millis(310)),
        (SetId(4), Duration::from_millis(120)),
    ];
    let venue = Venue::chain(
        DISPLAYS.into(),
        "",
        Behaviour {
            fault_rate,
            seed: 232,
            slow,
            ..lifelike(&quirks)
        },
    );
    // A tile's size and position are refused until then.
    for (setting, value) in [
        ("tile_mode", Value::List(vec![Value::Number(2); 2])),
        ("natural_mode", Value::Switch(false)),
    ] {
        assert!((0..20).any(|_| venue.write("all", setting, value.clone()).is_empty()));
    }
    let (waiting, confirmed) = (Arc::default(), Arc::new(AtomicU64::new(0)));
    let referee = Referee {
        simulation: Arc::clone(&venue.simulation),
        waiting: Arc::clone(&waiting),
        current: Mutex::default(),
        confirmed: Arc::clone(&confirmed),
    };
    let controller = venue.controller().observed_by(referee);
    venue
        .target("all")
        .iter()
        .for_each(|display| keep(&controller, display, Some(Kept::All)).unwrap());
    let (mut rng, mut reads, mut queued, mut corrections) =
        (fastrand::Rng::with_seed(232), 0, 0, 0);
    let refusals = Arc::new(AtomicU64::new(0));
    for step in 0..commands {
        let (name, setting) = (
            format!("d{}", ids[rng.usize(..ids.len())]),
            settings[rng.usize(..settings.len())],
        );
        let display = &venue.target(&name)[0];
        // Few values, so that a stale reply often looks right.
        let value = if setting == "screen_mute" {
            Value::Switch(rng.bool())
        } else {
            Value::Number(rng.i64(0..3))
        };
        let (setting, value) = match rng.u16(..1000) {
            0..5 => {
                controller.flush().unwrap();
                venue
                    .connections
                    .desired
                    .change(display, |desired, _| desired.may_have_reset(Cause::WasAway));
                for (write, _) in correct(&controller, display)
                    .unwrap()
                    .iter()
                    .filter(|(_, failures)| failures.is_empty())
                {
                    let asked = venue.connections.desired.read(display, |desired| {
                        desired.top().asked[write.name()].value.clone()
                    });
                    assert_eq!(
                        asked,
                        venue.menu(&name, write.name()),
                        "step {step}: a wrong correction of {name}"
                    );
                    corrections += 1;
                }
                continue;
            }
            5..350 => {
                if let Ok(reading) = controller.read(display, setting) {
                    assert_eq!(
                        reading,
                        venue.menu(&name, setting),
                        "step {step}: {setting} of {name}"
                    );
                    reads += 1;
                }
                continue;
            }
            // A refusal is what makes a false confirmation of the backlight possible.
            350..370 => (
                "energy_saving",
                super::name(if rng.u8(..4) == 0 { "auto" } else { "off" }),
            ),
            _ => (setting, value),
        };
        waiting
            .lock()
            .entry(name.clone())
            .or_default()
            .push_back((setting.to_owned(), value.clone()));
        let call = send_writes(
            &controller,
            &[WriteBatch::new(&venue.target(&name), setting, &[value]).unwrap()],
        )
        .unwrap();
        let refusals = Arc::clone(&refusals);
        let count_refusals = move |failures: Vec<Failure>| {
            let refused = failures
                .iter()
                .filter(|failure| failure.fault.kind() == "refused");
            refusals.fetch_add(refused.count() as u64, Ordering::Relaxed);
        };
        if call.is_done() {
            count_refusals(call.take_failures());
        } else {
            call.defer(count_refusals);
            queued += 1;
        }
    }
    controller.flush().unwrap();
    let [confirmed, refusals] = [confirmed, refusals].map(|count| count.load(Ordering::Relaxed));
    println!(
        "{reads} reads, {confirmed} confirmed writes, {queued} queued, {corrections} corrections, {refusals} refusals"
    );
    assert!(
        waiting.lock().values().all(VecDeque::is_empty),
        "a write was dropped"
    );
    assert!(queued > commands / 100 && corrections > commands / 200 && refusals > commands / 1000);
    (reads + confirmed - corrections) as f64 / commands as f64
}
