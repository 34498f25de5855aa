//! Script calls against literal bytes from the manuals.

use crate::support::{Cable, Site, acknowledge};

/// The call, the request that it must send, the display's reply, and what the call then gives.
type Exchange = (&'static str, &'static str, &'static str, &'static str);

/// Runs the calls as one script, and asserts what it sends, what it prints and its exit status.
fn assert_exchanges(profile: &str, status: i32, exchanges: &'static [Exchange]) {
    let cable = Cable::answering(|heard| {
        let known = exchanges.iter().find(|(_, request, ..)| *request == heard);
        match known {
            Some((_, _, reply, _)) => (*reply).to_owned(),
            None => acknowledge(heard),
        }
    });
    let mut script = String::new();
    let mut frames = Vec::new();
    let mut results = Vec::new();
    for (call, request, _, result) in exchanges {
        script += &format!("print({call});\n");
        frames.push(format!("{request}\r"));
        results.push(*result);
    }
    // After an NG, wallscript asks whether the display is in standby.
    if status == 1 && profile != "ctouch" {
        frames.push("ka 01 ff\r".to_owned());
    }

    let arguments = [
        "run",
        "--port",
        &cable.port,
        "--profile",
        profile,
        "-e",
        &script,
    ];
    let output = Site::empty().run(&arguments).ends(status, &[]);
    assert_eq!(output.out.lines().collect::<Vec<_>>(), results);
    assert_eq!(cable.frames(), frames);
}

#[test]
fn the_three_first_calls_need_only_a_port() {
    let cable = Cable::answering(|request| {
        if request == "dn 01 ff" {
            "n 01 OK2bx".into()
        } else {
            acknowledge(request)
        }
    });
    let site = Site::empty().with(
        "first.rhai",
        "let id = 1;\npower(id, on);\ntile_mode(id, 2, 2);\nprint(read_temp(id));",
    );
    let output = site.run(&["run", "first.rhai", "--port", &cable.port, "--trace"]);
    let trace = "first.rhai:3  > dd 01 22\nfirst.rhai:3  < d 01 OK22x\n";
    assert_eq!(output.ends(0, &[trace]).out, "43\n");
    assert_eq!(cable.frames(), ["ka 01 01\r", "dd 01 22\r", "dn 01 ff\r"]);
    assert!(!site.path(".wallscript").exists());
}

#[test]
fn lg_monitor() {
    #[rustfmt::skip]
    assert_exchanges("lg-monitor", 0, &[
        ("power(1, on)",            "ka 01 01", "a 01 OK01x",   "true"),
        ("power(10, off)",          "ka 0a 00", "a 0a OK00x",   "true"),
        ("input(1, \"hdmi-pc\")",   "kb 01 09", "b 01 OK09x",   "true"),
        ("aspect(1, \"14:9\")",     "kc 01 07", "c 01 OK07x",   "true"),
        ("screen_mute(1, on)",      "kd 01 01", "d 01 OK01x",   "true"),
        ("mute(1, on)",             "ke 01 00", "e 01 OK00x",   "true"),
        ("volume(1, 100)",          "kf 01 64", "f 01 OK64x",   "true"),
        ("contrast(1, 70)",         "kg 01 46", "g 01 OK46x",   "true"),
        ("brightness(1, 0)",        "kh 01 00", "h 01 OK00x",   "true"),
        ("colour(1, 50)",           "ki 01 32", "i 01 OK32x",   "true"),
        ("tint(1, -50)",            "kj 01 00", "j 01 OK00x",   "true"),
        ("sharpness(1, 15)",        "kk 01 0f", "k 01 OK0fx",   "true"),
        ("osd(1, off)",             "kl 01 00", "l 01 OK00x",   "true"),
        ("remote_lock(1, on)",      "km 01 01", "m 01 OK01x",   "true"),
        ("read_balance(1)",         "kt 01 ff", "t 01 OK32x",   "0"),
        ("color_temp(1, \"warm\")", "ku 01 02", "u 01 OK02x",   "true"),
        ("read_state(1)",           "kz 01 ff", "z 01 OK03x",   "off-by-sleep-timer"),
        ("ism(1, \"white wash\")",  "jp 01 04", "p 01 OK04x",   "true"),
        ("auto_configure(1)",       "ju 01 01", "u 01 OK01x",   "true"),
        ("key(1, \"menu\")",        "mc 01 43", "c 01 OK43x",   "true"),
        ("tile_mode(1, 2, 2)",      "dd 01 22", "d 00 OK22x",   "true"),
        ("tile_mode(1, 3, 2)",      "dd 01 32", "d 01 OK32x",   "true"),
        ("tile_mode(1, off)",       "dd 01 00", "d 01 OK00x",   "true"),
        ("tile_h_size(1, 52)",      "dg 01 34", "g 01 OK34x",   "true"),
        ("tile_v_size(1, 48)",      "dh 01 30", "h 01 OK30x",   "true"),
        ("tile_id(1, 16)",          "di 01 10", "i 01 OK10x",   "true"),
        ("read_hours(1)",           "dl 01 ff", "l 01 OK1c2ax", "7210"),
        ("read_temp(1)",            "dn 01 ff", "n 01 OK2bx",   "43"),
        ("read_lamp_ok(1)",         "dp 01 ff", "p 01 OK00x",   "false"),
        ("read_input(1)",           "kb 01 ff", "b 01 OK7ex",   "7e"),
    ]);
}

