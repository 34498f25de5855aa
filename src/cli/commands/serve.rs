//! `wallscript serve`

use std::io::{self, IsTerminal};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::{Options, require_site};
use crate::cli::signals::{self, HangUp, Signal};
use crate::cli::{logging, systemd};
use crate::diagnostic::Problem;
use crate::mqtt::Uplink;
use crate::schedule::Zone;
use crate::service::Service;
use crate::service::files::SiteDir;
use crate::service::records::Event;
use crate::text;
use crate::time::Clock;
use crate::web::{self, Access, Credentials};

const USUAL_ADDRESS: &str = "127.0.0.1:8232";
const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// The pause before the process ends, so that clients that follow a run can learn how the run ended.
const EXIT_DELAY: Duration = Duration::from_millis(150);

#[derive(clap::Args)]
pub struct Arguments {
    /// Where the page and the API listen; port 0 picks a free one [default: 127.0.0.1:8232]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// An address at which a proxy offers the page, such as https://screens.example; may be repeated
    #[arg(long = "origin", value_name = "URL", value_parser = origin)]
    origins: Vec<String>,
}

/// Reduces a URL to its scheme, host and port, as a browser's `Origin` header has them.
fn origin(url: &str) -> Result<String, &'static str> {
    const HELP: &str = "write it as https://screens.example";
    let uri: ureq::http::Uri = url.parse().map_err(|_| HELP)?;
    let scheme = uri.scheme_str().ok_or(HELP)?;
    let authority = uri.authority().ok_or(HELP)?;
    Ok(format!("{scheme}://{authority}").to_lowercase())
}

pub fn serve(options: &Options, arguments: Arguments) -> CommandResult {
    let dir = site_to_serve(options)?;
    let mut lock = Some(dir.lock_for_service()?);
    dir.symlink_state();
    // A service that was killed may have left temporary files and its published credentials behind.
    dir.remove_temporary_files();
    Credentials::withdraw(&dir.common_state());
    let stop_requests = watch_signals();
    logging::stamp_lines(zone_for_log(&dir));
    let listener = listen(arguments.listen.as_deref())?;
    let address = listener.local_addr().map_err(cannot_serve_page)?;
    let credentials = Credentials::issue(&dir.common_state(), address, arguments.origins)
        .map_err(CommandError::failed)?;

    let service = start_service(&dir, listener, &credentials)?;
    let mut uplink = Uplink::new(&service);
    uplink.follow_site_file();
    announce(&dir, &credentials);
    systemd::ready();
    while stop_requests.recv_timeout(CHECK_INTERVAL) == Err(RecvTimeoutError::Timeout)
        && service.supervisor.check().is_ok()
    {
        if service.health().is_ok() {
            systemd::still_alive();
        }
        if is_run_due_soon(&service) {
            options.workers.keep_one_ready();
        }
        options.workers.end_idle_and_limit_memory();
        uplink.follow_site_file();
        service.runner.forget_old_output();
        dir.symlink_state();

        // If the site's folder is replaced, the lock file and the token files are lost, so they are made again.
        let has_lost_lock = dir.root.is_dir() && !dir.is_locked_by_service();
        if has_lost_lock {
            drop(lock.take());
            match dir.lock_for_service() {
                Ok(new_lock) => lock = Some(new_lock),
                Err(problem) => log::error!("{problem}"),
            }
        }
        // The tokens are also missing if a full disk had no room for them.
        if has_lost_lock || Credentials::published_address(&dir.common_state()).is_none() {
            let _ = credentials.publish(&dir.common_state());
        }
    }
    shut_down(&dir, &service, &mut uplink)
}

fn shut_down(dir: &SiteDir, service: &Service, uplink: &mut Uplink) -> CommandResult {
    systemd::stopping();
    service.runner.events.publish(Event::Stopping);
    let had_runs = !service.runner.runs().is_empty();
    service.stop();
    uplink.stop();
    Credentials::withdraw(&dir.common_state());
    if had_runs {
        std::thread::sleep(EXIT_DELAY);
    }
    service.supervisor.check().map_err(CommandError::failed)?;
    Ok(Exit::Done)
}

