//! Runs scripts from a Rust program: `cargo run --example embed`.

use wallscript::{Error, Site};

fn main() -> Result<(), Error> {
    // With `Site::open`, the same calls drive the real displays.
    let site = Site::simulate(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts"))?;

    let morning = site.run("morning-on.rhai")?;
    println!(
        "morning-on.rhai {}",
        if morning.succeeded {
            "worked"
        } else {
            "failed"
        }
    );
    morning
        .failures
        .iter()
        .for_each(|failure| eprintln!("  {failure}"));

    let check = site
        .run_code(r#"for name in displays("main") { print(`${name}: ${read_temp(name)} °C`); }"#)?;
    check.output.iter().for_each(|line| println!("{line}"));
    Ok(())
}
