//! Reads profile files. The built-in profiles are read in the same way as a user's.

use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::catalog::{self, Access, Kind};
use super::command::Command;
use super::lg::LgFormat;
use super::named_values::Names;
use super::profile::{BUILT_IN, Profile, ReplyStyle};
use super::request::Framing;
use super::setting::{Form, Scale, Setting};
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::text;

const LONGEST_EXTENDS_CHAIN: usize = 8;

/// Gives a profile file's text by its path.
pub type ReadFile<'a> = dyn FnMut(&str) -> Result<Arc<Source>, Problem> + 'a;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ProfileFile {
    extends: Option<Spanned<String>>,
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SettingFile {
    description: Option<String>,
    command: Option<Command>,
    commands: Option<[Command; 3]>,
    range: Option<[i32; 2]>,
    step: Option<std::num::NonZeroU16>,
    offset: Option<i32>,
    #[serde(default)]
    values: IndexMap<String, u8>,
    read: Option<bool>,
    write: Option<bool>,
    snapshot: Option<bool>,
    repeat: Option<bool>,
    read_command: Option<Command>,
    prefix: Option<u8>,
    reads_rows_first: Option<bool>,
    anonymous_ack: Option<bool>,
    refused_while: Option<IndexMap<String, Vec<String>>>,
    note: Option<String>,
}

pub fn built_in_profile(name: &str) -> Option<Arc<Profile>> {
    static PARSED: [OnceLock<Arc<Profile>>; BUILT_IN.len()] = [const { OnceLock::new() }; BUILT_IN.len()];
    let index = BUILT_IN.iter().position(|(known, _)| text::same_name(known, name))?;
    let (name, text) = BUILT_IN[index];
    let parse = || {
        let profile = parse(&Source::new(name, text), &mut |path| Err(Problem::new(path)), 0);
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
        return Err(text::unknown_name(message, reference, "built-in profiles", BUILT_IN.map(|(name, _)| name)).into());
    }
    if depth > LONGEST_EXTENDS_CHAIN {
        let problem = Problem::new("these profiles extend each other in a circle");
        return Err(problem.help("let one of them extend a built-in profile").into());
    }
    parse(&read(reference)?, read, depth).map(Arc::new)
}

fn parse(source: &Arc<Source>, read: &mut ReadFile, depth: usize) -> Result<Profile, Diagnostic> {
    let file: ProfileFile = text::parse_toml(source)?;
    let mut profile = match &file.extends {
        None => blank(),
        Some(parent) => match load(&beside(&source.name, parent.get_ref()), read, depth + 1) {
            Ok(parent) => Profile::clone(&parent),
            Err(error) if error.place.is_none() => return Err(error.problem.at(source, parent.span())),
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
            return Err(text::unknown_name(message, name.get_ref(), "settings", known).at(source, name.span()));
        }
        profile.settings.retain(|setting| setting.name != *name.get_ref());
    }
    for (name, written) in file.settings {
        let inherited = profile.setting(name.get_ref()).map(|setting| Setting::clone(setting));
        let setting = setting(name.get_ref(), written, inherited).map_err(|problem| problem.at(source, name.span()))?;
        profile.settings.retain(|other| other.name != setting.name);
        profile.settings.push(Arc::new(setting));
    }
    if !profile.reads {
        profile.settings.iter_mut().for_each(|setting| Arc::make_mut(setting).readable = false);
    }
    profile.settings.sort_by_key(|setting| catalog::rank(&setting.name));
    if profile.settings.is_empty() {
        let problem = Problem::new("this profile has no settings");
        return Err(problem.help(r#"start it with a line such as extends = "lg-signage""#).at(source, 0..0));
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
        format: &LgFormat,
        max_id: 99,
        framing: Framing { decimal_ids: false, terminator: "\r" },
        replies: ReplyStyle::Lg,
        answers_broadcast: true,
        silent_in_standby: false,
        reads: true,
        wiring: None,
        settings: Vec::new(),
    }
}

fn amend_dialect(profile: &mut Profile, file: &ProfileFile, source: &Arc<Source>) -> Result<(), Diagnostic> {
    if let Some(max_id) = &file.max_id {
        profile.max_id = *max_id.get_ref();
        if !(1..=4095).contains(&profile.max_id) {
            return Err(Problem::new("max_id must be from 1 to 4095").at(source, max_id.span()));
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

/// Naming a command starts a setting afresh. Otherwise the inherited one is amended.
fn setting(name: &str, file: SettingFile, inherited: Option<Setting>) -> Result<Setting, Problem> {
    let commands = file.commands.map(Vec::from).or(file.command.map(|command| vec![command]));
    let old = match commands {
        Some(commands) => fresh(name, commands, &file)?,
        None => inherited
            .ok_or_else(|| Problem::new(format!("{name} has no command")).help(r#"add one, such as command = "kf""#))?,
    };
    let access = catalog::find(name).map(|entry| entry.access);
    let setting = Setting {
        form: form(name, old.form, &file)?,
        description: file.description.or(old.description),
        writable: file.write.unwrap_or(old.writable) && access != Some(Access::ReadOnly),
        readable: file.read.unwrap_or(old.readable) && access != Some(Access::WriteOnly),
        in_snapshots: file.snapshot.unwrap_or(old.in_snapshots),
        repeatable: file.repeat.unwrap_or(old.repeatable),
        read_command: file.read_command.or(old.read_command),
        prefix: file.prefix.or(old.prefix),
        anonymous_ack: file.anonymous_ack.unwrap_or(old.anonymous_ack),
        refused_while: file.refused_while.map_or(old.refused_while, Vec::from_iter),
        note: file.note.or(old.note),
        ..old
    };
    // `dd ff` makes a 15x15 wall and `mc ff` is a service key.
    let ff_is_a_write =
        setting.read_command.is_none() && (setting.kind == Kind::Grid || setting.commands == [Command::KEY]);
    Ok(Setting { readable: setting.readable && !ff_is_a_write, ..setting })
}

fn fresh(name: &str, commands: Vec<Command>, file: &SettingFile) -> Result<Setting, Problem> {
    let entry = catalog::find(name);
    let kind = entry.map_or_else(|| new_kind(name, file), |entry| Ok(entry.kind))?;
    if (kind == Kind::Rgb) != (commands.len() == 3) {
        return Err(Problem::new(format!("{name} has the wrong number of commands"))
            .help("rgb_gain and rgb_offset take three `commands`; every other setting takes one `command`"));
    }
    let percent = Scale { least: 0, most: 100, step: 1, offset: 0 };
    let form = match kind {
        Kind::Switch | Kind::Named => Form::Named(Names::default()),
        Kind::Number => Form::Number(percent),
        Kind::Rgb => Form::Rgb(percent),
        Kind::Grid => Form::Grid { most: 15, reads_rows_first: false },
        Kind::Channel => Form::Channel(Names::default()),
        Kind::Action => Form::Action,
        Kind::Count => Form::Count,
        Kind::Text => Form::Text,
        Kind::HexText => Form::HexText,
    };
    let repeatable = name != catalog::KEY && commands != [Command::KEY];
    Ok(Setting {
        name: name.to_owned(),
        description: None,
        kind,
        form,
        commands,
        writable: true,
        readable: true,
        in_snapshots: entry.is_some_and(|entry| entry.access == Access::Picture),
        repeatable,
        read_command: None,
        prefix: None,
        anonymous_ack: false,
        refused_while: Vec::new(),
        note: None,
    })
}

/// The kind of a setting that the catalog lacks.
fn new_kind(name: &str, file: &SettingFile) -> Result<Kind, Problem> {
    let is_word = name.starts_with(|c: char| c.is_ascii_lowercase())
        && name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_');
    if !is_word {
        return Err(Problem::new(format!("{name:?} cannot be the name of a script function"))
            .help("use lower-case letters, digits and _, and start with a letter"));
    }
    match (file.range.is_some(), file.values.is_empty()) {
        (true, true) => Ok(Kind::Number),
        (false, false) if file.values.keys().all(|name| name == "on" || name == "off") => Ok(Kind::Switch),
        (false, false) => Ok(Kind::Named),
        _ => Err(Problem::new(format!("{name} needs either a range or values"))
            .help("write range = [0, 100], or values = { off = 0x00, on = 0x01 }")),
    }
}

fn form(name: &str, mut form: Form, file: &SettingFile) -> Result<Form, Problem> {
    let has_scale = file.range.is_some() || file.step.is_some() || file.offset.is_some();
    match &mut form {
        Form::Number(scale) | Form::Rgb(scale) if file.values.is_empty() => {
            [scale.least, scale.most] = file.range.map_or([scale.least, scale.most], |range| range.map(i64::from));
            scale.step = file.step.map_or(scale.step, |step| step.get().into());
            scale.offset = file.offset.map_or(scale.offset, i64::from);
            if scale.code(scale.least).is_none() || scale.code(scale.most).is_none() {
                return Err(Problem::new(format!("the range of {name} does not fit in one byte")).help(
                    "write [least, most]; each end, divided by step, plus offset, must be a whole number from 0 to 255",
                ));
            }
        }
        Form::Named(names) | Form::Channel(names) if !has_scale => {
            file.values.iter().for_each(|(name, code)| names.insert(name, *code));
            if names.is_empty() {
                return Err(
                    Problem::new(format!("{name} has no values")).help("write values = { off = 0x00, on = 0x01 }")
                );
            }
        }
        Form::Grid { most, reads_rows_first } if file.values.is_empty() => {
            *reads_rows_first = file.reads_rows_first.unwrap_or(*reads_rows_first);
            *most = match file.range {
                None => *most,
                Some([1, sides @ 1..=15]) => sides as u8,
                Some(_) => return Err(Problem::new(format!("the range of {name} must run from 1 to at most 15"))),
            };
        }
        _ if has_scale => return Err(Problem::new(format!("{name} takes no range"))),
        _ if !file.values.is_empty() => return Err(Problem::new(format!("{name} takes no named values"))),
        _ => {}
    }
    Ok(form)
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
        let requests = profile.write_requests(address, profile.setting(name).unwrap(), &[value], "it").unwrap();
        profile.format.codec().encode(&requests[0], Default::default())
    }

    #[test]
    fn no_built_in_profile_reads_a_command_to_which_ff_is_a_write() {
        for (name, _) in BUILT_IN {
            let profile = built_in_profile(name).unwrap();
            for request in profile.settings().flat_map(|setting| profile.read_requests(Address::All, setting)) {
                let request = profile.format.codec().show(&request);
                assert!(!["dd", "mc", "fk", "ju", "ma"].contains(&&request[..2]), "{name}: {request}");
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
        assert_eq!(frame(&profile, 12, "input", Value::Name("OPS".into())), b"kb 12 0c\r\n");
        assert_eq!(frame(&profile, 1, "input", Value::Name("hdmi1".into())), b"kb 01 09\r\n");
        assert_eq!(frame(&profile, 1, "fan", Value::Number(5)), b"df 01 05\r\n");
        assert!(profile.setting("tint").is_none() && profile.readable("fan").is_none());
    }

    #[test]
    fn a_bad_file_is_refused_with_its_line() {
        let cases = [
            ("extends = \"lg-tv\"\nmax_ids = 3", "unknown key \"max_ids\" (models/mine.toml line 2)"),
            ("\nextends = \"lg-signag\"", "there is no profile \"lg-signag\" (models/mine.toml line 2)"),
            ("extends = \"mine.toml\"", "these profiles extend each other in a circle (models/mine.toml line 1)"),
            ("\n[settings.fan]\nrange = [0, 5]", "fan has no command (models/mine.toml line 2)"),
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
