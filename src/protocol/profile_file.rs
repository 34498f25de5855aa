//! Reads profile files. The built-in profiles are read in the same way as a user's.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::format::WireFormat;
use super::profile::{BUILT_IN, Profile, ReplyStyle};
use super::request::Framing;
use super::setting::{Form, Setting};
use super::setting_file::SettingFile;
use super::{catalog, lg, mdc, pjlink};
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::text;

pub const FORMATS: [&WireFormat; 3] = [&lg::LG, &mdc::MDC, &pjlink::PJLINK];
const LONGEST_EXTENDS_CHAIN: usize = 8;

/// The format of a device that says this unasked.
pub fn announced_by(words: &[u8]) -> Option<&'static WireFormat> {
    let words = words.to_ascii_uppercase();
    FORMATS.into_iter().find(|format| {
        format
            .first_words
            .is_some_and(|first| words.starts_with(first.as_bytes()))
    })
}

/// Gives a profile file's text by its path.
pub type ReadFile<'a> = dyn FnMut(&str) -> Result<Arc<Source>, Problem> + 'a;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ProfileFile {
    extends: Option<Spanned<String>>,
    format: Option<Spanned<String>>,
    timeout: Option<Spanned<String>>,
    warm_up: Option<Spanned<String>>,
    max_id: Option<Spanned<u16>>,
    id_base: Option<Spanned<u8>>,
    terminator: Option<Terminator>,
    replies: Option<ReplyStyle>,
    answers_broadcast: Option<bool>,
    silent_in_standby: Option<bool>,
    reads: Option<bool>,
    wiring: Option<String>,
    #[serde(default)]
    without: Vec<Spanned<String>>,
    #[serde(default)]
    settings: IndexMap<Spanned<String>, SettingFile>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Terminator {
    Cr,
    Lf,
    Crlf,
    None,
}

pub fn built_in_profile(name: &str) -> Option<Arc<Profile>> {
    static PARSED: [OnceLock<Arc<Profile>>; BUILT_IN.len()] =
        [const { OnceLock::new() }; BUILT_IN.len()];
    let index = BUILT_IN
        .iter()
        .position(|(known, _)| text::same_name(known, name))?;
    let (name, text) = BUILT_IN[index];
    let parse = || {
        let profile = parse(
            &Source::new(name, text),
            &mut |path| Err(Problem::new(path)),
            0,
        );
        Arc::new(profile.expect("the tests parse every built-in profile"))
    };
    Some(Arc::clone(PARSED[index].get_or_init(parse)))
}

/// A built-in profile by name, or a file by path. An error with no place is about `reference`.
pub fn load_profile(reference: &str, read: &mut ReadFile) -> Result<Arc<Profile>, Diagnostic> {
    load(reference, read, 0)
}

fn load(reference: &str, read: &mut ReadFile, depth: usize) -> Result<Arc<Profile>, Diagnostic> {
    if let Some(profile) = built_in_profile(reference) {
        return Ok(profile);
    }
    if !reference.contains(['.', '/', '\\']) {
        let message = format!("there is no profile {reference:?}");
        return Err(text::unknown_name(
            message,
            reference,
            "built-in profiles",
            BUILT_IN.map(|(name, _)| name),
        )
        .into());
    }
    if depth > LONGEST_EXTENDS_CHAIN {
        let problem = Problem::new("these profiles extend each other in a circle");
        return Err(problem
            .help("let one of them extend a built-in profile")
            .into());
    }
    parse(&read(reference)?, read, depth).map(Arc::new)
}

fn parse(source: &Arc<Source>, read: &mut ReadFile, depth: usize) -> Result<Profile, Diagnostic> {
    let file: ProfileFile = text::parse_toml(source)?;
    let mut profile = match &file.extends {
        None => blank(),
        Some(parent) => match load(&beside(&source.name, parent.get_ref()), read, depth + 1) {
            Ok(parent) => Profile::clone(&parent),
            Err(error) if error.place.is_none() => {
                return Err(error.problem.at(source, parent.span()));
            }
            Err(error) => return Err(error),
        },
    };
    let file_name = source.name.rsplit(['/', '\\']).next().unwrap_or_default();
    profile.name = file_name.trim_end_matches(".toml").to_owned();
    amend_dialect(&mut profile, &file, source)?;

    for name in &file.without {
        if profile.setting(name.get_ref()).is_none() {
            let message = format!("there is no setting {:?} to leave out", name.get_ref());
            let known = profile.settings().map(|setting| setting.name.as_str());
            return Err(
                text::unknown_name(message, name.get_ref(), "settings", known)
                    .at(source, name.span()),
            );
        }
        profile
            .settings
            .retain(|setting| setting.name != *name.get_ref());
    }
    for (name, written) in file.settings {
        let inherited = profile
            .setting(name.get_ref())
            .map(|setting| Setting::clone(setting));
        let setting = written.into_setting(name.get_ref(), inherited, profile.format);
        let setting = setting.map_err(|problem| problem.at(source, name.span()))?;
        profile.settings.retain(|other| other.name != setting.name);
        profile.settings.push(Arc::new(setting));
    }
    if let Some(Form::Named(inputs)) = profile
        .setting(catalog::INPUT)
        .map(|input| input.form.clone())
    {
        let lists = profile
            .settings
            .iter_mut()
            .filter(|setting| matches!(setting.form, Form::Inputs(_)));
        lists.for_each(|list| Arc::make_mut(list).form = Form::Inputs(inputs.clone()));
    }
    if !profile.reads {
        profile
            .settings
            .iter_mut()
            .for_each(|setting| Arc::make_mut(setting).readable = false);
    }
    profile
        .settings
        .sort_by_key(|setting| catalog::rank(&setting.name));
    if profile.settings.is_empty() {
        let problem = Problem::new("this profile has no settings");
        return Err(problem
            .help(r#"start it with a line such as extends = "lg-signage""#)
            .at(source, 0..0));
    }
    Ok(profile)
}

/// A parent's path counts from the folder of the file that names it.
fn beside(child: &str, parent: &str) -> String {
    match child.rsplit_once(['/', '\\']) {
        Some((folder, _)) if parent.contains('.') && std::path::Path::new(parent).is_relative() => {
            format!("{folder}/{parent}")
        }
        _ => parent.to_owned(),
    }
}

fn blank() -> Profile {
    Profile {
        name: String::new(),
        format: &lg::LG,
        timeout: Duration::from_secs(1),
        warm_up: Duration::from_secs(30),
        max_id: 99,
        framing: Framing {
            decimal_ids: false,
            terminator: "\r",
        },
        replies: ReplyStyle::Lg,
        answers_broadcast: true,
        silent_in_standby: false,
        reads: true,
        wiring: None,
        settings: Vec::new(),
    }
}

fn amend_dialect(
    profile: &mut Profile,
    file: &ProfileFile,
    source: &Arc<Source>,
) -> Result<(), Diagnostic> {
    if let Some(name) = &file.format {
        let at_name = |problem: Problem| problem.at(source, name.span());
        let format = text::choose(
            name.get_ref(),
            FORMATS.map(|format| (format.name, format)),
            "a wire format",
        )
        .map_err(at_name)?;
        if format != profile.format && file.extends.is_some() {
            let problem = Problem::new(format!(
                "the profile that this extends has the format {:?}",
                profile.format.name
            ));
            return Err(at_name(problem.help(format!(
                "extend {:?}, or leave format out",
                format.usual_profile
            ))));
        }
        (profile.format, profile.max_id) = (format, profile.max_id.min(*format.ids.end()));
    }
    for (text, length, most) in [
        (&file.timeout, &mut profile.timeout, 1),
        (&file.warm_up, &mut profile.warm_up, 10),
    ] {
        let Some(text) = text else { continue };
        *length = text::parse_duration(text.get_ref())
            .map_err(|problem| problem.at(source, text.span()))?;
        if length.is_zero() || *length > Duration::from_mins(most) {
            return Err(
                Problem::new(format!("this must be above 0, and at most {most} min"))
                    .at(source, text.span()),
            );
        }
    }
    if let Some(max_id) = &file.max_id {
        profile.max_id = *max_id.get_ref();
        if !(1..=*profile.format.ids.end()).contains(&profile.max_id) {
            let message = format!("max_id must be from 1 to {}", profile.format.ids.end());
            return Err(Problem::new(message).at(source, max_id.span()));
        }
    }
    if let Some(base) = &file.id_base {
        profile.framing.decimal_ids = match base.get_ref() {
            10 => true,
            16 => false,
            _ => return Err(Problem::new("id_base must be 10 or 16").at(source, base.span())),
        };
    }
    profile.framing.terminator = match file.terminator {
        Some(Terminator::Cr) => "\r",
        Some(Terminator::Lf) => "\n",
        Some(Terminator::Crlf) => "\r\n",
        Some(Terminator::None) => "",
        None => profile.framing.terminator,
    };
    profile.replies = file.replies.unwrap_or(profile.replies);
    profile.answers_broadcast = file.answers_broadcast.unwrap_or(profile.answers_broadcast);
    profile.silent_in_standby = file.silent_in_standby.unwrap_or(profile.silent_in_standby);
    profile.reads = file.reads.unwrap_or(profile.reads);
    profile.wiring = file.wiring.clone().or(profile.wiring.take());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{Address, SetId, Value};

    fn load(text: &str) -> Result<Arc<Profile>, Diagnostic> {
        load_profile("models/mine.toml", &mut |path| Ok(Source::new(path, text)))
    }

    fn frame(profile: &Profile, id: u16, name: &str, value: Value) -> Vec<u8> {
        let address = Address::One(SetId(id));
        let requests = profile
            .write_requests(address, profile.setting(name).unwrap(), &[value], "it")
            .unwrap();
        (profile.format.codec)(None).encode(&requests[0], Default::default())
    }

    #[test]
    fn no_built_in_profile_reads_a_command_to_which_ff_is_a_write() {
        for (name, _) in BUILT_IN {
            let profile = built_in_profile(name).unwrap();
            for request in profile
                .settings()
                .flat_map(|setting| profile.read_requests(Address::All, setting))
            {
                let request = (profile.format.codec)(None).show(&request);
                assert!(
                    !["dd", "mc", "fk", "ju", "ma"].contains(&&request[..2]),
                    "{name}: {request}"
                );
            }
        }
    }

    #[test]
    fn a_file_amends_what_it_extends_and_adds_settings() {
        let profile = load(
            r#"extends = "ctouch"
               id_base = 10
               terminator = "crlf"
               without = ["tint"]
               settings.input.values = { ops = 0x0c }
               settings.fan = { command = "df", range = [1, 5] }"#,
        )
        .unwrap();
        assert_eq!(
            frame(&profile, 12, "input", Value::Name("OPS".into())),
            b"kb 12 0c\r\n"
        );
        assert_eq!(
            frame(&profile, 1, "input", Value::Name("hdmi1".into())),
            b"kb 01 09\r\n"
        );
        assert_eq!(frame(&profile, 1, "fan", Value::Number(5)), b"df 01 05\r\n");
        assert!(profile.setting("tint").is_none() && profile.readable("fan").is_none());
    }

    #[test]
    fn a_bad_file_is_refused_with_its_line() {
        let cases = [
            (
                "extends = \"lg-tv\"\nmax_ids = 3",
                "unknown key \"max_ids\" (models/mine.toml line 2)",
            ),
            (
                "\nextends = \"lg-signag\"",
                "there is no profile \"lg-signag\" (models/mine.toml line 2)",
            ),
            (
                "extends = \"mine.toml\"",
                "these profiles extend each other in a circle (models/mine.toml line 1)",
            ),
            (
                "\n[settings.fan]\nrange = [0, 5]",
                "fan has no command (models/mine.toml line 2)",
            ),
            (
                "[settings.fan]\ncommand = \"df\"\nrange = [0, 500]",
                "the range of fan does not fit in one byte (models/mine.toml line 1)",
            ),
            (
                "[settings.volume]\ncommand = \"kf\"\nvalues = { a = 1 }",
                "volume takes no named values (models/mine.toml line 1)",
            ),
        ];
        for (text, summary) in cases {
            assert_eq!(load(text).unwrap_err().summary(), summary);
        }
    }
}
