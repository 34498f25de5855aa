use crate::support::{Cable, Site, acknowledge, request, wait_for};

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
    site.run(&["run", "-e", "1"]).ends(0, &[]);
    site.run(&["status"]).ends(1, &[]);

    let get = |token: &str| {
        request(
            &service.address,
            "GET /metrics",
            &[&format!("Authorization: Bearer {token}")],
            "",
        )
    };
    assert_eq!(get("wrong").status, 401);
    let text = get(site.read(".wallscript/run-token").unwrap().trim()).body;
    let value = |series: &str| -> f64 {
        let line = text
            .lines()
            .find_map(|line| line.strip_prefix(&format!("wallscript_{series}")));
        line.unwrap_or_else(|| panic!("no {series} in {text}"))
            .rsplit(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap()
    };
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
    exact
        .into_iter()
        .for_each(|(series, expected)| assert_eq!(value(series), expected, "{series}"));
    assert!(value("link_timeouts_total{") >= 1.0);
    assert!((1.0..value("link_exchanges_total{")).contains(&value("link_reply_seconds_count{")));

    std::fs::remove_file(site.path("bad.rhai")).unwrap();
    wait_for("its labels to go", || {
        (!service
            .call("GET /metrics", &[], "")
            .body
            .contains("bad.rhai"))
        .then_some(())
    });
}
