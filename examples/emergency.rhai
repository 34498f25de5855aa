// Puts the emergency message on every screen. Until all-clear.rhai is run, no other script changes them.
hold("all");

power("all", on);
input("all", "hdmi2");
screen_mute("all", off);
keep("all");
