//! What each wire format does with a profile: it reads the profile's commands, and makes requests from them.

use std::sync::Arc;

use super::address::Address;
use super::code::Code;
use super::commands::{CommandKeys, Commands};
use super::encoding::BadValue;
use super::request::{Action, Request};
use super::setting::Setting;
use crate::diagnostic::Problem;

pub(super) trait Encoder {
    /// Takes in what a profile file says about a setting's commands.
    fn amend(&mut self, setting: &str, keys: &CommandKeys) -> Result<(), Problem>;

    fn remove(&mut self, setting: &str);

    /// Takes away from a setting whatever would be dangerous in this format, whatever its file says.
    fn make_safe(&self, _setting: &mut Setting) {}

    fn write(&self, address: Address, setting: &Arc<Setting>, codes: &[Code]) -> Vec<Request>;

    /// The codes of the replies, one after another, are the setting's value.
    fn read(&self, address: Address, setting: &Arc<Setting>) -> Vec<Request>;

    /// `power` is the profile's power setting, if it has one.
    fn probe(&self, address: Address, power: Option<&Arc<Setting>>) -> Request;

    /// A script's own command and data. `settings` are the profile's, one of which may have that command.
    fn raw(
        &self,
        address: Address,
        command: &str,
        data: &str,
        settings: &[Arc<Setting>],
    ) -> Result<Request, BadValue>;
}

/// The setting of this name, for [`Encoder::raw`].
pub(super) fn setting_named(settings: &[Arc<Setting>], name: &str) -> Option<Arc<Setting>> {
    let setting = settings.iter().find(|setting| setting.name == name)?;
    Some(Arc::clone(setting))
}

/// Gives the action of a raw read. `known` is the profile's setting that has this command, with
/// that setting's commands.
pub(super) fn raw_read<C: Copy + PartialEq>(
    known: Option<(&Setting, &Commands<C>)>,
    command: C,
) -> Action {
    let is_known =
        known.is_some_and(|(setting, entry)| setting.readable && entry.is_read_by(command));
    Action::RawRead { is_known }
}

/// Gives the action of a raw write whose data is bytes. `known` is as for [`raw_read`].
pub(super) fn raw_write<C: Copy + PartialEq>(
    known: Option<(&Setting, &Commands<C>)>,
    data: &[u8],
) -> Action {
    let codes = known.and_then(|(setting, entry)| {
        let bytes = data.strip_prefix(entry.prefix())?;
        entry.layout.written_codes(setting, bytes)
    });
    Action::RawWrite(codes)
}
