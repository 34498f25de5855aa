//! Ports that are missing, busy or flaky; TCP; Wake-on-LAN.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, UdpSocket};
use std::os::unix::fs::symlink;

use crate::support::{Cable, Site, acknowledge};

/// Acknowledges one request on each connection, and closes it.
fn answer_once_each(listener: TcpListener, connections: usize) -> Vec<String> {
    let mut requests = Vec::new();
    for mut stream in listener.incoming().flatten().take(connections) {
        let mut request = Vec::new();
        BufReader::new(&stream)
            .read_until(b'\r', &mut request)
            .unwrap();
        let request = String::from_utf8(request).unwrap();
        let reply = acknowledge(request.trim_end());
        stream.write_all(reply.as_bytes()).unwrap();
        requests.push(request);
    }
    requests
}

#[test]
fn a_missing_or_busy_port_is_explained() {
    let site = Site::empty();
    let absent = site.path("ttyUSB9");
    site.run(&[
        "run",
        "--port",
        absent.to_str().unwrap(),
        "-e",
        "power(1..=2, on)",
    ])
    .ends(
        1,
        &[
            "cannot reach display 1 and display 2: the port",
            "does not exist",
            "wallscript ports",
            ":1:1",
        ],
    );

    let cable = Cable::answering(acknowledge);
    let holder = site.spawn(&[
        "run",
        "--port",
        &cable.port,
        "-e",
        "mute(1, on); print(\"held\"); wait(60);",
    ]);
    holder.wait_for_output("held");
    site.run(&["run", "--port", &cable.port, "-e", "power(1, on)"])
        .ends(1, &["is busy"]);
    drop(holder);
    site.run(&["run", "--port", &cable.port, "-e", "power(1, on)"])
        .ends(0, &[]);
}

#[test]
fn a_silent_display_fails_the_run_and_its_neighbour_is_served() {
    let cable = Cable::answering(|request| {
        if &request[3..5] == "01" {
            String::new()
        } else {
            acknowledge(request)
        }
    });
    let site = Site::on(&cable.port, "timeout = '700ms'\nretries = 0");
    site.run_code(r#"volume("all", 5); mute("all", on);"#)
        .ends(1, &["left is not answering", "Set ID 1"]);
    assert_eq!(cable.writes(), ["kf 01 05\r", "kf 02 05\r", "ke 02 00\r"]);
    let status = site.run(&["status", "--json"]).ends(1, &[]).json_lines();
    assert_eq!(
        [&status[0]["answering"], &status[1]["power"]],
        [false, true],
        "{status:?}"
    );
}

#[test]
fn an_adapter_that_vanishes_and_returns_is_opened_again() {
    let site = Site::empty().with("keep", "");
    let (first, port) = site.simulator(&[]);
    symlink(port, site.path("adapter")).unwrap();
    let script = r#"print(mute(1, on)); confirm("Unplugged?"); print(mute(1, on)); confirm("Back?"); print(mute(1, on));"#;
    let mut run = site.spawn(&[
        "run",
        "--port",
        site.path("adapter").to_str().unwrap(),
        "-e",
        script,
    ]);
    run.wait_for_log("Unplugged?");
    std::fs::remove_file(site.path("adapter")).unwrap();
    drop(first);
    run.type_line("y");
    run.wait_for_log("Back?");
    let second = Cable::answering(acknowledge);
    symlink(&second.port, site.path("adapter")).unwrap();
    run.type_line("y");
    assert_eq!(
        run.finish().ends(1, &["cannot reach display 1"]).out,
        "true\nfalse\ntrue\n"
    );
}

#[test]
fn a_tcp_peer_that_closes_its_connection_is_called_again() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = format!("tcp://{}", listener.local_addr().unwrap());
    let peer = std::thread::spawn(|| answer_once_each(listener, 3));
    Site::empty()
        .run(&[
            "run",
            "--port",
            &port,
            "-e",
            r#"volume(1, 1); volume(1, 2); wait("200ms"); key(1, "menu");"#,
        ])
        .ends(0, &[]);
    assert_eq!(
        peer.join().unwrap(),
        ["kf 01 01\r", "kf 01 02\r", "mc 01 43\r"]
    );
}

