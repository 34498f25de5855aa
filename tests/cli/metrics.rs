//! The figures that `/metrics` gives.

use crate::support::{Cable, Site, acknowledge, request_with_token, wait_until};

/// The value on the first line whose name and labels start with `series`.
fn value_in(metrics: &str, series: &str) -> f64 {
    let start = format!("wallscript_{series}");
    let Some(line) = metrics.lines().find(|line| line.starts_with(&start)) else {
        panic!("no {series} in {metrics}");
    };
    line.rsplit(' ').next().unwrap().parse().unwrap()
}

#[test]
fn metrics_count_runs_and_exchanges_under_the_sites_own_names() {
    let cable = Cable::answering(|request| {
        if &request[3..5] == "02" {
            String::new()
        } else {
            acknowledge(request)
        }
    });
    let site = Site::on(&cable.port, "")
        .with("good.rhai", r#"volume("left", 5);"#)
        .with("bad.rhai", r#"volume("right", 5);"#);
    let service = site.serve(&[]);
    site.run(&["run", "good.rhai"]).ends(0, &[]);
    site.run(&["run", "bad.rhai"]).ends(1, &[]);
    site.run_code("1").ends(0, &[]);
    site.run(&["status"]).ends(1, &[]);

    let get = |token: &str| request_with_token(&service.address, "GET /metrics", token);
    assert_eq!(get("wrong").status, 401);
    let text = get(site.read(".wallscript/run-token").unwrap().trim()).body;
    let value = |series: &str| value_in(&text, series);
    let exact = [
        (r#"runs_total{script="good.rhai",outcome="ok"}"#, 1.0),
        (r#"runs_total{script="good.rhai",outcome="failed"}"#, 0.0),
        (r#"runs_total{script="bad.rhai",outcome="failed"}"#, 1.0),
        (r#"runs_total{script="(other)",outcome="ok"}"#, 1.0),
        (r#"display_answering{display="left"}"#, 1.0),
        (r#"display_answering{display="right"}"#, 0.0),
        (r#"display_fault{display="right",kind="silent"}"#, 1.0),
        ("build_info{", 1.0),
    ];
    for (series, expected) in exact {
        assert_eq!(value(series), expected, "{series}");
    }
    assert!(value("link_timeouts_total{") >= 1.0);
    let exchanges = value("link_exchanges_total{");
    let replies = value("link_reply_seconds_count{");
    assert!((1.0..exchanges).contains(&replies));

    std::fs::remove_file(site.path("bad.rhai")).unwrap();
    wait_until("its labels to go", || {
        !service.get("/metrics").body.contains("bad.rhai")
    });
}
