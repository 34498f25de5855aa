//! The figures in docs/performance.md: `cargo bench`, or `cargo bench -- WORD` for the parts with that word in their name.
//!
//! It reads `/proc`, so it needs Linux.
#![expect(clippy::disallowed_methods, reason = "it measures real time")]

#[cfg(unix)]
mod parts;
#[cfg(unix)]
#[path = "../support/mod.rs"]
#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
mod support;

fn main() {
    #[cfg(unix)]
    run_chosen_parts();
}

#[cfg(unix)]
fn run_chosen_parts() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` also starts this program, but without the flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return;
    }
    let words: Vec<&String> = arguments
        .iter()
        .filter(|argument| !argument.starts_with('-'))
        .collect();
    for (name, part) in parts::ALL {
        let is_chosen = words.is_empty() || words.iter().any(|word| name.contains(*word));
        if is_chosen {
            println!("{name}: {}", part());
        }
    }
}
