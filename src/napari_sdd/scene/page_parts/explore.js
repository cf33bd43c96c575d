// Hover and selection. The user's text only ever goes into textContent.
const links = JSON.parse(control("links").textContent);
const linkIndex = new Map(links.keys.map((key, index) => [key, index]));
const MOST_LISTED = 100;
const HEAD = 9; // pixels of an arrowhead
const HINT = "Click or tap a part of the figure for its details. Scroll or pinch to zoom, and drag to pan.";
const side = control("panel"), overlay = document.createElementNS(svg.namespaceURI, "g");
let chosen = null; // a part
let hovered = null, found = []; // things

overlay.classList.add("overlay");
control("edge-choice").hidden = !svg.querySelector(".edge");
// The drawn edges of a chosen node must not be fainter than its dashed ones.
for (const line of svg.querySelectorAll(".edge[stroke-width], .edge > [stroke-width]")) {
  line.style.strokeWidth = `max(${line.getAttribute("stroke-width")}px, var(--least, 0px))`;
}

function add(parent, tag, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

function addPath(attributes) {
  const path = overlay.appendChild(document.createElementNS(svg.namespaceURI, "path"));
  for (const [name, value] of Object.entries(attributes)) path.setAttribute(name, value);
}

function place({ element, kind }) {
  const box = element.getBBox();
  return { x: box.x + box.width / 2, y: box.y + box.height / 2, radius: kind === "discs" ? box.width / 2 : 0 };
}

const tipText = ({ name, fullName, facts }) => [name, fullName, ...facts].filter(Boolean).join("\n");

// The strongest connections of the chosen node in the whole network, drawn or not.
function connections() {
  return (links.strongest[linkIndex.get(chosen?.thing.key)] ?? [])
    .map(([other, weight, outgoing]) => ({ other: mainPart(thingOf(links.keys[other]), chosen.panel), weight, outgoing }))
    .filter(({ other }) => other);
}

// Dashed lines for those of them that the figure leaves out. Their sizes are in pixels, whatever the zoom.
function drawLeftOut() {
  overlay.replaceChildren();
  const head = links.directed ? HEAD / svg.getScreenCTM().a : 0, y = head / 3; // opposite ones stay apart
  for (const { other, outgoing } of connections()) {
    const own = mainPart(chosen.thing, chosen.panel), ends = outgoing ? [own, other] : [other, own];
    const [source, target] = ends.map(({ thing }) => thing.key), [from, to] = ends.map(place);
    if (own.thing.edges.some(({ dataset }) => dataset.source === source && dataset.target === target
      || !links.directed && dataset.source === target && dataset.target === source)) continue;
    const tip = Math.hypot(to.x - from.x, to.y - from.y) - to.radius;
    const transform = `translate(${from.x} ${from.y}) rotate(${Math.atan2(to.y - from.y, to.x - from.x) * 180 / Math.PI})`;
    addPath({ d: `M${from.radius} ${y}H${tip - head}`, transform, class: "left-out" });
    if (head) addPath({ d: `M${tip} ${y}l${-head} ${0.35 * head}v${-0.7 * head}z`, transform, fill: "#222" });
  }
  if (overlay.firstChild) svg.append(overlay);
}

// A detail is marked alone, and a thing wherever it is drawn alike.
function marked(part) {
  if (part.tip.isDetail) return [part];
  return describing(part.thing).filter(({ kind }) => kind === mainPart(part.thing, part.panel).kind);
}

function highlight() {
  for (const element of svg.querySelectorAll(".lit, .found")) element.classList.remove("lit", "found");
  const lit = new Set([...found, hovered, chosen?.thing, ...connections().map(({ other }) => other.thing)]);
  for (const edge of [...(hovered?.edges ?? []), ...(chosen?.thing.edges ?? [])]) edge.classList.add("lit");
  for (const { dataset } of chosen ? [chosen.element, ...chosen.thing.edges] : []) {
    lit.add(things.get(dataset.source)).add(things.get(dataset.target));
  }
  for (const thing of lit) for (const { element } of thing?.parts ?? []) element.classList.add("lit");
  for (const { element } of (chosen ? [chosen] : found.map((thing) => mainPart(thing))).flatMap(marked)) {
    element.classList.add("found");
  }
  svg.classList.toggle("focused", chosen !== null || found.length > 0);
}

function addRow(part, text, detail) {
  const row = add(side, "button");
  add(row, "span", text);
  add(row, "span", detail);
  row.title = tipText(part.tip);
  row.onclick = () => goTo(part);
}

// Return each panel's paragraphs about a thing. One that says no more than another is left out.
function factsByPanel(thing) {
  const byPanel = new Map();
  for (const { panel, tip } of describing(thing)) byPanel.set(panel, (byPanel.get(panel) ?? new Set()).add(tip.facts));
  return [...byPanel].map(([panel, lists]) => {
    const isIn = (own, other) => other.length > own.length && own.every((fact) => other.includes(fact));
    const kept = [...lists].filter((own) => own.length && ![...lists].some((other) => isIn(own, other)));
    return { panel, paragraphs: [...new Set(kept.map((facts) => facts.join("\n")))] };
  });
}

function describeChosen() {
  const { tip, thing } = chosen, main = mainPart(thing, chosen.panel);
  if (nameOf(chosen)) add(side, "h2", nameOf(chosen));
  if (tip.fullName) add(side, "p", tip.fullName);
  if (tip.isDetail) {
    add(side, "p", tip.facts.join("\n"));
    if (main) addRow(main, `on ${nameOf(main)}`, "");
    return;
  }
  const panels = factsByPanel(thing), differ = new Set(panels.map(({ paragraphs }) => paragraphs.join())).size > 1;
  // An edge that only one panel draws is that panel's, though there is nothing to tell it from.
  const isTitled = differ || panels.length === 1 && panels[0].panel > 0;
  for (const { panel, paragraphs } of isTitled ? panels : panels.slice(0, 1)) {
    if (isTitled) add(side, "h3", panelTitles.get(panel) || `Panel ${panel}`).classList.toggle("here", panel === chosen.panel);
    for (const paragraph of paragraphs) add(side, "p", paragraph);
  }
  const listed = connections(), count = links.counts[linkIndex.get(thing.key)];
  if (!listed.length) return;
  add(side, "h2", listed.length < count ? `Strongest ${listed.length} of ${count} connections` : "Connections");
  if (overlay.firstChild) add(side, "p", "Dashed lines are those that the figure leaves out.");
  for (const { other, weight, outgoing } of listed) {
    addRow(other, (links.directed ? (outgoing ? "to " : "from ") : "") + nameOf(other), String(weight));
  }
}

function listFound() {
  add(side, "h2", found.length === 1 ? "1 match" : `${found.length || "No"} matches`);
  for (const thing of found.slice(0, MOST_LISTED)) {
    const part = mainPart(thing);
    addRow(part, nameOf(part), part.tip.fullName || (part.tip.facts[0] ?? "").split("\n")[0]);
  }
  if (found.length > MOST_LISTED) add(side, "p", "Type more to narrow the list.");
}

function choose(part) {
  const query = control("search").value.trim();
  chosen = part;
  found = query && !part ? matches(query) : [];
  drawLeftOut();
  side.replaceChildren();
  if (part) describeChosen();
  else if (query) listFound();
  else add(side, "p", HINT);
  side.scrollTop = 0;
  for (const { element, kind } of part ? marked(part) : []) {
    // Its neighbours would hide half of a cell's rim.
    if (kind === "polygons" && element.nextElementSibling) element.parentNode.append(element);
  }
  highlight();
}

// For a choice from a list. What is clicked in the picture is in view already.
function goTo(part) {
  choose(part);
  bringIntoView(place(part));
}

function hover(event) {
  const part = event && partAt(event.target), tip = control("tip");
  tip.textContent = part ? tipText(part.tip) : "";
  tip.hidden = !part;
  if (part) {
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 4))}px`;
    tip.style.top = `${Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4))}px`;
  }
  if (part?.thing === hovered) return;
  hovered = part?.thing;
  highlight();
}

svg.addEventListener("zoomed", () => {
  svg.style.setProperty("--pixel", `${1 / svg.getScreenCTM().a}px`);
  drawLeftOut();
});
svg.addEventListener("pointermove", (event) => hover(pointers.size ? null : event));
svg.addEventListener("pointerleave", () => hover(null));
svg.addEventListener("click", (event) => {
  const part = partAt(event.target) ?? null, wobble = event.pointerType === "touch" ? 16 : 5; // pixels
  if (travelled < wobble) choose(part === chosen ? null : part);
});
control("search").oninput = () => choose(null);
control("search").onkeydown = (event) => { if (event.key === "Enter" && found.length) goTo(mainPart(found[0])); };
control("all-edges").onchange = (event) => svg.classList.toggle("on-demand", !event.target.checked);
addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  control("search").value = "";
  choose(null);
});
choose(null);
zoomed();
