//! What `check` finds, in whole messages.

use insta::assert_snapshot;

use super::*;
use crate::diagnostic::Diagnostic;

fn check(text: &str) -> String {
    Venue::new(SITE)
        .load("morning-on.rhai", text)
        .diagnostics
        .to_string()
}

#[test]
fn every_wrong_call_is_found_at_once_even_in_a_branch_not_taken() {
    assert_snapshot!(check(
        r#"if false {
    input("bar-tv", "hmdi1");
    powr("all", on);
    volume("main", 101);
    volume("top-lfet", 10);
    volume(1);
    read_temp("bar-tv");
    read_temp("main");
    wait("2 moments");
    tile([[1, 2], [3]]);
    fade("main", "backlite", 10, "1s");
    for name in displays("all") { volume(name, "20"); }
    read_text("../secret.txt");
}"#
    ));
}

#[test]
fn slips_from_word_processors_and_other_languages_are_named() {
    assert_snapshot!(check(
        "# Morning\ninput(“main”, 'hdmi1');\nPower(1, ON);\npower(bar-tv, on)\nvolume(1, levle);\nlet level = 3;"
    ));
}

#[test]
fn syntax_errors_point_at_their_cause() {
    let scripts = [
        "power(\"main, on);",
        "power(1, on;\nwait(1);",
        "if true {\n  power(1, on);\n",
        "print(\"C:\\data\");",
        "eval(\"1\");",
        "let x = 1;\nfn f() { x }",
    ];
    assert_snapshot!(scripts.map(check).join("\n\n"));
}

#[test]
fn declarations_must_be_literal_possible_and_at_the_top() {
    assert_snapshot!(check(
        r#"schedule("daily at 25:00");
schedule("0 8 30 2 *");
schedule("2020-01-01 at 08:00");
on_open("veneu");
let when = "daily at 08:00";
schedule(when);
if true { on_start(); }
overlap("que");
on_file_change("../*.csv");"#
    ));
}

#[test]
fn counting_like_a_programmer_gets_a_warning() {
    assert_snapshot!(check(
        "power(1..4, on);\nfor id in 0..=3 { power(id, on); }\npower(1..=4, on);"
    ));
}

#[test]
fn comparisons_that_are_never_true_and_ambiguous_broadcasts_get_a_warning() {
    assert_snapshot!(check(
        r#"if read_power(1) == "on" { }
if read_input(1) == "HDMI 1" || read_input(1) == "hmdi1" || read_input(1) == "hdmi1" { }
if read_temp(1) != "40" { }
input(0, "displayport");"#
    ));
}

#[test]
fn modules_are_checked_with_the_script_that_imports_them() {
    let venue = Venue::new(SITE)
        .with_file(
            "lib/wall.rhai",
            "export const LEVEL = 3;\nfn dim(level) { backlight(\"mian\", level); }",
        )
        .with_file("lib/a.rhai", "import \"b\" as b;")
        .with_file("lib/b.rhai", "import \"a\" as a;");
    let script = "import \"wall\" as wall;\nimport \"lib/a\" as a;\nimport \"gone\" as gone;\nwall::dimm(wall::LEVL);";
    assert_snapshot!(venue.load("evening.rhai", script).diagnostics);
}

#[test]
fn opposite_power_at_one_moment_gets_a_warning() {
    let venue = Venue::new(SITE);
    let conflicts = |off: &str| {
        let scripts = [
            ("on.rhai", "on_open(\"venue\");\npower(\"main\", on);"),
            ("off.rhai", off),
        ];
        let programs = scripts.map(|(name, text)| venue.load(name, text).program.unwrap());
        power_conflicts(
            &programs,
            &venue.connections.site,
            venue.clock.now(),
            |_| true,
        )
    };
    assert_snapshot!(conflicts("schedule(\"fri at 8am\");\npower(\"all\", off);")[0]);
    assert_eq!(
        conflicts("schedule(\"every 1 second\"); power(1, off);").len(),
        1
    );
    assert_eq!(
        conflicts("schedule(\"sat at 8am\"); power(\"all\", off);"),
        []
    );
    assert_eq!(
        conflicts("schedule(\"fri at 8am\"); power(\"bar-tv\", off);"),
        []
    );
}

/// The file has an attempt on each line, with `\n` for a line break.
#[test]
fn first_attempts_get_a_remedy() {
    let venue = Venue::new(SITE);
    let mut verdicts = String::new();
    for attempt in include_str!("first-attempts.txt").lines() {
        let script = attempt.replace("\\n", "\n");
        let found = venue.load("x.rhai", &script).diagnostics.0;
        assert!(
            !found.is_empty() && found.iter().all(has_remedy),
            "{attempt}"
        );

        verdicts += &format!("{attempt}\n");
        for diagnostic in found {
            verdicts += &format!("    {:?}: {}\n", diagnostic.severity, diagnostic.problem);
        }
    }
    assert_snapshot!(verdicts);
}

