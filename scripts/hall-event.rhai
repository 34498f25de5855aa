// Turns the bar's television down before each event in the hall. The events are in bookings.ics.
on_booking("hall", "10 minutes before");

if is_open("venue") {
    volume("bar-tv", 5);
    print(`${trigger().title} is about to start.`);
}
