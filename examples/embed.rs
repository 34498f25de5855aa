//! Runs scripts from a Rust program: `cargo run --example embed`.

use wallscript::{Error, Site};

fn main() -> Result<(), Error> {
    // With `Site::open`, the same calls drive the real displays.
    let site = Site::simulate(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts"))?;

    let morning = site.run("morning-on.rhai")?;
    let outcome = if morning.succeeded {
        "worked"
    } else {
        "failed"
    };
    println!("morning-on.rhai {outcome}");
    for failure in &morning.failures {
        eprintln!("  {failure}");
    }

    let code = r#"for name in displays("main") { print(`${name}: ${read_temp(name)} °C`); }"#;
    let check = site.run_code(code)?;
    for line in &check.output {
        println!("{line}");
    }
    Ok(())
}