#[test]
fn wake_on_lan_opens_a_closed_port() {
    let wake_socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    // The listener is dropped at once, which leaves the port closed.
    let address = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let link = format!(
        "port = 'tcp://{address}'\nwake_address = '{}'",
        wake_socket.local_addr().unwrap()
    );
    let site = Site::empty().with(
        "wallscript.toml",
        format!("[links.net]\n{link}\n[displays]\nsign = {{ id = 1, mac = '00:00:5E:00:53:01' }}"),
    );
    site.run_code("power(1, off)")
        .ends(0, &["warning: cannot reach sign"]);

    site.run_code("power(1, off); volume(1, 5)")
        .ends(1, &["error: cannot reach sign"]);

    let run = site.spawn(&["run", "-e", "power(1, on)"]);
    let mut packet = [0; 200];
    wake_socket
        .set_read_timeout(Some(std::time::Duration::from_secs(60)))
        .unwrap();
    let length = wake_socket.recv(&mut packet).unwrap();
    let mac = [0x00, 0x00, 0x5e, 0x00, 0x53, 0x01];
    assert_eq!(packet[..length], [vec![0xff; 6], mac.repeat(16)].concat());
    answer_once_each(TcpListener::bind(address).unwrap(), 1);
    run.finish().ends(0, &[]);
}

#[test]
fn the_simulator_keeps_its_state_between_programs() {
    for place in [&[][..], &["--listen", "127.0.0.1:0"]] {
        let site = Site::empty();
        let behaviour = ["--standby", "--warm-up", "300ms", "--fault", "split,echo"];
        let (_simulator, port) = site.simulator(&[place, &behaviour].concat());
        let run = |code| site.run(&["run", "--port", &port, "-e", code]);
        run("volume(3, 9)").ends(1, &["display 3 is in standby"]);
        run("power(3, on); volume(3, 9)").ends(0, &[]);
        assert_eq!(run("print(read_volume(3))").out, "9\n");
    }
}

#[test]
fn a_scan_only_reads() {
    let cable = Cable::answering(|request| {
        if ["02", "0a"].contains(&&request[3..5]) {
            acknowledge(request)
        } else {
            String::new()
        }
    });
    let output = Site::on(&cable.port, "")
        .run(&["scan", "--ids", "1-11"])
        .ends(0, &[]);
    let rows: Vec<Vec<&str>> = output
        .out
        .lines()
        .skip(1)
        .map(|line| line.split_whitespace().collect())
        .collect();
    let id_and_name = |row: usize| {
        let cells = &rows[row];
        (cells[1], cells[cells.len() - 2])
    };
    assert_eq!(id_and_name(0), ("2", "right"));
    assert_eq!(id_and_name(1), ("10", "-"));
    assert_eq!(cable.writes(), [""; 0]);
}

#[test]
fn a_connection_that_stops_answering_without_closing_is_made_afresh() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = format!("tcp://{}", listener.local_addr().unwrap());
    let peer = std::thread::spawn(move || {
        let (mut stalled, _) = listener.accept().unwrap();
        let answered = answer_once_each(listener, 1);
        let error = std::io::read_to_string(&mut stalled).unwrap_err();
        (answered, error.kind())
    });
    Site::empty()
        .run(&["run", "--port", &port, "-e", "volume(1, 1)"])
        .ends(0, &[]);
    let (answered, stalled_end) = peer.join().unwrap();
    assert_eq!(answered, ["kf 01 01\r"]);
    assert_eq!(stalled_end, std::io::ErrorKind::ConnectionReset);
}

#[test]
fn a_key_that_meets_a_reset_connection_is_all_that_is_lost() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = format!("tcp://{}", listener.local_addr().unwrap());
    let peer = std::thread::spawn(move || {
        // Closing with the key unread resets the connection.
        listener.accept().unwrap().0.peek(&mut [0]).unwrap();
        answer_once_each(listener, 2)
    });
    let output = Site::empty().run(&[
        "run",
        "--port",
        &port,
        "-e",
        r#"print(key(1, "exit")); print(volume(1, 1));"#,
    ]);
    assert_eq!(
        output.ends(1, &["cannot reach display 1"]).out,
        "false\ntrue\n"
    );
    assert_eq!(peer.join().unwrap(), ["ka 01 ff\r", "kf 01 01\r"]);
}

#[test]
fn a_device_servers_last_words_are_shown() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = format!("tcp://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let _ = stream.write_all(b"Port already in use\r\n");
        }
    });
    for code in ["volume(1, 1)", "power(1, on)", r#"key(1, "exit")"#] {
        Site::empty()
            .run(&["run", "--port", &port, "-e", code])
            .ends(1, &[r#"it said "Port already in use""#]);
    }
}

#[test]
fn a_reply_that_is_only_late_keeps_its_connection() {
    let site = Site::empty();
    let (_simulator, port) =
        site.simulator(&["--listen", "127.0.0.1:0", "--reply-delay", "1200ms"]);
    let output = site
        .run(&["run", "--port", &port, "-e", "print(volume(1, 1))"])
        .ends(0, &[]);
    assert_eq!(output.out, "true\n");
}