#[test]
fn lg_signage() {
    #[rustfmt::skip]
    assert_exchanges("lg-signage", 1, &[
        ("input(255, \"HDMI 1\")",           "xb ff 90",    "b ff OK90x",                 "true"),
        ("read_input(1)",                    "xb 01 ff",    "b 01 OKa0x",                 "hdmi1"),
        ("backlight(1000, 75)",              "mg 3e8 4b",   "g 3e8 OK4bx",                "true"),
        ("picture_mode(1, \"calibration\")", "dx 01 11",    "x 01 OK11x",                 "true"),
        ("color_temp(1, 6500)",              "xu 01 91",    "u 01 OK91x",                 "true"),
        ("read_tile_mode(1)",                "dz 01 ff",    "z 01 OK010302x",             "[3, 2]"),
        ("read_signal(1)",                   "sv 01 02 ff", "v 01 OK0201x",               "true"),
        ("read_serial(1)",                   "fy 01 ff",    "y 01 OK807KCJZLM124x",       "807KCJZLM124"),
        ("read_model(1)",                    "fv 01 ff",    "v 01 OK3735554835462d484ax", "75UH5F-HJ"),
        ("raw(1, \"KH\", \"0A\")",           "kh 01 0a",    "h 01 OK0ax",                 "0a"),
        ("key(1, \"up\")",                   "mc 01 40",    "c 01 OK40x",                 "true"),
        ("input(1, \"url\")",                "xb 01 e3",    "b 01 OKe3x",                 "true"),
        ("no_signal_off(1, off)",            "fg 01 00",    "g 01 OK00x",                 "true"),
        ("auto_standby(1, \"4h\")",          "mn 01 01",    "n 01 OK01x",                 "true"),
        ("power_mode(1, \"network-ready\")", "sn 01 0c 05", "n 01 OK0c05x",               "true"),
        ("read_gamma(1)",                    "sn 01 ad ff", "n 01 OKad02x",               "2"),
        ("read_panel_lit(1)",                "sv 01 03 ff", "v 01 OK0300x",               "true"),
        ("restart(2)",                       "ka 02 02",    "a 02 OK02x",                 "true"),
        ("power(0, off)",                    "ka 00 00",    "",                           "true"),
        ("volume(1, 10)",                    "kf 01 0a",    "f 01 NG0ax",                 "false"),
    ]);
}

