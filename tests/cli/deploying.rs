//! Changing a site's files under a running service, as deployments and editors do.

use std::fs;
use std::io::Write;
use std::os::unix::fs::symlink;

use crate::support::{Site, wait_for, wait_until};

const SITE_FILE: &str = "links.a.port = 'COM1'\ndisplays.old.id = 1\n";

#[test]
fn a_swapped_link_is_followed_and_loses_no_state() {
    let site = Site::empty();
    for release in ["one", "two"] {
        site.write(&format!("{release}/wallscript.toml"), SITE_FILE);
        site.write(
            &format!("{release}/job.rhai"),
            format!(r#"on_save(); print(`{release} ${{recall("n", 0)}}`);"#),
        );
    }
    symlink("one", site.path("current")).unwrap();
    site.run(&["run", "--site", "current", "-e", r#"remember("n", 7);"#])
        .ends(0, &[]);
    let service = site.spawn(&["serve", "--site", "current", "--listen", "127.0.0.1:0"]);
    service.wait_for_log("the page is at");

    symlink("two", site.path("next")).unwrap();
    fs::rename(site.path("next"), site.path("current")).unwrap();
    fs::remove_dir_all(site.path("one")).unwrap();
    service.wait_for_output("two 7");
    site.run(&["page", "--site", "current"]).ends(0, &[]);
    wait_until("the link to the state", || {
        site.run(&["page", "--site", "two"]).status == 0
    });
    site.run(&["history", "--site", "current"]).prints("(-e)");
}

#[test]
fn a_link_to_a_secret_is_refused_and_one_that_leads_nowhere_alerts() {
    let site = Site::on("COM1", "").with("job.rhai", "print(1);");
    let service = site.serve(&[]);
    symlink(".wallscript/token", site.path("x.rhai")).unwrap();
    service.wait_for_log("x.rhai is a link to one of wallscript's own files");
    let refusals = [&["check"][..], &["check", "x.rhai"], &["run", "x"]]
        .map(|command| site.run(command).ends(2, &["is a link"]).err);

    symlink("absent", site.path("new")).unwrap();
    fs::rename(site.path("new"), site.path("job.rhai")).unwrap();
    service.wait_for_log("alert: job.rhai does not load, so its last good version stays in use");
    let token = service.token.clone();
    assert!(!format!("{refusals:?}{}", service.stop().err).contains(&token));
}

#[test]
fn a_save_that_stalls_is_waited_for() {
    let site = Site::on("COM1", "").with(
        "job.rhai",
        r#"on_file_change("*.txt"); print(read_text(trigger().path));"#,
    );
    let service = site.serve(&[]);
    let mut file = fs::File::create(site.path("a.txt")).unwrap();
    file.write_all(b"a1,8").unwrap();
    // This later save has settled, so the first would have too.
    site.write("b.txt", "later");
    service.wait_for_output("later");
    file.write_all(b"0").unwrap();
    drop(file);
    service.wait_for_output("a1,80");
    assert_eq!(service.stop().out, "later\na1,80\n");
}

#[test]
fn leftovers_are_swept_and_the_address_is_published_once_it_can_be() {
    let site = Site::on("COM1", "")
        .with(".wallscript/snapshots/.tmpAb12Cd", "")
        .with(".wallscript/address/taken", "");
    let service = site.spawn(&["serve", "--listen", "127.0.0.1:0"]);
    service.wait_for_log("other commands cannot find this service");
    assert_eq!(site.read(".wallscript/snapshots/.tmpAb12Cd"), None);
    fs::remove_dir_all(site.path(".wallscript/address")).unwrap();
    wait_for("the address", || site.read(".wallscript/address"));
}
