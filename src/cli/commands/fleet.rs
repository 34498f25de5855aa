//! `wallscript fleet`

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::run::name_and_value;
use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::Options;
use crate::cli::terminal::Terminal;
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::mqtt::Action;
use crate::mqtt::fleet::{self, Order, Selection, SiteOutcome, SiteReport, Verdict};
use crate::protocol::Password;
use crate::script::Output;
use crate::site::{BrokerAccess, authorities_in, password_in};
use crate::text;

const PASSWORD_VARIABLE: &str = "WALLSCRIPT_MQTT_PASSWORD";
const LARGEST_FILE: u64 = 4 << 20;
const MOST_NOTES: usize = 4;
const LONGEST_CELL: usize = 500;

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

pub fn fleet(
    options: &Options,
    Arguments {
        command,
        connection,
        json,
    }: Arguments,
) -> CommandResult {
    if options.simulate || options.site.is_some() {
        return Err(Problem::new(
            "fleet acts on the real sites at a broker, so it takes neither --site nor --simulate",
        )
        .help("choose sites with --only SITE or --tag TAG")
        .into());
    }
    let access = connection.access()?;
    let (Target { script, sites }, action, arguments, wait) = match command {
        Command::Status(sites) => return status(&access, &sites.selection(), json),
        Command::Run {
            target,
            arguments,
            wait,
        } => (target, Action::Run, arguments, wait),
        Command::Stop(target) => (target, Action::Stop, Vec::new(), Duration::ZERO),
    };
    if !sites.all && sites.only.is_empty() && sites.tag.is_empty() {
        return Err(Problem::new("no sites are chosen")
            .help("give --only SITE, --tag TAG or --all")
            .into());
    }
    send(
        &access,
        &sites.selection(),
        &Order {
            action,
            script,
            args: arguments.into_iter().collect(),
            wait,
        },
        json,
    )
}

impl Connection {
    fn access(self) -> Result<BrokerAccess, Problem> {
        let no_broker = || {
            Problem::new("no broker is given")
                .help("give --broker URL, or set WALLSCRIPT_MQTT_BROKER")
        };
        let broker = self.broker.ok_or_else(no_broker)?.parse()?;
        let password = match &self.password_file {
            Some(path) => Some(password_in(&*read(path)?)?),
            None => std::env::var(PASSWORD_VARIABLE)
                .ok()
                .filter(|it| !it.is_empty())
                .map(|it| Password::new(&it)),
        };
        if password.is_some() && self.username.is_none() {
            let problem = Problem::new("there is a password, but no user name");
            return Err(problem.help("give --username NAME, or set WALLSCRIPT_MQTT_USERNAME"));
        }
        let authorities = self
            .ca_file
            .map_or(Ok(Vec::new()), |path| authorities_in(&*read(&path)?))?;
        let access = BrokerAccess {
            broker,
            username: self.username,
            password,
            authorities,
        };
        access
            .check()?
            .into_iter()
            .for_each(|warning| text::eprint_line(Diagnostic::from(warning).warning()));
        Ok(access)
    }
}

fn read(path: &Path) -> Result<Arc<Source>, Problem> {
    let name = path.to_string_lossy();
    Ok(Source::new(
        &*name,
        text::read_file(path, &name, LARGEST_FILE)?,
    ))
}

impl Sites {
    fn selection(self) -> Selection {
        Selection {
            names: self.only,
            tags: self.tag,
        }
    }
}

fn status(access: &BrokerAccess, selection: &Selection, json: bool) -> CommandResult {
    let sites = fleet::survey(access, selection).map_err(CommandError::failed)?;
    let offline = sites.iter().filter(|site| !site.online).count();
    if json {
        sites.iter().for_each(text::print_json);
    } else {
        print_table(
            [
                "SITE", "STATE", "HOURS", "DISPLAYS", "SCRIPTS", "VERSION", "TAGS", "NOTE",
            ],
            sites.iter().map(status_row),
        );
        let troubled = sites
            .iter()
            .filter(|site| site.online && has_trouble(site))
            .count();
        let total = text::count(sites.len(), "site");
        text::print_line(format_args!(
            "\n{total}: {offline} offline, {troubled} online with faults"
        ));
    }
    Ok(if offline == 0 {
        Exit::Done
    } else {
        Exit::Failed
    })
}

