//! A call turned into requests. Everything that can be wrong with it is found here, before a byte is sent.

use std::sync::Arc;
use std::{fmt, slice};

use indexmap::IndexMap;

use super::desired::Ticket;
use super::error::Error;
use crate::diagnostic::Problem;
use crate::protocol::{Address, BadValue, Code, Form, Request, Setting, Value, catalog};
use crate::site::{Display, Site};
use crate::text;

/// One write to one display.
#[derive(Clone)]
pub struct Write {
    pub display: Arc<Display>,
    pub setting: Arc<Setting>,
    pub requests: Vec<Request>,
    /// The arguments as the script gave them.
    arguments: Vec<Value>,
    value: Option<Value>,
}

/// Sorting one display's writes by this gives an order that works. The earlier fields count first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    switches_off: bool,
    bars_a_later_setting: bool,
    place_in_catalog: usize,
}

impl Write {
    pub fn new(
        display: &Arc<Display>,
        setting: &Arc<Setting>,
        values: &[Value],
    ) -> Result<Self, BadValue> {
        let owner = fmt::from_fn(|f| f.write_str(&display.with_profile()));
        let requests = display
            .profile
            .write_requests(display.address, setting, values, &owner)?;
        let codes: Vec<Code> = requests
            .iter()
            .filter_map(Request::written)
            .flatten()
            .cloned()
            .collect();
        Ok(Self {
            display: Arc::clone(display),
            setting: Arc::clone(setting),
            requests,
            arguments: values.to_vec(),
            value: setting.decode(&codes),
        })
    }

    /// Makes the write for a value that was asked for earlier. `None` if the profile no longer
    /// takes the value.
    pub(super) fn again(display: &Arc<Display>, ticket: &Ticket) -> Option<Self> {
        let values = slice::from_ref(ticket.value()?);
        let setting = display.profile.writable(ticket.setting(), values)?;
        Self::new(display, setting, values).ok()
    }

    /// The same write for a display that a broadcast would reach, in its own profile.
    pub(super) fn for_display(&self, display: &Arc<Display>) -> Option<Self> {
        let setting = display
            .profile
            .writable(&self.setting.name, &self.arguments)?;
        Self::new(display, setting, &self.arguments).ok()
    }

    /// The same write, as a broadcast.
    pub fn to_all(&self) -> Self {
        Self {
            display: Display::unlisted(&self.display.link, Address::All),
            requests: self.requests.iter().map(Request::to_all).collect(),
            ..self.clone()
        }
    }

    /// The setting's name, as scripts know it.
    pub fn name(&self) -> &str {
        self.setting.function_name()
    }

    /// The arguments, as a script would write them.
    pub fn arguments(&self) -> String {
        let arguments: Vec<String> = self.arguments.iter().map(Value::quoted).collect();
        arguments.join(", ")
    }

    /// The value that a display which has carried it out would read as.
    pub fn value(&self) -> Option<&Value> {
        self.value.as_ref()
    }

    /// The value to note as a request, so that the write can be sent again. `None` for a key or an
    /// action, which leave no setting behind.
    pub(super) fn lasting_value(&self) -> Option<Value> {
        match self.setting.form {
            _ if !self.setting.repeatable => None,
            Form::Channel(_) => Some(Value::List(self.arguments.clone())),
            _ => self.value.clone(),
        }
    }

    pub fn switches_on(&self) -> bool {
        self.setting.name == catalog::POWER && self.value == Some(Value::Switch(true))
    }

    pub fn switches_off(&self) -> bool {
        self.setting.name == catalog::POWER && self.value == Some(Value::Switch(false))
    }

    /// Whether one broadcast could stand for both.
    pub fn has_same_frames(&self, other: &Self) -> bool {
        let is_same = |(own, other): (&Request, &Request)| {
            own.can_be_broadcast() && own.is_same_but_for_address(other)
        };
        self.requests.len() == other.requests.len()
            && self.requests.iter().zip(&other.requests).all(is_same)
    }

    /// Whether a display that reads as `value` has carried this write out.
    pub fn is_met_by(&self, value: &Value) -> bool {
        let Ok(actual) = Self::new(&self.display, &self.setting, slice::from_ref(value)) else {
            return false;
        };
        let is_met = |(wanted, actual): (&Request, &Request)| {
            actual
                .written()
                .is_some_and(|codes| wanted.is_satisfied_by(codes))
        };
        self.requests.iter().zip(&actual.requests).all(is_met)
    }

