//! Whatever a script does, only its own run fails.

use std::fs;

use crate::support::{Site, signal, wait_until};

const HOLDS_ITSELF: &str = "let f = 0; f = |n| f.call(n); #{x: f}.to_json();";
/// Makes `s` a string of three million characters.
const BIG: &str = r#"let s = "x"; s.pad(3000000, 'x');"#;
/// Rhai waits for ever on a lock that it holds itself, where no stop can reach it.
const STUCK: &str = r#"print("begun"); let m = #{}; m.f = || m; m.to_json();"#;

fn site() -> Site {
    Site::on("COM1", "")
}

fn is_alive(id: u32) -> bool {
    fs::read_to_string(format!("/proc/{id}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

#[test]
fn a_runaway_fails_alone_and_its_displays_are_restored() {
    let cases = [
        (HOLDS_ITSELF.to_owned(), "holds itself"),
        (
            format!("{BIG} let a = []; a.pad(19000, 0); a.map(|x| {{ wait(0.001); s + x }});"),
            "memory limit of 256 MiB",
        ),
        (
            format!(
                "{BIG} fn f(s, n) {{ let a = s + 1; let b = s + 2; if n < 60 {{ f(s, n + 1) }} }} f(s, 0);"
            ),
            "memory limit",
        ),
        (
            format!("{BIG} let m = #{{}}; for i in 0..99999 {{ m[`${{i}}`] = s + i; }}"),
            "too large",
        ),
        (
            format!("{BIG} let t = s; s.replace(\"x\", t);"),
            "too large",
        ),
        (
            "let m = #{}; for i in 0..99 { m = #{ inner: m }; } remember(\"m\", m);".to_owned(),
            "nested deeper",
        ),
        (
            r#"let p = ""; p.pad(2000000, "a/"); read_text(p);"#.to_owned(),
            "longer than the limit",
        ),
        (format!("{BIG} loop {{ print(s); }}"), "output limit"),
    ];
    let site = site().with(
        "other.rhai",
        r#"let sum = 0; while !recall("over", false) { for i in 0..999 { sum += i; } wait(0.05); }"#,
    );
    let service = site.serve(&["--simulate"]);
    let other = site.spawn(&["run", "other.rhai"]);
    for (script, cause) in cases {
        site.run_code(&format!("protect(1); contrast(1, 3); {script}"))
            .ends(1, &[cause, "are as they were"]);
    }
    let output = site.run_code(r#"remember("over", true); print(read_contrast(1));"#);
    assert_eq!(output.out, "70\n");
    other.finish().ends(0, &[]);
    let tried = service.call("POST /api/try", &[], HOLDS_ITSELF);
    assert!(tried.body.contains("holds itself"));
    service.stop();
}

#[test]
fn a_rehearsal_goes_on_past_a_runaway() {
    let site = site().with(
        "a.rhai",
        format!("schedule(\"daily at 08:00\"); {HOLDS_ITSELF}"),
    );
    let site = site.with("b.rhai", r#"schedule("every 2 minutes"); volume(1, 5);"#);
    site.run(&["rehearse", "--from", "2027-01-04", "--days", "2"])
        .ends(1, &[])
        .prints("1442 runs on simulated displays: 2 failed");
}

#[test]
fn a_stop_or_a_time_limit_ends_a_worker_that_is_stuck() {
    let site = site();
    site.run(&[
        "run",
        "--simulate",
        "-e",
        &format!("time_limit(0.2); {STUCK}"),
    ])
    .ends(1, &["time limit of 200ms"]);
    site.run(&["run", "--simulate", "-e", "time_limit(0.2);\nloop { }"])
        .ends(1, &["time limit", "(-e):2"]);

    let service = site.serve(&["--simulate"]);
    let run = site.spawn(&["run", "-e", STUCK]);
    run.wait_for_output("begun");
    let worker = service.workers()[0];
    run.signal("INT");
    run.finish().ends(1, &["stopped by Ctrl-C"]);
    assert!(!is_alive(worker));
}

#[test]
fn a_worker_is_used_again_until_it_has_grown_and_never_outlives_the_service() {
    let site = site();
    let service = site.serve(&["--simulate"]);
    let workers_after = |script: &str| {
        site.run_code(script).ends(0, &[]);
        service.workers()
    };
    // An idle worker lasts only a few seconds, which a busy computer may take between two runs.
    wait_until("a worker to be used twice", || {
        let first = workers_after("volume(1, 5);");
        first.len() == 1 && first == workers_after("volume(1, 6);")
    });

    let leak = format!(
        "fn f(n) {{ {BIG} let m = #{{ s: s + n }}; m.f = || m; }} for n in 0..9 {{ f(n); }}"
    );
    assert_eq!(workers_after(&leak), [0; 0]);

    let run = site.spawn(&["run", "-e", STUCK]);
    run.wait_for_output("begun");
    let workers = service.workers();
    drop(service);
    wait_until("the workers to end", || {
        !workers.iter().copied().any(is_alive)
    });
}

#[test]
fn a_killed_worker_fails_only_its_run() {
    let site = site();
    let service = site.serve(&["--simulate"]);
    let run = site.spawn(&["run", "-e", r#"print("begun"); loop { wait(0.01); }"#]);
    run.wait_for_output("begun");
    for worker in service.workers() {
        signal(worker, "KILL");
    }
    run.finish().ends(1, &["ended unexpectedly"]);
    site.run_code("volume(1, 5);").ends(0, &[]);
}

#[test]
fn every_kind_of_value_comes_back_from_a_call_unchanged() {
    let values = [
        "()",
        "1.5",
        "'é'",
        "[1, #{a: [\"b\"]}]",
        "1..3",
        "1..=3",
        "blob(2)",
        "|x| x",
    ];
    let script: String = values
        .iter()
        .map(|value| format!("let v = {value}; print(`${{recall(\"none\", v)}}` == `${{v}}`);"))
        .collect();
    let script = format!(
        "{script} let t = now(); print(recall(\"none\", t) == t); print(power(broadcast(\"lobby\"), on));"
    );
    assert_eq!(
        site().run(&["run", "--simulate", "-e", &script]).out,
        "true\n".repeat(10)
    );
}

#[test]
fn a_repl_goes_on_after_losing_its_worker() {
    let site = site();
    let mut repl = site.spawn(&["repl", "--simulate"]);
    let lines = [
        "let x = 2; fn double(n) { n * 2 }",
        "double(x)",
        HOLDS_ITSELF,
        "x",
        "3 + 4",
    ];
    for line in lines {
        repl.type_line(line);
    }
    let output = repl.finish().ends(0, &["are gone", "no variable named x"]);
    assert_eq!(output.out, "4\n7\n");
}
