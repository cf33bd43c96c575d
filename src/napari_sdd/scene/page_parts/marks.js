// What each element of the picture stands for, and which labels show at a zoom.
const about = JSON.parse(control("about").textContent);
const names = about.names.map(([name, fullName, aliases, within]) => ({ name, fullName, aliases, within }));
const tips = about.tips.map(([named, facts, isDetail]) => ({ ...names[named], facts, isDetail }));
const panelTitles = new Map(about.marks.map(({ panel }) => panel));
const LONGER_SIDE = 680; // points of a full page
const PIXELS_PER_POINT = 1.4; // the least labels, of 5 points, are then 7 pixels high

// A thing is a node, a neurite or an edge. It has a part for each element that draws it, in any panel.
const things = new Map(); // key -> { key, parts, edges }
const parts = new Map(); // element -> { element, thing, tip, panel, kind }
const zooms = new Map(); // a group of labels -> the zoom that it is made for

function thingOf(key) {
  if (!things.has(key)) things.set(key, { key, parts: [], edges: [] });
  return things.get(key);
}

let markNumber = 0;
for (const group of svg.querySelectorAll("g[data-name]")) {
  const { kind } = group.dataset;
  const mark = about.marks[kind === "halos" ? markNumber : markNumber++]; // halos come before their texts
  if (mark.zoom) zooms.set(group, mark.zoom);
  [...group.children].forEach((element, item) => {
    const { key, source, target } = element.dataset, tip = tips[mark.tips[item]], isEdge = source !== undefined;
    if (!key && !isEdge && !tip) return;
    const thing = thingOf(key || (isEdge ? `${source}\0${target}` : element));
    const part = { element, thing, tip, panel: mark.panel[0], kind };
    parts.set(element, part);
    thing.parts.push(part);
    if (isEdge) for (const end of [source, target]) thingOf(end).edges.push(element);
    if (isEdge || key && kind !== "polygons") element.classList.add(isEdge ? "edge" : "dims");
  });
}

const describing = (thing) => thing.parts.filter(({ tip }) => tip && !tip.isDetail);

// The part that stands for a whole thing, in this panel if it is there. A node's disc lies over its cell.
function mainPart(thing, panel) {
  const all = describing(thing), wanted = all.some((part) => part.panel === panel) ? panel : all[0]?.panel;
  return all.findLast((part) => part.panel === wanted);
}

// A label or a leader has no tip, and answers for its thing.
function partAt(element) {
  const part = parts.get(element.closest("g[data-name] > *"));
  return part && (part.tip ? part : mainPart(part.thing, part.panel));
}

// A tip without a name of its own goes by its key.
const nameOf = ({ tip, element }) => tip.name || element.dataset.key || "";

for (const thing of things.values()) {
  const isDescribed = mainPart(thing) !== undefined;
  for (const { element, tip, kind } of thing.parts) {
    if (tip || isDescribed && kind !== "halos") element.classList.add("active");
  }
}

function showNames() {
  const magnified = svg.getScreenCTM().a * Math.max(whole.width, whole.height) / LONGER_SIDE / PIXELS_PER_POINT;
  const zoom = Math.max(1, ...[...zooms.values()].filter((each) => each <= magnified));
  for (const [group, own] of zooms) group.style.display = own === zoom ? "" : "none";
}

svg.addEventListener("zoomed", showNames);
