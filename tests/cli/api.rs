//! The HTTP routes, and who may use them.

use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::json;

use crate::support::{Service, Site, request, wait_for};

fn venue() -> (Site, Service) {
    let site = Site::on("COM1", "").with(
        "Slow Show.rhai",
        r#"schedule("2099-01-01 at 08:00"); print(arg("word", "none")); wait(60);"#,
    );
    let service = site.serve(&["--simulate", "-v", "--origin", "https://screens.example"]);
    (site, service)
}

#[test]
fn only_a_token_gets_in_and_the_run_token_only_so_far() {
    let (site, service) = venue();
    let run_token = site.read(".wallscript/run-token").unwrap();
    let status = |line: &str, token: &str| {
        request(
            &service.address,
            line,
            &[&format!("Authorization: Bearer {token}")],
            "",
        )
        .status
    };
    let closed = [
        "GET /api/plan",
        "GET /api/history",
        "GET /api/scripts",
        "GET /api/scripts/x.rhai",
        "PUT /api/scripts/x.rhai",
        "POST /api/check",
        "POST /api/try",
        "POST /api/runs",
        "GET /api/runs/1",
        "POST /api/runs/1/answer",
        "POST /api/survey",
        "GET /api/nothing",
    ];
    for line in closed {
        assert_eq!(
            [
                status(line, ""),
                status(line, &service.token[1..]),
                status(line, &run_token)
            ],
            [401, 401, 403],
            "{line}"
        );
    }
    assert_eq!(
        [
            status("GET /", ""),
            status("GET /healthz", ""),
            status("GET /api/status", ""),
            status("GET /api/status", &run_token)
        ],
        [200, 200, 401, 200]
    );
    let id = request(
        &service.address,
        "POST /api/scripts/Slow%20Show.rhai/run",
        &[&format!("Authorization: Bearer {run_token}")],
        "",
    )
    .json()["id"]
        .clone();
    assert_eq!(
        status(&format!("POST /api/runs/{id}/stop"), &run_token),
        202
    );

    for file in ["token", "run-token"] {
        assert_eq!(
            site.path(".wallscript")
                .join(file)
                .metadata()
                .unwrap()
                .permissions()
                .mode()
                & 0o077,
            0
        );
    }
    let token = service.token.clone();
    let output = service.stop();
    assert!([&token, &run_token].iter().all(|token| token.len() >= 32
        && !output.out.contains(*token)
        && !output.err.contains(*token)));
    assert_eq!(site.serve(&["--simulate"]).token, token);
    assert_ne!(venue().1.token, token);
}

#[test]
fn other_sites_and_rebound_hosts_are_refused() {
    let (_site, service) = venue();
    let own = format!("Origin: http://{}", service.address);
    let status = |headers: &[&str]| service.call("GET /api/status", headers, "").status;
    for foreign in [
        &["Origin: http://evil.example"][..],
        &["Origin: null"],
        &["Origin: http://127.0.0.1:1"],
        &["Host: evil.example"],
        &[
            "Host: localhost.evil.example",
            "Origin: http://localhost.evil.example",
        ],
    ] {
        assert_eq!(status(foreign), 403, "{foreign:?}");
    }
    for known in [
        &[own.as_str()][..],
        &["Host: localhost:8232"],
        &["Host: [::1]:8232"],
        &["Host: screens.example", "Origin: https://screens.example"],
    ] {
        assert_eq!(status(known), 200, "{known:?}");
    }
    assert!(
        service
            .call("GET /", &[], "")
            .header("content-security-policy")
            .unwrap()
            .starts_with("default-src 'self'")
    );
}

#[test]
fn a_save_needs_the_current_version_and_a_sound_script() {
    let (site, service) = venue();
    let (get, put) = (
        "GET /api/scripts/slow%20show.rhai",
        "PUT /api/scripts/Slow%20Show.rhai",
    );
    let original = service.call(get, &[], "");
    let current = format!("If-Match: {}", original.header("etag").unwrap());
    let broken = service.call(put, &[&current], "\nvolume(1, 101);");
    assert_eq!(
        (broken.status, &broken.json()["diagnostics"][0]["line"]),
        (422, &json!(2))
    );
    assert_eq!(
        [
            service.call(put, &[&current], " ").status,
            service.call(put, &["If-None-Match: *"], "1").status
        ],
        [422, 412]
    );
    assert_eq!(
        service.call(put, &[&current], &"1;".repeat(140_000)).status,
        413
    );
    assert_eq!(site.read("Slow Show.rhai"), Some(original.body));

    let saved = service.call(put, &[&current], "on_save(); print(\"mine\");");
    assert_eq!(
        saved.header("etag"),
        service.call(get, &[], "").header("etag")
    );
    assert_eq!(
        service.call(put, &[&current], "print(\"theirs\");").status,
        412
    );
    service.wait_for_output("mine");
    assert_eq!(
        service.call("GET /api/scripts", &[], "").json()[0]["triggers"],
        json!(["on save"])
    );
}

