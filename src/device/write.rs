//! A call turned into requests. Everything that can be wrong with it is found here, before a byte is sent.

use std::sync::Arc;

use super::error::Error;
use crate::device::desired::Ticket;
use crate::diagnostic::Problem;
use crate::protocol::{Address, BadValue, Form, Request, Setting, Value, catalog};
use crate::site::{Display, Site};
use crate::text;

/// One write to one display.
#[derive(Clone)]
pub struct Write {
    pub display: Arc<Display>,
    pub setting: Arc<Setting>,
    pub requests: Vec<Request>,
    /// As the script gave them.
    values: Vec<Value>,
}

impl Write {
    pub fn new(
        display: &Arc<Display>,
        setting: &Arc<Setting>,
        values: &[Value],
    ) -> Result<Self, BadValue> {
        let requests = display.profile.write_requests(
            display.address,
            setting,
            values,
            &display.with_profile(),
        )?;
        Ok(Self {
            display: Arc::clone(display),
            setting: Arc::clone(setting),
            requests,
            values: values.to_vec(),
        })
    }

    /// The same write, as a broadcast.
    pub fn to_all(&self) -> Self {
        Self {
            display: Display::unlisted(&self.display.link, Address::All),
            requests: self.requests.iter().map(Request::to_all).collect(),
            ..self.clone()
        }
    }

    /// The value that a display which has carried it out would read as.
    pub fn value(&self) -> Option<Value> {
        let codes = self.requests.iter().filter_map(Request::written);
        self.setting.decode(&codes.collect::<Vec<_>>().concat())
    }

    /// Whether one broadcast could stand for both.
    pub fn has_same_frames(&self, other: &Self) -> bool {
        let mut pairs = self.requests.iter().zip(&other.requests);
        self.requests.iter().all(Request::can_be_broadcast)
            && self.requests.len() == other.requests.len()
            && pairs.all(|(a, b)| a.is_same_but_for_address(b))
    }

    /// For a value that was asked for earlier. `None` if the profile no longer takes it.
    pub(super) fn again(display: &Arc<Display>, ticket: &Ticket) -> Option<Self> {
        let values = std::slice::from_ref(ticket.value()?);
        Self::new(
            display,
            display.profile.writable(ticket.setting(), values)?,
            values,
        )
        .ok()
    }

    /// As scripts know it.
    pub fn name(&self) -> &str {
        self.setting.function_name()
    }

    /// As a script would write them.
    pub fn arguments(&self) -> String {
        self.values
            .iter()
            .map(Value::quoted)
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// The value that would repeat it. `None` for a key or an action, which leave no setting behind.
    pub(super) fn lasting_value(&self) -> Option<Value> {
        match self.setting.form {
            _ if !self.setting.repeatable => None,
            Form::Channel(_) => Some(Value::List(self.values.clone())),
            _ => self.value(),
        }
    }

    /// The same write for a display that a broadcast would reach, in its own profile.
    pub(super) fn for_display(&self, display: &Arc<Display>) -> Option<Self> {
        Self::new(
            display,
            display.profile.writable(&self.setting.name, &self.values)?,
            &self.values,
        )
        .ok()
    }

    /// Sorting one display's writes by this gives an order that works.
    pub fn rank(&self) -> (bool, bool, usize) {
        let name = &self.setting.name;
        let mut later = self
            .display
            .profile
            .settings()
            .filter(|other| catalog::rank(&other.name) > catalog::rank(name));
        let bars = |value: Value| later.any(|other| other.is_refused_while(name, &value));
        // A value that bars a later setting goes last. The input cannot: each input has its own picture settings.
        (
            self.switches_power(false),
            name != catalog::INPUT && self.value().is_some_and(bars),
            catalog::rank(name),
        )
    }

    pub fn switches_power(&self, on: bool) -> bool {
        self.setting.name == catalog::POWER && self.value() == Some(Value::Switch(on))
    }

    /// Whether a display that reads as `value` has carried this write out.
    pub fn is_met_by(&self, value: &Value) -> bool {
        let meets = |(wanted, actual): (&Request, &Request)| {
            actual
                .written()
                .is_some_and(|data| wanted.is_satisfied_by(data))
        };
        let actual = Self::new(&self.display, &self.setting, std::slice::from_ref(value));
        actual.is_ok_and(|actual| self.requests.iter().zip(&actual.requests).all(meets))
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
        Self::each(displays, name, |_| values.to_vec())
    }

    /// With values that depend on a display's place in the target.
    pub fn each(
        displays: &[Arc<Display>],
        name: &str,
        values: impl Fn(usize) -> Vec<Value>,
    ) -> Result<Self, Error> {
        let (mut writes, mut lacking) = (Vec::new(), Vec::new());
        for (index, display) in displays.iter().enumerate() {
            let values = values(index);
            match display.profile.writable(name, &values) {
                Some(setting) => writes.push(Write::new(display, setting, &values)?),
                None => lacking.push(display),
            }
        }
        require_setting(displays, name)?;
        let names = text::list(lacking.iter().map(|display| display.with_profile()));
        let skipped = (!lacking.is_empty()).then(|| {
            Problem::new(format!(
                "{name} is skipped for {names}: the profile lacks it"
            ))
        });
        Ok(Self { writes, skipped })
    }

    /// A broadcast is encoded with its link's profile, and the same bytes can mean something else in another.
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
        let mut links = indexmap::IndexMap::<usize, Vec<&Write>>::new();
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
pub fn reading<'a>(display: &'a Display, name: &str) -> Result<&'a Arc<Setting>, Problem> {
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
