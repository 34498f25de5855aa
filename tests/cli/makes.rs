//! Samsung displays and PJLink projectors: literal bytes, finding them, their passwords, and a venue of all three makes.

use crate::support::{Site, Socket, wait_for_value};

/// The call and what it gives, then each request that it must send, with its reply.
type Call = (
    &'static str,
    &'static str,
    &'static [(&'static str, &'static str)],
);

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace()
        .map(|byte| u8::from_str_radix(byte, 16).unwrap())
        .collect()
}

/// Runs the calls as one script, and asserts what it sends and prints. `bytes` encodes each request and reply.
fn assert_calls(
    site: &Site,
    profile: &str,
    greeting: &'static str,
    bytes: fn(&str) -> Vec<u8>,
    calls: &'static [Call],
) {
    let exchanges = || calls.iter().flat_map(|(_, _, exchanges)| *exchanges);
    let mut replies = exchanges().map(move |(_, reply)| bytes(reply));
    let socket = Socket::answering(greeting, move |_| replies.next().unwrap_or_default());
    let script: String = calls
        .iter()
        .map(|(call, ..)| format!("print({call});\n"))
        .collect();
    let output = site
        .run(&[
            "run",
            "--port",
            &socket.port,
            "--profile",
            profile,
            "-e",
            &script,
        ])
        .ends(0, &[]);
    let results: Vec<_> = calls.iter().map(|(_, result, _)| *result).collect();
    assert_eq!(output.out.lines().collect::<Vec<_>>(), results);
    let expected: Vec<_> = exchanges().map(|(request, _)| bytes(request)).collect();
    // The last request may be a broadcast, which nothing waits for.
    let requests = wait_for_value(
        "the requests",
        || socket.requests(),
        |requests| requests.len() >= expected.len(),
    );
    assert_eq!(requests, expected);
}

#[test]
fn samsung_mdc() {
    #[rustfmt::skip]
    assert_calls(&Site::empty(), "samsung-mdc", "", hex, &[
        ("power(0, off)",          "true",  &[("aa 11 00 01 00 12", "aa ff 00 03 41 11 00 54")]),
        ("power(1, on)",           "true",  &[("aa 11 01 01 01 14", "aa ff 01 03 41 11 01 56")]),
        ("read_input(1)",          "hdmi1", &[("aa 14 01 00 15",    "aa ff 01 03 41 14 22 7a")]),
        ("screen_mute(1, on)",     "true",  &[("aa f9 01 01 01 fc", "aa ff 01 03 41 f9 01 3e")]),
        ("volume(170, 25)",        "true",  &[("aa 12 aa 01 19 d6", "aa ff aa 03 41 12 19 18")]),
        ("tint(1, 0)",             "true",  &[("aa 28 01 01 32 5c", "aa ff 01 03 41 28 32 9e")]),
        ("color_temp(1, \"off\")", "true",  &[("aa 3e 01 01 50 90", "aa ff 01 03 41 3e 50 d2")]),
        ("color_temp(1, 6500)",    "true",  &[("aa 3f 01 01 41 82", "aa ff 01 03 41 3f 41 c4")]),
        ("backlight(1, 80)",       "true",  &[("aa 58 01 01 50 aa", "aa ff 01 03 41 58 50 ec")]),
        ("remote_lock(1, on)",     "true",  &[("aa 36 01 01 00 38", "aa ff 01 03 41 36 00 7a")]),
        ("key(1, \"menu\")",       "true",  &[("aa b0 01 01 1a cc", "aa ff 01 03 41 b0 1a 0e")]),
        ("tile_mode(1, 3, 2)",     "true",  &[("aa 84 01 01 01 87", "aa ff 01 03 41 84 01 c9"),
                                              ("aa 89 01 00 8a",    "aa ff 01 04 41 89 22 04 f4"),
                                              ("aa 89 01 02 32 04 c2", "aa ff 01 04 41 89 32 04 04")]),
        ("read_tile_mode(0)",      "[2, 2]", &[("aa 89 00 00 89",   "aa ff 00 04 41 89 22 03 f2"),
                                              ("aa 84 00 00 84",    "aa ff 00 03 41 84 01 c8")]),
        ("natural_mode(1, on)",    "true",  &[("aa 5c 01 01 00 5e", "aa ff 01 03 41 5c 00 a0")]),
        ("tile_mode(1, off)",      "true",  &[("aa 84 01 01 00 86", "aa ff 01 03 41 84 00 c8")]),
        ("read_temp(1)",           "41",    &[("aa 0d 01 00 0e",    "aa ff 01 08 41 0d 00 00 00 00 29 02 81")]),
        ("read_faults(1)",         "[\"overheating\"]", &[("aa 0d 01 00 0e", "aa ff 01 08 41 0d 00 01 00 00 29 02 82")]),
        ("read_model(1)",          "QM55R", &[("aa 8a 01 00 8b",    "aa ff 01 07 41 8a 51 4d 35 35 52 2c")]),
        ("read_hours(0)",          "15000", &[("aa 83 00 00 83",    "aa ff 00 05 41 83 01 5f 90 b8")]),
        ("raw(1, \"83\", \"\")",   "17 70", &[("aa 83 01 00 84",    "aa ff 01 04 41 83 17 70 4f")]),
    ]);
}

