//! One thing that is wrong at a site.

use serde::{Deserialize, Serialize};

use crate::device::FaultId;
use crate::diagnostic::Problem;
use crate::script::Reason;
use crate::site::{Display, Site};
use crate::time::Timestamp;

/// The kinds' names are stored and shown to other programs, so they must not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ProblemKind {
    /// A display does not answer.
    Silent,
    /// A display is off, and should be on.
    Dark,
    /// A display reports a fault of its own.
    Fault,
    /// A display needs one correction after another.
    Keep,
    /// A held display has left the site file.
    Hold,
    /// A closing is owed.
    Closing,
    /// A script failed, or missed its run.
    Run,
    /// A script called `alert`.
    Said,
    /// A file does not load.
    Load,
    /// A file looks like a stray copy of a script.
    Copy,
    /// State cannot be stored, or was found damaged.
    State,
    Feed,
    Broker,
    Webhook,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OpenProblem {
    /// The name of a display, a file or a feed.
    #[serde(rename = "file")]
    pub subject: String,
    #[serde(rename = "topic")]
    pub kind: ProblemKind,
    /// A few words that stay the same while it lasts.
    #[serde(rename = "text")]
    pub headline: String,
    /// The latest account of it, where there is more to say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<FaultId>,
    /// The [`crate::site::DisplayId`] of its subject, which outlasts a rename.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub display: Option<String>,
    /// When it was first listed. The list fills this in.
    #[serde(default)]
    pub since: Timestamp,
    /// The problem that the detail was made from, which keeps its advice apart from its message.
    #[serde(skip)]
    pub cause: Option<Problem>,
    #[serde(skip)]
    pub(super) stage: Stage,
}

/// How far a problem's alerts have got. The default is for a problem that is read from the disk,
/// since only those that have alerted are stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Stage {
    /// It is on the list, and nobody has been alerted.
    Listed,
    #[default]
    Alerted,
    /// It is off the list, and nobody has been told so yet.
    Over,
}

impl ProblemKind {
    pub const ALL: [Self; 14] = [
        Self::Silent,
        Self::Dark,
        Self::Fault,
        Self::Keep,
        Self::Hold,
        Self::Closing,
        Self::Run,
        Self::Said,
        Self::Load,
        Self::Copy,
        Self::State,
        Self::Feed,
        Self::Broker,
        Self::Webhook,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Silent => "silent",
            Self::Dark => "dark",
            Self::Fault => "fault",
            Self::Keep => "keep",
            Self::Hold => "hold",
            Self::Closing => "closing",
            Self::Run => "run",
            Self::Said => "said",
            Self::Load => "load",
            Self::Copy => "copy",
            Self::State => "state",
            Self::Feed => "feed",
            Self::Broker => "broker",
            Self::Webhook => "webhook",
        }
    }

    pub fn is_about_display(self) -> bool {
        matches!(self, Self::Silent | Self::Dark | Self::Fault | Self::Keep)
    }
}

impl OpenProblem {
    pub fn new(kind: ProblemKind, subject: &str, headline: impl Into<String>) -> Self {
        Self {
            subject: subject.to_owned(),
            kind,
            headline: headline.into(),
            detail: None,
            cause: None,
            faults: Vec::new(),
            display: None,
            since: Timestamp::default(),
            stage: Stage::Listed,
        }
    }

    /// `words` follow the display's name.
    pub fn of_display(kind: ProblemKind, display: &Display, words: &str) -> Self {
        Self {
            display: Some(display.id.to_string()),
            ..Self::new(kind, &display.name, words)
        }
    }

    pub fn of_run(kind: ProblemKind, script: &str, reason: Reason) -> Self {
        Self {
            faults: reason.faults,
            ..Self::new(kind, script, reason.text)
        }
    }

    pub fn with_detail(self, detail: impl ToString) -> Self {
        Self {
            detail: Some(detail.to_string()),
            ..self
        }
    }

    pub fn with_cause(self, cause: &Problem) -> Self {
        Self {
            cause: Some(cause.clone()),
            ..self.with_detail(cause)
        }
    }

    /// All that there is to say, in one line.
    pub fn text(&self) -> String {
        let Self {
            subject, headline, ..
        } = self;
        let is_of_display = self.display.is_some();
        match &self.detail {
            Some(detail) if is_of_display => format!("{subject} {headline}: {detail}"),
            None if is_of_display => format!("{subject} {headline}"),
            Some(detail) => detail.clone(),
            None => headline.clone(),
        }
    }

    pub fn is(&self, kind: ProblemKind, subject: &str) -> bool {
        self.kind == kind && self.subject == subject
    }

    pub fn is_of(&self, display: &Display) -> bool {
        self.display.as_deref() == Some(display.id.as_str())
    }

    pub fn has_alerted(&self) -> bool {
        self.stage != Stage::Listed
    }

    /// Whether this is the same problem again.
    pub(super) fn is_same(&self, other: &Self, site: &Site) -> bool {
        let has_same_subject = match (&self.display, &other.display) {
            (Some(own), Some(others)) => own == others,
            _ => self.subject == other.subject,
        };
        if self.kind != other.kind || !has_same_subject {
            return false;
        }
        let have_faults = !self.faults.is_empty() && !other.faults.is_empty();
        match self.kind {
            ProblemKind::Run if have_faults => self.faults == other.faults,
            ProblemKind::Run => {
                Wording::of(&self.headline, site) == Wording::of(&other.headline, site)
            }
            ProblemKind::Said | ProblemKind::Copy | ProblemKind::Fault | ProblemKind::State => {
                self.headline == other.headline
            }
            _ => true,
        }
    }

    /// Finds the problem's display in a new version of the site: at the same address, or else under
    /// the same name.
    pub(super) fn follow_site(&mut self, site: &Site) {
        let displays = &site.displays;
        let at_address = displays.iter().find(|display| self.is_of(display));
        let named = || displays.iter().find(|display| display.name == self.subject);
        let Some(display) = at_address.or_else(named) else {
            return;
        };
        // A problem that was stored without a display's ID has the display's name in its headline.
        if self.display.is_none()
            && let Some(words) = self.headline.strip_prefix(&self.subject)
        {
            self.headline = words.trim_start().to_owned();
        }
        self.subject.clone_from(&display.name);
        self.display = Some(display.id.to_string());
    }
}

/// What stays the same when a script throws the same error again. A time or a reading in the text
/// may change, so numbers do not count, except those that name a display.
#[derive(PartialEq)]
struct Wording<'a> {
    without_digits: String,
    /// The names and the set IDs of the displays that it mentions.
    displays: Vec<&'a str>,
}

impl<'a> Wording<'a> {
    fn of(text: &'a str, site: &'a Site) -> Self {
        let names = site
            .displays
            .iter()
            .map(|display| display.name.as_str())
            .filter(|name| text.contains(name));
        let set_ids = text.split("display ").skip(1).map(leading_digits);
        Self {
            without_digits: text.replace(|c: char| c.is_ascii_digit(), ""),
            displays: names.chain(set_ids).collect(),
        }
    }
}

fn leading_digits(text: &str) -> &str {
    let end = text.find(|c: char| !c.is_ascii_digit());
    &text[..end.unwrap_or(text.len())]
}
