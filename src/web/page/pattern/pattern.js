// Shows the grey that a script asks for, and says so once it is on the screen.

const POLL_MS = 150;

const browser = crypto.getRandomValues(new Uint32Array(1))[0];
const frame = () => new Promise(requestAnimationFrame);
const pause = () => new Promise((resolve) => setTimeout(resolve, POLL_MS));

async function draw(percent) {
  const level = Math.round((percent ?? 0) * 255 / 100);
  for (const node of [document.documentElement, document.body]) node.style.background = `rgb(${level} ${level} ${level})`;
  document.querySelector("main").hidden = percent !== null;
  // The first frame has not been painted until the second begins. A hidden tab gets no frames, and so confirms nothing.
  await frame();
  await frame();
}

async function follow() {
  for (let drawn = 0; ; ) {
    const request = { method: "POST", signal: AbortSignal.timeout(2000) };
    const showing = document.hidden ? null : await fetch(`pattern/level?browser=${browser}&drawn=${drawn}`, request).then((response) => response.json()).catch(() => null);
    if (showing?.serial === undefined || showing.serial === drawn) await pause();
    else await draw(showing.percent);
    // After a restart, the service counts from the beginning.
    drawn = showing?.serial ?? 0;
  }
}

onclick = () => {
  document.documentElement.requestFullscreen?.().catch(() => {});
  navigator.wakeLock?.request().catch(() => {});
};
follow();
