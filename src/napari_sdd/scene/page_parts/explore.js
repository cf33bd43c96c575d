// Hover, search and selection. The user's text only ever goes into textContent.
const links = JSON.parse(control("links").textContent);
const linkIndex = new Map(links.keys.map((key, index) => [key, index]));
const items = new Map(); // key -> { tip, shape, elements, edges }
const tips = new Map(); // element -> text
const MOST_LISTED = 100;
const HINT = "Point at a node for its name. Click it for its connections. Scroll to zoom, and drag to pan.";
let chosen = null, hovered = null, found = [], overlay = null;

function itemOf(key) {
  if (!items.has(key)) items.set(key, { tip: "", shape: null, elements: [], edges: [] });
  return items.get(key);
}

// Later elements lie on top, so a node's disc takes over from its cell.
for (const element of svg.querySelectorAll("g[data-name] > *")) {
  const { key, source, target } = element.dataset;
  const title = element.querySelector("title");
  if (title) tips.set(element, title.textContent);
  title?.remove(); // or the browser would show its own tip as well
  if (source !== undefined) {
    element.classList.add("edge");
    for (const end of [source, target]) itemOf(end).edges.push(element);
  } else if (key !== undefined) {
    const item = itemOf(key), kind = element.parentNode.dataset.kind;
    item.elements.push(element);
    if (kind !== "polygons") element.classList.add("dims");
    if (kind === "texts" || kind === "halos" || zoomOf(element.parentNode)) continue;
    element.classList.add("item");
    if (title || !item.shape) Object.assign(item, { shape: element, tip: tips.get(element) ?? key });
  } else if (!title) {
    element.classList.add("passive");
  }
}
svg.querySelector(":scope > title")?.remove();
control("edge-choice").hidden = !svg.querySelector(".edge");

