//! What the page reads: faults, timelines, what a script will do, and the files that it wrote.

use serde_json::json;

use crate::support::{Site, wait_for};

#[test]
fn a_screen_that_is_dark_in_opening_hours_is_a_fault_and_its_timeline_says_why() {
    let site =
        Site::on("COM1", "[hours]\nvenue = ['24/7']").with("off.rhai", r#"power("left", off);"#);
    let service = site.serve(&["--simulate"]);
    let get = |path: &str| service.get(&format!("/api/{path}"));
    service.call("POST /api/scripts/off.rhai/run", &[], "");
    let fault = wait_for("the fault", || {
        get("status").json()["faults"].get(0).cloned()
    });
    assert_eq!([&fault["display"], &fault["kind"]], ["left", "dark"]);

    let item = wait_for("the timeline", || {
        let timeline = get("displays/left/timeline").json();
        let mut items = timeline.as_array()?.iter();
        items
            .find(|item| item["text"] == "Switched off by off.rhai (run by hand)")
            .cloned()
    });
    assert!(
        item["cause"] == "script" && item["at"].as_str().unwrap().ends_with("+00:00"),
        "{item}"
    );
    assert_eq!(get("displays/lfet/timeline").status, 404);
}

#[test]
fn a_script_is_listed_with_its_comment_its_arguments_and_what_it_switches_off() {
    let script = "// Ends the\n// show.\n//\n// More.\nlet level = arg(\"level\", 5);    // how loud\nif level == 0 { power(\"main\", off); }";
    let site = Site::on("COM1", "").with("job.rhai", script);
    let listed = &site.serve(&[]).get("/api/scripts").json()[0];
    assert_eq!(listed["about"], "Ends the show.");
    assert_eq!(
        listed["arguments"],
        json!([{ "name": "level", "fallback": 5, "note": "how loud" }])
    );
    assert_eq!(listed["switches_off"], json!(["left", "right"]));
}

#[test]
fn only_files_of_a_kind_that_runs_write_can_be_downloaded() {
    let site = Site::on("COM1", "")
        .with("reports/a b.csv", "1,2\n")
        .with("notes.txt", "private")
        .with("notes.html", "private");
    let service = site.serve(&[]);
    std::os::unix::fs::symlink(site.path(".wallscript/token"), site.path("link.csv")).unwrap();
    site.write("../outside.csv", "private");
    let report = service.get("/api/files/reports/a%20b.csv");
    assert_eq!(
        (report.body.as_str(), report.header("content-disposition")),
        ("1,2\n", Some("attachment"))
    );
    for path in [
        "wallscript.toml",
        ".wallscript/token",
        "link.csv",
        "notes.txt",
        "notes.html",
        "..%2Foutside.csv",
        "absent.csv",
    ] {
        assert_eq!(
            service.get(&format!("/api/files/{path}")).status,
            404,
            "{path}"
        );
    }
}

#[test]
fn page_gives_a_qr_code_or_says_how_to_get_one() {
    let site = Site::on("COM1", "");
    let service = site.serve(&[]);
    let alone = site
        .run(&["page"])
        .ends(0, &["Only this computer", "--listen 0.0.0.0:"]);
    assert_eq!(
        alone.out,
        format!("http://{}/#token={}\n", service.address, service.token)
    );
    service.stop();
    let service = site.serve(&["--origin", "https://screens.example"]);
    site.run(&["page"]).ends(
        0,
        &[
            "█▀▀▀▀▀█",
            &format!("https://screens.example/#token={}", service.token),
        ],
    );
}
