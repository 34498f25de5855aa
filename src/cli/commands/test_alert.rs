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
    // A server may quote the address, which is a secret.
    let secrets = target
        .address
        .split(['/', '?', '&', '=', '@', ':'])
        .skip(1)
        .filter(|part| part.len() >= 6);
    let body = secrets.fold(answer.body.trim().to_owned(), |body, secret| {
        body.replace(secret, "***")
    });
    let format = format!("{:?}", target.format).to_lowercase();
    text::print_line(format_args!(
        "Sent in the format {format}. The server answered {} {}",
        answer.status,
        text::one_line(&body)
    ));
    refusal(&answer).map_or(Ok(Exit::Done), |refusal| Err(failed(refusal)))
}
