//! `wallscript test-alert`

use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::Options;
use crate::diagnostic::Problem;
use crate::service::records::{refusal, send_alert};
use crate::text;

#[derive(clap::Args)]
pub struct Arguments {
    /// What to send
    #[arg(default_value = "This is a test alert from wallscript.")]
    text: String,
}

pub fn test_alert(options: &Options, arguments: &Arguments) -> CommandResult {
    let site = options.site_dir_without_ports(None)?.site()?;
    let target = site.webhook.as_ref().ok_or_else(|| {
        Problem::new("the site file has no webhook")
            .help(r#"add [alerts], and below it webhook = "https://...""#)
    })?;
    let failed =
        |cause: Problem| CommandError::failed(cause.prefixed("the alert did not arrive: "));
    let answer = send_alert(target, &arguments.text).map_err(failed)?;
    let body = hide_address(answer.body.trim(), &target.address);
    let format = format!("{:?}", target.format).to_lowercase();
    text::print_line(format_args!(
        "Sent in the format {format}. The server answered {} {}",
        answer.status,
        text::one_line(&body)
    ));
    match refusal(&answer) {
        Some(refusal) => Err(failed(refusal)),
        None => Ok(Exit::Done),
    }
}

/// Masks each longer part of the webhook's address, which is a secret that a server may quote.
fn hide_address(body: &str, address: &str) -> String {
    let parts_after_scheme = address.split(['/', '?', '&', '=', '@', ':']).skip(1);
    let mut body = body.to_owned();
    for part in parts_after_scheme {
        if part.len() >= 6 {
            body = body.replace(part, "***");
        }
    }
    body
}
