//! The part that follows every display: it starts corrections and `on_display` scripts, and finds what is wrong.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use super::display_alerts::DisplayAlerts;
use super::health::{Condition, Health};
use super::need::{Need, Needs};
use super::poller::Poller;
use super::triggers::DisplayScripts;
use crate::device::desired::{Cause, Desired, Observed};
use crate::device::{
    Connections, Corrections, DisplayEvent, DisplayState, FaultId, LastKnown, is_warming,
    last_state,
};
use crate::failpoint;
use crate::protocol::{Value, catalog};
use crate::script::{Trigger, TriggerKind};
use crate::service::records::{Event, OpenProblem, Part, ProblemKind, headlines};
use crate::service::runner::{Job, Run, Runner};
use crate::site::{Display, DisplayId};
use crate::text;
use crate::time::MonoTime;

/// No event says when hours open or a warm-up ends, so the displays' health is checked this often.
const HEALTH_CHECK: Duration = Duration::from_secs(5);
/// A display that has left the site file may be in the middle of a cut and paste, so its problems
/// stay listed for this long.
const TIME_TO_PASTE_BACK: Duration = Duration::from_secs(30);

pub struct Keeper {
    runner: Arc<Runner>,
    poller: Poller,
    scripts: DisplayScripts,
    waker: Waker,
    displays: HashMap<DisplayId, Watched>,
    needs: Needs,
    alerts: DisplayAlerts,
    /// Since when a display that has a problem has been missing from the site file.
    gone_since: Option<MonoTime>,
}

/// All that the keeper knows of one display.
#[derive(Default)]
struct Watched {
    last_known: LastKnown,
    corrections: Corrections,
    /// The correction that is under way.
    correction: Option<Arc<Run>>,
    health: Health,
}

impl Part for Keeper {
    /// Each step reads things as they are, so a lost event delays nothing for long.
    fn step(&mut self, events: &[Arc<Event>]) -> Option<MonoTime> {
        failpoint::check("keeper");
        for event in events {
            match &**event {
                Event::Display(DisplayEvent::Changed { display, state, by }) => {
                    self.note_change(display, state, by.is_some())
                }
                _ => self.poller.replan(),
            }
        }

        let connections = self.runner.connections();
        connections.desired.end_expired_holds();
        let listed = self.runner.problems.list();
        let managed = connections.desired.managed();

        let mut next = None;
        for display in &managed {
            next = MonoTime::earliest([next, self.correct(&connections, display, &listed)]);
        }
        self.forget_unmanaged(&managed, &listed);
        self.report_lost_holds(&connections, &listed);
        if self.poller.is_polling() {
            self.check_health(&connections, &managed);
            next = MonoTime::earliest([next, Some(self.runner.clock.mono() + HEALTH_CHECK)]);
        }
        MonoTime::earliest([next, connections.desired.next_expiry()])
    }
}

impl Keeper {
    pub fn new(
        runner: &Arc<Runner>,
        poller: &Poller,
        scripts: &DisplayScripts,
        waker: Waker,
    ) -> Self {
        Self {
            runner: Arc::clone(runner),
            poller: poller.clone(),
            scripts: scripts.clone(),
            waker,
            displays: HashMap::new(),
            needs: Needs::default(),
            alerts: DisplayAlerts::default(),
            gone_since: None,
        }
    }

    pub fn wants(event: &Event) -> bool {
        matches!(
            event,
            Event::Display(DisplayEvent::Changed { .. })
                | Event::DesiredChanged
                | Event::SiteChanged(_)
        )
    }

    fn note_change(&mut self, display: &Arc<Display>, state: &DisplayState, is_commanded: bool) {
        let watched = self.displays.entry(display.id.clone()).or_default();
        let changes = watched
            .last_known
            .update(state, is_commanded, display.is_silent_when_off());
        for change in changes {
            self.scripts.start(&self.runner, display, change);
        }

        // A change that a command made is no sign of a reset. Nor is a change during a correction,
        // which was started for that very change.
        if is_commanded || watched.correction.is_some() {
            return;
        }
        let cause = match (state.answering, state.power) {
            (Some(false), _) => Cause::WasAway,
            (_, Some(false)) => Cause::SwitchedOff,
            _ => return,
        };
        let desired = &self.runner.desired;
        if desired.read(display, Desired::is_managed) {
            desired.change(display, |desired, _| desired.may_have_reset(cause));
        }
    }

