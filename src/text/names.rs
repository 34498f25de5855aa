//! Matching the names that people type.

use super::format::list;
use crate::diagnostic::Problem;

/// Whether two display, group or file names are the same, ignoring case and outer spaces.
pub fn same_name(a: &str, b: &str) -> bool {
    let letters = |name| str::trim(name).chars().flat_map(char::to_lowercase);
    letters(a).eq(letters(b))
}

/// The form in which menu values are compared: "HDMI 1" and "hdmi-1" both become "hdmi1".
pub fn fold(name: &str) -> String {
    let is_significant = |c: &char| !c.is_whitespace() && !"-_()".contains(*c);
    name.chars()
        .filter(is_significant)
        .flat_map(char::to_lowercase)
        .collect()
}

/// The candidate that `typed` is probably a typing error for.
pub fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = fold(typed);
    let length = typed.chars().count();
    if length > 64 {
        return None;
    }
    let scored = candidates
        .into_iter()
        .map(|name| (strsim::osa_distance(&typed, &fold(name)), name));
    let (distance, name) = scored.min_by_key(|(distance, _)| *distance)?;
    let most_errors = (length / 3).min(3);
    (distance <= most_errors).then_some(name)
}

/// Suggests the nearest of `known`, or else lists them all under the heading `plural`.
pub fn unknown_name<'a>(
    message: String,
    typed: &str,
    plural: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Problem {
    let known: Vec<&str> = known.into_iter().collect();
    let problem = Problem::new(message);
    match nearest(typed, known.iter().copied()) {
        Some(name) => problem.hint(format!("did you mean {name:?}?")),
        None if known.is_empty() => problem.help(format!("there are no {plural} yet")),
        None => problem.help(format!("the {plural} are {}", list(known))),
    }
}

/// Finds `typed` among a few fixed choices. The error says that it "is not `what`".
pub fn choose<T, const N: usize>(
    typed: &str,
    choices: [(&str, T); N],
    what: &str,
) -> Result<T, Problem> {
    let names = choices.each_ref().map(|(name, _)| *name);
    let found = choices
        .into_iter()
        .find(|(name, _)| fold(name) == fold(typed));
    found
        .map(|(_, choice)| choice)
        .ok_or_else(|| unknown_name(format!("{typed:?} is not {what}"), typed, "choices", names))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggestions_are_near_or_absent() {
        let known = ["hdmi1", "hdmi2", "displayport", "av"];
        assert_eq!(nearest("hmdi1", known), Some("hdmi1"));
        assert_eq!(nearest("Display Prot", known), Some("displayport"));
        assert_eq!(nearest("tv", known), None);
        assert_eq!(nearest("scart", known), None);
    }
}
