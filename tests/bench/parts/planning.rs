//! How long rehearsals take, and checks of large calendars.

use super::measure::{median_of, timed};
use crate::support::Site;

fn time_rehearsal(site: &Site, days: &str) -> f64 {
    let arguments = ["rehearse", "--from", "2027-01-01", "--days", days];
    median_of(3, || timed(site, &arguments, 0))
}

pub fn example_site() -> String {
    let seconds = time_rehearsal(&Site::shipped(), "365");
    format!("{seconds:.1} s for a year")
}

/// Measures how a rehearsal's time grows with the number of displays and of scripts.
pub fn growth() -> String {
    let mut figures = Vec::new();
    for (displays, scripts) in [(20, 1), (200, 1), (20, 20), (200, 200)] {
        let site = site_with_hourly_reads(displays, scripts);
        let seconds = time_rehearsal(&site, "30");
        figures.push(format!(
            "{displays} displays and {scripts} scripts {seconds:.2} s"
        ));
    }
    figures.join("; ")
}

/// Each script reads its share of the displays every hour. There are ten displays to a link.
fn site_with_hourly_reads(displays: usize, scripts: usize) -> Site {
    let mut file = String::new();
    for link in 0..displays / 10 {
        file += &format!("links.l{link}.port = 'COM{link}'\n");
    }
    for display in 0..displays {
        let link = display / 10;
        let id = display % 10 + 1;
        file += &format!("displays.d{display} = {{ link = 'l{link}', id = {id} }}\n");
    }
    let site = Site::empty().with("wallscript.toml", file);

    for script in 0..scripts {
        let mut code = String::from("schedule(\"every hour\");\n");
        for display in (script..displays).step_by(scripts) {
            code += &format!("read_temp(\"d{display}\");\n");
        }
        site.write(&format!("job-{script}.rhai"), code);
    }
    site
}

pub fn calendar(event_count: usize) -> String {
    let events: String = (0..event_count).map(calendar_event).collect();
    let calendar = format!("BEGIN:VCALENDAR\r\n{events}END:VCALENDAR\r\n");
    let site = Site::on("COM1", "[hours]\nhall = { ical = 'a.ics' }")
        .with("a.ics", calendar)
        .with("open.rhai", r#"on_open("hall"); power("all", on);"#);
    let seconds = median_of(3, || timed(&site, &["check"], 0));
    format!("{seconds:.2} s for check")
}

/// The events are spread over a year, and one in ten repeats weekly.
fn calendar_event(number: usize) -> String {
    let month = number % 12 + 1;
    let day = number % 28 + 1;
    let hour = number % 23;
    let notes = "Notes. ".repeat(20);
    let rule = if number.is_multiple_of(10) {
        "RRULE:FREQ=WEEKLY;COUNT=30\r\n"
    } else {
        ""
    };
    format!(
        "BEGIN:VEVENT\r\n\
         UID:{number}\r\n\
         SUMMARY:Event {number}\r\n\
         LOCATION:Hall\r\n\
         DESCRIPTION:{notes}\r\n\
         DTSTART;TZID=W. Europe Standard Time:2027{month:02}{day:02}T{hour:02}0000\r\n\
         DURATION:PT45M\r\n\
         {rule}\
         END:VEVENT\r\n"
    )
}
