//! The list of measurements. The displays are `wallscript simulate`, paced at 9600 baud with a 5 ms reply delay.

mod fleet;
mod links;
mod measure;
mod planning;
mod samsung;
mod service;
mod sites;
mod tcp;

use service::Keep;

/// Takes one measurement, and returns the figures to print.
type Part = fn() -> String;

pub const ALL: &[(&str, Part)] = &[
    ("link: writes to one display", links::writes),
    (
        "link: warm-up, one unplugged",
        links::warm_up_with_one_unplugged,
    ),
    (
        "link: warm-up, late acknowledgement",
        links::warm_up_with_late_acknowledgement,
    ),
    (
        "link: ten settings, one unplugged",
        links::ten_settings_with_one_unplugged,
    ),
    (
        "link: a live display after a dead one",
        links::live_after_dead,
    ),
    ("link: 8 in parallel", || links::parallel(8)),
    ("link: 100 in parallel", || links::parallel(100)),
    ("link: 20,000 writes on 1,000 TCP links", tcp::many_links),
    ("samsung: writes to one display", samsung::writes),
    ("samsung: one whole command", samsung::one_command),
    ("one-line run", links::one_line),
    ("idle service", || service::idle(10, Keep::Nothing)),
    ("idle service, all kept", || {
        service::idle(10, Keep::AllDisplays)
    }),
    ("idle service, ten times the site", || {
        service::idle(100, Keep::Nothing)
    }),
    ("kept display switched off", service::correction),
    ("due time to first byte", || service::punctuality(0)),
    ("due time to first byte, API flooded", || {
        service::punctuality(8)
    }),
    ("save to live", service::save_to_live),
    ("page: status of 1,000 displays", service::large_status),
    (
        "page: a change, until the status has it",
        service::change_to_page,
    ),
    ("fleet: 200 sites of 10 displays", fleet::many_sites),
    (
        "fleet: a change, until a subscriber has it",
        fleet::change_to_subscriber,
    ),
    (
        "fleet: a site with [mqtt], against one without",
        fleet::cost,
    ),
    ("rehearsal of the example site", planning::example_site),
    ("rehearsal, growing", planning::growth),
    ("calendar of 5,000 events", || planning::calendar(5_000)),
    ("calendar of 50,000 events", || planning::calendar(50_000)),
];
