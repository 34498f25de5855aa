//! Files as people and their editors save them.

use std::fs::{self, File};
use std::io::Write;
use std::process::Command;
use std::time::Duration;

use crate::support::{Site, wait_for, wait_until};

/// The text as plain UTF-8, and then with CRLF as marked UTF-8, as UTF-16 in both byte orders, and as Latin-1.
fn encodings(text: &str) -> [Vec<u8>; 5] {
    let crlf = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{crlf}");
    let little_endian = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big_endian = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let latin = crlf.chars().map(|c| c as u8).collect();
    [text.into(), marked.into(), little_endian, big_endian, latin]
}

#[test]
fn every_encoding_reads_the_same() {
    let site_files = encodings("[links.a]\nport = 'COM1'\n[displays]\n\"café\" = { id = 1 }\n");
    let script = "// Grüße\nfor row in read_csv(\"levels.csv\") {\n  \
        volume(row[\"écran\"], row.level * 2); print(read_volume(\"CAFÉ\"));\n}\n";
    let scripts = encodings(script);
    let sheets = encodings("Niveaux d'été;\n\nÉcran;Level\n;\ncafé;12,5\n");
    for ((site_file, script), sheet) in site_files.iter().zip(scripts).zip(sheets) {
        let site = Site::empty()
            .with("wallscript.toml", site_file)
            .with("Morning On.RHAI", script)
            .with("levels.csv", sheet);
        assert_eq!(
            site.run(&["check"]).out,
            "Checked the site file and 1 script: all is well.\n"
        );
        let output = site
            .run(&["run", "--simulate", "Morning On.RHAI"])
            .ends(0, &[]);
        assert_eq!(output.out, "25\n");
    }
}

#[test]
fn each_way_of_saving_is_one_reload_and_scratch_files_are_none() {
    let version = |name: &str| format!("on_save();\nprint(\"{name}\");\n");
    let site = Site::on("COM1", "").with("job.rhai", version("first"));
    let service = site.serve(&["--simulate"]);

    site.write("job.rhai.tmp", version("renamed"));
    fs::rename(site.path("job.rhai.tmp"), site.path("job.rhai")).unwrap();
    service.wait_for_output("renamed");

    File::create(site.path("job.rhai")).unwrap();
    std::thread::sleep(Duration::from_millis(700));
    site.write("job.rhai", version("truncated"));
    service.wait_for_output("truncated");

    let mut slow = File::create(site.path("job.rhai")).unwrap();
    for piece in version("slow").as_bytes().chunks(6) {
        slow.write_all(piece).unwrap();
        std::thread::sleep(Duration::from_millis(60));
    }
    service.wait_for_output("slow");

    for scratch in [
        ".job.rhai.swp",
        ".#job.rhai",
        "~$job.rhai",
        "job.rhai~",
        "job.rhai.txt",
    ] {
        site.write(scratch, version("scratch"));
    }
    site.write("job.rhai", version("slow"));
    service.wait_for_log("job.rhai.txt will never run");

    site.write("../new/job.rhai", version("replaced"));
    fs::copy(
        site.path("wallscript.toml"),
        site.path("../new/wallscript.toml"),
    )
    .unwrap();
    let new = site.path("../new").canonicalize().unwrap();
    let old = site.path("..").canonicalize().unwrap().join("old");
    fs::rename(site.path(""), old).unwrap();
    fs::rename(new, site.path("")).unwrap();
    service.wait_for_output("replaced");
    site.write("job.rhai", version("afterwards"));
    service.wait_for_output("afterwards");

    wait_for("the keys to follow the folder", || {
        site.read(".wallscript/address")
    });
    let output = service.stop();
    assert_eq!(
        output.out,
        "renamed\ntruncated\nslow\nreplaced\nafterwards\n"
    );
    let log = output.err;
    assert_eq!(log.matches("loaded job.rhai").count(), 6, "{log}");
    assert!(!log.contains("error"), "{log}");
}

#[test]
fn a_site_folder_that_is_away_for_a_while_is_not_recreated_and_its_copy_is_locked() {
    let site = Site::on("COM1", "").with("tick.rhai", r#"schedule("* * * * * *"); print("tick");"#);
    let service = site.serve(&["--simulate"]);
    let root = site.path("").canonicalize().unwrap();
    let away = site.path("..").canonicalize().unwrap().join("away");
    fs::rename(&root, &away).unwrap();
    service.wait_for_output(&"tick\n".repeat(4));
    assert!(!root.exists());
    let copy = away.with_file_name("copy");
    let copied = Command::new("cp").arg("-a").args([&away, &copy]).status();
    assert!(copied.unwrap().success());
    fs::rename(copy, root).unwrap();
    wait_until("the lock", || site.run(&["page"]).status == 0);
    assert!(!service.log().contains("is gone"));
}

#[test]
fn an_emptied_script_keeps_its_last_version() {
    let site = Site::on("COM1", "").with("job.rhai", "print(\"kept\");");
    let service = site.serve(&["--simulate"]);
    site.write("job.rhai", "");
    service.wait_for_log("job.rhai is empty");
    assert_eq!(service.status_of("POST /api/scripts/job.rhai/run", ""), 202);
    service.wait_for_output("kept");
}

#[test]
fn run_watch_runs_at_each_save_and_outlives_a_broken_one() {
    let site = Site::empty().with("try.rhai", "print(1); wait(60);");
    let watch = site.spawn(&["run", "--watch", "--simulate", "try.rhai"]);
    watch.wait_for_output("1\n");
    site.write("try.rhai", "prnt(2);");
    watch.wait_for_log("did you mean print?");
    site.write("try.rhai", "print(3);");
    watch.wait_for_output("3\n");
    watch.signal("INT");
    assert_eq!(watch.finish().ends(0, &[]).out, "1\n3\n");
}
