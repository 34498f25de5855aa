//! Many commands over a bad cable, each result compared with what the simulated display really has.
//!
//! `WALLSCRIPT_SOAK=10000000 cargo test --release --lib soak -- --nocapture` is the long run.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};

use fastrand::Rng;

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

/// A setting, and the value that it is to be given.
type Asked = (String, Value);

/// Each display's writes that have yet to begin, in the order that they were asked for.
type Waiting = Arc<Mutex<HashMap<String, VecDeque<Asked>>>>;

/// Checks each write at the moment that it is confirmed.
struct Referee {
    simulation: Arc<Simulation>,
    waiting: Waiting,
    /// The write that each display is carrying out. It is `None` during a correction.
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

/// Sends random commands to the displays with these set IDs, and returns the share that succeeded.
fn soak(commands: u64, fault_rate: f64, ids: &[u8], settings: &[&'static str]) -> f64 {
    let venue = venue_with_bad_cable(fault_rate);
    let mut soak = Soak::new(&venue);
    for step in 0..commands {
        soak.take_step(step, ids, settings);
    }
    soak.finish(commands)
}

fn venue_with_bad_cable(fault_rate: f64) -> Venue {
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
    let behaviour = Behaviour {
        fault_rate,
        seed: 232,
        slow,
        ..lifelike(&quirks)
    };
    let venue = Venue::chain(DISPLAYS.into(), "", behaviour);
    // A display refuses a tile's size and position until these two are set.
    for (setting, value) in [
        ("tile_mode", Value::List(vec![Value::Number(2); 2])),
        ("natural_mode", Value::Switch(false)),
    ] {
        let is_set_within_20_tries =
            (0..20).any(|_| venue.write("all", setting, value.clone()).is_empty());
        assert!(is_set_within_20_tries);
    }
    venue
}

/// Sends the commands, and counts what becomes of them.
struct Soak<'a> {
    venue: &'a Venue,
    controller: Controller,
    rng: Rng,
    waiting: Waiting,
    reads: u64,
    queued: u64,
    corrections: u64,
    /// This counts the writes of corrections too.
    confirmed: Arc<AtomicU64>,
    refusals: Arc<AtomicU64>,
}

impl<'a> Soak<'a> {
    fn new(venue: &'a Venue) -> Self {
        let waiting = Waiting::default();
        let confirmed = Arc::new(AtomicU64::new(0));
        let referee = Referee {
            simulation: Arc::clone(&venue.simulation),
            waiting: Arc::clone(&waiting),
            current: Mutex::default(),
            confirmed: Arc::clone(&confirmed),
        };
        let controller = venue.controller().observed_by(referee);
        for display in &venue.target("all") {
            keep(&controller, display, Some(Kept::All)).unwrap();
        }
        Self {
            venue,
            controller,
            rng: Rng::with_seed(232),
            waiting,
            reads: 0,
            queued: 0,
            corrections: 0,
            confirmed,
            refusals: Arc::default(),
        }
    }

    fn take_step(&mut self, step: u64, ids: &[u8], settings: &[&'static str]) {
        let id = ids[self.rng.usize(..ids.len())];
        let display = format!("d{id}");
        let setting = settings[self.rng.usize(..settings.len())];
        // There are few values, so that a stale reply often looks right.
        let value = if setting == "screen_mute" {
            Value::Switch(self.rng.bool())
        } else {
            Value::Number(self.rng.i64(0..3))
        };
        match self.rng.u16(..1000) {
            0..5 => self.check_correction(step, &display),
            5..350 => self.check_read(step, &display, setting),
            350..370 => {
                // Energy saving makes a display refuse the backlight, which makes a false confirmation possible.
                let mode = if self.rng.u8(..4) == 0 { "auto" } else { "off" };
                self.write(&display, "energy_saving", name(mode));
            }
            _ => self.write(&display, setting, value),
        }
    }

    fn check_correction(&mut self, step: u64, name: &str) {
        let display = &self.venue.target(name)[0];
        let registry = &self.venue.connections.desired;
        self.controller.flush().unwrap();
        registry.change(display, |desired, _| desired.may_have_reset(Cause::WasAway));
        for (write, failures) in &correct(&self.controller, display).unwrap() {
            if !failures.is_empty() {
                continue;
            }
            let asked = registry.read(display, |desired| {
                desired.top().asked[write.name()].value.clone()
            });
            let shown = self.venue.menu(name, write.name());
            assert_eq!(asked, shown, "step {step}: a wrong correction of {name}");
            self.corrections += 1;
        }
    }

    fn check_read(&mut self, step: u64, name: &str, setting: &str) {
        let display = &self.venue.target(name)[0];
        if let Ok(reading) = self.controller.read(display, setting) {
            let shown = self.venue.menu(name, setting);
            assert_eq!(reading, shown, "step {step}: {setting} of {name}");
            self.reads += 1;
        }
    }

    /// The referee checks the write once it is confirmed.
    fn write(&mut self, name: &str, setting: &str, value: Value) {
        self.waiting
            .lock()
            .entry(name.to_owned())
            .or_default()
            .push_back((setting.to_owned(), value.clone()));
        let batch = WriteBatch::new(&self.venue.target(name), setting, &[value]).unwrap();
        let call = send_writes(&self.controller, &[batch]).unwrap();
        let refusals = Arc::clone(&self.refusals);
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
            self.queued += 1;
        }
    }

    /// Checks that each kind of event came often enough, and returns the share of the commands that succeeded.
    fn finish(&self, commands: u64) -> f64 {
        self.controller.flush().unwrap();
        let Self {
            reads,
            queued,
            corrections,
            ..
        } = *self;
        let confirmed = self.confirmed.load(Ordering::Relaxed);
        let refusals = self.refusals.load(Ordering::Relaxed);
        println!(
            "{reads} reads, {confirmed} confirmed writes, {queued} queued, \
             {corrections} corrections, {refusals} refusals"
        );
        assert!(
            self.waiting.lock().values().all(VecDeque::is_empty),
            "a write was dropped"
        );
        assert!(queued > commands / 100);
        assert!(corrections > commands / 200);
        assert!(refusals > commands / 1000);
        (reads + confirmed - corrections) as f64 / commands as f64
    }
}
