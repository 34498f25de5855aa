//! What the list of problems says of displays, and when it alerts.

use super::*;
use crate::site::IncidentKind::RemoteOff;

const KEEP: &str = r#"power("all", on); keep("all");"#;

impl Venue {
    /// The texts of the alerts since the last call.
    fn alerts(&self) -> Vec<String> {
        self.runner
            .problems
            .take_alerts()
            .into_iter()
            .map(|alert| alert.text)
            .collect()
    }

    fn problems(&self) -> Vec<String> {
        let problems = self.runner.problems.list();
        problems
            .iter()
            .map(|problem| format!("{} {}", problem.kind.name(), problem.subject))
            .collect()
    }
}

#[test]
fn a_dead_display_alerts_in_time_and_once_and_is_cleared_once() {
    for (script, seconds) in [(KEEP, 90), (r#"power("all", on);"#, 180)] {
        let venue = Venue::new(2);
        venue.run("morning", script);
        venue.wait(61);
        venue.unplug("d1");
        venue.wait(seconds);
        let alerts = venue.alerts();
        assert_eq!(alerts.len(), 1, "{alerts:?}");
        assert!(
            alerts[0].starts_with("d1 has stopped answering: check"),
            "{alerts:?}"
        );

        venue.wait(6 * 3600);
        assert_eq!(venue.problems(), ["silent d1"]);
        assert_eq!(venue.alerts(), NOTHING);
        venue.plug_in("d1");
        venue.wait(180);
        assert_eq!(venue.alerts(), ["Cleared: d1 is answering again"]);
        assert_eq!(venue.problems(), NOTHING);
    }
}

#[test]
fn displays_that_die_together_make_one_alert() {
    let venue = Venue::new(3);
    venue.run("morning", r#"power("all", on);"#);
    venue.wait(61);
    for name in ["d1", "d2", "d3"] {
        venue.unplug(name);
    }
    venue.wait(180);
    assert_eq!(venue.alerts(), ["d1, d2 and d3 have stopped answering"]);
}

#[test]
fn a_dead_make_that_is_silent_in_standby_is_silent_and_not_hard_to_keep() {
    let venue = Venue::with(1, "profile = 'lg-tv'", lifelike(&[]));
    venue.run("morning", KEEP);
    venue.wait(61);
    venue.unplug("d1");
    venue.wait(90);
    assert_eq!(venue.alerts().len(), 1);
    venue.wait(6 * 3600);
    assert_eq!(venue.problems(), ["silent d1"]);
    assert_eq!(venue.alerts(), NOTHING);
}

#[test]
fn a_warm_up_a_correction_and_a_switch_off_by_hand_alert_nobody() {
    let venue = Venue::new(2);
    venue.run("morning", KEEP);
    venue.begin_incident("d1", RemoteOff);
    venue.set_by_hand("d2", serde_json::json!({ "power": false }));
    venue.wait(600);
    assert_eq!(
        [venue.menu("d1", "power"), venue.menu("d2", "power")],
        ["on", "off"]
    );
    assert_eq!(venue.problems(), NOTHING);
    assert_eq!(venue.alerts(), NOTHING);

    // Switching it on by hand resumes its keep.
    venue.set_by_hand("d2", serde_json::json!({ "power": true }));
    venue.wait(30);
    venue.begin_incident("d2", RemoteOff);
    venue.wait(30);
    assert_eq!(venue.menu("d2", "power"), "on");
}

#[test]
fn many_displays_that_go_off_together_are_each_corrected_once() {
    let venue = Venue::new(30);
    venue.run("morning", KEEP);
    venue.wait(30);
    for _ in 0..3 {
        for id in 1..=30 {
            venue.begin_incident(&format!("d{id}"), RemoteOff);
        }
        venue.wait(60);
        assert_eq!(venue.unasked().len(), 30);
    }
    assert_eq!(venue.alerts(), NOTHING);
}

#[test]
fn state_that_cannot_be_stored_is_a_problem_and_is_stored_once_it_can_be() {
    let mut venue = Venue::new(1);
    venue.run("fire", r#"hold("all"); power("all", on);"#);
    venue.state.set_full(true);
    venue.run("all-clear", r#"release("all");"#);
    venue.wait(3);
    assert_eq!(venue.problems(), ["state state"]);

    venue.state.set_full(false);
    venue.wait(3);
    assert_eq!(venue.problems(), NOTHING);
    assert_eq!(venue.alerts().len(), 2);
    venue.restart();
    assert!(!venue.is_d1_held());
}