    /// Starts a correction if the display needs one. Gives the time at which to look at it again.
    fn correct(
        &mut self,
        connections: &Connections,
        display: &Arc<Display>,
        listed: &[OpenProblem],
    ) -> Option<MonoTime> {
        let watched = self.displays.entry(display.id.clone()).or_default();
        if watched.is_being_corrected(&self.waker) {
            return None;
        }
        let now = self.runner.clock.mono();
        let observed = observe(connections, display);
        let is_answering = observed.answering == Some(true);
        let is_keep_problem =
            |open: &OpenProblem| open.kind == ProblemKind::Keep && open.is_of(display);

        let Some(cause) = connections.desired.compare(display, observed) else {
            if !is_answering {
                return None;
            }
            let settled_at = watched.corrections.note_right(now);
            if settled_at.is_none() && listed.iter().any(is_keep_problem) {
                self.runner
                    .problems
                    .clear_all_but(is_keep_problem, &[], no_longer_corrected);
            }
            return settled_at;
        };

        if cause != Cause::HoldEnded && is_answering && watched.corrections.are_used_up() {
            self.runner.problems.note(will_not_stay(display, cause));
        }
        if let Err(not_before) = watched.corrections.begin(cause, is_answering, now) {
            return Some(not_before);
        }
        let trigger = Trigger::new(TriggerKind::Display, format!("{display} {}", cause.words()));
        watched.correction = self.runner.start(Job::correction(display, trigger)).ok();
        if watched.is_being_corrected(&self.waker) {
            return None;
        }
        // The correction was refused or has ended already. Nothing will wake this part, so it looks
        // again shortly.
        Some(now + Duration::from_secs(1))
    }

    fn forget_unmanaged(&mut self, managed: &[Arc<Display>], listed: &[OpenProblem]) {
        let managed: HashSet<&str> = managed.iter().map(|display| display.id.as_str()).collect();
        for (id, watched) in &mut self.displays {
            if !managed.contains(id.as_str()) && !watched.is_being_corrected(&self.waker) {
                watched.corrections = Corrections::default();
            }
        }
        let is_no_longer_kept = |open: &OpenProblem| {
            let is_managed = open
                .display
                .as_deref()
                .is_some_and(|id| managed.contains(id));
            open.kind == ProblemKind::Keep && !is_managed
        };
        if listed.iter().any(is_no_longer_kept) {
            self.runner
                .problems
                .clear_all_but(is_no_longer_kept, &[], no_longer_corrected);
        }
    }

    fn report_lost_holds(&self, connections: &Connections, listed: &[OpenProblem]) {
        let is_lost_hold = |open: &OpenProblem| open.kind == ProblemKind::Hold;
        let mut lost = Vec::new();
        for (name, holder) in connections.desired.held_and_gone() {
            let headline = format!("{name} has left the site file while {holder} holds it");
            let detail = format!("{headline}. Put it back, and the hold goes on");
            lost.push(OpenProblem::new(ProblemKind::Hold, &name, headline).with_detail(detail));
        }
        if lost.is_empty() && !listed.iter().any(is_lost_hold) {
            return;
        }
        let lines: Vec<String> = lost.iter().map(OpenProblem::text).collect();
        self.runner.problems.raise(&lost, &lines.join("\n"));
        self.runner
            .problems
            .clear_all_but(is_lost_hold, &lost, headlines);
    }

