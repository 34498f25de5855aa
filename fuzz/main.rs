//! Fuzzes the target that the environment variable `TARGET` names. The script `run` beside this file starts it.
#![no_main]

use std::sync::LazyLock;

use wallscript::fuzz::{TARGETS, Target};

/// The chosen target. Choosing it also writes its first input to the corpus.
static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let wanted = std::env::var("TARGET").expect("TARGET is not set");
    let (name, target, start) = TARGETS
        .into_iter()
        .find(|(name, ..)| *name == wanted)
        .expect("no such target");
    std::fs::write(format!("corpus/{name}/start"), start).expect("cannot write to the corpus");
    target
});

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&TARGET), |bytes: &[u8]| TARGET(bytes));
