//! The end of any run. The snapshots that `protect` took are restored or removed, and the report is
//! made.

use std::mem;
use std::time::Duration;

use crate::device::{Error, FaultId, Protection, SnapshotStore};
use crate::diagnostic::Problem;
use crate::script::picture::draw_screens;
use crate::script::report::{Ending, RunReport};
use crate::script::session::Session;

const RESTORE_LIMIT: Duration = Duration::from_mins(10);

/// The ending that the run has if no error or stop cuts it short.
pub fn ending_so_far(session: &Session) -> Ending {
    if session.state().failures.is_empty() {
        Ending::Ok
    } else {
        Ending::Failed
    }
}

pub fn conclude(session: &Session, ending: Ending) -> RunReport {
    end_protections(session, ending);
    let mut state = mem::take(&mut *session.state());
    let had_pattern = state.pattern.take().is_some();
    if had_pattern && ending != Ending::Ok {
        session.env.pattern.end();
    }

    let mut report = RunReport {
        ending,
        was_cut_off: state.was_cut_off,
        failures: state.failures,
        unsent: state.unsent.into_iter().collect(),
        has_written: session.queue.has_written(),
        commands: state.commands.into(),
        commands_omitted: state.commands_omitted,
        files: state.files.into_iter().collect(),
        snapshot: state.snapshot,
        ..RunReport::default()
    };
    if let Some(changes) = &session.changes {
        report.changes = changes.lines();
        if session.draws_picture && ending != Ending::Invalid {
            report.screens = changes.screens();
        }
    }
    if !report.screens.is_empty() {
        report.picture = Some(draw_screens(session.site(), &report.screens));
    }
    report
}

/// Restores the snapshots that `protect` took, unless the run ended well. Each is then removed,
/// unless it could not be restored.
fn end_protections(session: &Session, ending: Ending) {
    let protections = mem::take(&mut session.state().protections);
    for protection in protections.into_iter().rev() {
        if ending != Ending::Ok && !restore(session, &protection) {
            continue;
        }
        let name = protection.name.clone();
        // Dropping the protection unlocks the snapshot's file, so that the file can be removed.
        drop(protection);
        SnapshotStore(&session.env.state).remove_if_protecting(&name);
    }
}

/// Gives whether everything is back as it was.
fn restore(session: &Session, protection: &Protection) -> bool {
    session.note("restoring the protected displays");
    let controller = session.untraced_controller().for_clean_up(RESTORE_LIMIT);
    let mut failures = match protection.snapshot.restore(&controller) {
        Ok(failures) | Err(Error::Displays(failures)) => failures,
        Err(error) => {
            report_unrestored(session, protection, error.into_problem(), Vec::new());
            return false;
        }
    };
    failures.retain(|failure| !failure.is_excused);
    for failure in &failures {
        report_unrestored(session, protection, failure.problem(), vec![failure.id()]);
    }
    if !failures.is_empty() {
        return false;
    }

    let gaps: Vec<String> = protection
        .snapshot
        .gaps()
        .into_iter()
        .map(|gap| gap.message)
        .collect();
    let mut note = "the protected displays are as they were".to_owned();
    if !gaps.is_empty() {
        note += &format!(", except that {}", gaps.join("; "));
    }
    session.note(note);
    true
}

fn report_unrestored(
    session: &Session,
    protection: &Protection,
    cause: Problem,
    faults: Vec<FaultId>,
) {
    let kept = "the snapshot is kept; once that is fixed";
    let name = &protection.name;
    let problem = Problem::new(format!("not restored: {}", cause.message))
        .help(format!("{kept}, press Put back"))
        .terminal_help(format!("{kept}: wallscript run -e 'restore({name:?})'"));
    session.report_faults(&problem.into(), faults);
}
