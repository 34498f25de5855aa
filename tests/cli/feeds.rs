//! Calendar feeds, from a server on loopback.

use crate::support::{Cable, Feed, Site, Webhook, acknowledge, wait_until};

const EMPTY: &str = "BEGIN:VCALENDAR\r\nEND:VCALENDAR\r\n";
const DAILY: &str = "BEGIN:VCALENDAR\r\nBEGIN:VEVENT\r\nSUMMARY:Choir\r\n\
    DTSTART:20200101T190000Z\r\nDURATION:PT1H\r\nRRULE:FREQ=DAILY\r\n\
    END:VEVENT\r\nEND:VCALENDAR\r\n";
const UNDER_WAY: &str = "BEGIN:VCALENDAR\r\nBEGIN:VEVENT\r\nDTSTART:20200101\r\nDTEND:21000101\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n";

fn site(port: &str, address: &str, more: &str) -> Site {
    Site::on(
        port,
        &format!("[hours]\nhall = {{ ical = '{address}', refresh = '1s' }}\n{more}"),
    )
    .with("on.rhai", r#"on_open("hall"); power(1, on);"#)
    .with("off.rhai", r#"on_close("hall"); power(1, off);"#)
}

/// How many runs the hall's hours cause in one day.
fn planned(site: &Site) -> usize {
    site.run(&["plan", "--from", "2027-01-04", "--days", "1", "--json"])
        .ends(0, &[])
        .out
        .matches("of hall")
        .count()
}

#[test]
fn commands_download_a_feed_only_if_there_is_no_copy() {
    let feed = Feed::start(DAILY);
    let moved = Feed::start("");
    moved.answer(
        &format!("302 Found\r\nContent-Length: 0\r\nLocation: {}", feed.url),
        "",
    );
    let site = site("COM1", &moved.url, "");
    assert_eq!((planned(&site), feed.requests()), (2, 1));
    feed.serve(EMPTY);
    site.run(&["check"]).ends(0, &["as it was stored"]);
    assert_eq!((planned(&site), feed.requests()), (2, 0));
}

#[test]
fn a_bad_download_is_named_and_never_stored() {
    let feed = Feed::start("");
    let site = site("COM1", &feed.url, "");
    let answers = [
        ("200 OK", "<html>Sign in</html>", "a web page"),
        ("200 OK", &DAILY[..60], "cut off"),
        ("200 OK\r\nContent-Length: 9000", DAILY, "cut off"),
        (
            "200 OK\r\nContent-Length: 99000000",
            "",
            "larger than the limit of 32 MiB",
        ),
        ("404 Not Found", DAILY, "answered 404"),
        (
            "302 Found\r\nLocation: /secret.ics",
            "",
            "redirects lead nowhere",
        ),
    ];
    for (head, body, cause) in answers {
        feed.answer(head, body);
        let checked = site.run(&["check"]).ends(0, &[cause]);
        assert!(!checked.err.contains("secret"));
    }
}

#[test]
fn the_service_follows_a_feed_and_outlasts_its_outage() {
    let feed = Feed::start(UNDER_WAY);
    let cable = Cable::answering(acknowledge);
    let webhook = Webhook::start(&[]);
    let site = site(
        &cable.port,
        &feed.url,
        &format!("[alerts]\nwebhook = '{}'", webhook.url),
    );
    let service = site.serve(&[]);
    cable.wait_for("ka 01 01\r");

    feed.serve("<html>");
    wait_until("more tries", || feed.requests() >= 5);
    let alerts = webhook.texts(1);
    assert!(
        alerts.len() == 1 && alerts[0].contains("feed hall"),
        "{alerts:?}"
    );
    let status = service.get("/api/status").body;
    assert!(status.contains("a web page"));
    let log = service.stop().err;
    assert!(!format!("{alerts:?}{status}{log}").contains("secret"));

    let _service = site.serve(&[]);
    assert_eq!(site.run_code(r#"print(is_open("hall"))"#).out, "true\n");
    assert_eq!(cable.writes(), ["ka 01 01\r"]);
    feed.serve(EMPTY);
    cable.wait_for("ka 01 00\r");
    assert!(webhook.texts(2)[1].contains("feed hall"));
}

#[test]
fn a_mistake_in_the_site_file_never_shows_the_address() {
    let lines = [
        "hall = { ical = 'https://a.example/secret.ics', refresh = 'soon' }",
        "hall = { ical = 'htps://a.example/secret.ics' }",
        "hall = { ical = 'a.example/secret' }",
        "hall = { ical = 'https:/a.example/secret' }",
        "hall = { ical = https://a.example/secret.ics }",
        "hall = { ical = \"https://a.example/secret.ics }",
        "hall = { ical = “https://a.example/secret.ics” }",
        "hall = { ical = ['https://a.example/secret.ics'] }",
        "hall = { ical = \"https://a.example/\nsecret/a?k=secret\" }",
        "hall = { url = 'https://a.example/secret.ics' }",
        "hall = 'https://a.example/secret.ics'",
        "hall = ['https://a.example/secret.ics']",
        "hall = { ical = 'https://a.example/secret.ics' match = 'A' }",
    ];
    for line in lines {
        let refusal = Site::on("COM1", &format!("[hours]\n{line}"))
            .run(&["check"])
            .ends(2, &["wallscript.toml"])
            .err;
        assert!(!refusal.contains("secret"), "{refusal}");
    }
}

#[test]
fn a_stored_copy_of_version_1_is_used() {
    let copy = r#"{"version":1,"stored":"2027-01-01T00:00:00Z","text":"BEGIN:VCALENDAR\nBEGIN:VEVENT\nDTSTART:20270104T190000Z\nDURATION:PT1H\nEND:VEVENT\nEND:VCALENDAR\n"}"#;
    let site = site("COM1", "https://calendar.example/a.ics", "")
        .with(".wallscript/feeds/a4aa45d2ea631097.json", copy);
    // `run` never downloads, so this reaches no network even if the copy is not found.
    let output = site
        .run(&["run", "--simulate", "-e", r#"is_open("hall");"#])
        .ends(0, &[]);
    assert!(!output.err.contains("has no events"));
}

#[test]
fn plan_says_which_days_are_closed_and_why() {
    let plan = Site::shipped()
        .run(&["plan", "--from", "2027-12-24", "--days", "2"])
        .ends(0, &[])
        .out;
    assert!(
        plan.contains("14:00")
            && plan.contains(r#"venue is closed: "fri-sat 09:00-00:30 except holidays""#),
        "{plan}"
    );
}
