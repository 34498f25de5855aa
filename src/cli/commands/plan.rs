//! `wallscript plan`

use chrono::{Datelike, Days, NaiveDate, NaiveDateTime, TimeDelta, Timelike};
use indexmap::IndexMap;

use crate::cli::exit::{self, CommandError, CommandResult, Exit};
use crate::cli::feeds::load_with_feeds;
use crate::cli::options::{Options, require_site};
use crate::schedule::{Hours, Shift};
use crate::script::Timing;
use crate::service::files::{LoadedSite, SiteDir};
use crate::service::records::does_not_load;
use crate::service::scheduler::{self, Planned};
use crate::text;
use crate::time::{Clock, Timestamp};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    period: Period,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Period {
    /// The start, in the site's time [default: now]
    #[arg(long, value_name = "\"YYYY-MM-DD HH:MM\"", value_parser = local_time)]
    from: Option<NaiveDateTime>,
    /// How many days
    #[arg(long, default_value_t = 7, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=3660))]
    days: u16,
}

/// Reads a date, with or without a time, and the time with or without seconds.
fn local_time(text: &str) -> Result<NaiveDateTime, &'static str> {
    let text = text.trim().replace('T', " ");
    let completions = [format!("{text} 00:00:00"), format!("{text}:00"), text];
    completions
        .iter()
        .find_map(|text| NaiveDateTime::parse_from_str(text, "%Y-%m-%d %H:%M:%S").ok())
        .filter(|time| (1970..=9000).contains(&time.year()))
        .ok_or("write a date and a time that exist, such as \"2027-03-28 08:00\"")
}

/// A site as the service would run it, and a period of its time.
pub struct Preview {
    pub dir: SiteDir,
    pub loaded: LoadedSite,
    pub from: Timestamp,
    pub until: Timestamp,
    /// The exit status so far, which is [`Exit::Done`] if every file loads.
    pub exit: Exit,
}

impl Period {
    /// Loads the site, and prints whatever is wrong with it.
    pub fn preview(&self, options: &Options) -> Result<Preview, CommandError> {
        let dir = options.site_dir_without_ports(None)?;
        let now = Clock::real().now();
        require_site(&dir)?;
        let loaded = load_with_feeds(&dir, now)?;
        let exit = exit::show(&loaded.diagnostics(&dir, now));
        for (name, script) in &loaded.scripts {
            if script.diagnostics.has_errors() {
                let note = does_not_load(name, script.live.is_some());
                text::eprint_line(format_args!("{note}.\n"));
            }
        }
        let zone = &loaded.site.time.zone;
        let from = self.from.map_or(now, |from| zone.resolve(from));
        let until = zone.resolve(zone.local(from).naive_local() + Days::new(self.days.into()));
        Ok(Preview {
            dir,
            loaded,
            from,
            until,
            exit,
        })
    }
}

pub fn plan(options: &Options, arguments: &Arguments) -> CommandResult {
    let Preview {
        loaded,
        from,
        until,
        exit,
        ..
    } = arguments.period.preview(options)?;
    let programs = loaded.programs();
    let zone = &loaded.site.time.zone;
    let mut planned = scheduler::plan(&programs, zone, from, until, true).peekable();
    if arguments.json {
        for run in planned {
            text::print_json(&run);
        }
        return Ok(exit);
    }
    if planned.peek().is_some() {
        let zone_name = zone.name().unwrap_or("this computer's");
        text::print_line(format_args!("Times are {zone_name}."));
    } else {
        let days = text::count(arguments.period.days.into(), "day");
        text::print_line(format_args!("Nothing is scheduled in those {days}."));
    }
    let all_hours = all_hours(&loaded);
    let first = zone.local(from).date_naive();
    // The period does not include `until` itself.
    let last = zone.local(until - TimeDelta::nanoseconds(1)).date_naive();
    for date in first.iter_days().take_while(|date| *date <= last) {
        let runs = std::iter::from_fn(|| planned.next_if(|run| run.at.date_naive() <= date));
        print_day(date, &all_hours, runs);
    }
    Ok(exit)
}

/// Prints what is closed on that day and what runs, if there is any of either.
fn print_day(
    date: NaiveDate,
    all_hours: &IndexMap<String, Hours>,
    runs: impl Iterator<Item = Planned>,
) {
    let mut lines = Vec::new();
    for (name, hours) in all_hours {
        if let Some(why) = hours.why_closed(date) {
            lines.push(format!("  {name} is closed: {why}"));
        }
    }
    let table = table_of_runs(runs);
    if !table.is_empty() {
        lines.push(table);
    }
    if !lines.is_empty() {
        let heading = date.format("%A %Y-%m-%d");
        text::print_line(format_args!("\n{heading}\n{}", lines.join("\n")));
    }
}

/// The hours that the site file names, and those that a trigger spells out in place of a name.
fn all_hours(loaded: &LoadedSite) -> IndexMap<String, Hours> {
    let mut all = loaded.site.time.named_hours.clone();
    for program in loaded.programs() {
        for timed in &program.declared().timed {
            if let Timing::Edge(hours, _) = &timed.timing
                && !all.keys().any(|name| text::same_name(name, &timed.text))
            {
                all.insert(format!("{:?}", timed.text), hours.shifted(Shift::default()));
            }
        }
    }
    all
}

/// Runs with the same key share a row.
#[derive(PartialEq, Eq, Hash)]
struct RowKey {
    script: String,
    trigger: String,
    /// The run's position in the day's list, which gives it a row of its own. It is `None` for runs at an interval, so
    /// that they share a row.
    place: Option<usize>,
}

/// When the runs of one row start.
struct RowTimes {
    first: String,
    last: String,
    count: usize,
}

/// Gives a row for each run. The runs of a trigger that repeats at an interval share one row.
fn table_of_runs(runs: impl Iterator<Item = Planned>) -> String {
    let mut groups = IndexMap::<RowKey, RowTimes>::new();
    for (index, run) in runs.enumerate() {
        let time = time_of_day(&run);
        let key = RowKey {
            script: run.script,
            trigger: run.trigger,
            place: if run.is_interval { None } else { Some(index) },
        };
        let times = groups.entry(key).or_insert_with(|| RowTimes {
            first: time.clone(),
            last: String::new(),
            count: 0,
        });
        times.last = time;
        times.count += 1;
    }
    let mut rows = Vec::new();
    for (key, RowTimes { first, last, count }) in groups {
        let trigger = match count {
            1 => key.trigger,
            _ => format!("{} ({count} times, until {last})", key.trigger),
        };
        rows.push(vec![format!("  {first}"), key.script, trigger]);
    }
    text::table(&rows)
}

fn time_of_day(run: &Planned) -> String {
    let format = if run.at.second() == 0 {
        "%H:%M"
    } else {
        "%H:%M:%S"
    };
    run.at.format(format).to_string()
}
