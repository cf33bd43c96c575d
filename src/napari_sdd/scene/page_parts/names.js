// Labels come in sets, each made for a zoom. Show the fullest set that can be read.
const zooms = new Map(Object.entries(JSON.parse(control("zooms").textContent))); // a group's name -> its zoom
const zoomOf = (group) => zooms.get(group.dataset.kind === "halos" ? group.dataset.name.replace(/ halos$/, "") : group.dataset.name);
const LONGER_SIDE = 680; // points of a full page
const PIXELS_PER_POINT = 1.4; // the least labels, of 5 points, are then 7 pixels high

function showNames() {
  const magnified = svg.getScreenCTM().a * Math.max(whole.width, whole.height) / LONGER_SIDE / PIXELS_PER_POINT;
  const zoom = Math.max(1, ...[...zooms.values()].filter((each) => each <= magnified));
  for (const group of svg.querySelectorAll("g[data-name]")) {
    if (zoomOf(group)) group.style.display = zoomOf(group) === zoom ? "" : "none";
  }
}

addEventListener("resize", showNames);
showNames();