    pub fn rank(&self) -> Rank {
        Rank {
            switches_off: self.switches_off(),
            // A setting that bars a later one goes after the others. The input is the exception,
            // since each input has its own picture settings.
            bars_a_later_setting: self.setting.name != catalog::INPUT
                && self.bars_a_later_setting(),
            place_in_catalog: catalog::rank(&self.setting.name),
        }
    }

    fn bars_a_later_setting(&self) -> bool {
        let Some(value) = &self.value else {
            return false;
        };
        let name = &self.setting.name;
        self.display.profile.settings().any(|other| {
            other.is_refused_while(name, value) && catalog::rank(&other.name) > catalog::rank(name)
        })
    }
}

/// One write to a target.
#[derive(Default)]
pub struct WriteBatch {
    pub(super) writes: Vec<Write>,
    /// Says which of the target's displays lack the setting.
    pub skipped: Option<Problem>,
}

impl WriteBatch {
    pub fn new(displays: &[Arc<Display>], name: &str, values: &[Value]) -> Result<Self, Error> {
        Self::each(displays, name, |_| values)
    }

    /// As [`Self::new`], with values that depend on a display's index in the target.
    pub fn each<V: AsRef<[Value]>>(
        displays: &[Arc<Display>],
        name: &str,
        values_for: impl Fn(usize) -> V,
    ) -> Result<Self, Error> {
        let mut writes = Vec::with_capacity(displays.len());
        let mut lacking = Vec::new();
        for (index, display) in displays.iter().enumerate() {
            let values = values_for(index);
            match display.profile.writable(name, values.as_ref()) {
                Some(setting) => writes.push(Write::new(display, setting, values.as_ref())?),
                None => lacking.push(display.with_profile()),
            }
        }
        require_setting(displays, name)?;
        let skipped = (!lacking.is_empty()).then(|| {
            let names = text::list(lacking);
            Problem::new(format!(
                "{name} is skipped for {names}: the profile lacks it"
            ))
        });
        Ok(Self { writes, skipped })
    }

    pub fn switches_off(&self) -> bool {
        self.writes.iter().any(Write::switches_off)
    }

    /// Finds a display that would misread a broadcast. A broadcast is encoded with its link's
    /// profile, and the same bytes can mean something else in another profile.
    pub fn broadcast_conflict(&self, site: &Site) -> Option<Problem> {
        let write = self
            .writes
            .iter()
            .find(|write| write.display.is_broadcast())?;
        let understands = |display: &Arc<Display>| {
            write
                .for_display(display)
                .is_some_and(|own| own.has_same_frames(write))
        };
        let other = site
            .displays_on(&write.display.link)
            .find(|display| !understands(display))?;
        let message = format!(
            "this broadcast means something else, or nothing, to {}",
            other.with_profile()
        );
        Some(Problem::new(message).help("name the displays, and each gets its own dialect"))
    }

    pub(super) fn by_link(&self) -> Vec<Vec<&Write>> {
        let mut links = IndexMap::<usize, Vec<&Write>>::new();
        for write in &self.writes {
            links
                .entry(write.display.link.index)
                .or_default()
                .push(write);
        }
        links.into_values().collect()
    }
}

/// A write is an error if none of its displays has the setting.
pub fn require_setting(displays: &[Arc<Display>], name: &str) -> Result<(), Problem> {
    // With a number, a profile that has only kelvin counts as having `color_temp`.
    let has_it = |display: &Arc<Display>| {
        display
            .profile
            .writable(name, &[Value::Number(0)])
            .is_some()
    };
    match displays.first() {
        Some(first) if !displays.iter().any(has_it) => {
            Err(lacks(first, &format!("{name} setting")))
        }
        _ => Ok(()),
    }
}

/// The setting that `read_NAME` asks this display for.
pub fn readable_setting<'a>(display: &'a Display, name: &str) -> Result<&'a Arc<Setting>, Problem> {
    let noun = if name == catalog::TEMP {
        "temperature"
    } else {
        name
    };
    display
        .profile
        .readable(name)
        .ok_or_else(|| lacks(display, &format!("{noun} reading")))
}

fn lacks(display: &Display, what: &str) -> Problem {
    Problem::new(format!("{} has no {what}", display.profile.name))
        .hint(format!("that is the profile of {display}"))
        .help("leave this call out, or give the display the profile of its model")
}
