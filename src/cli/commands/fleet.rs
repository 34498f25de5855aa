//! `wallscript fleet`

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::fleet_tables::{print_outcomes, print_sites};
use super::run::name_and_value;
use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::Options;
use crate::cli::terminal::Terminal;
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::mqtt::Action;
use crate::mqtt::fleet::{self, Order, Selection, Verdict};
use crate::protocol::Password;
use crate::script::Output;
use crate::site::{BrokerAccess, authorities_in, password_in};
use crate::text;

const PASSWORD_VARIABLE: &str = "WALLSCRIPT_MQTT_PASSWORD";
const LARGEST_FILE: u64 = 4 << 20;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    connection: Connection,
    /// Print one JSON object a line
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the sites, worst first
    Status(Sites),
    /// Run one of their own scripts at some sites, and show each outcome
    Run {
        #[command(flatten)]
        target: Target,
        /// A value for the script's arg(); may be repeated
        #[arg(long = "arg", value_name = "NAME=VALUE", value_parser = name_and_value)]
        arguments: Vec<(String, String)>,
        /// How long to wait for runs to end; they go on after that, as they do after Ctrl-C
        #[arg(long, value_name = "TIME", default_value = "10 minutes", value_parser = text::parse_duration)]
        wait: Duration,
    },
    /// Stop a script's runs at some sites
    Stop(Target),
}

#[derive(clap::Args)]
#[command(next_help_heading = "Broker")]
struct Connection {
    /// mqtts://HOST:PORT, or without TLS mqtt://HOST:PORT
    #[arg(
        long,
        global = true,
        value_name = "URL",
        env = "WALLSCRIPT_MQTT_BROKER",
        hide_env_values = true
    )]
    broker: Option<String>,
    /// The login's name
    #[arg(
        long,
        global = true,
        value_name = "NAME",
        env = "WALLSCRIPT_MQTT_USERNAME"
    )]
    username: Option<String>,
    /// A file with the password on its first line; or set WALLSCRIPT_MQTT_PASSWORD
    #[arg(
        long,
        global = true,
        value_name = "FILE",
        env = "WALLSCRIPT_MQTT_PASSWORD_FILE"
    )]
    password_file: Option<PathBuf>,
    /// The certificate of the authority that signed the broker's [default: the public authorities]
    #[arg(
        long,
        global = true,
        value_name = "FILE",
        env = "WALLSCRIPT_MQTT_CA_FILE"
    )]
    ca_file: Option<PathBuf>,
}

#[derive(clap::Args)]
struct Sites {
    /// This site; may be repeated
    #[arg(long, value_name = "SITE", value_delimiter = ',')]
    only: Vec<String>,
    /// The sites that have this tag; may be repeated
    #[arg(long, value_name = "TAG")]
    tag: Vec<String>,
    /// Every site
    #[arg(long, conflicts_with_all = ["only", "tag"])]
    all: bool,
}

#[derive(clap::Args)]
struct Target {
    /// The name of a script that the sites have
    script: String,
    #[command(flatten)]
    sites: Sites,
}

pub fn fleet(options: &Options, arguments: Arguments) -> CommandResult {
    if options.simulate || options.site.is_some() {
        let message =
            "fleet acts on the real sites at a broker, so it takes neither --site nor --simulate";
        let problem = Problem::new(message).help("choose sites with --only SITE or --tag TAG");
        return Err(problem.into());
    }
    let json = arguments.json;
    let access = arguments.connection.access()?;
    match arguments.command {
        Command::Status(sites) => status(&access, &sites.selection(), json),
        Command::Run {
            target,
            arguments,
            wait,
        } => {
            let order = Order {
                action: Action::Run,
                script: target.script,
                args: arguments.into_iter().collect(),
                wait,
            };
            send(&access, &target.sites.explicit_selection()?, &order, json)
        }
        Command::Stop(target) => {
            let order = Order {
                action: Action::Stop,
                script: target.script,
                args: Default::default(),
                wait: Duration::ZERO,
            };
            send(&access, &target.sites.explicit_selection()?, &order, json)
        }
    }
}

impl Connection {
    fn access(self) -> Result<BrokerAccess, Problem> {
        let Some(broker) = &self.broker else {
            let problem = Problem::new("no broker is given");
            return Err(problem.help("give --broker URL, or set WALLSCRIPT_MQTT_BROKER"));
        };
        let broker = broker.parse()?;
        let password = self.password()?;
        if password.is_some() && self.username.is_none() {
            let problem = Problem::new("there is a password, but no user name");
            return Err(problem.help("give --username NAME, or set WALLSCRIPT_MQTT_USERNAME"));
        }
        let authorities = match &self.ca_file {
            Some(path) => authorities_in(&*read(path)?)?,
            None => Vec::new(),
        };
        let access = BrokerAccess {
            broker,
            username: self.username,
            password,
            authorities,
        };
        if let Some(warning) = access.check()? {
            text::eprint_line(Diagnostic::from(warning).warning());
        }
        Ok(access)
    }

    fn password(&self) -> Result<Option<Password>, Problem> {
        if let Some(path) = &self.password_file {
            let file = read(path)?;
            return Ok(Some(password_in(&file)?));
        }
        match std::env::var(PASSWORD_VARIABLE) {
            Ok(password) if !password.is_empty() => Ok(Some(Password::new(&password))),
            _ => Ok(None),
        }
    }
}

fn read(path: &Path) -> Result<Arc<Source>, Problem> {
    let name = path.to_string_lossy();
    let text = text::read_file(path, &name, LARGEST_FILE)?;
    Ok(Source::new(name, text))
}

impl Sites {
    /// With no names and no tags, this selects every site.
    fn selection(self) -> Selection {
        Selection {
            names: self.only,
            tags: self.tag,
        }
    }

    /// As [`Self::selection`], but it takes `--all` to select every site.
    fn explicit_selection(self) -> Result<Selection, Problem> {
        if !self.all && self.only.is_empty() && self.tag.is_empty() {
            let problem = Problem::new("no sites are chosen");
            return Err(problem.help("give --only SITE, --tag TAG or --all"));
        }
        Ok(self.selection())
    }
}

fn status(access: &BrokerAccess, selection: &Selection, json: bool) -> CommandResult {
    let sites = fleet::survey(access, selection).map_err(CommandError::failed)?;
    if json {
        for site in &sites {
            text::print_json(site);
        }
    } else {
        print_sites(&sites);
    }
    if sites.iter().all(|site| site.online) {
        Ok(Exit::Done)
    } else {
        Ok(Exit::Failed)
    }
}

fn send(access: &BrokerAccess, selection: &Selection, order: &Order, json: bool) -> CommandResult {
    let mut terminal = Terminal::new();
    let progress = |done, total| {
        let label = "Sites finished".to_owned();
        terminal.show(Output::Progress { label, done, total });
    };
    let outcomes = fleet::command(access, selection, order, progress);
    terminal.clear_bar();
    let outcomes = outcomes.map_err(CommandError::failed)?;
    if json {
        for outcome in &outcomes {
            text::print_json(outcome);
        }
    } else {
        print_outcomes(&outcomes);
    }
    if outcomes.iter().all(|site| site.outcome == Verdict::Ok) {
        Ok(Exit::Done)
    } else {
        Ok(Exit::Failed)
    }
}
