// Switches a sign to its spare player when the main one stops sending a picture.
// A display sees only the signal that it is showing, so the next morning's script is what switches it back.
on_display("signs", "signal-lost");

let sign = trigger().display;
input(sign, "hdmi2");
alert(`${sign} lost its signal, and is on its spare player`);
