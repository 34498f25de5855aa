// Gets every screen ready when we open.
// The hours are in wallscript.toml. After a power cut, it runs again.
on_open("venue");

power("all", on);

// The foyer wall shows one big picture from the media player.
input("main", "hdmi1");
tile("main");

// The signs are silent, and ignore visitors' remote controls.
input("signs", "hdmi1");
mute("signs", on);
remote_lock("signs", on);

// The bar shows television, quietly.
input("bar-tv", "dtv");
volume("bar-tv", 15);

// If a screen is switched off or loses power, put it right. The bar may still change channel.
keep(["main", "signs"]);
keep("bar-tv", ["power"]);

print("Good morning.");
