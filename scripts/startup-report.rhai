// Says how each screen is when the service starts.
on_start();

print(`Screens at ${now().time}:`);

for screen in displays("all") {
    try {
        if read_power(screen) == on {
            print(`  ${screen} is on, showing ${read_input(screen)}`);
        } else {
            print(`  ${screen} is in standby`);
        }
    } catch (why) {
        print(`  ${why}`);
    }
}