#[test]
fn lg_classic_and_lg_tv() {
    assert_exchanges(
        "lg-classic",
        0,
        &[("input(1, \"rgb-pc\")", "kb 01 06", "b 01 OK06x", "true")],
    );
    #[rustfmt::skip]
    assert_exchanges("lg-tv", 0, &[
        ("screen_mute(1, \"video\")", "kd 01 10",       "d 01 OK10x",     "true"),
        ("bass(99, 60)",              "ks 63 3c",       "s 63 OK3cx",     "true"),
        ("tune(1, 10, \"analogue\")", "ma 01 00 0a 00", "a 01 OK000a00x", "true"),
        ("tune(1, 2, \"satellite\")", "ma 01 00 02 40", "a 01 OK000240x", "true"),
        ("backlight(1, 100)",         "mg 01 64",       "g 01 OK64x",     "true"),
        ("channel_skip(1, on)",       "mb 01 00",       "b 01 OK00x",     "true"),
    ]);
}

#[test]
fn ctouch() {
    #[rustfmt::skip]
    assert_exchanges("ctouch", 1, &[
        ("aspect(1, \"14:9\")",  "kc 01 03", "kc 01 03 OK",     "true"),
        ("remote_lock(1, on)",   "km 01 01", "km 01 01 OK\r\n", "true"),
        ("key(1, \"menu\")",     "mc 01 95", "mc 01 95 OK",     "true"),
        ("responds(1)",          "ka 01 ff", "ka 01 ff NG",     "true"),
        ("input(1, \"hdmi2\")",  "kb 01 0a", "kb 01 0a NG",     "false"),
    ]);
}

#[test]
fn a_wrong_call_sends_nothing_not_even_the_lines_before_it() {
    let cable = Cable::answering(acknowledge);
    for (profile, call, words) in [
        ("lg-monitor", "tile_mode(1, 5, 1)", "at most 4 columns"),
        ("lg-monitor", "volume(1, 101)", "0 to 100"),
        (
            "lg-classic",
            "read_temp(1)",
            "lg-classic has no temperature reading",
        ),
        ("lg-monitor", "power([0, 1], on)", "Set IDs start at 1"),
        ("lg-monitor", "power(1, on", "expected )"),
    ] {
        Site::empty()
            .run(&[
                "run",
                "--port",
                &cable.port,
                "--profile",
                profile,
                "-e",
                &format!("mute(1, on);\n{call}"),
            ])
            .ends(2, &[words, ":2:"]);
    }
    assert_eq!(cable.frames(), [""; 0]);
}

#[test]
fn a_profile_file_adds_settings_with_no_recompiling() {
    let cable = Cable::answering(acknowledge);
    let profile = "extends = 'lg-signage'\n[settings]\nfan = { command = 'jf', values = { auto = 0x01, full = 0x0f } }\ngamma = { command = 'jg', range = [0, 3] }";
    let site =
        Site::on(&cable.port, "profile = 'profiles/mine.toml'").with("profiles/mine.toml", profile);
    let output = site
        .run_code(r#"fan("left", "Full"); gamma(2, 3); print(read_fan(2));"#)
        .ends(0, &[]);
    assert_eq!(output.out, "auto\n");
    assert_eq!(cable.frames(), ["jf 01 0f\r", "jg 02 03\r", "jf 02 ff\r"]);
    site.run_code("gamma(1, 4)").ends(2, &["use 0 to 3"]);
    site.write("profiles/mine.toml", profile.replace("range", "rnage"));
    site.run(&["check"])
        .ends(2, &["profiles/mine.toml:4:", "did you mean \"range\"?"]);
}

#[test]
fn a_profile_says_which_commands_are_sent_only_once_and_its_own_names_win() {
    let profile = "extends = 'lg-signage'
        [settings]
        key = { command = 'rk', values = { menu = 0x01 } }
        nudge = { command = 'jn', range = [0, 9], repeat = false }
        hold = { command = 'jh', values = { on = 0x01, off = 0x00 } }";
    let cable = Cable::answering(|request| {
        if request.starts_with(['k', 'j']) && &request[1..2] != "n" {
            acknowledge(request)
        } else {
            String::new()
        }
    });
    let site = Site::on(&cable.port, "profile = 'mine.toml'").with("mine.toml", profile);
    site.run_code(r#"hold(1, on); key(1, "menu"); nudge(2, 1);"#)
        .ends(1, &["ignored key", "ignored nudge"]);
    assert_eq!(cable.writes(), ["jh 01 01\r", "rk 01 01\r", "jn 02 01\r"]);
}
