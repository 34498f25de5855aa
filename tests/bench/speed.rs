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
    // `cargo test --all-targets` starts this too, without the flag.
    #[cfg(unix)]
    for (name, part) in parts::ALL
        .iter()
        .filter(|_| std::env::args().any(|word| word == "--bench"))
    {
        let words: Vec<String> = std::env::args()
            .skip(1)
            .filter(|word| !word.starts_with('-'))
            .collect();
        if words.is_empty() || words.iter().any(|word| name.contains(word)) {
            println!("{name}: {}", part());
        }
    }
}
