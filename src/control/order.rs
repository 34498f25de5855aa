//! A call turned into requests. Everything that can be wrong with it is found here, before a byte is sent.

use std::sync::Arc;

use super::Error;
use crate::diagnostic::Problem;
use crate::protocol::{BadValue, Expect, Form, Request, SetId, Setting, Value, catalog};
use crate::site::{Display, Site};
use crate::text;

/// One write to one display.
#[derive(Clone)]
pub struct Order {
    pub display: Arc<Display>,
    pub setting: Arc<Setting>,
    pub requests: Vec<Request>,
    /// As the script gave them.
    values: Vec<Value>,
}

impl Order {
    pub fn new(display: &Arc<Display>, setting: &Arc<Setting>, values: &[Value]) -> Result<Self, BadValue> {
        let requests = display.profile.write_requests(display.id, setting, values, &display.with_profile())?;
        Ok(Self { display: Arc::clone(display), setting: Arc::clone(setting), requests, values: values.to_vec() })
    }

    /// The same write, to Set ID 0.
    pub fn to_everyone(&self) -> Self {
        Self {
            display: Display::unlisted(&self.display.link, SetId::BROADCAST),
            requests: self.requests.iter().map(|request| Request { address: 0, ..request.clone() }).collect(),
            ..self.clone()
        }
    }

    /// The value that a display which has carried it out would read as.
    pub fn value(&self) -> Option<Value> {
        match (&self.setting.form, &self.values[..]) {
            // A tile mode is read in another shape than it is written.
            (Form::Grid { .. }, [size @ Value::List(_)]) => Some(size.clone()),
            (Form::Grid { .. }, [_]) => Some(Value::Switch(false)),
            (Form::Grid { .. }, size) => Some(Value::List(size.to_vec())),
            _ => self.setting.decode(&self.requests.iter().map(Request::echo).collect::<Vec<_>>()),
        }
    }

    /// Its bytes, apart from who they are for.
    pub fn frames(&self) -> Vec<Vec<u8>> {
        self.to_everyone().requests.iter().map(Request::bytes).collect()
    }

    pub fn switches_power(&self, on: bool) -> bool {
        self.setting.name == catalog::POWER && self.value() == Some(Value::Switch(on))
    }

    /// Whether a display that reads as `value` has carried this order out.
    pub fn is_met_by(&self, value: &Value) -> bool {
        let meets = |(wanted, actual): (&Request, &Request)| matches!(&wanted.expect, Expect::Echo(echoes) if echoes.contains(&actual.echo()));
        let actual = Self::new(&self.display, &self.setting, std::slice::from_ref(value));
        actual.is_ok_and(|actual| self.requests.iter().zip(&actual.requests).all(meets))
    }
}

/// One write to a target.
#[derive(Default)]
pub struct Plan {
    pub(super) orders: Vec<Order>,
    /// Says which of the target's displays lack the setting.
    pub skipped: Option<Problem>,
}

impl Plan {
    pub fn new(displays: &[Arc<Display>], name: &str, values: &[Value]) -> Result<Self, Error> {
        Self::each(displays, name, |_| values.to_vec())
    }

    /// With values that depend on a display's place in the target.
    pub fn each(displays: &[Arc<Display>], name: &str, values: impl Fn(usize) -> Vec<Value>) -> Result<Self, Error> {
        let (mut orders, mut lacking) = (Vec::new(), Vec::new());
        for (index, display) in displays.iter().enumerate() {
            let values = values(index);
            match display.profile.writable(name, &values) {
                Some(setting) => orders.push(Order::new(display, setting, &values)?),
                None => lacking.push(display),
            }
        }
        some_have(displays, name)?;
        let names = text::list(lacking.iter().map(|display| display.with_profile()));
        let skipped =
            (!lacking.is_empty()).then(|| Problem::new(format!("{name} is skipped for {names}: the profile lacks it")));
        Ok(Self { orders, skipped })
    }

    /// A broadcast is spelt in its link's dialect, and the same bytes can mean something else in another.
    pub fn misunderstanding(&self, site: &Site) -> Option<Problem> {
        let order = self.orders.iter().find(|order| order.display.is_broadcast())?;
        let understands = |display: &Arc<Display>| {
            let own = display
                .profile
                .writable(&order.setting.name, &order.values)
                .and_then(|setting| Order::new(display, setting, &order.values).ok());
            own.is_some_and(|own| own.frames() == order.frames())
        };
        let stranger = site.displays_on(&order.display.link).find(|display| !understands(display))?;
        let message = format!("this broadcast means something else, or nothing, to {}", stranger.with_profile());
        Some(Problem::new(message).help("name the displays, and each gets its own dialect"))
    }

    pub(super) fn by_link(&self) -> Vec<Vec<&Order>> {
        let mut links = indexmap::IndexMap::<usize, Vec<&Order>>::new();
        for order in &self.orders {
            links.entry(order.display.link.index).or_default().push(order);
        }
        links.into_values().collect()
    }
}

/// A write is a mistake if none of its displays has the setting.
pub fn some_have(displays: &[Arc<Display>], name: &str) -> Result<(), Problem> {
    let has_it = |display: &Arc<Display>| display.profile.writable(name, &[Value::Number(0)]).is_some();
    match displays.first() {
        Some(first) if !displays.iter().any(has_it) => Err(lacks(first, &format!("{name} setting"))),
        _ => Ok(()),
    }
}

/// The setting that `read_NAME` asks this display for.
pub fn reading<'a>(display: &'a Display, name: &str) -> Result<&'a Arc<Setting>, Problem> {
    let noun = if name == catalog::TEMP { "temperature" } else { name };
    display.profile.readable(name).ok_or_else(|| lacks(display, &format!("{noun} reading")))
}

fn lacks(display: &Display, what: &str) -> Problem {
    Problem::new(format!("{} has no {what}", display.profile.name))
        .hint(format!("that is the profile of {display}"))
        .help("leave this call out, or give the display the profile of its model")
}
