// The ranked list, of incidents or of hosts, beside the chosen one's detail; and the routine jobs below it.

for (const view of [incidentView, hostView]) view.items.forEach((item, i) => { item.rank = i + 1; });
const timeline = makeTimeline((incident) => ranking.open(incidentView, incident));

const ranking = (() => {
  const PAGE = 50;
  const list = byId("list"), detail = byId("detail"), filter = byId("filter"), groups = byId("group");
  const wide = matchMedia("(min-width: 900px)");
  let view = incidentView, chosen = null, matching = [], listed = PAGE;

  const rowOf = (item) => byId(`${view.noun}-${item.rank}`);
  const shownTimeline = () => data.timelines[groups.selectedIndex];

  function drawList() {
    list.replaceChildren(...matching.slice(0, listed).map((item) => html("li", {},
      button({ class: `row ${view.noun} ${view.severity(item)}`, id: `${view.noun}-${item.rank}` }, () => choose(item, true),
        html("span", { class: "rank" }, item.rank), view.row(item)))));
    const rest = matching.length - listed;
    const nothing = filter.value.trim() ? "No incident names such a node." : data.incidents.length ? "None in this group." : "Nothing moved.";
    byId("more").hidden = rest <= 0;
    byId("list-note").textContent = [
      !matching.length && nothing,
      rest > 0 && `${listed.toLocaleString("en")} of ${matching.length.toLocaleString("en")} listed.`,
      view.unlisted,
    ].filter(Boolean).join(" ");
  }

  // Beside the list where there is room, and otherwise under the chosen row.
  function placeDetail() {
    const row = chosen && rowOf(chosen);
    (wide.matches || !row ? byId("findings") : row.parentElement).append(detail);
  }

  function choose(item, reveal = false) {
    chosen = item;
    list.querySelector("[aria-current]")?.removeAttribute("aria-current");
    detail.replaceChildren();
    detail.hidden = !item;
    placeDetail();
    timeline.choose(item && view.incident(item));
    if (!item) return;
    rowOf(item).setAttribute("aria-current", "true");
    filled(detail, { class: `card ${view.severity(item)}` }, view.detail(item));
    if (reveal) rowOf(item).scrollIntoView({ block: "nearest" });
  }

  // Lists what the view, the group and the filter leave, and chooses `wanted` or the first.
  function refresh(wanted) {
    const text = filter.value.trim().toLowerCase(), { group } = shownTimeline();
    const isNamed = (item) => view.names(item).some((name) => data.names[name].toLowerCase().includes(text));
    matching = view.items.filter((item) => (group < 0 || item.group === group) && (!text || isNamed(item)));
    listed = PAGE * Math.max(1, Math.ceil((matching.indexOf(wanted) + 1) / PAGE));
    for (const one of [incidentView, hostView]) byId(`view-${one.noun}s`).setAttribute("aria-pressed", one === view);
    drawList();
    choose(matching.includes(wanted) ? wanted : matching[0] ?? null, Boolean(wanted));
  }

  function open(nextView, item) {
    view = nextView;
    if (item && !matching.includes(item)) filter.value = "";
    refresh(item);
  }

  filter.oninput = () => refresh();
  groups.onchange = () => {
    timeline.use(shownTimeline());
    refresh();
  };
  byId("view-incidents").onclick = () => open(incidentView);
  byId("view-hosts").onclick = () => open(hostView);
  byId("more").onclick = () => {
    listed += PAGE;
    drawList();
    choose(chosen);
  };
  list.onkeydown = (event) => {
    const next = matching[matching.indexOf(chosen) + { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    if (!next || !rowOf(next)) return;
    event.preventDefault();
    choose(next, true);
    rowOf(next).focus();
  };
  wide.onchange = placeDetail;

  groups.append(...data.timelines.map(({ group, found }) =>
    html("option", {}, `${group < 0 ? "All groups" : shortened(data.names[group], 40)} (${found})`)));
  if (data.unlisted.groups) groups.append(html("option", { disabled: "" }, `and ${counted(data.unlisted.groups, "lesser group")}`));
  groups.hidden = data.timelines.length === 1;
  return { open };
})();

function listRoutineJobs() {
  byId("routine").hidden = !data.jobs.length;
  const rows = data.jobs.map((job) =>
    [html("span", { class: "sentence" }, job.group >= 0 && [groupTag(job), ": "], sentenceOf(job)), job.first, job.last, job.windows]);
  filled(byId("jobs"), {}, [
    table("jobs", ["At its largest", "First", "Last", "#Windows"], rows),
    data.unlisted.jobs > 0 && html("p", { class: "hint" }, `And ${counted(data.unlisted.jobs, "lesser job")}.`),
  ]);
}

if (!data.alerted) byId("view-incidents").textContent = "Highest scores, none an alert";
listRoutineJobs();
ranking.open(incidentView);
