//! `wallscript page`

use std::io::{self, IsTerminal};

use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::Options;
use crate::cli::remote::service_credentials;
use crate::diagnostic::Problem;
use crate::text;

/// Standard output has the link alone, for scripts to read.
pub fn page(options: &Options) -> CommandResult {
    let idle = || {
        Problem::new("no service is running for this site")
            .help("start one with `wallscript serve`, or point --site at the right folder")
    };
    let credentials = service_credentials(&options.site_dir(None)?)
        .and_then(|credentials| credentials.ok_or_else(idle))
        .map_err(CommandError::failed)?;
    text::print_line(credentials.sign_in_link());
    match &credentials.links_for_phones()[..] {
        [] if credentials.address.ip().is_loopback() => text::eprint_line(format_args!(
            "
Only this computer can open it. For phones, start the service in one of these ways, and ask again for a QR code:
  wallscript serve --listen 0.0.0.0:{}    on a network that you trust, since nothing is encrypted
  wallscript serve --origin https://NAME    behind a proxy that encrypts",
            credentials.address.port()
        )),
        [] => text::eprint_line(
            "\nThis computer has no network address. Connect it to the phones' network, and ask again.",
        ),
        [link, others @ ..] => {
            qr_code(link).into_iter().for_each(|code| text::eprint_line(format_args!("\n{code}")));
            text::eprint_line(format_args!(
                "Scan this with a phone, or open {link}\nIt signs in, so treat it as a password."
            ));
            others.iter().for_each(|other| text::eprint_line(format_args!("On another network: {other}")));
        }
    }
    Ok(Exit::Done)
}

fn qr_code(link: &str) -> Option<String> {
    let code = QrCode::with_error_correction_level(link, EcLevel::L)
        .ok()?
        .render::<Dense1x2>()
        .build();
    // Some cameras cannot read light on dark, which a dark terminal would make of it.
    let black_on_white = |line| format!("\x1b[30;107m{line}\x1b[0m");
    let has_colour = io::stderr().is_terminal() && cfg!(unix);
    Some(if has_colour {
        code.lines()
            .map(black_on_white)
            .collect::<Vec<_>>()
            .join("\n")
    } else {
        code
    })
}
