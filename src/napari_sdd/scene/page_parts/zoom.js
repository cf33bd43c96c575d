// Zoom and pan by changing the picture's viewBox.
const control = (name) => document.getElementById(`ui:${name}`); // no group's id holds a colon
const svg = document.querySelector("main > svg");
const view = svg.viewBox.baseVal;
const whole = { x: view.x, y: view.y, width: view.width, height: view.height };
const MOST_ZOOM = 200;
const pointers = new Map();
let travelled = 0; // pixels since the press, which tells a drag from a click

const inPicture = (x, y) => new DOMPoint(x, y).matrixTransform(svg.getScreenCTM().inverse());
const zoomed = () => svg.dispatchEvent(new Event("zoomed"));
const fit = () => Object.assign(view, whole) && zoomed();

function zoom(factor, about = { x: view.x + view.width / 2, y: view.y + view.height / 2 }) {
  const shrink = Math.min(2 * whole.width, Math.max(whole.width / MOST_ZOOM, view.width / factor)) / view.width;
  view.x = about.x - (about.x - view.x) * shrink;
  view.y = about.y - (about.y - view.y) * shrink;
  view.width *= shrink;
  view.height *= shrink;
  zoomed();
}

function bringIntoView({ x, y }) {
  const { left, top, right, bottom } = svg.getBoundingClientRect();
  const first = inPicture(left, top), last = inPicture(right, bottom);
  if (x > first.x && x < last.x && y > first.y && y < last.y) return;
  view.x = x - view.width / 2;
  view.y = y - view.height / 2;
}

svg.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
  zoom(Math.exp(-pixels / 400), inPicture(event.clientX, event.clientY));
}, { passive: false });

svg.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  if (!pointers.size) travelled = 0;
  pointers.set(event.pointerId, event);
});

addEventListener("pointermove", (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
  const other = [...pointers.values()].find((pointer) => pointer !== last);
  travelled += apart(event, last);
  pointers.set(event.pointerId, event);
  if (other) {
    zoom(apart(event, other) / apart(last, other) || 1, inPicture(other.clientX, other.clientY));
  } else {
    const from = inPicture(last.clientX, last.clientY), to = inPicture(event.clientX, event.clientY);
    view.x -= to.x - from.x;
    view.y -= to.y - from.y;
  }
});

for (const type of ["pointerup", "pointercancel"]) addEventListener(type, (event) => pointers.delete(event.pointerId));
control("zoom-in").onclick = () => zoom(1.5);
control("zoom-out").onclick = () => zoom(1 / 1.5);
control("fit").onclick = fit;
addEventListener("resize", zoomed);
