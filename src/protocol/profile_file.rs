//! Reads profile files. The built-in profiles are read in the same way as a user's.

use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::catalog;
use super::dialect::Dialect;
use super::form::Form;
use super::format::Format;
use super::lg::{IdBase, ReplyStyle, Terminator};
use super::profile::Profile;
use super::setting::Setting;
use super::setting_file::SettingFile;
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::text;

pub const DEFAULT_PROFILE: &str = "lg-signage";

/// The names and texts of the profiles in the binary.
pub const BUILT_IN: [(&str, &str); 7] = [
    ("lg-signage", include_str!("profiles/lg-signage.toml")),
    ("lg-monitor", include_str!("profiles/lg-monitor.toml")),
    ("lg-classic", include_str!("profiles/lg-classic.toml")),
    ("lg-tv", include_str!("profiles/lg-tv.toml")),
    ("ctouch", include_str!("profiles/ctouch.toml")),
    ("samsung-mdc", include_str!("profiles/samsung-mdc.toml")),
    ("pjlink", include_str!("profiles/pjlink.toml")),
];

const LONGEST_EXTENDS_CHAIN: usize = 8;
const LONGEST_TIMEOUT_MINUTES: u64 = 1;
const LONGEST_WARM_UP_MINUTES: u64 = 10;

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

pub fn built_in_profile(name: &str) -> Option<Arc<Profile>> {
    /// Each profile is parsed when it is first used, so one that no site uses is never parsed.
    static PARSED: [OnceLock<Arc<Profile>>; BUILT_IN.len()] =
        [const { OnceLock::new() }; BUILT_IN.len()];

    let index = BUILT_IN
        .iter()
        .position(|(known, _)| text::same_name(known, name))?;
    let profile = PARSED[index].get_or_init(|| {
        let (name, text) = BUILT_IN[index];
        let mut read_no_file = |path: &str| Err(Problem::new(path));
        let profile = parse(&Source::new(name, text), &mut read_no_file, 0);
        Arc::new(profile.expect("the tests parse every built-in profile"))
    });
    Some(Arc::clone(profile))
}

/// Loads a built-in profile by name, or a file by path. An error that has no place in a file is
/// about `reference` itself.
pub fn load_profile(reference: &str, read: &mut ReadFile) -> Result<Arc<Profile>, Diagnostic> {
    load(reference, read, 0)
}

/// `depth` counts the files that have led here by `extends`.
fn load(reference: &str, read: &mut ReadFile, depth: usize) -> Result<Arc<Profile>, Diagnostic> {
    if let Some(profile) = built_in_profile(reference) {
        return Ok(profile);
    }
    let is_path = reference.contains(['.', '/', '\\']);
    if !is_path {
        let message = format!("there is no profile {reference:?}");
        let known = BUILT_IN.map(|(name, _)| name);
        return Err(text::unknown_name(message, reference, "built-in profiles", known).into());
    }
    if depth > LONGEST_EXTENDS_CHAIN {
        let problem = Problem::new("these profiles extend each other in a circle")
            .help("let one of them extend a built-in profile");
        return Err(problem.into());
    }
    parse(&read(reference)?, read, depth).map(Arc::new)
}

