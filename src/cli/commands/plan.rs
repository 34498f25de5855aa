//! `wallscript plan`

use chrono::{Days, NaiveDate, NaiveDateTime, Timelike};
use indexmap::IndexMap;

use crate::cli::exit::{self, CommandError, CommandResult, Exit};
use crate::cli::options::{Options, require_site};
use crate::records::does_not_load;
use crate::scheduler::{self, Planned};
use crate::text;
use crate::time::{Clock, Timestamp};
use crate::workspace::{LoadedSite, Loader, SiteDir};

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
    let time = readings.find_map(|text| NaiveDateTime::parse_from_str(&text, "%Y-%m-%d %H:%M:%S").ok());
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
        let loaded = Loader::load(&dir, now)?.loaded;
        let (zone, exit) = (&loaded.site.time.zone, exit::show(&loaded.diagnostics(&dir, now)));
        for (name, script) in loaded.scripts.iter().filter(|(_, script)| script.diagnostics.has_errors()) {
            text::eprint_line(format_args!("{}.\n", does_not_load(name, script.live.is_some())));
        }
        let from = self.from.map_or(now, |from| zone.resolve(from));
        let until = zone.resolve(zone.local(from).naive_local() + Days::new(self.days.into()));
        Ok(Preview { dir, loaded, from, until, exit })
    }
}

pub fn plan(options: &Options, arguments: &Arguments) -> CommandResult {
    let Preview { loaded, from, until, exit, .. } = arguments.period.preview(options)?;
    let (programs, zone) = (loaded.programs(), &loaded.site.time.zone);
    let mut planned = scheduler::plan(&programs, zone, from, until, true).peekable();
    if arguments.json {
        planned.for_each(|run| text::print_json(&run));
        return Ok(exit);
    }
    match planned.peek() {
        Some(_) => text::print_line(format_args!("Times are {}.", zone.name().unwrap_or("this computer's"))),
        None => text::print_line(format_args!(
            "Nothing is scheduled in those {}.",
            text::count(arguments.period.days.into(), "day")
        )),
    }
    while let Some(date) = planned.peek().map(|run| run.at.date_naive()) {
        show_day(date, std::iter::from_fn(|| planned.next_if(|run| run.at.date_naive() == date)));
    }
    Ok(exit)
}

/// A trigger that repeats all day gets one line.
fn show_day(date: NaiveDate, runs: impl Iterator<Item = Planned>) {
    let time = |run: &Planned| run.at.format(if run.at.second() == 0 { "%H:%M" } else { "%H:%M:%S" }).to_string();
    let mut lines = IndexMap::<_, (String, String, usize)>::new();
    for run in runs {
        let key = (run.script.clone(), run.trigger.clone(), (!run.is_interval).then_some(run.at));
        let (_, last, count) = lines.entry(key).or_insert_with(|| (time(&run), String::new(), 0));
        (*last, *count) = (time(&run), *count + 1);
    }
    let row = |((script, trigger, _), (first, last, count))| match count {
        1 => vec![format!("  {first}"), script, trigger],
        _ => vec![format!("  {first}"), script, format!("{trigger} ({count} times, until {last})")],
    };
    text::print_line(format_args!(
        "\n{}\n{}",
        date.format("%A %Y-%m-%d"),
        text::table(&lines.into_iter().map(row).collect::<Vec<_>>())
    ));
}
