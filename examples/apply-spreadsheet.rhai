// Gives each panel its backlight and gains from a spreadsheet such as panel-values.csv.
//
//     wallscript run apply-spreadsheet.rhai --arg file=panel-values.csv
stop_on_failure();

let rows = read_csv(arg("file", "panel-values.csv"));

// An unknown display stops the run here. A value out of range stops it below, and every panel is put back.
protect(rows.map(|row| row.display));

for row in rows {
    backlight(row.display, row.backlight);
    rgb_gain(row.display, row.red, row.green, row.blue);
}
print(`Set ${rows.len()} panels.`);
