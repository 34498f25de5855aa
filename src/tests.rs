//! What the unit tests of several folders share.

use proptest::test_runner::{Config, RngSeed};

/// A property test tries the same cases every time.
pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(232), failure_persistence: None, ..Config::default() }
}