fn has_remedy(diagnostic: &Diagnostic) -> bool {
    diagnostic.problem.hint.is_some() || diagnostic.problem.help.is_some()
}

#[test]
fn lines_in_plain_words_are_all_reported_at_once() {
    assert_snapshot!(check(
        "schedule(“daily at 8:00”)\npower bar-tv on\nwait(10 minutes);\nvolume(1, 101);"
    ));
}

#[test]
fn a_wrong_constant_stops_only_a_script_that_is_sure_to_use_it() {
    let are_errors = |text| -> Vec<bool> {
        let found = Venue::new(SITE).load("x.rhai", text).diagnostics.0;
        found.iter().map(Diagnostic::is_error).collect()
    };
    assert_eq!(
        are_errors("const A = 200; const L = A; volume(1, L);"),
        [true]
    );
    assert_eq!(
        are_errors("const L = 200; if is_open(\"venue\") { volume(1, L); }"),
        [false]
    );
    assert_eq!(
        are_errors("let a = 200; const L = a; volume(1, L);"),
        [false]
    );
}

#[test]
fn waits_add_up_to_the_time_limit() {
    assert!(
        check("wait(\"40 minutes\");\nfade(1, \"volume\", 0, \"30m\");")
            .contains("morning-on.rhai:2:1")
    );
    assert!(check("time_limit(\"5s\"); if true { sleep(6); }").contains("time limit of 5s"));
}

#[test]
fn sound_scripts_draw_no_comment() {
    let scripts = [
        "power(1,\u{a0}on);",
        "#!/usr/bin/env wallscript\nprint(\"it's “fine” # here\"); // and ‘here’",
        "let c = 'x'; let m = #{ act: || 1 }; m.act(); print(`${ [1].len() } isn't two`); /* it's # ok */",
        "fn power(a) { a } power(3); 1.power(on); [3, 1].sort(); print(type_of(1)); debug(2 in [2]);",
        "const BAR = \"\"; if BAR != \"\" { power(BAR, on); } try { power(BAR, on); } catch { }",
        "let level = 200; level /= 4; volume(1, level); let all = []; all.push(1); power(all, on);",
        "let some = []; push(some, 1); power(some, on); const L = 200; { let L = 20; volume(1, L); }",
        "let day = now().weekday; day.make_upper(); if day == \"MONDAY\" || now().weekday.to_upper() == \"MONDAY\" { }",
        "fn now() { #{ month: \"May\" } } if now().month == \"May\" { }",
        "if now().time >= \"09:00\" && now().time < \"24:00\" && now().date > \"2027-06\" && now().hour < 24 { }",
        "switch now().weekday { \"monday\" | \"friday\" => print(\"Go\"), _ => print(\"Stay\") }",
        "let x = 1; print(`${x} {y} $5`); print(\"{} ${5} {y}\"); print(#\"${x}\"#);",
        "wait(\"8 hours\"); time_limit(\"9h\");",
        "if is_open(\"venue\") { wait(\"40m\"); } else { wait(\"50m\"); }",
        "schedule(\"03:00\"); schedule(\"15:00\"); power(1, off); wait(9); power(1, on);",
        "on_open(\"venue\"); on_start(); power(\"all\", on); power(\"bar-tv\", off);",
        "on_open(\"venue\"); if is_open(\"venue\") { power(1, on); } on_close(\"venue\"); power(2, off);",
        "for id in 1..5 { input(id, \"dtv\"); }",
        "tile_mode(\"main\", off); rgb_gain(1, [1, 2, 3]); colour_temp(1, 6500); power(0, off); sleep(0.5);",
    ];
    for script in scripts {
        assert_eq!(check(script), "", "{script}");
    }
}

/// A regular expression for a jumble of the words and symbols that the checks look for.
const SCRIPT_FRAGMENTS: &str = "(power|schedule|import|fn|let|on|x|1|if|then|is|set|turn|wait|\
    bar-tv|:|；|İ|now\\(\\)|é|“|”|'|\"|`|#|\\$\\{|/\\*|//|\\\\|\\.\\.|[(){}\\[\\],;.= \n]){0,24}";

proptest::proptest! {
    #![proptest_config(crate::tests::seeded())]

    #[test]
    fn no_text_makes_check_panic(text in SCRIPT_FRAGMENTS) {
        let Compiled { program, diagnostics } = Venue::new(SITE).load("x.rhai", &text);
        proptest::prop_assert_eq!(program.is_none(), diagnostics.to_string().contains("error: "));
    }
}
