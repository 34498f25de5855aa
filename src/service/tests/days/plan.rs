//! A made-up venue: its displays, its hours and its scripts, as the files that a user would write.

use std::fmt::Write;

use chrono::Timelike;
use fastrand::Rng;

use crate::time::Timestamp;

pub const USUAL_INPUT: &str = "hdmi1";
/// The example emergency script shows this input, and nothing else does.
pub const EMERGENCY_INPUT: &str = "hdmi2";
pub const GUEST_INPUT: &str = "hdmi3";
/// The projector's profile lists this input, but the simulated projector refuses it.
pub const REFUSED_INPUT: &str = "digital8";

const HOUR: u32 = 3600;
pub const DAY: u32 = 24 * HOUR;

#[derive(Clone, Debug)]
pub struct Plan {
    pub areas: Vec<Area>,
    pub screens: Vec<Screen>,
    /// How often the links have been renamed.
    pub link_renames: u32,
    /// How often the comment in the closing scripts has been edited.
    pub comments: u32,
}

/// A group of displays with hours and scripts of its own.
#[derive(Clone, Debug)]
pub struct Area {
    pub name: &'static str,
    /// This and `closes` are in seconds from midnight.
    pub opens: u32,
    pub closes: u32,
    /// The closing script runs half an hour after the hours end.
    pub closes_late: bool,
    pub opening: Opening,
    pub closing: Closing,
    pub closing_throws: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    Keeps,
    SetsInputAndKeeps,
    StaggersAndKeeps,
    OnlySwitchesOn,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Closing {
    Prompt,
    WaitsFirst,
    Staggered,
}

#[derive(Clone, Debug)]
pub struct Screen {
    /// Every name that it is given begins with this.
    pub stem: &'static str,
    pub renames: u32,
    pub make: Make,
    pub set_id: u16,
    pub area: usize,
    /// Whether the site file has it at present.
    pub is_listed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Make {
    Lg,
    Samsung,
    Projector,
}

impl Make {
    pub const ALL: [Self; 3] = [Self::Lg, Self::Samsung, Self::Projector];

    /// No port is opened: the equipment is found by this text.
    pub fn port(self) -> &'static str {
        match self {
            Self::Lg => "COM1",
            Self::Samsung => "tcp://192.0.2.1:1515",
            Self::Projector => "tcp://192.0.2.2:4352",
        }
    }

    fn profile(self) -> &'static str {
        match self {
            Self::Lg => "lg-signage",
            Self::Samsung => "samsung-mdc",
            Self::Projector => "pjlink",
        }
    }
}

impl Screen {
    pub fn name(&self) -> String {
        format!("{}-{}", self.stem, self.renames)
    }
}

impl Area {
    fn random(name: &'static str, opening_hour: u32, closing_hour: u32, rng: &mut Rng) -> Self {
        let openings = [
            Opening::Keeps,
            Opening::SetsInputAndKeeps,
            Opening::StaggersAndKeeps,
            Opening::OnlySwitchesOn,
        ];
        let closings = [Closing::Prompt, Closing::WaitsFirst, Closing::Staggered];
        Self {
            name,
            opens: opening_hour * HOUR,
            closes: closing_hour * HOUR,
            closes_late: rng.u8(..4) == 0,
            opening: rng.choice(openings).unwrap(),
            closing: rng.choice(closings).unwrap(),
            closing_throws: false,
        }
    }

    /// When the closing script is due.
    pub fn goes_dark(&self) -> u32 {
        let offset = if self.closes_late { HOUR / 2 } else { 0 };
        (self.closes + offset) % DAY
    }

    pub fn is_open(&self, now: Timestamp) -> bool {
        let since_opening = |time: u32| (time + DAY - self.opens) % DAY;
        since_opening(now.num_seconds_from_midnight()) < since_opening(self.goes_dark())
    }

    pub fn closing_script(&self) -> String {
        format!("close-{}.rhai", self.name)
    }

    pub fn opening_script(&self) -> String {
        format!("open-{}.rhai", self.name)
    }

    fn opening_text(&self) -> String {
        let body = match self.opening {
            Opening::Keeps => "power(area, on);\nkeep(area);",
            Opening::SetsInputAndKeeps => "power(area, on);\ninput(area, \"hdmi1\");\nkeep(area);",
            Opening::StaggersAndKeeps => {
                "for screen in displays(area) { power(screen, on); wait(\"3s\"); }\nkeep(area);"
            }
            Opening::OnlySwitchesOn => "power(area, on);",
        };
        format!(
            "on_open(\"{0}-hours\");\nlet area = \"{0}\";\n{body}\n",
            self.name
        )
    }

