//! The loop that follows every display: it starts corrections and `on_display` scripts, and finds what is wrong.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use super::corrections::Corrections;
use super::display_alerts::DisplayAlerts;
use super::health::{Health, Sight};
use super::need::{Need, Needs};
use super::poller::Poller;
use super::triggers::{DisplayScripts, LastKnown};
use crate::device::desired::{Cause, Desired, Observed};
use crate::device::{Connections, DisplayEvent, DisplayState, FaultId, is_warming, last_state};
use crate::failpoint;
use crate::protocol::{Value, catalog};
use crate::script::{Trigger, TriggerKind};
use crate::service::records::{Event, OpenProblem, ProblemKind, Subscription, headlines};
use crate::service::runner::{Job, Run, Runner};
use crate::site::{Display, DisplayId};
use crate::text;
use crate::time::MonoTime;

/// Hours open and warm-ups end with no event to say so.
const HEALTH_CHECK: Duration = Duration::from_secs(5);
/// A display that has left the site file may only have been cut, so its problems are not cleared at once.
const TIME_TO_PASTE_BACK: Duration = Duration::from_secs(30);

pub struct Watcher {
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

/// All that the loop knows of one display.
#[derive(Default)]
struct Watched {
    last_known: LastKnown,
    corrections: Corrections,
    correction: Option<Arc<Run>>,
    health: Health,
}

impl Watcher {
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

    /// Each step reads things as they are, so a lost event delays nothing for long.
    pub fn run(mut self, events: &Subscription) {
        events.for_each_batch(|batch| {
            failpoint::check("keeper");
            for event in batch {
                self.handle(event);
            }
            self.step()
        });
    }

    fn handle(&mut self, event: &Event) {
        let Event::Display(DisplayEvent::Changed { display, state, by }) = event else {
            return self.poller.replan();
        };
        let watched = self.displays.entry(display.id.clone()).or_default();
        for change in watched
            .last_known
            .update(state, by.is_some(), display.is_silent_when_off())
        {
            self.scripts.start(&self.runner, display, change);
        }

        // A correction that is under way was started for this very change.
        if by.is_some() || watched.correction.is_some() {
            return;
        }
        let cause = match (state.answering, state.power) {
            (Some(false), _) => Cause::WasAway,
            (_, Some(false)) => Cause::SwitchedOff,
            _ => return,
        };
        let desired = &self.runner.env().connections.desired;
        if desired.read(display, Desired::is_managed) {
            desired.change(display, |desired, _| desired.may_have_reset(cause));
        }
    }

    /// Does what is due now, and says when to look again.
    fn step(&mut self) -> Option<MonoTime> {
        let connections = self.runner.env().connections;
        connections.desired.end_expired_holds();
        let listed = self.runner.problems.list();
        let managed = connections.desired.managed();

        let mut wakes = Vec::new();
        for display in &managed {
            wakes.extend(self.correct(&connections, display, &listed));
        }
        self.forget_unmanaged(&managed, &listed);
        self.report_lost_holds(&connections, &listed);
        if self.poller.is_polling() {
            self.check_health(&connections, &managed, &self.runner.problems.list());
            wakes.push(self.runner.clock.mono() + HEALTH_CHECK);
        }
        wakes
            .into_iter()
            .chain(connections.desired.next_expiry())
            .min()
    }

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
            let detail = format!(
                "it {} again. It will be corrected less and less often",
                cause.words()
            );
            let problem =
                OpenProblem::of_display(ProblemKind::Keep, display, "will not stay as it was set");
            self.runner.problems.note(problem.with_detail(detail));
        }
        if let Err(not_before) = watched.corrections.begin(cause, is_answering, now) {
            return Some(not_before);
        }
        let trigger = Trigger::new(TriggerKind::Display, format!("{display} {}", cause.words()));
        watched.correction = self.runner.start(Job::correction(display, trigger)).ok();
        // This asks to be woken by its end, unless it has ended already.
        let is_running = watched.is_being_corrected(&self.waker);
        (!is_running).then_some(now + Duration::from_secs(1))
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

    fn check_health(
        &mut self,
        connections: &Arc<Connections>,
        managed: &[Arc<Display>],
        listed: &[OpenProblem],
    ) {
        let now = self.runner.clock.mono();
        let problems = &self.runner.problems;
        self.needs.refresh(&self.runner, &self.scripts.programs());
        let mut listed_for: HashMap<&str, Vec<&OpenProblem>> = HashMap::new();
        for problem in listed
            .iter()
            .filter(|problem| problem.kind.is_about_display())
        {
            listed_for
                .entry(problem.display.as_deref().unwrap_or_default())
                .or_default()
                .push(problem);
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
            let sight = Sight {
                display,
                state: last_state(connections, display),
                need,
                is_starting,
                listed: listed_for.remove(display.id.as_str()).unwrap_or_default(),
            };
            suspects.extend(watched.health.check(&sight, problems, now));
        }

        let gone: HashSet<&str> = listed_for.into_keys().collect();
        if gone.is_empty() {
            self.gone_since = None;
        } else if now >= *self.gone_since.get_or_insert(now) + TIME_TO_PASTE_BACK {
            let is_gone = |open: &OpenProblem| {
                open.kind.is_about_display()
                    && gone.contains(open.display.as_deref().unwrap_or_default())
            };
            problems.clear_all_but(is_gone, &[], |over| {
                format!("wallscript no longer watches {}", names(over))
            });
        }
        // Whatever struck one display may have struck others, and one alert should name them all.
        if !suspects.is_empty() {
            self.poller.watch();
        }
        self.alerts.send(problems, &suspects, now);
    }
}

impl Watched {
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

fn no_longer_corrected(over: &[OpenProblem]) -> String {
    let verb = if over.len() == 1 { "needs" } else { "need" };
    format!("{} no longer {verb} correcting", names(over))
}

fn observe(connections: &Connections, display: &Display) -> Observed {
    let DisplayState {
        answering,
        power,
        input,
        ..
    } = last_state(connections, display);
    let asked_input =
        |desired: &Desired| Some(desired.top().asked.get(catalog::INPUT)?.value.clone());
    let asked = connections.desired.read(display, asked_input);
    let setting = display.profile.setting(catalog::INPUT);
    let wanted = asked
        .zip(setting)
        .map(|(value, setting)| setting.plain(value));
    Observed {
        answering,
        power,
        has_other_input: wanted
            .zip(input)
            .is_some_and(|(wanted, input)| wanted != Value::Name(input)),
        is_silent_when_off: display.is_silent_when_off(),
    }
}
