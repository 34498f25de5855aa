// Enlarges each tile until lines run straight across the bezels. Show a picture with diagonals.
//
//     wallscript run adjust-bezels.rhai --arg wall=main
stop_on_failure();

let wall = arg("wall", "main");
protect(wall);
tile(wall);
// Natural mode sets the sizes itself, and refuses others. Older models have no such mode.
try { natural_mode(wall, off); } catch {}

let first = tiles(wall)[0].name;
let width = read_tile_h_size(first);
let height = read_tile_v_size(first);

loop {
    let new_width = ask("Tile width, 0 to 100?", width);
    let new_height = ask("Tile height, 0 to 100?", height);
    if new_width in 0..=100 && new_height in 0..=100 {
        tile_h_size(wall, new_width);
        tile_v_size(wall, new_height);
        if new_width == width && new_height == height {
            break;
        }
        width = new_width;
        height = new_height;
    }
    print("Look at the joins. Press Enter twice if they are right.");
}
print(`Tiles are ${width} wide and ${height} high.`);