    fn closing_text(&self, comments: u32) -> String {
        let offset = if self.closes_late {
            ", \"30 minutes after\""
        } else {
            ""
        };
        let throws = self.closing_throws;
        let body = match self.closing {
            Closing::Prompt => "power(area, off);",
            Closing::WaitsFirst => "wait(\"8s\");\npower(area, off);",
            Closing::Staggered => {
                "for screen in displays(area) { power(screen, off); wait(\"3s\"); }"
            }
        };
        let name = self.name;
        let mut text = format!("// Comment {comments}\non_close(\"{name}-hours\"{offset});\n");
        writeln!(text, "let area = \"{name}\";\nlet is_broken = {throws};").unwrap();
        writeln!(text, "if is_broken {{ throw \"a mistake\"; }}\n{body}").unwrap();
        text
    }
}

impl Plan {
    pub fn random(rng: &mut Rng) -> Self {
        let mut areas = vec![Area::random("shop", 8, 18, rng)];
        if rng.bool() {
            let (opens, closes) = rng.choice([(16, 23), (18, 2)]).unwrap();
            areas.push(Area::random("bar", opens, closes, rng));
        }
        let mut screens = Vec::new();
        let candidates = [
            ("left", Make::Lg, 1),
            ("right", Make::Lg, 2),
            ("terrace", Make::Samsung, 1),
            ("hall", Make::Projector, 1),
        ];
        for (stem, make, set_id) in candidates {
            // Each area needs a display.
            let is_needed = screens.len() < areas.len();
            let is_included = is_needed || rng.u8(..3) > 0;
            if !is_included {
                continue;
            }
            let area = if is_needed {
                screens.len()
            } else {
                rng.usize(..areas.len())
            };
            screens.push(Screen {
                stem,
                renames: 0,
                make,
                set_id,
                area,
                is_listed: true,
            });
        }
        Self {
            areas,
            screens,
            link_renames: 0,
            comments: 0,
        }
    }

    /// The name and the text of each file in the site folder.
    pub fn files(&self) -> Vec<(String, String)> {
        let fixed = [
            (
                "emergency.rhai",
                include_str!("../../../../examples/emergency.rhai"),
            ),
            (
                "all-clear.rhai",
                include_str!("../../../../examples/all-clear.rhai"),
            ),
            (
                "interval.rhai",
                "hold(\"shop\", \"40s\");\nscreen_mute(\"shop\", on);\n",
            ),
            ("calibrate.rhai", "reserve(\"shop\");\nwait(\"40s\");\n"),
            ("unmute.rhai", "screen_mute(\"all\", off);\n"),
        ];
        let mut files = vec![("wallscript.toml".to_owned(), self.site_file())];
        for (name, text) in fixed {
            files.push((name.to_owned(), text.to_owned()));
        }
        for area in &self.areas {
            files.push((area.opening_script(), area.opening_text()));
            files.push((area.closing_script(), area.closing_text(self.comments)));
        }
        files
    }

    fn site_file(&self) -> String {
        let mut text =
            "timezone = 'UTC'\n[alerts]\nwebhook = 'https://chat.example/hook'\n".to_owned();
        text += &self.link_tables();
        text += &self.displays_table();
        text += &self.groups_table();
        text += &self.hours_table();
        text
    }

    fn link_name(&self, make: Make) -> String {
        format!("{make:?}{}", self.link_renames)
    }

    fn listed_screens(&self) -> impl Iterator<Item = &Screen> {
        self.screens.iter().filter(|screen| screen.is_listed)
    }

    fn link_tables(&self) -> String {
        let mut text = String::new();
        for make in Make::ALL {
            writeln!(text, "[links.{}]", self.link_name(make)).unwrap();
            writeln!(text, "port = '{}'", make.port()).unwrap();
            writeln!(text, "profile = '{}'", make.profile()).unwrap();
        }
        text
    }

    fn displays_table(&self) -> String {
        let mut text = "[displays]\n".to_owned();
        for screen in self.listed_screens() {
            let link = self.link_name(screen.make);
            let id = match screen.make {
                Make::Projector => String::new(),
                _ => format!(", id = {}", screen.set_id),
            };
            writeln!(text, "{} = {{ link = '{link}'{id} }}", screen.name()).unwrap();
        }
        text
    }

    fn groups_table(&self) -> String {
        let mut text = "[groups]\n".to_owned();
        for (index, area) in self.areas.iter().enumerate() {
            let members = self.listed_screens().filter(|screen| screen.area == index);
            let names: Vec<String> = members.map(Screen::name).collect();
            writeln!(text, "{} = {names:?}", area.name).unwrap();
        }
        text
    }

    fn hours_table(&self) -> String {
        let mut text = "[hours]\n".to_owned();
        for area in &self.areas {
            let opens = hours_and_minutes(area.opens);
            let closes = hours_and_minutes(area.closes);
            writeln!(text, "{}-hours = ['daily {opens}-{closes}']", area.name).unwrap();
        }
        text
    }
}

pub fn hours_and_minutes(seconds: u32) -> String {
    format!("{:02}:{:02}", seconds / HOUR, seconds / 60 % 60)
}
