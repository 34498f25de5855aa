//! What the unit tests of several folders share.

use proptest::test_runner::{Config, RngSeed};

use crate::store::Store;

/// A property test tries the same cases every time.
pub fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(232),
        failure_persistence: None,
        ..Config::default()
    }
}

/// The state that commit 1f58925 stored. Changes stay in memory.
pub fn released_state() -> Store {
    Store::new(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/fixtures/version-1-keeps/state"
    ))
    .scratch()
}
