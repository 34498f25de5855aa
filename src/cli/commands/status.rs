//! `wallscript status`

use crate::cli::exit::{CommandResult, Exit};
use crate::cli::options::Options;
use crate::cli::remote::open_client;
use crate::device::DisplayStatus;
use crate::diagnostic::Problem;
use crate::service::ShownProblem;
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
        for display in &displays {
            text::print_json(display);
        }
    } else {
        print_displays(&displays);
    }
    warn_of_problems(&client.problems());
    if let Some(status) = client.broker() {
        if let Some(problem) = status.problem {
            text::eprint_line(format_args!("warning: {problem}"));
        } else if !arguments.json {
            let state = if status.connected {
                "Connected"
            } else {
                "Connecting"
            };
            text::print_line(format_args!("\n{state} to {}", status.broker));
        }
    }
    if displays.iter().any(is_silent) {
        Ok(Exit::Failed)
    } else {
        Ok(Exit::Done)
    }
}

fn is_silent(display: &DisplayStatus) -> bool {
    display.answering == Some(false)
}

fn print_displays(displays: &[DisplayStatus]) {
    let has_notes = displays.iter().any(|display| !note(display).is_empty());
    let note_header = if has_notes { "NOTE" } else { "" };
    let header = [
        "DISPLAY",
        "LINK",
        "ID",
        "PROFILE",
        "POWER",
        "INPUT",
        "TEMP",
        note_header,
    ];
    let mut rows = vec![header.map(String::from).to_vec()];
    rows.extend(displays.iter().map(row));
    text::print_line(text::table(&rows));
    for display in displays {
        if let Some(problem) = &display.problem {
            text::eprint_line(format_args!("error: {problem}"));
        }
    }
}

fn warn_of_problems(problems: &[ShownProblem]) {
    for problem in problems {
        // Silent displays and the broker each have their own place in the output.
        if matches!(problem.kind, ProblemKind::Silent | ProblemKind::Broker) {
            continue;
        }
        let since = problem.since.format("%a %H:%M");
        let what = text::one_line(&problem.text);
        text::eprint_line(format_args!("warning: since {since}, {what}"));
    }
}

fn row(display: &DisplayStatus) -> Vec<String> {
    let power = if is_silent(display) {
        "not answering"
    } else {
        power_word(display.power)
    };
    let temp = match display.temp {
        Some(temp) => format!("{temp} °C"),
        None => "-".to_owned(),
    };
    vec![
        display.name.clone(),
        display.link.clone(),
        display.id.to_string(),
        display.profile.clone(),
        power.to_owned(),
        display.input.as_deref().unwrap_or("-").to_owned(),
        temp,
        note(display),
    ]
}

/// Says whether the display is kept or held. It is empty if the display is neither.
fn note(display: &DisplayStatus) -> String {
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
    match power {
        Some(true) => "on",
        Some(false) => "standby",
        None => "unknown",
    }
}