    fn check_health(&mut self, connections: &Arc<Connections>, managed: &[Arc<Display>]) {
        let now = self.runner.clock.mono();
        let listed = self.runner.problems.list();
        self.needs.refresh(&self.runner, &self.scripts.programs());
        let mut listed_for: HashMap<&str, Vec<&OpenProblem>> = HashMap::new();
        for problem in &listed {
            if problem.kind.is_about_display() {
                let display = problem.display.as_deref().unwrap_or_default();
                listed_for.entry(display).or_default().push(problem);
            }
        }

        let unlisted = managed.iter().filter(|display| display.is_unlisted());
        let mut suspects = Vec::new();
        for display in connections.site.displays.iter().chain(unlisted) {
            let watched = self.displays.entry(display.id.clone()).or_default();
            let need = self.needs.of(connections, display);
            let is_being_switched_on =
                need == Need::AskedOn && connections.desired.is_under_way(display, catalog::POWER);
            let is_starting = watched.correction.is_some()
                || is_being_switched_on
                || is_warming(connections, display);
            let condition = Condition {
                display,
                state: last_state(connections, display),
                need,
                is_starting,
                listed: listed_for.remove(display.id.as_str()).unwrap_or_default(),
            };
            suspects.extend(watched.health.check(&condition, &self.runner.problems, now));
        }

        self.clear_problems_of_gone(&listed_for.into_keys().collect(), now);
        // Poll every display sooner. Whatever struck one may have struck others, and one alert
        // should name them all.
        if !suspects.is_empty() {
            self.poller.watch();
        }
        self.alerts.send(&self.runner.problems, &suspects, now);
    }

    /// `gone` has the IDs of the displays that have a problem, and are no longer in the site file.
    fn clear_problems_of_gone(&mut self, gone: &HashSet<&str>, now: MonoTime) {
        if gone.is_empty() {
            self.gone_since = None;
            return;
        }
        let gone_since = *self.gone_since.get_or_insert(now);
        if now < gone_since + TIME_TO_PASTE_BACK {
            return;
        }
        let is_gone = |open: &OpenProblem| {
            let display = open.display.as_deref().unwrap_or_default();
            open.kind.is_about_display() && gone.contains(display)
        };
        let words = |over: &[OpenProblem]| format!("wallscript no longer watches {}", names(over));
        self.runner.problems.clear_all_but(is_gone, &[], words);
    }
}

impl Watched {
    /// Whether a correction is under way. If so, `waker` is woken when it ends. One that has just
    /// ended is noted and forgotten.
    fn is_being_corrected(&mut self, waker: &Waker) -> bool {
        let Some(run) = &self.correction else {
            return false;
        };
        let Some(report) = run.report(waker) else {
            return true;
        };
        let mut faults = report.failures.iter().flat_map(|reason| &reason.faults);
        self.corrections
            .note_ended(faults.any(FaultId::is_no_answer));
        self.correction = None;
        false
    }
}

fn names(problems: &[OpenProblem]) -> String {
    text::list(problems.iter().map(|problem| &problem.subject))
}

fn will_not_stay(display: &Display, cause: Cause) -> OpenProblem {
    let detail = format!(
        "it {} again. It will be corrected less and less often",
        cause.words()
    );
    OpenProblem::of_display(ProblemKind::Keep, display, "will not stay as it was set")
        .with_detail(detail)
}

fn no_longer_corrected(over: &[OpenProblem]) -> String {
    let verb = if over.len() == 1 { "needs" } else { "need" };
    format!("{} no longer {verb} correcting", names(over))
}

fn observe(connections: &Connections, display: &Display) -> Observed {
    let state = last_state(connections, display);
    let has_other_input = match (state.input, wanted_input(connections, display)) {
        (Some(actual), Some(wanted)) => Value::Name(actual) != wanted,
        _ => false,
    };
    Observed {
        answering: state.answering,
        power: state.power,
        has_other_input,
        is_silent_when_off: display.is_silent_when_off(),
    }
}

/// The input that was last asked for, as a reading would name it.
fn wanted_input(connections: &Connections, display: &Display) -> Option<Value> {
    let asked = connections.desired.read(display, |desired| {
        let asked = desired.top().asked.get(catalog::INPUT)?;
        Some(asked.value.clone())
    })?;
    Some(display.profile.setting(catalog::INPUT)?.plain(asked))
}
