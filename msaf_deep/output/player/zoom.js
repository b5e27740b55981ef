// Which part of the song the timeline shows.
const MOST_PIXELS_PER_SECOND = 200;
// In less room, the grips on the boundaries would hide the sections.
const PIXELS_PER_SECTION = 26;
const QUIET_MILLISECONDS = 2000;
const scroller = $("scroller");
let zoom = 1;

const pixelsPerSecond = () => (zoom * scroller.clientWidth) / duration;
const xOf = (time) => time * pixelsPerSecond() - scroller.scrollLeft;
const timeOf = (x) => (x + scroller.scrollLeft) / pixelsPerSecond();
const pointerX = (event) => event.clientX - scroller.getBoundingClientRect().left;
const inView = (time) => xOf(time) >= -1 && xOf(time) <= scroller.clientWidth + 1;
const roomyZoom = () => (edited.sections.length * PIXELS_PER_SECTION) / scroller.clientWidth;

// What is at `x` stays there.
function zoomTo(factor, x) {
  if (!scroller.clientWidth) return; // in a frame that is hidden
  const time = timeOf(x);
  const most = Math.max((MOST_PIXELS_PER_SECOND * duration) / scroller.clientWidth, 1);
  zoom = clamp(factor, 1, most);
  $("tracks").style.width = `${100 * zoom}%`;
  $("tracks").classList.toggle("crowded", zoom < roomyZoom() / 2);
  scroller.scrollLeft = time * pixelsPerSecond() - x;
}

function zoomAround(time, factor) {
  zoomTo(zoom * factor, inView(time) ? xOf(time) : scroller.clientWidth / 2);
}

function reveal(time) {
  if (!inView(time)) scroller.scrollLeft += xOf(time) - 40;
}

// Gives a function that tells whether the user has left `node` alone for a while.
function watchScrolling(node) {
  let last = -Infinity;
  for (const type of ["wheel", "touchmove", "pointerdown", "pointermove"]) {
    const note = (event) => {
      if (type !== "pointermove" || event.buttons) last = performance.now();
    };
    node.addEventListener(type, note, { passive: true });
  }
  return () => performance.now() - last > QUIET_MILLISECONDS;
}

// A touchpad's pinch comes as Ctrl and the wheel.
function listenForPinches() {
  const spread = ([a, b]) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
  let zoomPerPixel;
  scroller.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomTo(zoom * 2 ** clamp(-event.deltaY / 100, -1, 1), pointerX(event));
  });
  scroller.addEventListener("touchstart", ({ touches }) => {
    if (touches.length === 2) zoomPerPixel = zoom / spread(touches);
  });
  scroller.addEventListener("touchmove", (event) => {
    const { touches } = event;
    if (touches.length !== 2) return;
    if (event.cancelable) event.preventDefault();
    zoomTo(zoomPerPixel * spread(touches), (pointerX(touches[0]) + pointerX(touches[1])) / 2);
  });
}
