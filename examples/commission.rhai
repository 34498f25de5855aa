// Stops LG signage from switching itself off, or dropping off the network. Run it once on each new display.
//
//     wallscript run commission.rhai --arg displays=main
//
// Models differ, so a setting that one refuses is reported, and the rest are still made.

let target = arg("displays", "all");
power(target, on);

no_signal_off(target, off);
auto_standby(target, "off");
dpm(target, "off");

wake_on_lan(target, on);
power_mode(target, "network-ready");
after_power_cut(target, "last");
key_lock(target, "all");    // so that nobody switches it off at the panel
