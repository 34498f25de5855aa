// Switches a wall between one big picture and single screens. It suits a button on a panel.
//
//     wallscript run switch-layout.rhai --arg wall=main

let wall = arg("wall", "main");

// Not every model can report its tile mode, so the script keeps its own note.
if recall(`${wall} is tiled`, false) {
    untile(wall);
    remember(`${wall} is tiled`, false);
    print("Single screens");
} else {
    tile(wall);
    remember(`${wall} is tiled`, true);
    print("One picture");
}