#[test]
fn a_profile_file_adds_samsungs_gains_and_turns_its_wall_round() {
    let profile = "extends = 'samsung-mdc'
        [settings]
        tile_mode = { rows_first = true }
        rgb_gain = { command = 'c0 12', range = [0, 50] }
        rgb_offset = { commands = ['fe b1', 'fe c1', 'fe d1'] }";
    let site = Site::empty().with("mine.toml", profile);
    #[rustfmt::skip]
    assert_calls(&site, "mine.toml", "", hex, &[
        ("rgb_gain(1, 1, 2, 3)",   "true", &[("aa c0 01 04 12 01 02 03 dd", "aa ff 01 06 41 c0 12 01 02 03 1f")]),
        ("read_rgb_offset(1)", "[4, 5, 6]", &[("aa fe 01 01 b1 b1", "aa ff 01 04 41 fe b1 04 f8"),
                                              ("aa fe 01 01 c1 c1", "aa ff 01 04 41 fe c1 05 09"),
                                              ("aa fe 01 01 d1 d1", "aa ff 01 04 41 fe d1 06 1a")]),
        ("read_tile_mode(0)",    "[3, 2]", &[("aa 89 00 00 89", "aa ff 00 04 41 89 23 03 f3"), ("aa 84 00 00 84", "aa ff 00 03 41 84 01 c8")]),
    ]);
    let script = "rgb_gain(1, 1, 2, 3); rgb_offset(1, 4, 5, 6); tile_mode(1, 3, 2); print([read_rgb_gain(1), read_rgb_offset(1), read_tile_mode(1)])";
    let simulated = site.run(&[
        "run",
        "--simulate",
        "--profile",
        "mine.toml",
        "--trace",
        "-e",
        script,
    ]);
    assert_eq!(
        simulated.ends(0, &["> aa 89 01 02 23 01 b0"]).out,
        "[[1, 2, 3], [4, 5, 6], [3, 2]]\n"
    );
}

#[test]
fn pjlink() {
    #[rustfmt::skip]
    assert_calls(&Site::empty(), "pjlink", "PJLINK 0\r", |line| format!("{line}\r").into(), &[
        ("power(1, on)",            "true",     &[("%1POWR 1", "%1POWR=OK"), ("%1POWR ?", "%1POWR=3"), ("%1POWR ?", "%1POWR=1")]),
        ("input(1, \"digital2\")",  "true",     &[("%1INPT 32", "%1INPT=OK")]),
        ("input(1, \"internal1\")", "true",     &[("%2INPT 61", "%2INPT=OK")]),
        ("read_input(1)",           "3Z",       &[("%1INPT ?", "%1INPT=3Z")]),
        ("read_inputs(1)", "[\"rgb1\", \"digital2\"]", &[("%1INST ?", "%1INST=11 32")]),
        ("screen_mute(1, on)",      "true",     &[("%1AVMT 11", "%1AVMT=OK")]),
        ("read_mute(1)",            "true",     &[("%1AVMT ?", "%1AVMT=31")]),
        ("read_hours(1)",           "450",      &[("%1LAMP ?", "%1LAMP=450 1 12 0")]),
        ("read_serial(1)",          "SN0042",   &[("%2SNUM ?", "%2SNUM=SN0042")]),
        ("read_lamp_ok(1)",         "true",     &[("%1ERST ?", "%1ERST=001020")]),
        ("read_faults(1)", "[\"temperature warning\", \"filter error\"]", &[("%1ERST ?", "%1ERST=001020")]),
        ("read_signal(1)",          "false",    &[("%2IRES ?", "%2IRES=-")]),
        ("raw(1, \"innm\", \"?31\")", "HDMI",   &[("%2INNM ?31", "%2INNM=HDMI")]),
        ("power(1, off)",           "true",     &[("%1POWR 0", "%1POWR=OK")]),
    ]);
}

