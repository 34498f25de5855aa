//! The command line: arguments in, text out.

#![expect(
    clippy::disallowed_methods,
    reason = "a terminal is in real time, and no run waits on these threads"
)]

mod allocator;
mod client;
mod commands;
mod console;
mod detect;
mod exit;
mod feeds;
mod logging;
mod options;
mod remote;
mod signals;
mod systemd;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::diagnostic::Problem;
use crate::script::{self, workers};
use crate::text;
use crate::time::STACK_BYTES;
use commands::{
    check, fleet, functions, history, init, page, plan, ports, rehearse, repl, run, scan, serve,
    simulate, status, test_alert,
};
use exit::{CommandResult, Exit};
use options::Options;

const GETTING_STARTED: &str = "\
Getting started:
  wallscript init my-venue                       write a starter site
  wallscript serve --simulate --site my-venue    run it with no displays attached
  wallscript run --port /dev/ttyUSB0 -e 'power(1, on)'

Exit status: 0 done; 1 the run or a display failed; 2 something is wrong, and nothing was sent.";

/// Scripts displays, video walls and projectors, on schedules and on file changes
#[derive(Parser)]
#[command(name = "wallscript", version, after_help = GETTING_STARTED)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Command {
    /// Check a script, then run it once, now
    Run(run::Arguments),
    /// Run the site's scripts on their triggers, and serve the staff page
    Serve(serve::Arguments),
    /// Find errors in the site file and the scripts, without opening a port
    Check(check::Arguments),
    /// List what will run when
    Plan(plan::Arguments),
    /// Play days of the timetable on simulated displays, in seconds
    Rehearse(plan::Period),
    /// Show how each display is now
    Status(status::Arguments),
    /// Show past runs, and why any were skipped or missed
    History(history::Arguments),
    /// Print the link that signs a browser in to the running service's page, and a QR code for phones
    Page,
    /// Send a test alert to the site's webhook, and show the answer
    TestAlert(test_alert::Arguments),
    /// See every site on an MQTT broker, or run a script at many
    Fleet(fleet::Arguments),
    /// List this computer's serial ports
    Ports,
    /// Find the Set IDs that answer; it only reads
    Scan(scan::Arguments),
    /// Write a starter site, from a scan of each --port given; it overwrites nothing
    Init(init::Arguments),
    /// Try calls one line at a time
    Repl,
    /// List the functions that scripts can call, or explain one
    Functions(functions::Arguments),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Offer simulated displays to other programs, on a pseudo-terminal or a loopback port
    Simulate(simulate::Arguments),
}

/// Runs the `wallscript` command line with this process's arguments.
pub fn main() -> ExitCode {
    if workers::is_worker() {
        with_deep_stack(script::serve_as_worker);
        return ExitCode::FAILURE;
    }
    let cli = Cli::parse();
    if matches!(cli.command, Command::Serve(_)) {
        allocator::restart_with_prompt_freeing();
    }
    logging::start(cli.options.verbose);
    workers::raise_file_limit();
    let workers = cli.options.workers.clone();
    let result = with_deep_stack(|| dispatch(cli)).unwrap_or(Ok(Exit::Failed));
    workers.clear();
    exit::report(result).into()
}

/// Does the work on a new thread, since scripts take more stack than the main thread has. Returns
/// `None` if the thread panics or cannot start.
fn with_deep_stack<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    std::thread::Builder::new()
        .name("main".into())
        .stack_size(STACK_BYTES)
        .spawn(work)
        .ok()?
        .join()
        .ok()
}

fn dispatch(Cli { command, options }: Cli) -> CommandResult {
    if options.ports.len() > 1 && !matches!(command, Command::Init(_)) {
        let problem = Problem::new("only init takes several ports")
            .help("give --port once, or list the links in the site file");
        return Err(problem.into());
    }
    match command {
        Command::Run(arguments) => run::run(&options, arguments),
        Command::Serve(arguments) => serve::serve(&options, arguments),
        Command::Check(arguments) => check::check(&options, &arguments),
        Command::Plan(arguments) => plan::plan(&options, &arguments),
        Command::Rehearse(period) => rehearse::rehearse(&options, &period),
        Command::Status(arguments) => status::status(&options, &arguments),
        Command::History(arguments) => history::history(&options, arguments),
        Command::Page => page::page(&options),
        Command::TestAlert(arguments) => test_alert::test_alert(&options, &arguments),
        Command::Fleet(arguments) => fleet::fleet(&options, arguments),
        Command::Ports => ports::ports(),
        Command::Scan(arguments) => scan::scan(&options, &arguments),
        Command::Init(arguments) => init::init(&options, &arguments),
        Command::Repl => repl::repl(&options),
        Command::Functions(arguments) => functions::functions(&options, &arguments),
        Command::Completions { shell } => completions(shell),
        Command::Simulate(arguments) => simulate::simulate(&options, arguments),
    }
}

fn completions(shell: clap_complete::Shell) -> CommandResult {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "wallscript", &mut script);
    text::print_line(String::from_utf8_lossy(&script).trim_end());
    Ok(Exit::Done)
}
