//! `wallscript serve` and `wallscript page`

use std::io::{self, IsTerminal};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use super::exit::{Abort, Exit, Verdict};
use super::options::{Options, require_site};
use super::signals::{self, HangUp, Signal};
use super::{logging, remote};
use crate::clock::Clock;
use crate::diagnostic::Problem;
use crate::runner::{Home, Service};
use crate::schedule::Zone;
use crate::text;
use crate::web::{self, Access, Keys};

const USUAL_ADDRESS: &str = "127.0.0.1:8232";
const UPKEEP_INTERVAL: Duration = Duration::from_secs(2);
/// Lets those who follow a run hear how it ended.
const FAREWELL: Duration = Duration::from_millis(150);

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
    let origin = uri.as_ref().and_then(|uri| Some(format!("{}://{}", uri.scheme_str()?, uri.authority()?)));
    origin.map(|origin| origin.to_lowercase()).ok_or("write it as https://screens.example")
}

pub fn serve(options: &Options, arguments: Arguments) -> Verdict {
    let home = options.home(None)?;
    if options.site.is_none() {
        require_site(&home)?;
    }
    let mut tenancy = Some(home.occupy()?);
    Keys::withdraw(&home.common_state());
    let (sender, signals) = mpsc::channel();
    let mut is_stopping = false;
    signals::watch(HangUp::LeftAlone, move |signal| {
        if std::mem::replace(&mut is_stopping, true) && signal == Signal::Interrupt {
            std::process::exit(Exit::Failed as i32);
        }
        let _ = sender.send(());
    });
    logging::stamp_lines(home.site().map_or_else(|_| Zone::of_this_computer(), |site| site.almanac.zone.clone()));
    let listener = listen(arguments.listen.as_deref())?;
    let no_page = |error: io::Error| Abort::failed(Problem::new(format!("cannot serve the page: {error}")));
    let keys = Keys::issue(&home.common_state(), listener.local_addr().map_err(no_page)?).map_err(Abort::failed)?;

    log::info!("serving {}{}", home.root.display(), if home.simulate { " on simulated displays" } else { "" });
    let service = Service::start(&home, &Clock::real())?;
    web::serve(listener, Arc::clone(&service), Access { keys: keys.clone(), origins: arguments.origins })
        .map_err(no_page)?;
    announce(&home, &keys);
    while signals.recv_timeout(UPKEEP_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        // Replacing the site's folder takes the lock and the keys with it.
        if home.root.is_dir() && !home.is_occupied() {
            drop(tenancy.take());
            tenancy = home.occupy().inspect_err(|problem| log::error!("{problem}")).ok();
            let _ = keys.publish(&home.common_state());
        }
    }
    log::info!("stopping");
    let had_runs = !service.runner.runs().is_empty();
    service.stop();
    Keys::withdraw(&home.common_state());
    if had_runs {
        std::thread::sleep(FAREWELL);
    }
    Ok(Exit::Done)
}

/// The schedules matter more than the page's address, so a taken default is no reason to stop.
fn listen(address: Option<&str>) -> Result<TcpListener, Problem> {
    let listener = TcpListener::bind(address.unwrap_or(USUAL_ADDRESS)).or_else(|error| match address {
        Some(_) => Err(error),
        None => TcpListener::bind("127.0.0.1:0")
            .inspect(|_| log::warn!("{USUAL_ADDRESS} is taken, so the page is on another port")),
    });
    listener.map_err(|error| {
        Problem::new(format!("cannot listen on {}: {error}", address.unwrap_or(USUAL_ADDRESS)))
            .help("give --listen an address of this computer and a free port, such as 127.0.0.1:8233")
    })
}

fn announce(home: &Home, keys: &Keys) {
    if let Err(problem) = keys.publish(&home.common_state()) {
        log::warn!("the schedules will run, but other commands cannot find this service: {problem}");
    }
    if !keys.address.ip().is_loopback() {
        log::warn!(
            "listening on {} without encryption; put a TLS proxy in front unless the network is trusted",
            keys.address
        );
    }
    log::info!("the page is at {} (`wallscript page` prints a link that signs in)", keys.url());
    // Only on a terminal: anything else may be a log.
    if io::stdout().is_terminal() {
        text::say(format_args!("\n    Open the page: {}\n", keys.sign_in_link()));
    }
}

pub fn page(options: &Options) -> Verdict {
    let idle = || {
        Problem::new("no service is running for this site")
            .help("start one with `wallscript serve`, or point --site at the right folder")
    };
    let keys = remote::keys(&options.home(None)?).and_then(|keys| keys.ok_or_else(idle)).map_err(Abort::failed)?;
    text::say(keys.sign_in_link());
    Ok(Exit::Done)
}
