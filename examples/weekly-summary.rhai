// Sends one message each Monday, with each screen's hours of use since the last. No message means that something is wrong.
schedule("mon at 12:00");
catch_up("12h");

let summary = "The screens this week:";

for screen in displays("main") {
    try {
        let hours = read_hours(screen);
        let before = recall(`hours of ${screen}`, hours);
        remember(`hours of ${screen}`, hours);
        summary += `${'\n'}${screen}: on for ${hours - before} hours, and now ${read_temp(screen)} °C`;
    } catch (why) {
        summary += `${'\n'}${why}`;
    }
}

notify(summary);
