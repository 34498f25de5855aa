//! `wallscript serve`

use std::io::{self, IsTerminal};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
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
/// Lets those who follow a run hear how it ended.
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

fn origin(url: &str) -> Result<String, &'static str> {
    let uri = url.parse::<ureq::http::Uri>().ok();
    let origin = uri
        .as_ref()
        .and_then(|uri| Some(format!("{}://{}", uri.scheme_str()?, uri.authority()?)));
    origin
        .map(|origin| origin.to_lowercase())
        .ok_or("write it as https://screens.example")
}

pub fn serve(options: &Options, arguments: Arguments) -> CommandResult {
    let dir = options.site_dir(None)?;
    if options.site.is_none() {
        require_site(&dir)?;
    }
    let dir = if options.state_dir.is_none() {
        dir.with_lasting_state()
    } else {
        dir
    };
    let mut lock = Some(dir.lock_for_service()?);
    dir.link_state();
    dir.sweep();
    Credentials::withdraw(&dir.common_state());
    let (sender, signals) = mpsc::channel();
    let mut is_stopping = false;
    signals::watch(HangUp::Unhandled, move |signal| {
        if std::mem::replace(&mut is_stopping, true) && signal == Signal::Interrupt {
            std::process::exit(Exit::Failed as i32);
        }
        let _ = sender.send(());
    });
    logging::stamp_lines(
        dir.site()
            .map_or_else(|_| Zone::of_this_computer(), |site| site.time.zone.clone()),
    );
    let listener = listen(arguments.listen.as_deref())?;
    let no_page = |error: io::Error| {
        CommandError::failed(Problem::new(format!("cannot serve the page: {error}")))
    };
    let credentials = Credentials::issue(
        &dir.common_state(),
        listener.local_addr().map_err(no_page)?,
        arguments.origins,
    )
    .map_err(CommandError::failed)?;

    log::info!(
        "serving {}{}",
        dir.root.display(),
        if dir.simulate {
            " on simulated displays"
        } else {
            ""
        }
    );
    let service = Service::start(&dir, &Clock::real())?;
    let server = web::server(listener, Arc::clone(&service), Access(credentials.clone()))
        .map_err(no_page)?;
    service
        .supervisor
        .spawn("web server", server)
        .map_err(CommandError::failed)?;
    let mut uplink = Uplink::new(&service);
    uplink.follow_site_file();
    announce(&dir, &credentials);
    systemd::ready();
    while signals.recv_timeout(CHECK_INTERVAL) == Err(RecvTimeoutError::Timeout)
        && service.supervisor.check().is_ok()
    {
        if service.health().is_ok() {
            systemd::still_alive();
        }
        let soon = service.runner.clock.mono() + 3 * CHECK_INTERVAL;
        if service
            .runner
            .pool
            .next_run
            .get()
            .is_some_and(|due| due <= soon)
        {
            options.workers.prepare();
        }
        options.workers.tidy();
        uplink.follow_site_file();
        service.runner.forget_old_output();
        dir.link_state();
        // Replacing the site's folder takes the lock and the tokens with it, and a full disk may have had no room for them.
        if dir.root.is_dir() && !dir.has_service() {
            drop(lock.take());
            lock = dir
                .lock_for_service()
                .inspect_err(|problem| log::error!("{problem}"))
                .ok();
            let _ = credentials.publish(&dir.common_state());
        } else if Credentials::published_address(&dir.common_state()).is_none() {
            let _ = credentials.publish(&dir.common_state());
        }
    }
    systemd::stopping();
    service.runner.events.publish(Event::Stopping);
    let had_runs = !service.runner.runs().is_empty();
    service.stop();
    uplink.stop();
    Credentials::withdraw(&dir.common_state());
    if had_runs {
        std::thread::sleep(EXIT_DELAY);
    }
    service
        .supervisor
        .check()
        .map(|()| Exit::Done)
        .map_err(CommandError::failed)
}

/// The schedules matter more than the page's address, so a taken default is no reason to stop.
fn listen(address: Option<&str>) -> Result<TcpListener, Problem> {
    let listener =
        TcpListener::bind(address.unwrap_or(USUAL_ADDRESS)).or_else(|error| match address {
            Some(_) => Err(error),
            None => TcpListener::bind("127.0.0.1:0").inspect(|_| {
                log::warn!("{USUAL_ADDRESS} is taken, so the page is on another port")
            }),
        });
    listener.map_err(|error| {
        Problem::new(format!(
            "cannot listen on {}: {error}",
            address.unwrap_or(USUAL_ADDRESS)
        ))
        .help("give --listen an address of this computer and a free port, such as 127.0.0.1:8233")
    })
}

fn announce(dir: &SiteDir, credentials: &Credentials) {
    if let Err(problem) = credentials.publish(&dir.common_state()) {
        log::warn!(
            "the schedules will run, but other commands cannot find this service: {problem}"
        );
    }
    if !credentials.address.ip().is_loopback() {
        log::warn!(
            "listening on {} without encryption; put a TLS proxy in front unless the network is trusted",
            credentials.address
        );
    }
    log::info!(
        "the page is at {} (`wallscript page` prints a link that signs in)",
        credentials.url()
    );
    // Only on a terminal: anything else may be a log.
    if io::stdout().is_terminal() {
        text::print_line(format_args!(
            "\n    Open the page: {}\n",
            credentials.sign_in_link()
        ));
    }
}