fn parse(source: &Arc<Source>, read: &mut ReadFile, depth: usize) -> Result<Profile, Diagnostic> {
    let file: ProfileFile = text::parse_toml(source)?;
    let mut profile = match &file.extends {
        Some(parent) => load_parent(parent, source, read, depth)?,
        None => blank(),
    };
    let file_name = source.name.rsplit(['/', '\\']).next().unwrap_or_default();
    profile.name = file_name.trim_end_matches(".toml").to_owned();

    file.amend_format(&mut profile, source)?;
    file.amend_behaviour(&mut profile, source)?;
    file.amend_framing(&mut profile, source)?;
    for name in &file.without {
        remove_setting(&mut profile, name.get_ref())
            .map_err(|problem| problem.at(source, name.span()))?;
    }
    for (name, setting) in &file.settings {
        amend_setting(&mut profile, name.get_ref(), setting)
            .map_err(|problem| problem.at(source, name.span()))?;
    }
    if profile.settings.is_empty() {
        let problem = Problem::new("this profile has no settings")
            .help(r#"start it with a line such as extends = "lg-signage""#);
        return Err(problem.at(source, 0..0));
    }
    finish_settings(&mut profile);
    Ok(profile)
}

fn load_parent(
    parent: &Spanned<String>,
    child: &Arc<Source>,
    read: &mut ReadFile,
    depth: usize,
) -> Result<Profile, Diagnostic> {
    match load(&beside(&child.name, parent.get_ref()), read, depth + 1) {
        Ok(profile) => Ok(Profile::clone(&profile)),
        Err(error) if error.place.is_none() => Err(error.problem.at(child, parent.span())),
        Err(error) => Err(error),
    }
}

/// A parent's path counts from the folder of the file that names it.
fn beside(child: &str, parent: &str) -> String {
    let is_relative_path = parent.contains('.') && Path::new(parent).is_relative();
    match child.rsplit_once(['/', '\\']) {
        Some((folder, _)) if is_relative_path => format!("{folder}/{parent}"),
        _ => parent.to_owned(),
    }
}

/// What a file that extends nothing starts from.
fn blank() -> Profile {
    Profile {
        name: String::new(),
        dialect: Dialect::new(&Format::Lg),
        timeout: Duration::from_secs(1),
        warm_up: Duration::from_secs(30),
        max_id: 99,
        answers_broadcast: true,
        silent_in_standby: false,
        reads: true,
        wiring: None,
        settings: Vec::new(),
    }
}

impl ProfileFile {
    fn amend_format(&self, profile: &mut Profile, source: &Arc<Source>) -> Result<(), Diagnostic> {
        let Some(name) = &self.format else {
            return Ok(());
        };
        let choices = Format::ALL.map(|format| (format.name(), format));
        let format = text::choose(name.get_ref(), choices, "a wire format")
            .map_err(|problem| problem.at(source, name.span()))?;
        if format == profile.format() {
            return Ok(());
        }
        if self.extends.is_some() {
            let inherited = profile.format().name();
            let message = format!("the profile that this extends has the format {inherited:?}");
            let help = format!("extend {:?}, or leave format out", format.usual_profile());
            return Err(Problem::new(message).help(help).at(source, name.span()));
        }
        profile.dialect = Dialect::new(&format);
        profile.max_id = profile.max_id.min(*format.ids().end());
        Ok(())
    }

    fn amend_behaviour(
        &self,
        profile: &mut Profile,
        source: &Arc<Source>,
    ) -> Result<(), Diagnostic> {
        if let Some(timeout) = &self.timeout {
            profile.timeout = duration(timeout, LONGEST_TIMEOUT_MINUTES, source)?;
        }
        if let Some(warm_up) = &self.warm_up {
            profile.warm_up = duration(warm_up, LONGEST_WARM_UP_MINUTES, source)?;
        }
        if let Some(max_id) = &self.max_id {
            let highest = *profile.format().ids().end();
            if !(1..=highest).contains(max_id.get_ref()) {
                let message = format!("max_id must be from 1 to {highest}");
                return Err(Problem::new(message).at(source, max_id.span()));
            }
            profile.max_id = *max_id.get_ref();
        }
        profile.answers_broadcast = self.answers_broadcast.unwrap_or(profile.answers_broadcast);
        profile.silent_in_standby = self.silent_in_standby.unwrap_or(profile.silent_in_standby);
        profile.reads = self.reads.unwrap_or(profile.reads);
        if self.wiring.is_some() {
            profile.wiring.clone_from(&self.wiring);
        }
        Ok(())
    }

    /// Applies the keys that mean something only in LG's format. Other formats accept them and
    /// ignore them.
    fn amend_framing(&self, profile: &mut Profile, source: &Arc<Source>) -> Result<(), Diagnostic> {
        let id_base = match &self.id_base {
            None => None,
            Some(base) if *base.get_ref() == 10 => Some(IdBase::Decimal),
            Some(base) if *base.get_ref() == 16 => Some(IdBase::Hex),
            Some(base) => {
                return Err(Problem::new("id_base must be 10 or 16").at(source, base.span()));
            }
        };
        if let Dialect::Lg(dialect) = &mut profile.dialect {
            let framing = &mut dialect.framing;
            framing.id_base = id_base.unwrap_or(framing.id_base);
            framing.terminator = self.terminator.unwrap_or(framing.terminator);
            dialect.replies = self.replies.unwrap_or(dialect.replies);
        }
        Ok(())
    }
}

fn duration(
    text: &Spanned<String>,
    most_minutes: u64,
    source: &Arc<Source>,
) -> Result<Duration, Diagnostic> {
    let at_text = |problem: Problem| problem.at(source, text.span());
    let duration = text::parse_duration(text.get_ref()).map_err(at_text)?;
    if duration.is_zero() || duration > Duration::from_mins(most_minutes) {
        let message = format!("this must be above 0, and at most {most_minutes} min");
        return Err(at_text(Problem::new(message)));
    }
    Ok(duration)
}

fn remove_setting(profile: &mut Profile, name: &str) -> Result<(), Problem> {
    if profile.setting(name).is_none() {
        let message = format!("there is no setting {name:?} to leave out");
        let known = profile.settings().map(|setting| setting.name.as_str());
        return Err(text::unknown_name(message, name, "settings", known));
    }
    profile.settings.retain(|setting| setting.name != name);
    profile.dialect.encoder_mut().remove(name);
    Ok(())
}

/// Naming a command starts a setting afresh. Otherwise the inherited one is amended.
fn amend_setting(profile: &mut Profile, name: &str, file: &SettingFile) -> Result<(), Problem> {
    let keys = file.command_keys();
    profile.dialect.encoder_mut().amend(name, &keys)?;
    let mut setting = match profile.setting(name) {
        _ if !keys.commands.is_empty() => file.fresh_setting(name)?,
        Some(inherited) => Setting::clone(inherited),
        None => {
            let example = profile.format().example_command();
            return Err(Problem::new(format!("{name} has no command"))
                .help(format!(r#"add one, such as command = "{example}""#)));
        }
    };
    file.amend(&mut setting)?;
    profile.dialect.encoder().make_safe(&mut setting);
    // `repeat` is the only key with which the file can overrule `make_safe`.
    setting.repeatable = file.repeat.unwrap_or(setting.repeatable);

    profile.settings.retain(|other| other.name != name);
    profile.settings.push(Arc::new(setting));
    Ok(())
}

/// Does what depends on the whole profile, once every setting has been read.
fn finish_settings(profile: &mut Profile) {
    let input = profile.setting(catalog::INPUT).cloned();
    for setting in &mut profile.settings {
        if let Some(input) = &input
            && let (Form::Inputs(_), Form::Named(inputs)) = (&setting.form, &input.form)
        {
            Arc::make_mut(setting).form = Form::Inputs(inputs.clone());
        }
        if !profile.reads {
            Arc::make_mut(setting).readable = false;
        }
    }
    profile
        .settings
        .sort_by_cached_key(|setting| catalog::rank(&setting.name));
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
            .write_requests(address, profile.setting(name).unwrap(), &[value], &"it")
            .unwrap();
        profile
            .format()
            .codec(None)
            .encode(&requests[0], Default::default())
    }

    #[test]
    fn no_built_in_profile_reads_a_command_to_which_ff_is_a_write() {
        for (name, _) in BUILT_IN {
            let profile = built_in_profile(name).unwrap();
            for request in profile
                .settings()
                .flat_map(|setting| profile.read_requests(Address::All, setting))
            {
                let request = profile.format().codec(None).show(&request);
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