#[test]
fn init_tells_the_makes_apart_and_the_venue_runs_one_script() {
    let site = Site::empty();
    let (_lg, lg) = site.simulator(&["--standby", "--displays", "1"]);
    let (_samsung, samsung) = site.simulator(&[
        "--standby",
        "--profile",
        "samsung-mdc",
        "--first-id",
        "0",
        "--displays",
        "2",
        "--listen",
        "127.0.0.1:0",
    ]);
    let (_projector, projector) =
        site.simulator(&["--standby", "--profile", "pjlink", "--password", "hunter2"]);
    site.run(&[
        "init", "--port", &lg, "--port", &samsung, "--port", &projector,
    ])
    .ends(0, &[])
    .prints("wants a password");
    let written = site.read("wallscript.toml").unwrap();
    site.write(
        "wallscript.toml",
        written.replace(
            "# password = \"from its menu, if it has one\"",
            "password = 'hunter2'",
        ),
    );
    site.run(&["run", "morning-on"]).ends(0, &[]);
    let status = site.run(&["status", "--json"]).ends(0, &[]).json_lines();
    let status: Vec<_> = status
        .iter()
        .map(|display| {
            format!(
                "{} {} {}",
                display["name"], display["profile"], display["input"]
            )
        })
        .map(|line| line.replace('"', ""))
        .collect();
    let expected = [
        "screen-1-1 lg-signage hdmi1",
        "screen-2-0 samsung-mdc hdmi1",
        "screen-2-1 samsung-mdc hdmi1",
        "projector-3 pjlink digital1",
    ];
    assert_eq!(status, expected);

    // `--port` is one cable, so the site's other displays are no error, and a listed projector keeps its password.
    let (_other, other) = site.simulator(&["--profile", "pjlink"]);
    site.run(&["scan", "--port", &other])
        .ends(0, &[])
        .prints("pjlink");
    site.run(&["scan", "--port", &samsung, "--ids", "0-2"])
        .ends(0, &[])
        .prints("screen-2-0");
    let all = site.run(&[
        "run",
        "--port",
        &projector,
        "-e",
        r#"print(displays("all")); read_power(1);"#,
    ]);
    assert_eq!(all.ends(0, &[]).out, "[\"projector-3\"]\n");
    site.run(&["run", "--port", &other, "-e", "read_power(1)"])
        .ends(1, &["give it the profile pjlink"]);
    let looped = site.run(&[
        "run",
        "--port",
        &samsung,
        "-e",
        "for id in 0..2 { volume(id, 1); }",
    ]);
    assert_eq!(looped.ends(0, &[]).err, "");
    site.run(&["rehearse", "--from", "2027-01-04", "--days", "2"])
        .ends(0, &[])
        .prints("projector-3");
}

#[test]
fn two_wire_formats_on_one_cable_are_an_error_with_its_line() {
    let cases = [
        (
            "links.a.port = 'COM1'\ndisplays.x.id = 1\ndisplays.y = { id = 2, profile = 'samsung-mdc' }",
            "cannot share the link a",
            ":3:",
        ),
        (
            "links.a = { port = 'tcp://192.0.2.1', profile = 'pjlink' }\ndisplays.x = {}\ndisplays.y = {}",
            "has room for one",
            ":3:",
        ),
        (
            "links.a = { port = 'COM1', profile = 'pjlink' }",
            "tcp://HOST:4352",
            ":1:",
        ),
        (
            "links.a.port = 'COM1'\ndisplays.x = {}",
            "x has no id",
            ":2:",
        ),
    ];
    for (file, words, line) in cases {
        Site::empty()
            .with("wallscript.toml", file)
            .run(&["check"])
            .ends(2, &[words, line]);
    }
}

#[test]
fn a_password_reaches_no_trace_error_or_script() {
    let (_simulator, port) = Site::empty().simulator(&[
        "--profile",
        "pjlink",
        "--password",
        "hunter2",
        "--fault",
        "echo",
    ]);
    let file = |line: &str| {
        format!("displays.d = {{}}\n[links.a]\nport = '{port}'\nprofile = 'pjlink'\n{line}")
    };
    let site = Site::empty()
        .with("wallscript.toml", file("password_file = 'keys/pw.csv'"))
        .with("keys/pw.csv", "\u{feff}hunter2\r\n");
    let traced = site
        .run(&["run", "-v", "--trace", "-e", "print(read_power(1))"])
        .ends(0, &["> %1POWR ?"]);
    // A login sends a digest of the password, as 32 hexadecimal digits.
    let mut hex_words = traced.err.split(|c: char| !c.is_ascii_hexdigit());
    assert!(hex_words.all(|word| word.len() < 32), "{}", traced.err);
    std::os::unix::fs::symlink("keys/pw.csv", site.path("link.txt")).unwrap();
    for call in [
        r#"read_text("Keys/../keys/PW.csv")"#,
        r#"read_text("link.txt")"#,
        r#"write_csv("keys/pw.csv", [[1]])"#,
    ] {
        site.run_code(call).ends(1, &["closed to scripts"]);
    }
    assert_eq!(site.serve(&[]).get("/api/files/keys/pw.csv").status, 404);

    let mistakes = [
        "password = hunter2",
        "pasword = 'hunter2'",
        "password = \"hunter2",
        "password: hunter2",
        "password = ['hunter2']",
        "password = 'hunter2' x",
        "password = “hunter2”",
        "password = 'hunter2'\npassword = 'hunter2'",
        "password = '''\nhunter2''' x",
        "password = 'hunter2'\npassword_file = 'keys/pw.csv'",
    ];
    for mistake in mistakes {
        site.write("wallscript.toml", file(mistake));
        let errors = site.run(&["check"]).ends(2, &["wallscript.toml:"]).err;
        assert!(!errors.contains("hunter"), "{errors}");
    }
}
