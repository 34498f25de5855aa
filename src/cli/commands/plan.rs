//! `wallscript plan`

use chrono::{Days, NaiveDateTime, TimeDelta, Timelike};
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

fn local_time(text: &str) -> Result<NaiveDateTime, &'static str> {
    let text = text.trim().replace('T', " ");
    let mut readings = [format!("{text} 00:00:00"), format!("{text}:00"), text].into_iter();
    let time =
        readings.find_map(|text| NaiveDateTime::parse_from_str(&text, "%Y-%m-%d %H:%M:%S").ok());
    time.filter(|time| (1970..=9000).contains(&chrono::Datelike::year(time)))
        .ok_or("write a date and a time that exist, such as \"2027-03-28 08:00\"")
}

/// A site as the service would run it, and a period of its time.
pub struct Preview {
    pub dir: SiteDir,
    pub loaded: LoadedSite,
    pub from: Timestamp,
    pub until: Timestamp,
    /// Whether every file loads.
    pub exit: Exit,
}

impl Period {
    pub fn preview(&self, options: &Options) -> Result<Preview, CommandError> {
        let (dir, now) = (options.site_dir_without_ports(None)?, Clock::real().now());
        require_site(&dir)?;
        let loaded = load_with_feeds(&dir, now)?;
        let (zone, exit) = (
            &loaded.site.time.zone,
            exit::show(&loaded.diagnostics(&dir, now)),
        );
        for (name, script) in loaded
            .scripts
            .iter()
            .filter(|(_, script)| script.diagnostics.has_errors())
        {
            text::eprint_line(format_args!(
                "{}.\n",
                does_not_load(name, script.live.is_some())
            ));
        }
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
    let (programs, zone) = (loaded.programs(), &loaded.site.time.zone);
    let mut planned = scheduler::plan(&programs, zone, from, until, true).peekable();
    if arguments.json {
        planned.for_each(|run| text::print_json(&run));
        return Ok(exit);
    }
    match planned.peek() {
        Some(_) => text::print_line(format_args!(
            "Times are {}.",
            zone.name().unwrap_or("this computer's")
        )),
        None => text::print_line(format_args!(
            "Nothing is scheduled in those {}.",
            text::count(arguments.period.days.into(), "day")
        )),
    }
    let all_hours = all_hours(&loaded);
    let [first, last] =
        [from, until - TimeDelta::nanoseconds(1)].map(|time| zone.local(time).date_naive());
    for date in first.iter_days().take_while(|date| *date <= last) {
        let closed = all_hours.iter().filter_map(|(name, hours)| {
            Some(format!("  {name} is closed: {}", hours.why_closed(date)?))
        });
        let runs = table_of_runs(std::iter::from_fn(|| {
            planned.next_if(|run| run.at.date_naive() <= date)
        }));
        let lines: Vec<String> = closed
            .chain(Some(runs).filter(|runs| !runs.is_empty()))
            .collect();
        if !lines.is_empty() {
            text::print_line(format_args!(
                "\n{}\n{}",
                date.format("%A %Y-%m-%d"),
                lines.join("\n")
            ));
        }
    }
    Ok(exit)
}

/// Those of the site file, and those that triggers write out.
fn all_hours(loaded: &LoadedSite) -> IndexMap<String, Hours> {
    let mut all = loaded.site.time.named_hours.clone();
    for timed in loaded
        .programs()
        .iter()
        .flat_map(|program| &program.declared().timed)
    {
        if let Timing::Edge(hours, _) = &timed.timing
            && !all.keys().any(|name| text::same_name(name, &timed.text))
        {
            all.insert(format!("{:?}", timed.text), hours.shifted(Shift::default()));
        }
    }
    all
}

/// A trigger that repeats all day gets one line.
fn table_of_runs(runs: impl Iterator<Item = Planned>) -> String {
    let time = |run: &Planned| {
        run.at
            .format(if run.at.second() == 0 {
                "%H:%M"
            } else {
                "%H:%M:%S"
            })
            .to_string()
    };
    let mut lines = IndexMap::<_, (String, String, usize)>::new();
    for (index, run) in runs.enumerate() {
        let key = (
            run.script.clone(),
            run.trigger.clone(),
            (!run.is_interval).then_some(index),
        );
        let (_, last, count) = lines
            .entry(key)
            .or_insert_with(|| (time(&run), String::new(), 0));
        (*last, *count) = (time(&run), *count + 1);
    }
    let row = |((script, trigger, _), (first, last, count))| match count {
        1 => vec![format!("  {first}"), script, trigger],
        _ => vec![
            format!("  {first}"),
            script,
            format!("{trigger} ({count} times, until {last})"),
        ],
    };
    text::table(&lines.into_iter().map(row).collect::<Vec<_>>())
}
