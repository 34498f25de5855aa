//! The functions, names and values that this site's scripts and controls can use.

use axum::Json;
use axum::extract::State;
use indexmap::IndexMap;
use serde::Serialize;

use super::blocking::{ServiceState, blocking};
use super::rejection::Rejection;
use crate::protocol::{Form, Kind, Profile, Setting};
use crate::script::reference::{self, FunctionHelp};

#[derive(Serialize)]
pub struct Vocabulary {
    functions: Vec<FunctionHelp>,
    /// What each writable setting takes, by profile.
    profiles: IndexMap<String, IndexMap<String, Choices>>,
    hours: Vec<String>,
    calendars: Vec<String>,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Choices {
    Switch,
    Names { names: Vec<String> },
    Range { least: i64, most: i64, step: i64 },
    Other,
}

impl Choices {
    fn of(setting: &Setting) -> Self {
        match &setting.form {
            Form::Named(_) if setting.kind == Kind::Switch => Self::Switch,
            Form::Named(names) => Self::Names {
                names: names.plain().into_iter().map(str::to_owned).collect(),
            },
            Form::Number(scale) | Form::Rgb(scale) => Self::Range {
                least: scale.least,
                most: scale.most,
                step: scale.step,
            },
            _ => Self::Other,
        }
    }
}

pub async fn vocabulary(State(service): ServiceState) -> Result<Json<Vocabulary>, Rejection> {
    blocking(move || {
        let site = service.runner.site();
        let profiles = site
            .profiles()
            .into_iter()
            .map(|profile| (profile.name.clone(), writable_settings(profile)));
        Ok(Json(Vocabulary {
            functions: reference::help(&site),
            profiles: profiles.collect(),
            hours: site.time.named_hours.keys().cloned().collect(),
            calendars: site.time.calendars.keys().cloned().collect(),
        }))
    })
    .await
}

fn writable_settings(profile: &Profile) -> IndexMap<String, Choices> {
    profile
        .settings()
        .filter(|setting| setting.writable)
        .map(|setting| (setting.name.clone(), Choices::of(setting)))
        .collect()
}
