//! `wallscript simulate`

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::Options;
use crate::cli::signals::{self, HangUp};
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::protocol::{DEFAULT_PROFILE, Password, Profile, SetId, load_profile};
use crate::sim::{Behaviour, Bus, Quirk, Server};
use crate::text::{self, parse_duration};
use crate::time::{CancelToken, Cancelled, Clock};

const LARGEST_PROFILE: u64 = 1 << 20;

#[derive(clap::Args)]
#[command(
    after_help = "--profile chooses the displays' dialect. --baud paces the bytes as a cable would; without it they are instant."
)]
pub struct Arguments {
    /// How many displays there are, with Set IDs from --first-id
    #[arg(long, default_value_t = 4, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1000))]
    displays: u16,
    /// The lowest Set ID; Samsung's may be 0
    #[arg(long, default_value_t = 1, value_name = "ID")]
    first_id: u16,
    /// The password that a simulated projector asks for
    #[arg(long, value_name = "TEXT")]
    password: Option<String>,
    /// Listen on a loopback TCP address, such as 127.0.0.1:9761, in place of a pseudo-terminal
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// Start in standby
    #[arg(long)]
    standby: bool,
    /// How long a display takes to switch on
    #[arg(long, default_value = "1s", value_name = "DURATION", value_parser = parse_duration)]
    warm_up: Duration,
    /// How long a display takes to answer
    #[arg(long, default_value = "0ms", value_name = "DURATION", value_parser = parse_duration)]
    reply_delay: Duration,
    /// Set IDs that never answer
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    silent: Vec<u16>,
    /// Set IDs that take --slow-delay to answer
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    slow: Vec<u16>,
    /// How long a slow display takes to answer
    #[arg(long, default_value = "500ms", value_name = "DURATION", value_parser = parse_duration)]
    slow_delay: Duration,
    /// Misbehave as real displays do; may be repeated
    #[arg(long = "fault", value_name = "FAULT", value_delimiter = ',')]
    faults: Vec<Quirk>,
    /// The share of replies that drop, late, duplicate and garble each strike
    #[arg(long, default_value_t = 0.1, value_name = "SHARE")]
    fault_rate: f64,
    /// The same seed gives the same faults
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
}

impl Arguments {
    fn behaviour(&self, baud: Option<u32>) -> Behaviour {
        let slow = self.slow.iter().map(|id| (SetId(*id), self.slow_delay));
        Behaviour {
            baud,
            reply_delay: self.reply_delay,
            slow: slow.collect(),
            warm_up: self.warm_up,
            starts_in_standby: self.standby,
            quirks: self.faults.clone(),
            password: self.password.as_deref().map(Password::new),
            fault_rate: self.fault_rate,
            seed: self.seed,
        }
    }

    fn check(&self, profile: &Profile) -> Result<(), Problem> {
        if let Some(address) = self.listen
            && !address.ip().is_loopback()
        {
            let problem = Problem::new("the simulator listens only on loopback");
            return Err(problem.help("write --listen 127.0.0.1:9761"));
        }
        if !profile.set_ids().contains(&self.first_id) {
            return Err(Problem::new(format!(
                "{} is not a Set ID of the profile {}",
                self.first_id, profile.name
            )));
        }
        Ok(())
    }
}

pub fn simulate(options: &Options, arguments: Arguments) -> CommandResult {
    let name = options.profile.as_deref().unwrap_or(DEFAULT_PROFILE);
    let profile = read_profile(name)?;
    arguments.check(&profile)?;
    let first = arguments.first_id;
    let last = (first + arguments.displays - 1).min(profile.max_id);
    let mut bus = Bus::new(profile.format(), arguments.behaviour(options.baud));
    for id in first..=last {
        if !arguments.silent.contains(&id) {
            bus.displays.attach(SetId(id), &profile);
        }
    }

    let cancel = Arc::new(CancelToken::new(&Clock::real()));
    let server = Server::new(bus, Arc::clone(&cancel));
    let port = listen(&server, arguments.listen, &profile).map_err(|error| {
        let problem = Problem::new(format!("cannot start the simulator: {error}"));
        CommandError::failed(problem.help("try --listen 127.0.0.1:0"))
    })?;
    signals::watch(HangUp::LeftToSystem, move |_| {
        let _ = cancel.cancel(Cancelled::Stopped("by a signal".to_owned()));
    });
    text::print_line(&port);
    let what = if profile.format().has_ids() {
        format!("Set IDs {first} to {last}")
    } else {
        "a projector".to_owned()
    };
    text::eprint_line(format_args!(
        "Simulating {what} ({}) until Ctrl-C. \
         Try: wallscript run --port {port} --profile {name} -e 'print(read_power({first}))'",
        profile.name
    ));
    server.answer();
    Ok(Exit::Done)
}

fn read_profile(name: &str) -> Result<Arc<Profile>, Diagnostic> {
    load_profile(name, &mut |path| {
        let text = text::read_file(path.as_ref(), path, LARGEST_PROFILE)?;
        Ok(Source::new(path, text))
    })
}

/// Starts listening, and gives the port as `--port` takes it.
fn listen(
    server: &Arc<Server>,
    address: Option<SocketAddr>,
    profile: &Profile,
) -> io::Result<String> {
    let any_free_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
    match address {
        Some(address) => server.listen_on_tcp(address),
        // A format that has a login works only over a network.
        None if profile.format().has_login() => server.listen_on_tcp(any_free_port),
        #[cfg(unix)]
        None => server.listen_on_pseudo_terminal(),
        #[cfg(not(unix))]
        None => server.listen_on_tcp(any_free_port),
    }
}