fn has_trouble(site: &SiteReport) -> bool {
    !site.status.faults.is_empty() || !site.status.problems.is_empty()
}

fn status_row(report: &SiteReport) -> [String; 8] {
    let SiteReport {
        site,
        online,
        reason,
        status,
    } = report;
    let state = if !online {
        "offline"
    } else if has_trouble(report) {
        "faults"
    } else if !status.held_by.is_empty() {
        "held"
    } else {
        "ok"
    };
    let hours = status
        .open
        .filter(|_| *online)
        .map_or("", |is_open| if is_open { "open" } else { "closed" });
    let faults = status
        .faults
        .iter()
        .map(|fault| format!("{} is {}", fault.display, fault.kind));
    let mut notes: Vec<_> = reason.clone().map_or_else(
        || faults.chain(status.problems.clone()).collect(),
        |it| vec![it],
    );
    if notes.len() > MOST_NOTES {
        let others = notes.split_off(MOST_NOTES - 1).len();
        notes.push(format!("{others} more"));
    }
    notes.extend(
        (!status.held_by.is_empty()).then(|| format!("held by {}", text::list(&status.held_by))),
    );
    notes.extend(status.simulated.then(|| "simulated".to_owned()));
    let displays = status
        .time
        .map(|_| status.displays.to_string())
        .unwrap_or_default();
    [
        site,
        state,
        hours,
        &displays,
        &status.fingerprint,
        &status.version,
        &status.tags.join(","),
        &notes.join("; "),
    ]
    .map(String::from)
}

fn send(access: &BrokerAccess, selection: &Selection, order: &Order, json: bool) -> CommandResult {
    let mut terminal = Terminal::new();
    let progress = |done, total| {
        terminal.show(Output::Progress {
            label: "Sites finished".to_owned(),
            done,
            total,
        })
    };
    let outcomes = fleet::command(access, selection, order, progress);
    terminal.clear_bar();
    let outcomes = outcomes.map_err(CommandError::failed)?;
    if json {
        outcomes.iter().for_each(text::print_json);
    } else {
        print_table(
            ["SITE", "OUTCOME", "DETAIL"],
            outcomes.iter().map(outcome_row),
        );
        let mut counts = BTreeMap::<Verdict, usize>::new();
        outcomes
            .iter()
            .for_each(|site| *counts.entry(site.outcome).or_default() += 1);
        let counts: Vec<_> = counts
            .iter()
            .map(|(verdict, count)| format!("{count} {}", verdict.words()))
            .collect();
        text::print_line(format_args!(
            "\n{}: {}",
            text::count(outcomes.len(), "site"),
            counts.join(", ")
        ));
    }
    Ok(if outcomes.iter().all(|site| site.outcome == Verdict::Ok) {
        Exit::Done
    } else {
        Exit::Failed
    })
}

fn outcome_row(
    SiteOutcome {
        site,
        outcome,
        detail,
        output,
        ..
    }: &SiteOutcome,
) -> [String; 3] {
    let detail = output
        .last()
        .filter(|_| detail.is_empty())
        .unwrap_or(detail);
    [site, outcome.words(), detail].map(String::from)
}

/// The cells come from other computers, so they are kept from steering the terminal.
fn print_table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) {
    let cell = |(column, cell): (usize, &String)| {
        if cell.is_empty() && column < N - 1 {
            "-".to_owned()
        } else {
            text::one_line(&text::shorten(cell, LONGEST_CELL))
        }
    };
    let rows = std::iter::once(header.map(String::from)).chain(rows);
    text::print_line(text::table(
        &rows
            .map(|row| row.iter().enumerate().map(cell).collect())
            .collect::<Vec<_>>(),
    ));
}
