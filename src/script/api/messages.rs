//! The functions for output, alerts and questions.

use rhai::Dynamic;

use super::arguments::Param::{Any, Text};
use super::call::Call;
use super::function::{Action, Function, function};
use super::values;
use crate::device::Error;
use crate::diagnostic::{Finding, Problem};
use crate::script::host::{Answer, Output, Question};
use crate::text;

const LONGEST_MESSAGE: usize = 2000;
const MOST_CHOICES: usize = 100;
const MOST_NOTICES: usize = 100;

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "print",
            &[Any("text")],
            "Writes a line to the output, which the history keeps.",
            "print(`It is ${now().time}`);",
        )
        .with(Action::Rhai),
        function(
            "warn",
            &[Any("text")],
            "Writes a warning to the log. It does not fail the run.",
            r#"warn("The levels file is empty");"#,
        )
        .computes(warn),
        function(
            "alert",
            &[Any("text")],
            "Tells someone, through the log and the site's webhook. The same alert is not \
             repeated until a run of the script has passed without it.",
            r#"if read_temp(1) > 60 { alert("The top-left screen is hot"); }"#,
        )
        .computes(alert),
        function(
            "notify",
            &[Any("text")],
            "Sends a message to the log and the site's webhook, every time. It is for news, and \
             is never cleared.",
            r#"notify("The screens are on");"#,
        )
        .computes(notify)
        .yielding_to_profiles(),
        function(
            "ask",
            &[Text("question"), Any("fallback")],
            "Asks whoever started the run, and gives the same kind of value as the fallback. An \
             empty answer, or nobody to answer, gives the fallback. With an array of choices, the \
             answer is one of them, and the page shows them as buttons.",
            r#"backlight("main", ask("How bright?", 80));"#,
        )
        .computes(ask)
        .or(&[Text("question"), Any("fallback"), Any("choices")]),
        function(
            "confirm",
            &[Text("question")],
            "Asks for yes or no. With nobody to answer it is `false`, unless the run was told to \
             answer yes.",
            r#"if confirm("Switch everything off?") { power("all", off); }"#,
        )
        .computes(confirm),
        function(
            "progress",
            &[Text("label"), Any("done"), Any("total")],
            "Shows a progress bar to whoever is watching.",
            r#"for step in 1..=3 { progress("Warming up", step, 3); wait("1s"); }"#,
        )
        .computes(progress),
    ]
}

/// The call's first argument as text, cut to a length that can be shown.
fn message(call: &Call) -> String {
    text::shorten(&call.shown(0), LONGEST_MESSAGE)
}

fn warn(call: &Call) -> Result<(), Error> {
    let text = message(call);
    let warning = call.place(Problem::new(&text), None).warning();
    let finding = Finding {
        rendered: format!("warning: {}", text::one_line(&warning.summary())),
        ..Finding::from(&warning)
    };
    Ok(call.session.output(&text, Output::Problem(finding))?)
}

fn alert(call: &Call) -> Result<(), Error> {
    let text = message(call);
    let alert = Output::Alert { text: text.clone() };
    Ok(call.session.output(&text, alert)?)
}

fn notify(call: &Call) -> Result<(), Error> {
    let notices = {
        let mut state = call.session.state();
        state.notices += 1;
        state.notices
    };
    if notices > MOST_NOTICES {
        let problem = Problem::new(format!("a run may notify at most {MOST_NOTICES} times"));
        return Err(Error::Failed(
            problem.help("gather the lines into one text, and notify once"),
        ));
    }
    let text = message(call);
    let notice = Output::Notice { text: text.clone() };
    Ok(call.session.output(&text, notice)?)
}

fn progress(call: &Call) -> Result<(), Error> {
    let label = message(call);
    let done = call.convert(1, count)?;
    let total = call.convert(2, count)?;
    call.session
        .host
        .emit(Output::Progress { label, done, total });
    Ok(())
}

/// A negative count is taken as 0.
fn count(value: &Dynamic) -> Result<usize, Problem> {
    Ok(usize::try_from(values::whole(value)?).unwrap_or(0))
}

fn confirm(call: &Call) -> Result<Dynamic, Error> {
    let question = Question::Confirm {
        text: message(call),
    };
    let understand = |typed: &str| match typed {
        "" => Ok(Dynamic::FALSE),
        _ => values::parse_like(&Dynamic::TRUE, typed),
    };
    let unattended = |answer| Ok(matches!(answer, Answer::Yes).into());
    ask_until_understood(call, &question, understand, unattended)
}

fn ask(call: &Call) -> Result<Dynamic, Error> {
    let fallback = call.any(1);
    let choices = if call.is_known(2) {
        call.convert(2, choices)?
    } else {
        Vec::new()
    };
    let shown = choices
        .iter()
        .map(|choice| text::shorten(choice, LONGEST_MESSAGE))
        .collect();
    let question = Question::Ask {
        text: message(call),
        default: call.shown(1),
        choices: shown,
    };

    let understand = |typed: &str| match typed {
        "" => Ok(fallback.clone()),
        _ if choices.is_empty() => values::parse_like(fallback, typed),
        _ => chosen(typed, &choices).map(|choice| choice.clone().into()),
    };
    ask_until_understood(call, &question, understand, |_| Ok(fallback.clone()))
}

fn choices(array: &Dynamic) -> Result<Vec<String>, Problem> {
    let items = values::array(array)?;
    items.iter().take(MOST_CHOICES).map(values::text).collect()
}

/// The choice that was typed. Its start is enough, if no other choice starts the same way.
fn chosen<'a>(typed: &str, choices: &'a [String]) -> Result<&'a String, Problem> {
    if let Some(choice) = choices.iter().find(|choice| text::same_name(choice, typed)) {
        return Ok(choice);
    }
    let start = typed.to_lowercase();
    let candidates: Vec<_> = choices
        .iter()
        .filter(|choice| choice.to_lowercase().starts_with(&start))
        .collect();
    if let [only] = candidates[..] {
        return Ok(only);
    }
    Err(Problem::new(format!(
        "{:?} is not one of the choices, which are {}",
        text::shorten(typed, 60),
        text::list(choices)
    )))
}

/// Asks until the answer is understood, or there is nobody to give one.
pub fn ask_until_understood<T>(
    call: &Call,
    question: &Question,
    understand: impl Fn(&str) -> Result<T, Problem>,
    unattended: impl FnOnce(Answer) -> Result<T, Error>,
) -> Result<T, Error> {
    let session = call.session;
    session.queue.flush()?;
    loop {
        let answer = session
            .cancel
            .without_limit(|| session.host.ask(question.clone()))?;
        let Answer::Typed(typed) = answer else {
            return unattended(answer);
        };
        match understand(typed.trim()) {
            Ok(value) => return Ok(value),
            Err(problem) => {
                let note = Output::Note {
                    text: problem.message,
                };
                session.output(&typed, note)?;
            }
        }
    }
}
