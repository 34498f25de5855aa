//! `wallscript status`

use crate::cli::exit::{CommandResult, Exit};
use crate::cli::options::Options;
use crate::cli::remote::open_client;
use crate::device::DisplayStatus;
use crate::diagnostic::Problem;
use crate::service::BrokerStatus;
use crate::service::records::ProblemKind;
use crate::text;

#[derive(clap::Args)]
pub struct Arguments {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

pub fn status(options: &Options, arguments: &Arguments) -> CommandResult {
    let client = open_client(&options.site_dir(None)?)?;
    let displays = client.survey()?;
    if displays.is_empty() {
        let help =
            "list them in the site file; `wallscript init --port PORT` finds them and writes one";
        return Err(Problem::new("there are no displays to ask")
            .help(help)
            .into());
    }
    if arguments.json {
        displays.iter().for_each(text::print_json);
    } else {
        let rows = displays
            .iter()
            .map(|display| [row(display), vec![keeping(display)]].concat());
        let last = if displays.iter().any(|display| !keeping(display).is_empty()) {
            "NOTE"
        } else {
            ""
        };
        let header = [
            "DISPLAY", "LINK", "ID", "PROFILE", "POWER", "INPUT", "TEMP", last,
        ]
        .map(String::from)
        .to_vec();
        text::print_line(text::table(
            &std::iter::once(header).chain(rows).collect::<Vec<_>>(),
        ));
        displays
            .iter()
            .filter_map(|display| display.problem.as_ref())
            .for_each(|problem| text::eprint_line(format_args!("error: {problem}")));
    }
    // The silent displays are above, and the broker is below.
    let is_told_already = |kind| matches!(kind, ProblemKind::Silent | ProblemKind::Broker);
    for problem in client
        .problems()
        .iter()
        .filter(|it| !is_told_already(it.kind))
    {
        let since = problem.since.format("%a %H:%M");
        text::eprint_line(format_args!(
            "warning: since {since}, {}",
            text::one_line(&problem.text)
        ));
    }
    match client.broker() {
        Some(BrokerStatus {
            problem: Some(problem),
            ..
        }) => text::eprint_line(format_args!("warning: {problem}")),
        Some(BrokerStatus {
            broker, connected, ..
        }) if !arguments.json => {
            text::print_line(format_args!(
                "\n{} to {broker}",
                if connected { "Connected" } else { "Connecting" }
            ));
        }
        _ => {}
    }
    Ok(
        if displays
            .iter()
            .any(|display| display.answering == Some(false))
        {
            Exit::Failed
        } else {
            Exit::Done
        },
    )
}

fn row(
    DisplayStatus {
        name,
        link,
        id,
        profile,
        answering,
        power,
        input,
        temp,
        ..
    }: &DisplayStatus,
) -> Vec<String> {
    let power = if *answering == Some(false) {
        "not answering"
    } else {
        power_word(*power)
    };
    let [input, temp] = [input.clone(), temp.map(|temp| format!("{temp} °C"))]
        .map(|cell| cell.unwrap_or_else(|| "-".to_owned()));
    vec![
        name.clone(),
        link.clone(),
        id.to_string(),
        profile.clone(),
        power.to_owned(),
        input,
        temp,
    ]
}

fn keeping(display: &DisplayStatus) -> String {
    let mut notes = Vec::new();
    if display.keep_paused {
        notes.push("keep paused".to_owned());
    } else if display.kept {
        notes.push("kept".to_owned());
    }
    if let Some(holder) = &display.held_by {
        let until = display
            .held_until
            .map(|end| end.format(" until %a %H:%M:%S").to_string());
        notes.push(format!("held by {holder}{}", until.unwrap_or_default()));
    }
    notes.join(", ")
}

pub fn power_word(power: Option<bool>) -> &'static str {
    power.map_or("unknown", |on| if on { "on" } else { "standby" })
}
