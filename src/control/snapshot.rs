//! Picture and tile settings, stored and put back.

use std::cell::Cell;
use std::sync::Arc;

use futures_util::future::join_all;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::conversation::Conversation;
use super::fault::{Error, Failure, Fault};
use super::operator::Operator;
use super::order::Order;
use crate::clock::Instant;
use crate::diagnostic::Problem;
use crate::protocol::{Value, catalog};
use crate::site::{Display, Target};
use crate::text;

/// One setting can move another, so what was written is read back, and mended once more.
const WRITING_PASSES: usize = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Snapshot {
    pub(super) taken: Instant,
    displays: IndexMap<String, Saved>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Saved {
    profile: String,
    settings: IndexMap<String, Value>,
    #[serde(default)]
    refused: Vec<String>,
}

impl Snapshot {
    pub(super) fn names(&self) -> impl Iterator<Item = &String> {
        self.displays.keys()
    }

    /// What the snapshot lacks, and so cannot put back.
    pub fn gaps(&self) -> Vec<Problem> {
        let gap = |(name, saved): (&String, &Saved)| {
            Problem::new(format!(
                "the snapshot leaves out {} of {name}, which the display does not report",
                text::list(&saved.refused)
            ))
        };
        self.displays.iter().filter(|(_, saved)| !saved.refused.is_empty()).map(gap).collect()
    }
}

/// Counts settings across displays, for a progress bar.
struct Tally<'a> {
    operator: Operator<'a>,
    label: &'a str,
    done: Cell<usize>,
    total: usize,
}

impl Tally<'_> {
    fn add(&self, count: usize) {
        self.done.set(self.done.get() + count);
        self.operator.witness.progress(self.label, self.done.get(), self.total);
    }
}

impl Operator<'_> {
    /// Fails unless every display answers: half a snapshot is false comfort.
    pub fn snapshot(&self, displays: &[Arc<Display>]) -> Result<Snapshot, Error> {
        let total = displays
            .iter()
            .flat_map(|display| display.profile.settings())
            .filter(|setting| setting.in_snapshots)
            .count();
        let tally = Tally { operator: *self, label: "reading the settings", done: Cell::new(0), total };
        let saved = self.finish(join_all(displays.iter().map(|display| save(self.with(display), &tally))))?;
        let named = displays.iter().zip(saved).map(|(display, saved)| Ok::<_, Failure>((display.name.clone(), saved?)));
        Ok(Snapshot { taken: self.halt.clock().now(), displays: named.collect::<Result<_, _>>()? })
    }

    pub fn restore(&self, snapshot: &Snapshot) -> Result<Vec<Failure>, Error> {
        let orders =
            snapshot.displays.iter().map(|(name, saved)| self.orders(name, saved)).collect::<Result<Vec<_>, _>>()?;
        let tally = Tally { operator: *self, label: "restoring the settings", done: Cell::new(0), total: orders.len() };
        let each = orders.iter().map(async |orders| {
            let failures = put_back(*self, orders).await;
            tally.add(1);
            failures
        });
        Ok(self.finish(join_all(each))?.concat())
    }

    /// In an order that works, whatever the order in the file.
    fn orders(&self, name: &str, saved: &Saved) -> Result<Vec<(Order, Value)>, Problem> {
        let unfit = |problem: Problem| Problem {
            message: format!("the snapshot does not fit this site: {}", problem.message),
            ..problem
        };
        let display = self.fleet.site.resolve_one(&Target::Name(name.to_owned())).map_err(unfit)?;
        let order = |(setting, value): (&String, &Value)| {
            let lacking = || {
                Problem::new(format!("{} has no {setting}", display.with_profile()))
                    .help("take that line out of the snapshot")
            };
            let setting = display.profile.readable(setting).filter(|setting| setting.writable).ok_or_else(lacking)?;
            Ok((Order::new(&display, setting, std::slice::from_ref(value)).map_err(|bad| bad.problem)?, value.clone()))
        };
        let mut orders = saved.settings.iter().map(order).collect::<Result<Vec<_>, Problem>>().map_err(unfit)?;
        // A value that locks another setting goes last. The input cannot: each input has its own picture settings.
        let locks = |name: &str, value| {
            name != catalog::INPUT && display.profile.settings().any(|other| other.is_refused_while(name, value))
        };
        let places: Vec<_> =
            saved.settings.iter().map(|(name, value)| (locks(name, value), catalog::rank(name))).collect();
        orders.sort_by_key(|(order, _)| saved.settings.get_index_of(&order.setting.name).map(|index| places[index]));
        Ok(orders)
    }
}

async fn save(conversation: Conversation<'_>, tally: &Tally<'_>) -> Result<Saved, Failure> {
    let profile = &conversation.display.profile;
    let mut saved = Saved { profile: profile.name.clone(), settings: IndexMap::new(), refused: Vec::new() };
    for setting in profile.settings().filter(|setting| setting.in_snapshots) {
        let value = if setting.readable { Some(conversation.read(setting).await) } else { None };
        match value {
            Some(Ok(value))
                if setting.writable
                    && Order::new(conversation.display, setting, std::slice::from_ref(&value)).is_ok() =>
            {
                saved.settings.insert(setting.name.clone(), value);
            }
            Some(Err(failure)) if failure.fault.ends_conversation() => return Err(failure),
            _ => saved.refused.push(setting.name.clone()),
        }
        tally.add(1);
    }
    Ok(saved)
}

async fn put_back(operator: Operator<'_>, orders: &[(Order, Value)]) -> Vec<Failure> {
    let mut failures: Vec<Failure> = Vec::new();
    for pass in 0..=WRITING_PASSES {
        let mut has_written = false;
        failures.clear();
        for (order, saved) in orders {
            let conversation = operator.with(&order.display);
            let result = match conversation.read(&order.setting).await {
                // The first pass insists on the exact code. A set may then report the socket's other one.
                Ok(value) if value == *saved || pass > 0 && order.is_met_by(&value) => continue,
                Ok(value) if pass == WRITING_PASSES => {
                    Err(conversation.failure(&order.setting.name, Fault::Differs(value)))
                }
                Err(failure) if pass == WRITING_PASSES || failure.fault.ends_conversation() => Err(failure),
                _ => conversation.write(order).await.inspect(|()| has_written = true),
            };
            match result {
                Err(failure) if failure.fault.ends_conversation() => return vec![failure],
                Err(failure) => {
                    // A setting that the snapshot's own values lock has no effect on the picture.
                    let is_excused =
                        orders.iter().any(|(other, value)| order.setting.is_refused_while(&other.setting.name, value));
                    failures.push(Failure { is_excused, ..failure });
                }
                Ok(()) => {}
            }
        }
        if !has_written {
            break;
        }
    }
    failures
}

impl Fault {
    fn ends_conversation(&self) -> bool {
        matches!(self, Self::Down(_) | Self::Silent | Self::Garbled(_) | Self::Standby)
    }
}
