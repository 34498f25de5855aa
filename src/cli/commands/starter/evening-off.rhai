// Switches the screens off when the venue closes. The hours are in wallscript.toml.
on_close("venue");

power("all", off);
