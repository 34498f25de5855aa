// Writes down how warm each screen of the wall is, four times an hour.
// Each month has a file of its own, so that no file outgrows a spreadsheet however many years this runs.
schedule("every 15 minutes");

let month = now().date.sub_string(0, 7);

for screen in displays("main") {
    if responds(screen) && read_power(screen) == on {
        append_csv(`reports/temperature-${month}.csv`, #{ at: now(), screen: screen, temp: read_temp(screen) });
    }
}
