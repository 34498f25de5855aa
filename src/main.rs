//! The `wallscript` command.

fn main() -> std::process::ExitCode {
    wallscript::main()
}
