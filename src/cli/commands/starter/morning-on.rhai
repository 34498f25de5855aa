// Switches the screens on when the venue opens. The hours are in wallscript.toml.
on_open("venue");

power("all", on);

// To choose the input too, take the two slashes off the next line.
// input("all", "hdmi1");

// If one is switched off or loses power before closing, put it right.
keep("all");
