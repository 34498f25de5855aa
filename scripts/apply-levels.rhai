// Sets the brightness of the screens from a spreadsheet.
// Change a number in data/levels.csv and save it, and the screens follow.
on_file_change("data/levels.csv");

for row in read_csv("data/levels.csv") {
    backlight(row.screen, row.backlight);
    print(`${row.screen}: backlight ${row.backlight}`);
}