#[test]
fn a_name_cannot_leave_the_site() {
    let (site, service) = venue();
    site.write("../outside.rhai", "secret");
    symlink(site.path("../outside.rhai"), site.path("link.rhai")).unwrap();
    for name in [
        "..%2Foutside.rhai",
        "..%5Coutside.rhai",
        "%2Ftmp%2Fx.rhai",
        "C:x.rhai",
        "wallscript.toml",
        ".wallscript%2Ftoken",
        "a%00.rhai",
        "link.rhai",
    ] {
        let statuses = ["GET", "PUT"].map(|method| {
            service
                .call(&format!("{method} /api/scripts/{name}"), &[], "1")
                .status
        });
        assert_eq!(statuses, [400, 400], "{name}");
    }
    assert_eq!(
        service
            .call("POST /api/scripts/..%2Foutside.rhai/run", &[], "")
            .status,
        404
    );
    assert_eq!(site.read("../outside.rhai").unwrap(), "secret");
}

#[test]
fn a_run_is_started_followed_stopped_and_recorded() {
    let (_site, service) = venue();
    let press = || {
        service.call(
            "POST /api/scripts/Slow%20Show.rhai/run?arg=word=hello",
            &[],
            "",
        )
    };
    let started = press();
    assert_eq!(started.status, 202);
    let waiting: Vec<_> = (0..50).map(|_| press().json()["id"].clone()).collect();
    assert!(
        waiting.iter().all(|id| *id == waiting[0]),
        "presses pile up"
    );
    let id = &started.json()["id"];
    wait_for("output", || {
        (service.call(&format!("GET /api/runs/{id}"), &[], "").json()["events"][0]["text"]
            == "hello")
            .then_some(())
    });
    for id in [&waiting[0], id] {
        service.call(&format!("POST /api/runs/{id}/stop"), &[], "");
    }
    let history = wait_for("the records", || {
        Some(service.call("GET /api/history", &[], "").json())
            .filter(|records| records[1].is_object())
    });
    assert_eq!(
        [&history[0]["outcome"], &history[0]["output"][0]],
        ["stopped", "hello"]
    );
    assert_eq!(service.call("POST /api/runs/7/stop", &[], "").status, 404);
}

#[test]
fn checking_and_trying_touch_nothing() {
    let (site, service) = venue();
    let checked = service
        .call("POST /api/check", &[], "input(1, \"hmdi1\");")
        .json();
    assert_eq!(
        [&checked["ok"], &checked["diagnostics"][0]["help"]],
        [&json!(false), &json!("did you mean \"hdmi1\"?")]
    );
    let tried = service
        .call(
            "POST /api/try",
            &[],
            r#"wait("30m"); power(1, off); write_csv("x.csv", [[1]]); remember("a", 1); alert("no");"#,
        )
        .json();
    assert_eq!(tried["report"]["changes"], json!(["power on -> off: left"]));
    assert_eq!(
        service.call("POST /api/survey", &[], "").json()[0]["power"],
        true
    );
    assert!(
        !site.path("x.csv").exists()
            && !site.path(".wallscript/simulated/remembered.json").exists()
            && !service.log().contains("alert:")
    );
}

#[test]
fn connections_without_a_token_cannot_crowd_out_one_with() {
    use std::io::{Read, Write};
    use std::net::TcpStream;

    let site = Site::on("COM1", "");
    let service = site.serve(&[]);
    let ask = |stream: &mut TcpStream, line: &str| {
        let request = format!(
            "{line} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {}\r\n\r\n",
            service.token
        );
        stream
            .write_all(request.as_bytes())
            .and_then(|()| stream.read(&mut [0; 4096]))
            .unwrap_or(0)
            > 0
    };
    let connect = |line| {
        Some(TcpStream::connect(&service.address).unwrap())
            .into_iter()
            .map(move |mut stream| (ask(&mut stream, line), stream))
    };
    let mut staff = connect("POST /api/watch").next().unwrap().1;
    let mut others: Vec<_> = (0..300).flat_map(|_| connect("GET /healthz")).collect();
    assert!(others.iter().all(|(was_answered, _)| *was_answered));
    assert!(ask(&mut staff, "POST /api/watch") && !ask(&mut others[0].1, "GET /healthz"));
}

#[test]
fn a_proxys_tag_is_accepted_and_every_refusal_is_json() {
    let site = Site::on("COM1", "").with("job.rhai", "print(1);");
    let service = site.serve(&[]);
    let tag = service
        .call("GET /api/scripts/job.rhai", &[], "")
        .header("etag")
        .unwrap()
        .trim_matches('"')
        .to_owned();
    assert_eq!(
        service
            .call(
                "PUT /api/scripts/job.rhai",
                &[&format!("If-Match: \"{tag}-gzip\"")],
                "print(2);"
            )
            .status,
        200
    );
    for (line, status) in [
        ("GET /api/plan?days=300", 400),
        ("GET /api/history?last=x", 400),
        ("DELETE /api/status", 405),
    ] {
        let refusal = service.call(line, &[], "");
        assert!(
            refusal.status == status && refusal.json()["error"].is_string(),
            "{line}"
        );
    }
}
