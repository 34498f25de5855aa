//! Display functions that belong to no one setting.

use std::sync::Arc;

use rhai::{Array, Dynamic};

use super::arguments::Arguments;
use super::arguments::Param::{Any, Display, Duration, Target, Text};
use super::function::{Function, function, when_known};
use super::values::{self, Broadcast};
use crate::device::{Error, Fade, send_raw};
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
        function("displays", &[Target], "The names of a target's displays.", r#"for name in displays("all") { print(name); }"#)
            .computes(|call| Ok(call.each_display(0)?.iter().map(|display| display.name.clone().into()).collect::<Array>())),
        function(
            "broadcast",
            &[Text("link")],
            r#"A target for every display on one cable, listed or not. Nobody confirms, so `true` means only "sent"."#,
            r#"power(broadcast("lobby"), off);"#,
        )
        .computes(|call| broadcast(**call))
        .checked(when_known(broadcast)),
        function(
            "fade",
            &[Target, Text("setting"), Any("to"), Duration],
            "Ramps a numeric setting on all the displays together, and ends on time. On a `broadcast = true` link, if they all start from one level, each step is one frame.",
            r#"fade("main", "backlight", 30, "2s");"#,
        )
        .commands(|call| {
            let (fade, duration) = (fade(**call)?, call.duration(3)?);
            fade.last_write.skipped.iter().cloned().for_each(|problem| call.warn(problem));
            call.result_of(fade.run(&call.controller(), duration)?)
        })
        .checked(|arguments| when_known(fade)(Arguments { values: &arguments.values[..3], ..arguments })),
        function(
            "raw",
            &[Any("display"), Text("command"), Text("data")],
            "Sends a command from the display's manual, and gives the reply's data as text. A refusal throws. Nothing guards what it sends, and a command that the profile does not know is sent only once. \
             For Samsung give hex bytes, as in `\"12\", \"1e\"`, or no data to read; for PJLink, `\"%1POWR\", \"?\"`.",
            r#"print(raw(1, "kf", "0a"));"#,
        )
        .commands(|call| {
            let (display, request) = raw(**call)?;
            match send_raw(&call.controller(), &display, &request)? {
                Ok(data) => Ok(Dynamic::from(data)),
                Err(failure) if failure.is_withheld() => call.report_failures(vec![failure]).map(Dynamic::from),
                Err(failure) => Err(failure.into()),
            }
        })
        .checked(when_known(raw)),
    ]
}

fn broadcast(arguments: Arguments) -> Result<Dynamic, Error> {
    arguments.parse(0, |link| {
        arguments
            .site
            .resolve(&site::Target::Broadcast(link.to_owned()))?;
        Ok(Dynamic::from(Broadcast(link.to_owned())))
    })
}

fn fade(arguments: Arguments) -> Result<Fade, Error> {
    Fade::new(
        &arguments.each_display(0)?,
        &arguments.text(1)?,
        arguments.convert(2, values::setting_value)?,
    )
}

fn raw(arguments: Arguments) -> Result<(Arc<site::Display>, Request), Error> {
    let display = match &arguments.target(0)?[..] {
        [everyone] if everyone.is_broadcast() => Arc::clone(everyone),
        _ => arguments.display(0)?,
    };
    let request =
        display
            .profile
            .raw_request(display.address, &arguments.text(1)?, &arguments.text(2)?)?;
    Ok((display, request))
}
