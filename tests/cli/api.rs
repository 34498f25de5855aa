//! The HTTP routes, and who may use them.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::json;

use crate::support::{Service, Site, request_with_token, wait_for_value, wait_until};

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
    let status = |line: &str, token: &str| request_with_token(&service.address, line, token).status;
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
    assert_eq!(status("GET /", ""), 200);
    assert_eq!(status("GET /healthz", ""), 200);
    assert_eq!(status("GET /api/status", ""), 401);
    assert_eq!(status("GET /api/status", &run_token), 200);

    let run = "POST /api/scripts/Slow%20Show.rhai/run";
    let started = request_with_token(&service.address, run, &run_token).json();
    let id = &started["id"];
    assert_eq!(
        status(&format!("POST /api/runs/{id}/stop"), &run_token),
        202
    );

    for file in ["token", "run-token"] {
        let metadata = site.path(".wallscript").join(file).metadata().unwrap();
        assert_eq!(metadata.permissions().mode() & 0o077, 0);
    }
    let token = service.token.clone();
    let output = service.stop();
    for secret in [&token, &run_token] {
        assert!(secret.len() >= 32);
        assert!(!output.out.contains(secret) && !output.err.contains(secret));
    }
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
    let page = service.get("/");
    let policy = page.header("content-security-policy").unwrap();
    assert!(policy.starts_with("default-src 'self'"));
}

#[test]
fn a_save_needs_the_current_version_and_a_sound_script() {
    let (site, service) = venue();
    let get = "GET /api/scripts/slow%20show.rhai";
    let put = "PUT /api/scripts/Slow%20Show.rhai";
    let original = service.call(get, &[], "");
    let current = format!("If-Match: {}", original.header("etag").unwrap());
    let broken = service.call(put, &[&current], "\nvolume(1, 101);");
    assert_eq!(
        (broken.status, &broken.json()["diagnostics"][0]["line"]),
        (422, &json!(2))
    );
    assert_eq!(service.call(put, &[&current], " ").status, 422);
    assert_eq!(service.call(put, &["If-None-Match: *"], "1").status, 412);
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
        service.get("/api/scripts").json()[0]["triggers"],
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
        let statuses = ["GET", "PUT"]
            .map(|method| service.status_of(&format!("{method} /api/scripts/{name}"), "1"));
        assert_eq!(statuses, [400, 400], "{name}");
    }
    assert_eq!(
        service.status_of("POST /api/scripts/..%2Foutside.rhai/run", ""),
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
    wait_until("output", || {
        let run = service.get(&format!("/api/runs/{id}")).json();
        run["events"][0]["text"] == "hello"
    });
    for id in [&waiting[0], id] {
        service.call(&format!("POST /api/runs/{id}/stop"), &[], "");
    }
    let history = wait_for_value(
        "the records",
        || service.get("/api/history").json(),
        |records| records[1].is_object(),
    );
    assert_eq!(
        [&history[0]["outcome"], &history[0]["output"][0]],
        ["stopped", "hello"]
    );
    assert_eq!(service.status_of("POST /api/runs/7/stop", ""), 404);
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
    let script =
        r#"wait("30m"); power(1, off); write_csv("x.csv", [[1]]); remember("a", 1); alert("no");"#;
    let tried = service.call("POST /api/try", &[], script).json();
    assert_eq!(tried["report"]["changes"], json!(["power on -> off: left"]));
    assert_eq!(
        service.call("POST /api/survey", &[], "").json()[0]["power"],
        true
    );
    assert!(!site.path("x.csv").exists());
    assert!(!site.path(".wallscript/simulated/remembered.json").exists());
    assert!(!service.log().contains("alert:"));
}

/// Sends a request on a connection that stays open, and says whether anything came back.
fn is_answered(stream: &mut TcpStream, line: &str, token: &str) -> bool {
    let request =
        format!("{line} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n\r\n");
    if stream.write_all(request.as_bytes()).is_err() {
        return false;
    }
    stream.read(&mut [0; 4096]).is_ok_and(|length| length > 0)
}

#[test]
fn connections_without_a_token_cannot_crowd_out_one_with() {
    let site = Site::on("COM1", "");
    let service = site.serve(&[]);
    let token = &service.token;
    let connect = || TcpStream::connect(&service.address).unwrap();

    let mut staff = connect();
    is_answered(&mut staff, "POST /api/watch", token);
    // The health check looks at no token, so these connections count as having none.
    let mut others = Vec::new();
    for _ in 0..300 {
        let mut other = connect();
        assert!(is_answered(&mut other, "GET /healthz", token));
        others.push(other);
    }
    assert!(is_answered(&mut staff, "POST /api/watch", token));
    assert!(!is_answered(&mut others[0], "GET /healthz", token));
}

#[test]
fn a_proxys_tag_is_accepted_and_every_refusal_is_json() {
    let site = Site::on("COM1", "").with("job.rhai", "print(1);");
    let service = site.serve(&[]);
    let original = service.get("/api/scripts/job.rhai");
    let tag = original.header("etag").unwrap().trim_matches('"');
    let condition = format!("If-Match: \"{tag}-gzip\"");
    let saved = service.call("PUT /api/scripts/job.rhai", &[&condition], "print(2);");
    assert_eq!(saved.status, 200);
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
