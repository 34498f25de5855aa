// Switches every screen off when we close. The hours are in wallscript.toml.
on_close("venue");

power("all", off);

print("Good night.");
