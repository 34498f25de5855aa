// Switches the screens on two seconds apart, so that together they do not trip a circuit breaker.
on_open("venue");

for screen in displays("all") {
    power(screen, on);
    wait("2s");
}

keep("all");
