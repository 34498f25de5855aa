//! Reads the site file's `[walls]` and `[groups]`.

use std::collections::HashSet;
use std::sync::Arc;

use toml::Spanned;

use super::equipment::{Display, Wall};
use super::file::{SiteFile, Text};
use super::model::Site;
use super::values::ValueReader;

pub fn add_walls(site: &mut Site, file: &SiteFile, values: &mut ValueReader) {
    for (name, rows) in &file.walls {
        let found_before = values.found.0.len();
        let members: Vec<_> = rows
            .iter()
            .map(|row| read_members(site, file, row.get_ref(), values))
            .collect();
        let every_name_is_known = values.found.0.len() == found_before;
        let every_display_is_listed = site.displays.len() == file.displays.len();
        let wall = match Wall::new(members) {
            Ok(wall) => wall,
            Err((row, problem)) => {
                // The shape is reported only if every display was read, since a missing display may be all that spoils
                // it.
                if every_name_is_known && every_display_is_listed {
                    let span = rows.get(row).map_or(name.span(), Spanned::span);
                    values.report(span, problem);
                }
                Wall::default()
            }
        };
        site.add_wall(name.get_ref(), wall);
    }
}

pub fn add_groups(site: &mut Site, file: &SiteFile, values: &mut ValueReader) {
    for (name, member_names) in &file.groups {
        let mut members = read_members(site, file, member_names, values);
        // Each display is kept once, or groups of groups could double in size at each level.
        let mut seen = HashSet::new();
        members.retain(|display| seen.insert(display.key()));
        site.add_group(name.get_ref(), members);
    }
}

/// The displays that these names of displays, groups and walls stand for.
pub fn read_members(
    site: &Site,
    file: &SiteFile,
    names: &[Text],
    values: &mut ValueReader,
) -> Vec<Arc<Display>> {
    let mut members = Vec::new();
    for name in names {
        match site.named(name.get_ref()) {
            Ok(displays) => members.extend(displays),
            // A display whose own entry is wrong has been reported once already.
            Err(_) if file.displays.contains_key(name) => {}
            Err(problem) => values.report(name.span(), problem),
        }
    }
    members
}
