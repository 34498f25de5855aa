//! The settings that wallscript knows by name, whichever profile provides them.
//!
//! One row here yields a setting's write, its read, its entry in the reference and its place in
//! a snapshot. Its commands and codes belong to the profiles.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Switch,
    Number,
    Named,
    Rgb,
    Grid,
    Channel,
    Action,
    /// A number that is only read, and has no range.
    Count,
    Text,
    HexText,
    /// Read as an array of names.
    List,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Written and read, and kept in snapshots.
    Picture,
    ReadWrite,
    WriteOnly,
    ReadOnly,
}

pub struct Entry {
    pub name: &'static str,
    pub kind: Kind,
    pub access: Access,
    /// Completes "Sets ..." and "Reads ...", or stands alone for a write-only setting.
    pub about: &'static str,
    /// The arguments after the target, in an example.
    pub example: &'static str,
}

pub const POWER: &str = "power";
pub const INPUT: &str = "input";
pub const VOLUME: &str = "volume";
pub const TEMP: &str = "temp";
pub const SIGNAL: &str = "signal";
pub const STATE: &str = "state";
/// This setting has no row in the catalog. Only some profiles have it.
pub const FAULTS: &str = "faults";
pub const KEY: &str = "key";
pub const TILE_MODE: &str = "tile_mode";
pub const TILE_ID: &str = "tile_id";
pub const SCREEN_MUTE: &str = "screen_mute";
pub const BACKLIGHT: &str = "backlight";
pub const RGB_GAIN: &str = "rgb_gain";
pub const RGB_OFFSET: &str = "rgb_offset";
pub const SERIAL: &str = "serial";
/// This setting has no row in the catalog. The profiles that have it define it themselves.
pub const RESTART: &str = "restart";
pub const COLOR_TEMP: &str = "color_temp";
/// The command behind `color_temp` when it is given a number. It has no function of its own.
pub const KELVIN: &str = "color_temp_kelvin";
pub const MUTE: &str = "mute";
pub const MODEL: &str = "model";

// Profiles give these values the same names, so that other folders can act on them without knowing the make.
/// The value of [`STATE`] while the input has no signal.
pub const NO_SIGNAL: &str = "no-signal";
/// The values of [`KEY`] that can switch a display off.
pub const POWER_OFF_KEYS: [&str; 2] = ["power", "power-off"];
/// The values that [`COLOR_TEMP`] reads as when it was set in kelvin.
pub const NO_PRESET: [&str; 2] = ["user", "off"];

/// Snapshots are restored in this order: a mode comes before the values that it resets.
#[rustfmt::skip]
pub const CATALOG: &[Entry] = {
    use {Access::*, Kind::*};
    const fn row(name: &'static str, kind: Kind, access: Access, about: &'static str, example: &'static str) -> Entry {
        Entry { name, kind, access, about, example }
    }
    &[
        row(POWER,             Switch,  ReadWrite, "the power: `on`, or `off` for standby", "on"),
        row(INPUT,             Named,   Picture,   "the input that is shown", r#""hdmi1""#),
        row("picture_mode",    Named,   Picture,   "the picture preset", r#""standard""#),
        row("energy_saving",   Named,   Picture,   "the energy-saving level", r#""minimum""#),
        row("aspect",          Named,   Picture,   "the aspect ratio", r#""16:9""#),
        row(BACKLIGHT,         Number,  Picture,   "the backlight level", "80"),
        row("contrast",        Number,  Picture,   "the contrast", "70"),
        row("brightness",      Number,  Picture,   "the brightness (black level)", "50"),
        row("color",           Number,  Picture,   "the colour saturation", "50"),
        row("tint",            Number,  Picture,   "the tint, from red (below 0) to green", "-5"),
        row("sharpness",       Number,  Picture,   "the sharpness", "20"),
        row(KELVIN,            Number,  Picture,   "the colour temperature in kelvin", "6500"),
        row(COLOR_TEMP,        Named,   Picture,   "the colour temperature: a preset, or kelvin where the profile has it", r#""warm""#),
        row(RGB_GAIN,          Rgb,     Picture,   "the red, green and blue gain (the colour of white)", "192, 188, 185"),
        row(RGB_OFFSET,        Rgb,     Picture,   "the red, green and blue offset (the colour of black)", "64, 64, 62"),
        row("ism",             Named,   Picture,   "the protection against burn-in", r#""orbiter""#),
        row(SCREEN_MUTE,       Switch,  Picture,   "picture blanking: `on` hides the picture", "off"),
        row(TILE_MODE,         Grid,    Picture,   "the wall's size, as columns and rows, or `off`", "2, 2"),
        row(TILE_ID,           Number,  Picture,   "the part of the wall's picture that is shown, counted in reading order", "1"),
        row("natural_mode",    Switch,  Picture,   "whether the picture behind the bezels is left out", "on"),
        row("tile_h_size",     Number,  Picture,   "the width of a tile's picture", "52"),
        row("tile_v_size",     Number,  Picture,   "the height of a tile's picture", "52"),
        row("tile_h_position", Number,  Picture,   "the horizontal position of a tile's picture", "50"),
        row("tile_v_position", Number,  Picture,   "the vertical position of a tile's picture", "50"),
        row(VOLUME,            Number,  ReadWrite, "the volume", "20"),
        row(MUTE,              Switch,  ReadWrite, "sound muting: `on` is silent", "on"),
        row("balance",         Number,  ReadWrite, "the sound balance, from left (below 0) to right", "0"),
        row("treble",          Number,  ReadWrite, "the treble", "50"),
        row("bass",            Number,  ReadWrite, "the bass", "50"),
        row("osd",             Switch,  ReadWrite, "whether the display shows its own menus and messages", "off"),
        row("remote_lock",     Switch,  ReadWrite, "the lock on the remote control and the buttons", "on"),
        row("channel_skip",    Switch,  ReadWrite, "whether channel up and down pass over the current channel", "on"),
        row(KEY,               Named,   WriteOnly, "Presses a key of the remote control. It is never sent twice", r#""menu""#),
        row("tune",            Channel, WriteOnly, "Tunes to a channel", r#"10, "dtv""#),
        row("auto_configure",  Action,  WriteOnly, "Fits the picture to an RGB PC signal", ""),
        row(TEMP,              Number,  ReadOnly,  "the temperature inside, in °C", ""),
        row("hours",           Count,   ReadOnly,  "the hours of use", ""),
        row("lamp_ok",         Switch,  ReadOnly,  "whether the backlight works", ""),
        row(STATE,             Named,   ReadOnly,  "the state, which says why a display is off", ""),
        row(SIGNAL,            Switch,  ReadOnly,  "whether the input has a signal", ""),
        row(SERIAL,            Text,    ReadOnly,  "the serial number", ""),
        row("firmware",        Text,    ReadOnly,  "the firmware version", ""),
        row(MODEL,             HexText, ReadOnly,  "the model name", ""),
    ]
};

pub fn find(name: &str) -> Option<&'static Entry> {
    CATALOG.iter().find(|entry| entry.name == name)
}

/// A setting's place in the catalog's order. Settings that profile files add come after all of the
/// catalog's.
pub fn rank(name: &str) -> usize {
    CATALOG
        .iter()
        .position(|entry| entry.name == name)
        .unwrap_or(CATALOG.len())
}

/// A setting's name as people type it: "Colour temp" is `color_temp`.
pub fn plain_name(typed: &str) -> String {
    typed
        .trim()
        .to_lowercase()
        .replace("colour", "color")
        .replace([' ', '-'], "_")
}
