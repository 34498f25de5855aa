// Washes the wall with white each night, to fade the ghost of a logo that stands still all day.
schedule("daily at 03:00");

let wall = arg("wall", "main");
let sleeping = displays(wall).filter(|name| responds(name) && read_power(name) == off);

power(wall, on);
protect(wall);    // if this run is stopped, the wall is not left white

ism(wall, "white wash");
wait(arg("length", "20 minutes"));
ism(wall, "normal");

power(sleeping, off);
