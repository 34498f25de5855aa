//! `wallscript status`

use super::desk;
use super::exit::{Exit, Verdict};
use super::options::Options;
use crate::control::DisplayStatus;
use crate::diagnostic::Problem;
use crate::text;

#[derive(clap::Args)]
pub struct Arguments {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

pub fn status(options: &Options, arguments: &Arguments) -> Verdict {
    let displays = desk::open(&options.home(None)?)?.survey()?;
    if displays.is_empty() {
        let help = "list them in the site file; `wallscript init --port PORT` finds them and writes one";
        return Err(Problem::new("there are no displays to ask").help(help).into());
    }
    if arguments.json {
        displays.iter().for_each(text::say_json);
    } else {
        let header = ["DISPLAY", "LINK", "ID", "PROFILE", "POWER", "INPUT", "TEMP"].map(String::from).to_vec();
        text::say(text::table(&std::iter::once(header).chain(displays.iter().map(row)).collect::<Vec<_>>()));
        displays
            .iter()
            .filter_map(|display| display.condition.problem.as_ref())
            .for_each(|problem| text::say_aside(format_args!("error: {problem}")));
    }
    Ok(if displays.iter().any(|display| display.condition.answering == Some(false)) {
        Exit::Failed
    } else {
        Exit::Done
    })
}

fn row(DisplayStatus { name, link, id, profile, condition }: &DisplayStatus) -> Vec<String> {
    let power = if condition.answering == Some(false) { "not answering" } else { power_word(condition.power) };
    let [input, temp] = [condition.input.clone(), condition.temp.map(|temp| format!("{temp} °C"))]
        .map(|cell| cell.unwrap_or_else(|| "-".to_owned()));
    vec![name.clone(), link.clone(), id.to_string(), profile.clone(), power.to_owned(), input, temp]
}

pub fn power_word(power: Option<bool>) -> &'static str {
    power.map_or("unknown", |on| if on { "on" } else { "standby" })
}
