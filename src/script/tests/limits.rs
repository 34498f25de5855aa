//! Limits that hold without a worker. Those that need one are in `tests/cli/containment.rs`.

use super::*;

#[test]
fn runaways_end_their_own_run_with_a_clear_error() {
    let cases = [
        ("fn f(n) { f(n + 1) } f(0);", "the recursion is too deep"),
        (
            "let s = \"x\"; loop { s += s; }",
            "text has grown too large",
        ),
        (
            "let a = [1]; loop { a += a; }",
            "an array has grown too large",
        ),
        (
            "let m = #{}; loop { m = #{ inner: m }; }",
            "nested deeper than the limit",
        ),
        (
            "let s = \"x\"; s.pad(3000000, 'x'); for n in 0..99 { write_csv(`${n}.csv`, [[s]]); }",
            "may write at most 64 MiB",
        ),
        ("loop { print(\"again\"); }", "the output limit"),
        (
            "loop { try { alert(\"again\"); } catch { } }",
            "the output limit",
        ),
        (
            "let forever = 1e30; sleep(forever);",
            "expected a length of time",
        ),
        ("let back = -1; sleep(back);", "expected a length of time"),
        (
            "let n = 9223372036854775807; power(1..n, on);",
            "more Set IDs than there can be",
        ),
        ("print(1 / 0);", "Division by zero"),
    ];
    for (script, expected) in cases {
        let failure = Venue::new(SITE).failure(script);
        assert!(failure.contains(expected), "{script} gave: {failure}");
    }
}

#[test]
fn an_error_does_not_quote_megabytes() {
    let failure = Venue::new(SITE).failure("let s = \"x\"; s.pad(3000000, 'x'); wait(s);");
    assert!(failure.len() < 4000 && failure.contains("is not a length of time"));
}

#[test]
fn only_a_script_that_cannot_grow_is_simple() {
    let is_simple = |text: &str| {
        let program = Venue::new(SITE).load("x.rhai", text).program.unwrap();
        program.analysis.is_simple
    };
    let shipped = include_str!("../../../scripts/temperature-watch.rhai");
    assert!(is_simple(
        &shipped.replace("[\"main\", \"signs\"]", "\"main\"")
    ));
    assert!(is_simple(
        "let text = \"\"; for n in 1..9 { text += n.to_string(); } print(text.len());"
    ));
    let others = [
        "let f = || 1;",
        "let m = #{}; m[\"a\"] = 1;",
        "let s = \"x\"; s.replace(\"x\", s);",
        "Fn(\"x\");",
    ];
    assert_eq!(others.map(is_simple), [false; 4]);
}

#[test]
fn a_closure_that_calls_itself_is_no_runaway() {
    let script = "let f = 0; f = |n| if n == 0 { 0 } else { n + call(f, n - 1) }; \
        for i in 0..50 { call(f, 5); } print(call(f, 4));";
    assert_eq!(Venue::new(SITE).output(script), ["10"]);
}

#[test]
fn no_try_outlasts_a_stop_or_a_time_limit() {
    let venue = Venue::new(SITE);
    let stubborn = "loop { try { [1].map(|x| { wait(10); x }); } catch { volume(1, 99); } }";
    assert!(
        venue
            .failure(stubborn)
            .starts_with("the run reached its time limit of 1h")
    );
    assert_eq!(venue.menu("top-left", "volume"), "20");

    let session = venue.session();
    let cancel = Arc::clone(&session.cancel);
    *venue.host.on_question.lock() = Some(Box::new(move |_| {
        cancel.cancel(Cancelled::Stopped("on request".into()));
        None
    }));
    let report = venue.run_in(
        session,
        "confirm(\"Go?\"); loop { try { [1].map(|x| { loop { } }); } catch { } }",
    );
    assert_eq!(report.ending, Ending::Stopped);
    assert_eq!(
        report.failures[0].text,
        "stopped on request (test.rhai line 1)"
    );
}

#[test]
fn oversized_and_overnested_scripts_are_refused() {
    let venue = Venue::new(SITE);
    let refusal = |text: String| {
        let found = venue.load("big.rhai", &text).diagnostics;
        found.first_error().unwrap().problem.message.clone()
    };
    assert_eq!(
        refusal("print(1);\n".repeat(30_000)),
        "big.rhai is larger than the limit of 256 KiB"
    );
    assert_eq!(
        refusal("(".repeat(50_000)),
        "this is nested deeper than the limit"
    );
}

#[test]
#[cfg_attr(not(unix), allow(unused_mut))]
fn paths_stay_inside_the_site_and_off_its_own_files() {
    let outside = TempDir::new().unwrap();
    fs::write(outside.path().join("secret.csv"), "secret").unwrap();
    let venue = Venue::new(SITE)
        .with_file("wallscript.toml", "")
        .with_file("state/token", "secret")
        .with_file("job.rhai", "");
    let mut reads = vec![
        "../x",
        "a/../../x",
        "/etc/passwd",
        "C:\\\\x",
        "..\\\\x",
        "wallscript.toml",
        "./WALLSCRIPT.TOML",
        "wallscript.toml.bak",
        "wallscript - Copy.toml",
        "state/token",
        ".wallscript/token",
    ];
    let mut writes = vec!["../x.csv", "job.rhai", "wallscript.toml", "state/x.csv"];
    #[cfg(unix)]
    {
        let link = |target: &std::path::Path, name| {
            std::os::unix::fs::symlink(target, venue.folder.path().join(name)).unwrap()
        };
        link(outside.path(), "out");
        link(&outside.path().join("absent.csv"), "dangling.csv");
        link("wallscript.toml".as_ref(), "site.txt");
        link("job.rhai".as_ref(), "job.csv");
        reads.extend(["out/secret.csv", "OUT/Secret.csv", "site.txt"]);
        writes.extend([
            "out/new.csv",
            "out/deeper/new.csv",
            "dangling.csv",
            "job.csv",
        ]);
    }

    for path in reads {
        assert_path_refused(&venue, path, "read_text(path)");
    }
    for path in writes {
        assert_path_refused(&venue, path, "write_csv(path, [[1]])");
    }
    assert_eq!(fs::read_dir(outside.path()).unwrap().count(), 1);
}

/// Runs `call` with the variable `path` set.
#[track_caller]
fn assert_path_refused(venue: &Venue, path: &str, call: &str) {
    let failure = venue.failure(&format!("let path = \"{path}\"; {call}"));
    let reasons = ["outside the site", "closed to scripts", "not a .csv"];
    assert!(
        reasons.iter().any(|reason| failure.contains(reason)),
        "{path}: {failure}"
    );
}
