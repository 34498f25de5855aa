//! Rehearsals, and large calendars.

use super::measure::{median_of, timed};
use crate::support::Site;

fn rehearsal(site: &Site, days: &str) -> f64 {
    median_of(3, || {
        timed(
            site,
            &["rehearse", "--from", "2027-01-01", "--days", days],
            0,
        )
    })
}

pub fn example_site() -> String {
    format!("{:.1} s for a year", rehearsal(&Site::shipped(), "365"))
}

/// Each script reads its share of the displays every hour. There are ten displays to a link.
pub fn growth() -> String {
    let time = |displays: usize, scripts: usize| {
        let links = (0..displays / 10).map(|link| format!("links.l{link}.port = 'COM{link}'\n"));
        let listed = (0..displays).map(|n| {
            format!(
                "displays.d{n} = {{ link = 'l{}', id = {} }}\n",
                n / 10,
                n % 10 + 1
            )
        });
        let site = Site::empty().with("wallscript.toml", links.chain(listed).collect::<String>());
        for script in 0..scripts {
            let reads: String = (script..displays)
                .step_by(scripts)
                .map(|n| format!("read_temp(\"d{n}\");\n"))
                .collect();
            site.write(
                &format!("job-{script}.rhai"),
                format!("schedule(\"every hour\");\n{reads}"),
            );
        }
        format!(
            "{displays} displays and {scripts} scripts {:.2} s",
            rehearsal(&site, "30")
        )
    };
    [time(20, 1), time(200, 1), time(20, 20), time(200, 200)].join("; ")
}

/// One event in ten repeats weekly.
pub fn calendar(events: usize) -> String {
    let event = |n: usize| {
        let start = format!("2027{:02}{:02}T{:02}0000", n % 12 + 1, n % 28 + 1, n % 23);
        let rule = if n.is_multiple_of(10) {
            "RRULE:FREQ=WEEKLY;COUNT=30\r\n"
        } else {
            ""
        };
        format!(
            "BEGIN:VEVENT\r\nUID:{n}\r\nSUMMARY:Event {n}\r\nLOCATION:Hall\r\nDESCRIPTION:{}\r\n\
             DTSTART;TZID=W. Europe Standard Time:{start}\r\nDURATION:PT45M\r\n{rule}END:VEVENT\r\n",
            "Notes. ".repeat(20)
        )
    };
    let site = Site::on("COM1", "[hours]\nhall = { ical = 'a.ics' }")
        .with(
            "a.ics",
            format!(
                "BEGIN:VCALENDAR\r\n{}END:VCALENDAR\r\n",
                (0..events).map(event).collect::<String>()
            ),
        )
        .with("open.rhai", r#"on_open("hall"); power("all", on);"#);
    format!(
        "{:.2} s for check",
        median_of(3, || timed(&site, &["check"], 0))
    )
}
