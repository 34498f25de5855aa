//! `wallscript page`

use std::io::{self, IsTerminal};
use std::net::SocketAddr;

use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::Options;
use crate::cli::remote::service_credentials;
use crate::diagnostic::Problem;
use crate::text;

/// Prints only the link on standard output, so that scripts can read it.
pub fn page(options: &Options) -> CommandResult {
    let dir = options.site_dir(None)?;
    let Some(credentials) = service_credentials(&dir).map_err(CommandError::failed)? else {
        let problem = Problem::new("no service is running for this site")
            .help("start one with `wallscript serve`, or point --site at the right folder");
        return Err(CommandError::failed(problem));
    };
    text::print_line(credentials.sign_in_link());
    match credentials.links_for_phones().split_first() {
        Some((link, others)) => show_links_for_phones(link, others),
        None => explain_no_link_for_phones(credentials.address),
    }
    Ok(Exit::Done)
}

fn show_links_for_phones(link: &str, others: &[String]) {
    if let Some(code) = qr_code(link) {
        text::eprint_line(format_args!("\n{code}"));
    }
    text::eprint_line(format_args!(
        "Scan this with a phone, or open {link}\nIt signs in, so treat it as a password."
    ));
    for other in others {
        text::eprint_line(format_args!("On another network: {other}"));
    }
}

fn explain_no_link_for_phones(address: SocketAddr) {
    if !address.ip().is_loopback() {
        text::eprint_line(
            "\nThis computer has no network address. \
             Connect it to the phones' network, and ask again.",
        );
        return;
    }
    let port = address.port();
    text::eprint_line(format_args!(
        "
Only this computer can open it. For phones, start the service in one of these ways, \
and ask again for a QR code:
  wallscript serve --listen 0.0.0.0:{port}    on a network that you trust, since nothing is encrypted
  wallscript serve --origin https://NAME    behind a proxy that encrypts"
    ));
}

fn qr_code(link: &str) -> Option<String> {
    let code = QrCode::with_error_correction_level(link, EcLevel::L)
        .ok()?
        .render::<Dense1x2>()
        .build();
    let has_colour = io::stderr().is_terminal() && cfg!(unix);
    if !has_colour {
        return Some(code);
    }
    // The colours are forced, since a dark terminal would show the code as light on dark, which some cameras cannot
    // read.
    let black_on_white = |line| format!("\x1b[30;107m{line}\x1b[0m");
    let lines: Vec<String> = code.lines().map(black_on_white).collect();
    Some(lines.join("\n"))
}
