// Gives a replacement panel a neighbour's picture settings, and its own place in the wall.
// Set its Set ID in its menu first. Calibrate afterwards: no two panels are alike.
//
//     wallscript run replace-panel.rhai --arg from=top-left --arg to=top-right --arg wall=main
stop_on_failure();

let from = arg("from", "top-left");
let to = arg("to", "top-right");

power(to, on);
protect(to);

// The input and the picture mode go first, since each has values of its own.
input(to, read_input(from));
picture_mode(to, read_picture_mode(from));
aspect(to, read_aspect(from));
backlight(to, read_backlight(from));
contrast(to, read_contrast(from));
brightness(to, read_brightness(from));
color_temp(to, read_color_temp(from));
rgb_gain(to, read_rgb_gain(from));
rgb_offset(to, read_rgb_offset(from));

tile(arg("wall", "main"));
// Natural mode sets the sizes itself, and refuses others.
let is_natural = read_natural_mode(from);
natural_mode(to, is_natural);
if !is_natural {
    tile_h_size(to, read_tile_h_size(from));
    tile_v_size(to, read_tile_v_size(from));
}

print(`${to} now has the settings of ${from}.`);