fn site_to_serve(options: &Options) -> Result<SiteDir, Problem> {
    let dir = options.site_dir(None)?;
    // A folder given with `--site` may be empty for now. Without `--site`, an empty folder is refused, since the
    // command may have been run in the wrong place.
    if options.site.is_none() {
        require_site(&dir)?;
    }
    if options.state_dir.is_none() {
        return Ok(dir.with_state_outside_symlink());
    }
    Ok(dir)
}

/// Gives a channel with a message for each signal. A Ctrl-C after the first signal ends the
/// process at once.
fn watch_signals() -> Receiver<()> {
    let (sender, receiver) = mpsc::channel();
    let mut is_stopping = false;
    signals::watch(HangUp::LeftToSystem, move |signal| {
        if is_stopping && signal == Signal::Interrupt {
            std::process::exit(Exit::Failed as i32);
        }
        is_stopping = true;
        let _ = sender.send(());
    });
    receiver
}

fn zone_for_log(dir: &SiteDir) -> Zone {
    match dir.site() {
        Ok(site) => site.time.zone.clone(),
        Err(_) => Zone::of_this_computer(),
    }
}

/// Starts the service, with its web server.
fn start_service(
    dir: &SiteDir,
    listener: TcpListener,
    credentials: &Credentials,
) -> Result<Arc<Service>, CommandError> {
    let on_what = if dir.simulate {
        " on simulated displays"
    } else {
        ""
    };
    log::info!("serving {}{on_what}", dir.root.display());
    let service = Service::start(dir, &Clock::real())?;
    let access = Access(credentials.clone());
    let server = web::server(listener, Arc::clone(&service), access).map_err(cannot_serve_page)?;
    service
        .supervisor
        .spawn("web server", server)
        .map_err(CommandError::failed)?;
    Ok(service)
}

fn cannot_serve_page(error: io::Error) -> CommandError {
    CommandError::failed(Problem::new(format!("cannot serve the page: {error}")))
}

fn is_run_due_soon(service: &Service) -> bool {
    let soon = service.runner.clock.mono() + 3 * CHECK_INTERVAL;
    let next_run = service.runner.pool.next_run.get();
    next_run.is_some_and(|due| due <= soon)
}

fn listen(address: Option<&str>) -> Result<TcpListener, Problem> {
    let listener = match address {
        Some(address) => TcpListener::bind(address),
        None => listen_on_usual_or_free_port(),
    };
    listener.map_err(|error| {
        let address = address.unwrap_or(USUAL_ADDRESS);
        let help =
            "give --listen an address of this computer and a free port, such as 127.0.0.1:8233";
        Problem::new(format!("cannot listen on {address}: {error}")).help(help)
    })
}

/// Uses a free port if the usual one is taken, since running the schedules matters more than the page's address.
fn listen_on_usual_or_free_port() -> io::Result<TcpListener> {
    if let Ok(listener) = TcpListener::bind(USUAL_ADDRESS) {
        return Ok(listener);
    }
    let listener = TcpListener::bind("127.0.0.1:0")?;
    log::warn!("{USUAL_ADDRESS} is taken, so the page is on another port");
    Ok(listener)
}

/// Tells other commands, and whoever reads the log, where the page is.
fn announce(dir: &SiteDir, credentials: &Credentials) {
    if let Err(problem) = credentials.publish(&dir.common_state()) {
        log::warn!(
            "the schedules will run, but other commands cannot find this service: {problem}"
        );
    }
    if !credentials.address.ip().is_loopback() {
        log::warn!(
            "listening on {} without encryption; \
             put a TLS proxy in front unless the network is trusted",
            credentials.address
        );
    }
    log::info!(
        "the page is at {} (`wallscript page` prints a link that signs in)",
        credentials.url()
    );
    // The link is a secret, so it is printed only on a terminal. Any other output may be kept as a log.
    if io::stdout().is_terminal() {
        text::print_line(format_args!(
            "\n    Open the page: {}\n",
            credentials.sign_in_link()
        ));
    }
}
