// The ranked list of incidents, and the evidence for the chosen one.

const PAGE = 50;
const list = byId("list"), detail = byId("detail"), filter = byId("filter");
const wide = matchMedia("(min-width: 900px)");
const timeline = makeTimeline((incident) => choose(incident, true));
let chosen = null, matching = data.incidents, listed = PAGE;

const kindTag = ({ kind }) => html("span", { class: `kind ${kind}`, title: "Structure, weight or both" }, kind);

// The sentence with the leading node's name set off, where that name stands as a word of its own.
function sentenceOf({ sentence, nodes }) {
  const name = nodes.length ? data.names[nodes[0].name] : "";
  const at = name ? ` ${sentence} `.indexOf(` ${name} `) : -1;
  return at < 0 ? [sentence] : [sentence.slice(0, at), nameTag(nodes[0].name), sentence.slice(at + name.length)];
}

function listItem(incident) {
  const button = html("button", { class: "incident", id: `incident-${incident.rank}` },
    html("span", { class: "rank" }, incident.rank),
    html("span", { class: "sentence" }, sentenceOf(incident)),
    html("span", { class: "meta" },
      html("span", {}, incident.start),
      incident.last > incident.first && html("span", {}, incident.length),
      kindTag(incident),
      html("span", { class: "value", title: "Highest score" }, incident.score)));
  button.onclick = () => choose(incident, true);
  return html("li", {}, button);
}

function drawList() {
  list.replaceChildren(...matching.slice(0, listed).map(listItem));
  const rest = matching.length - listed;
  byId("more").hidden = rest <= 0;
  byId("list-note").textContent = [
    !matching.length && (data.incidents.length ? "No incident names such a node." : "Nothing moved."),
    rest > 0 && `${listed.toLocaleString("en")} of ${matching.length.toLocaleString("en")} listed.`,
    data.unlisted && `${data.unlisted.toLocaleString("en")} lesser incidents are not in this page; -o writes every alert.`,
  ].filter(Boolean).join(" ");
}

// A column whose title starts with "#" holds figures.
function table(kind, titles, rows) {
  const cell = (tag) => (content, i) => html(tag, titles[i][0] === "#" ? { class: "figure" } : {}, content);
  return html("table", { class: kind },
    html("thead", {}, html("tr", {}, titles.map((title) => title.replace("#", "")).map(cell("th")))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map(cell("td"))))));
}

function evidence(incident) {
  const { nodes, edges, leaders, start } = incident;
  const zone = data.timeline.calendar ? " UTC" : "", several = incident.last > incident.first;
  const sameDay = zone && incident.end?.length > 10 && incident.end.startsWith(start.slice(0, 10));
  const end = incident.end === null ? "" : ` to ${sameDay ? incident.end.slice(11) : incident.end}`;
  const zoom = html("button", { id: "zoom-here" }, "Zoom to it");
  zoom.onclick = () => timeline.zoomTo(incident);
  const nodeRows = nodes.map((node) => [nameTag(node.name), node.role, node.score]);
  const edgeRows = edges.map((edge) =>
    [nameTag(edge.src), nameTag(edge.dst), edge.usual ?? html("span", { class: "new" }, "new"), edge.now]);
  const ends = data.directed ? ["From", "To"] : ["Between", "And"];
  return [
    html("p", { class: "meta" },
      html("b", {}, start + end + zone),
      html("span", {}, `${incident.records} in ${incident.length}`),
      several && html("span", {}, `evidence from the peak, ${incident.peakStart}`),
      zoom),
    html("h3", { class: "sentence" }, sentenceOf(incident)),
    html("div", { class: "evidence" },
      html("div", {},
        edges.length > 0 && drawSubgraph(incident),
        nodes.length > 0 && table("nodes", ["Leading node", "Role", "#Score"], nodeRows)),
      edges.length > 0 && table("edges", [...ends, "#Usual", "#Now"], edgeRows)),
    leaders.length > 1 && html("p", { class: "also" }, "Windows led by ",
      leaders.flatMap(([name, windows], i) => [i ? ", " : "", nameTag(name), ` (${windows})`])),
  ];
}

// Beside the list where there is room, and otherwise under the chosen row.
function placeDetail() {
  const row = chosen && byId(`incident-${chosen.rank}`);
  (wide.matches || !row ? byId("findings") : row.parentElement).append(detail);
}

function choose(incident, reveal = false) {
  if (incident && !byId(`incident-${incident.rank}`)) {
    filter.value = "";
    matching = data.incidents;
    listed = Math.ceil(incident.rank / PAGE) * PAGE;
    drawList();
  }
  chosen = incident;
  list.querySelector("[aria-current]")?.removeAttribute("aria-current");
  detail.replaceChildren();
  detail.hidden = !incident;
  placeDetail();
  timeline.choose(incident);
  if (!incident) return;
  const row = byId(`incident-${incident.rank}`);
  row.setAttribute("aria-current", "true");
  filled(detail, {}, evidence(incident));
  if (reveal) row.scrollIntoView({ block: "nearest" });
}

function involves(incident, text) {
  const names = [
    ...incident.nodes.map((node) => node.name),
    ...incident.edges.flatMap((edge) => [edge.src, edge.dst]),
    ...incident.leaders.map(([name]) => name),
  ];
  return names.some((name) => data.names[name].toLowerCase().includes(text));
}

filter.oninput = () => {
  const text = filter.value.trim().toLowerCase();
  matching = text ? data.incidents.filter((incident) => involves(incident, text)) : data.incidents;
  listed = PAGE;
  drawList();
  choose(matching[0] ?? null);
};
byId("more").onclick = () => {
  listed += PAGE;
  drawList();
  choose(chosen);
};
list.onkeydown = (event) => {
  const next = matching[matching.indexOf(chosen) + { ArrowDown: 1, ArrowUp: -1 }[event.key]];
  if (!next || !byId(`incident-${next.rank}`)) return;
  event.preventDefault();
  choose(next, true);
  byId(`incident-${next.rank}`).focus();
};
wide.onchange = placeDetail;

data.incidents.forEach((incident, i) => { incident.rank = i + 1; });
if (!data.alerted) {
  document.body.classList.add("quiet");
  byId("list-title").textContent = "Highest scores, none an alert";
}
drawList();
choose(data.incidents[0] ?? null);
