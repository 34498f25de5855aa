//! The routes that set displays, change a day's hours, and bring scripts back.

use crate::support::{
    Cable, Service, Site, acknowledge, request_with_token, wait_for, wait_for_value, wait_until,
};

/// Sends a request that starts a run, and waits for the run to end.
fn finish(service: &Service, line: &str, body: &str) {
    let id = service.call(line, &[], body).json()["id"].clone();
    wait_until("the run", || {
        let run = service.get(&format!("/api/runs/{id}")).json();
        run["report"].is_object()
    });
}

#[test]
fn settings_go_out_in_a_workable_order_or_not_at_all() {
    let cable = Cable::answering(acknowledge);
    let site = Site::on(&cable.port, "").with("hold.rhai", r#"hold("right");"#);
    let service = site.serve(&[]);
    let wrong = [
        ("left", r#"{"power": true, "volume": 101}"#),
        ("left", r#"{"power": true, "print": 1}"#),
        ("left", r#"{"input": "hdmi1\"); volume(1, \"9"}"#),
        ("left", r#"{"input": null}"#),
        ("left", "{}"),
        ("left", "on"),
        ("lfet", r#"{"power": true}"#),
    ];
    for (target, body) in wrong {
        assert_eq!(
            service.status_of(&format!("POST /api/displays/{target}"), body),
            422,
            "{body}"
        );
    }
    finish(&service, "POST /api/scripts/hold.rhai/run", "");
    assert_eq!(
        service.status_of("POST /api/displays/main", r#"{"power": true}"#),
        409
    );

    finish(
        &service,
        "POST /api/displays/left",
        r#"{"mute": true, "power": true}"#,
    );
    finish(
        &service,
        "POST /api/displays/1",
        r#"{"power": false, "volume": 10}"#,
    );
    assert_eq!(
        cable.writes(),
        ["ka 01 01\r", "ke 01 00\r", "kf 01 0a\r", "ka 01 00\r"]
    );
    assert_eq!(site.run(&["history"]).out.matches("(page)").count(), 2);
}

#[test]
fn release_and_put_back_have_routes_of_their_own() {
    let script = r#"snapshot("left", "before show"); hold("left");"#;
    let site = Site::on("COM1", "").with("hold.rhai", script);
    let service = site.serve(&["--simulate"]);
    finish(&service, "POST /api/scripts/hold.rhai/run", "");
    let holder = || service.get("/api/status").json()["displays"][0]["held_by"].clone();
    let release = "POST /api/holds/release";
    let restore = "POST /api/snapshots/before%20show/restore";
    let json = ["Content-Type: application/json"];

    for body in [
        r#"{"displays": ["lfet"]}"#,
        r#"{"displays": "left"}"#,
        r#"{"displays": []}"#,
        "{}",
    ] {
        assert_eq!(service.call(release, &json, body).status, 422, "{body}");
    }
    assert_eq!(holder(), "hold.rhai");

    assert_eq!(
        service
            .call(release, &json, r#"{"displays": ["left"]}"#)
            .status,
        202
    );
    wait_until("the release", || holder().is_null());
    finish(&service, restore, "");
    let history = service.get("/api/history?last=1").json();
    assert_eq!(history[0]["script"], "(page)");
    assert_eq!(
        history[0]["commands"][0]["call"],
        r#"restore("before show")"#
    );
    assert_eq!(history[0]["outcome"], "ok");
}

#[test]
fn a_days_hours_change_at_once_and_the_rest_of_the_file_stays() {
    let usual = b"# Caf\xe9\r\nlinks.a.port = 'COM1'\r\n[hours]\r\nvenue = [\r\n  '24/7', # always\r\n]\r\n";
    let site = Site::empty().with("wallscript.toml", usual);
    let service = site.serve(&[]);
    let saved = || std::fs::read(site.path("wallscript.toml")).unwrap();
    for body in [
        "",
        "mon 10:00-12:00",
        "9:00-5:30",
        "10:00",
        "closed\"]\n[x",
        "10:00-12:00 except mon",
    ] {
        assert_eq!(
            service.status_of("PUT /api/hours/venue/2099-01-01", body),
            422,
            "{body}"
        );
    }
    assert_eq!(
        service.status_of("PUT /api/hours/other/2099-01-01", "closed"),
        404
    );

    site.write("off.rhai", r#"on_close("venue");"#);
    service.wait_for_log("loaded off.rhai");
    for (body, closing) in [
        ("closed", "2099-01-01T00:00"),
        ("00:00-13:30", "2099-01-01T13:30"),
    ] {
        assert_eq!(
            service.status_of("PUT /api/hours/venue/2099-01-01", body),
            200
        );
        site.run(&["plan", "--from", "2098-12-31", "--json"])
            .prints(closing);
    }
    assert!(saved().ends_with(b"# always\r\n  \"2099-01-01 00:00-13:30 instead\",\r\n]\r\n"));
    assert_eq!(
        service.status_of("DELETE /api/hours/venue/2099-01-01", ""),
        200
    );
    assert_eq!(saved(), usual);
}

#[test]
fn every_version_of_a_script_outlasts_its_deletion() {
    let site = Site::on("COM1", "").with("job.rhai", "print(1);");
    let service = site.serve(&[]);
    site.write("job.rhai", "prnt(2);");
    service.wait_for_log("does not load");
    assert_eq!(
        service.status_of("PUT /api/scripts/job.rhai", "print(3);"),
        200
    );
    assert_eq!(service.status_of("DELETE /api/scripts/job.rhai", ""), 204);
    assert_eq!(service.status_of("DELETE /api/scripts/job.rhai", ""), 404);
    assert_eq!(site.read("job.rhai"), None);
    assert_eq!(service.get("/api/scripts").body, "[]");

    service.stop();
    let service = site.serve(&[]);
    let versions = service.get("/api/scripts/job.rhai/versions").json();
    let texts: Vec<_> = versions
        .as_array()
        .unwrap()
        .iter()
        .map(|version| version["text"].as_str().unwrap())
        .collect();
    assert_eq!(texts, ["print(3);", "prnt(2);", "print(1);"]);
    assert_eq!(service.get("/api/scripts/other.rhai/versions").status, 404);
}

#[test]
fn a_renamed_script_keeps_its_versions_and_replaces_no_other() {
    let site = Site::on("COM1", "")
        .with("job.rhai", "print(1);")
        .with("other.rhai", "print(2);");
    let service = site.serve(&[]);
    service.call("PUT /api/scripts/job.rhai", &[], "print(3);");
    for name in [
        "other.rhai",
        "OTHER.rhai",
        "../out.rhai",
        "wallscript.toml",
        "",
    ] {
        assert!(
            service.status_of("POST /api/scripts/job.rhai/rename", name) >= 400,
            "{name}"
        );
    }
    assert_eq!(
        service.status_of("POST /api/scripts/job.rhai/rename", "new.rhai"),
        204
    );
    let texts =
        ["job.rhai", "new.rhai", "other.rhai"].map(|name| site.read(name).unwrap_or_default());
    assert_eq!(texts, ["", "print(3);", "print(2);"]);
    assert_eq!(
        service.get("/api/scripts/new.rhai/versions").json()[1]["text"],
        "print(1);"
    );
}

#[test]
fn edits_are_in_the_history_wherever_they_were_made() {
    let site =
        Site::on("COM1", "[hours]\nvenue = ['daily 09:00-17:00']").with("job.rhai", "print(1);");
    let service = site.serve(&[]);
    service.call("PUT /api/hours/venue/2099-01-01", &[], "closed");
    service.call("PUT /api/scripts/job.rhai", &[], "print(2);");
    site.write("job.rhai", "print(3);");
    wait_until("the edit", || {
        let history = site.run(&["history"]).out;
        history.contains("in the site's folder")
    });
    wait_for("the stored version", || {
        std::fs::read_dir(site.path(".wallscript/last-good"))
            .ok()?
            .flatten()
            .nth(1)
    });
    service.stop();
    site.write("job.rhai", "print(4);");

    let service = site.serve(&[]);
    let read_edits = || site.run(&["history", "--json", "--edits"]).json_lines();
    let edits = wait_for_value("the last edit", read_edits, |edits| edits.len() == 4);
    let words = |edit: &serde_json::Value| {
        ["trigger", "detail"]
            .map(|field| edit[field].as_str().unwrap())
            .join(" ")
    };
    let details: Vec<_> = edits.iter().map(words).collect();
    let expected = [
        r#"opening hours changed on the page: venue gained "2099-01-01 closed""#,
        "job.rhai changed on the page",
        "job.rhai changed in the site's folder",
        "job.rhai changed while the service was stopped",
    ];
    assert_eq!(details, expected);
    assert_eq!(service.get("/api/history").body, "[]");
    let versions = service.get("/api/hours/versions").json();
    assert_eq!(versions.as_array().unwrap().len(), 2);
}

#[test]
fn no_edit_of_the_hours_reaches_an_address_or_another_table() {
    let file = "[calendars]\nfairs = { ical = './secret.ics' }\n[hours]\nvenue = ['24/7']";
    let site = Site::on("COM1", file).with("secret.ics", "BEGIN:VCALENDAR\nEND:VCALENDAR");
    let service = site.serve(&[]);
    let before = site.read("wallscript.toml").unwrap();
    let texts = [
        "[hours]\nvenue = ['24/7']\n[calendars]\nfairs = { ical = './other.ics' }",
        "[hours]\nvenue = ['24/7']\n[calendars]\nfairs = []",
        "[hours]\nvenue = ['24/7']\n[meter]\ncommand = ['sh']",
        "[hours]\nvenue = [\"24/7\\\"]\\n[meter]\\ncommand = [\\\"sh\"]",
    ];
    for text in texts {
        let change = serde_json::json!({ "kind": "restore", "text": text }).to_string();
        for route in ["POST /api/hours/preview", "POST /api/hours"] {
            let answer = service.call(route, &["Content-Type: application/json"], &change);
            assert!(!answer.body.contains("secret"), "{answer:?}");
        }
        assert_eq!(site.read("wallscript.toml").unwrap(), before, "{text}");
    }
}

#[test]
fn the_run_token_can_do_none_of_this() {
    let site = Site::on("COM1", "");
    let service = site.serve(&[]);
    let token = site.read(".wallscript/run-token").unwrap();
    for line in [
        "POST /api/displays/left",
        "POST /api/switch-on",
        "POST /api/holds/release",
        "POST /api/snapshots/a/restore",
        "PUT /api/hours/a/2099-01-01",
        "DELETE /api/scripts/a.rhai",
        "GET /api/scripts/a.rhai/versions",
        "POST /api/scripts/a.rhai/rename",
        "POST /api/hours",
        "GET /api/hours",
        "GET /api/displays/left/timeline",
        "GET /api/files/a.csv",
    ] {
        assert_eq!(
            request_with_token(&service.address, line, &token).status,
            403,
            "{line}"
        );
    }
}
