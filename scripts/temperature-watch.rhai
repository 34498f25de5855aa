// Tells us when a screen is too hot, or has stopped answering.
// Each alert is sent once, and again when the trouble clears.
schedule("every 10 minutes");

let too_hot = 60;    // in °C

if !is_open("venue") {
    return;
}

// The bar's television has no thermometer, so it is left out.
for screen in displays(["main", "signs"]) {
    if !responds(screen) {
        alert(`${screen} is not answering`);
    } else if read_power(screen) == on && read_temp(screen) > too_hot {
        alert(`${screen} is hotter than ${too_hot} °C`);
    }
}
