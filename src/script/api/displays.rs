//! Display functions that belong to no one setting.

use std::sync::Arc;

use rhai::{Array, Dynamic};

use super::arguments::Arguments;
use super::arguments::Param::{Any, Display, Duration, Target, Text};
use super::call::Call;
use super::function::{Function, function, when_known};
use super::values::{self, Broadcast};
use crate::device::{Error, Fade, send_raw};
use crate::diagnostic::Problem;
use crate::protocol::Request;
use crate::site;

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "responds",
            &[Display],
            "Whether the display answers at all, on or in standby. `false` does not fail the run.",
            r#"if !responds(1) { alert("Screen 1 is not answering"); }"#,
        )
        .commands(|call| Ok(call.controller().responds(&call.display(0)?)?)),
        function(
            "displays",
            &[Target],
            "The names of a target's displays.",
            r#"for name in displays("all") { print(name); }"#,
        )
        .computes(display_names),
        function(
            "broadcast",
            &[Text("link")],
            "A target for every display on one cable, listed or not. Nobody confirms, so `true` \
             means only \"sent\".",
            r#"power(broadcast("lobby"), off);"#,
        )
        .computes(|call| broadcast(**call))
        .checked(when_known(broadcast)),
        function(
            "fade",
            &[Target, Text("setting"), Any("to"), Duration],
            "Ramps a numeric setting on all the displays together, and ends on time. On a \
             `broadcast = true` link, if they all start from one level, each step is one frame.",
            r#"fade("main", "backlight", 30, "2s");"#,
        )
        .commands(run_fade)
        .checked(check_fade),
        function(
            "raw",
            &[Any("display"), Text("command"), Text("data")],
            "Sends a command from the display's manual, and gives the reply's data as text. A \
             refusal throws. Nothing guards what it sends, and a command that the profile does \
             not know is sent only once. For Samsung give hex bytes, as in `\"12\", \"1e\"`, or no \
             data to read; for PJLink, `\"%1POWR\", \"?\"`.",
            r#"print(raw(1, "kf", "0a"));"#,
        )
        .commands(run_raw)
        .checked(when_known(raw)),
    ]
}

fn display_names(call: &Call) -> Result<Array, Error> {
    let displays = call.each_display(0)?;
    Ok(displays
        .iter()
        .map(|display| display.name.clone().into())
        .collect())
}

fn broadcast(arguments: Arguments) -> Result<Dynamic, Error> {
    arguments.parse(0, |link| {
        let target = site::Target::Broadcast(link.to_owned());
        arguments.site.resolve(&target)?;
        Ok(Dynamic::from(Broadcast(link.to_owned())))
    })
}

fn fade(arguments: Arguments) -> Result<Fade, Error> {
    let displays = arguments.each_display(0)?;
    let setting = arguments.text(1)?;
    let to = arguments.convert(2, values::setting_value)?;
    Fade::new(&displays, &setting, to)
}

/// Checks a fade without its duration, so that the other arguments are checked even if the duration
/// is computed.
fn check_fade(arguments: Arguments) -> Result<Option<Problem>, Error> {
    let without_duration = Arguments {
        values: &arguments.values[..3],
        ..arguments
    };
    when_known(fade)(without_duration)
}

fn run_fade(call: &Call) -> Result<bool, Error> {
    let fade = fade(**call)?;
    let duration = call.duration(3)?;
    if let Some(problem) = &fade.last_write.skipped {
        call.warn(problem.clone());
    }
    call.finish_or_defer(fade.run(&call.controller(), duration)?)
}

fn raw(arguments: Arguments) -> Result<(Arc<site::Display>, Request), Error> {
    let display = match &arguments.target(0)?[..] {
        [everyone] if everyone.is_broadcast() => Arc::clone(everyone),
        _ => arguments.display(0)?,
    };
    let command = arguments.text(1)?;
    let data = arguments.text(2)?;
    let request = display
        .profile
        .raw_request(display.address, &command, &data)?;
    Ok((display, request))
}

fn run_raw(call: &Call) -> Result<Dynamic, Error> {
    let (display, request) = raw(**call)?;
    match send_raw(&call.controller(), &display, &request)? {
        Ok(data) => Ok(data.into()),
        Err(failure) if failure.is_withheld() => Ok(call.report_failures(vec![failure])?.into()),
        Err(failure) => Err(failure.into()),
    }
}