function add(parent, tag, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

function addShape(tag, attributes) {
  const shape = overlay.appendChild(document.createElementNS(svg.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
}

function place(key) {
  const box = items.get(key).shape.getBBox();
  return { x: box.x + box.width / 2, y: box.y + box.height / 2, radius: box.width / 2 };
}

// The strongest connections of a node in the whole network, drawn or not.
function connections(key) {
  return (links.strongest[linkIndex.get(key)] ?? [])
    .map(([other, weight, outgoing]) => ({ other: links.keys[other], weight, outgoing }))
    .filter(({ other }) => items.get(other)?.shape);
}

// Dashed lines for those of a node's connections that the figure leaves out.
function drawLeftOut(key) {
  const { edges, shape } = items.get(key);
  overlay = document.createElementNS(svg.namespaceURI, "g");
  overlay.classList.add("overlay");
  shape.parentNode.before(overlay);
  for (const { other, outgoing } of connections(key)) {
    const [source, target] = outgoing ? [key, other] : [other, key];
    if (edges.some(({ dataset }) => dataset.source === source && dataset.target === target
      || !links.directed && dataset.source === target && dataset.target === source)) continue;
    const from = place(source), to = place(target), size = place(key).radius;
    const length = Math.hypot(to.x - from.x, to.y - from.y), tip = length - to.radius;
    const head = links.directed ? 0.6 * size : 0, y = links.directed ? 0.2 * size : 0; // opposite ones stay apart
    const transform = `translate(${from.x} ${from.y}) rotate(${Math.atan2(to.y - from.y, to.x - from.x) * 180 / Math.PI})`;
    addShape("path", { d: `M${from.radius} ${y}H${tip - head}`, transform, stroke: "#555",
      "stroke-width": 0.08 * size, "stroke-dasharray": 0.3 * size, class: "left-out" });
    if (head) addShape("path", { d: `M${tip} ${y}l${-head} ${0.35 * head}v${-0.7 * head}z`, transform, fill: "#555" });
  }
}

function highlight() {
  for (const element of svg.querySelectorAll(".lit, .found")) element.classList.remove("lit", "found");
  const lit = new Set(found);
  for (const key of [chosen, hovered]) {
    if (key === null) continue;
    lit.add(key);
    for (const edge of items.get(key).edges) {
      edge.classList.add("lit");
      if (key === chosen) lit.add(edge.dataset.source).add(edge.dataset.target);
    }
  }
  for (const { other } of connections(chosen)) lit.add(other);
  for (const key of lit) for (const element of items.get(key).elements) element.classList.add("lit");
  for (const key of chosen === null ? found : [chosen]) {
    const { shape, elements } = items.get(key), kind = (element) => element.parentNode.dataset.kind;
    const twins = elements.filter((element) => tips.has(element) && kind(element) === kind(shape)); // one per panel
    for (const element of [shape, ...twins]) element.classList.add("found");
    if (kind(shape) === "polygons" && key === chosen && shape.nextElementSibling) shape.parentNode.append(shape); // its whole rim
  }
  svg.classList.toggle("focused", chosen !== null || found.length > 0);
}

function addRow(key, text, detail) {
  const row = add(control("panel"), "button");
  add(row, "span", text);
  add(row, "span", detail);
  row.title = items.get(key).tip;
  row.onclick = () => choose(key);
}

const description = (key) => items.get(key).tip.replace(key, "").replace(/^[\s:]+/, "");

function describeChosen() {
  const panel = control("panel"), listed = connections(chosen), count = links.counts[linkIndex.get(chosen)];
  add(panel, "h2", chosen);
  add(panel, "p", description(chosen));
  if (!listed.length) return;
  add(panel, "h2", listed.length < count ? `Strongest ${listed.length} of ${count} connections` : "Connections");
  if (overlay.firstChild) add(panel, "p", "Dashed lines are those that the figure leaves out.");
  for (const { other, weight, outgoing } of listed) {
    addRow(other, (links.directed ? (outgoing ? "to " : "from ") : "") + other, String(weight));
  }
}

function listFound() {
  add(control("panel"), "h2", found.length === 1 ? "1 match" : `${found.length || "No"} matches`);
  for (const key of found.slice(0, MOST_LISTED)) addRow(key, key, description(key).split("\n")[0]);
  if (found.length > MOST_LISTED) add(control("panel"), "p", "Type more to narrow the list.");
}

// Whole words of the key rank first, then parts of the key, then parts of the tip.
function matches(query) {
  const words = query.toLowerCase().split(/\s+/);
  const rank = (key) => {
    const own = key.toLowerCase();
    if (words.every((word) => own.split(" ").includes(word))) return 1;
    if (own.includes(query.toLowerCase())) return 2;
    return items.get(key).tip.toLowerCase().includes(query.toLowerCase()) ? 3 : 0;
  };
  return [...items.keys()].filter((key) => items.get(key).shape && rank(key)).sort((a, b) => rank(a) - rank(b));
}

function choose(key) {
  const query = control("search").value.trim();
  chosen = key;
  found = query && key === null ? matches(query) : [];
  overlay?.remove();
  control("panel").replaceChildren();
  if (key !== null) {
    drawLeftOut(key);
    describeChosen();
    bringIntoView(place(key));
  } else if (query) listFound();
  else add(control("panel"), "p", HINT);
  highlight();
}

function hover(event) {
  const element = event?.target.closest("g[data-name] > *"), tip = control("tip");
  const key = element?.classList.contains("item") ? element.dataset.key : null;
  tip.textContent = tips.get(element) ?? items.get(key)?.tip ?? "";
  tip.hidden = !tip.textContent;
  if (!tip.hidden) {
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 4))}px`;
    tip.style.top = `${Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4))}px`;
  }
  if (key === hovered) return;
  hovered = key;
  highlight();
}

svg.addEventListener("pointermove", (event) => hover(pointers.size ? null : event));
svg.addEventListener("pointerleave", () => hover(null));
svg.addEventListener("click", (event) => {
  const key = event.target.closest(".item")?.dataset.key ?? null;
  if (travelled < 5) choose(key === chosen ? null : key);
});
control("search").oninput = () => choose(null);
control("search").onkeydown = (event) => { if (event.key === "Enter" && found.length) choose(found[0]); };
control("all-edges").onchange = (event) => svg.classList.toggle("on-demand", !event.target.checked);
addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  control("search").value = "";
  choose(null);
});
choose(null);
