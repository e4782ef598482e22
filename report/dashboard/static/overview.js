// The list of all assets. Rows are kept and edited, so that a refresh costs little and loses no focus.

import { $, address, ago, badge, changed, headline, make, travel, write, writeOrHide } from "./dom.js";

const rows = new Map();
let assets = [];

function newRow(name) {
  const row = make("tr");
  for (const className of ["name", "state", "verified", "travel", "reason"]) row.append(make("td", "", className));
  row.cells[0].append(Object.assign(make("a", name), { href: address({ asset: name }) }));
  row.cells[1].append(make("span"));
  rows.set(name, row);
  return row;
}

function showRows() {
  const wanted = $("filter").value.trim().toLowerCase();
  const names = new Set(assets.map((asset) => asset.name));
  for (const [name, row] of rows) {
    if (!names.has(name)) {
      row.remove();
      rows.delete(name);
    }
  }
  let next = $("assets").firstChild;
  for (const asset of assets) {
    const row = rows.get(asset.name) ?? newRow(asset.name);
    row.hidden = !`${asset.name} ${headline(asset)}`.toLowerCase().includes(wanted);
    badge(row.cells[1].firstChild, asset);
    write(row.cells[2], ago(asset.verified));
    write(row.cells[3], ["off", "paused"].includes(asset.probing) ? `probing is ${asset.probing}` : travel(asset));
    write(row.cells[4], asset.reason);
    if (row === next) next = row.nextSibling;
    else $("assets").insertBefore(row, next);
  }
}

export function showOverview(view) {
  assets = view.assets;
  const counts = new Map();
  for (const { state } of assets) counts.set(state, (counts.get(state) ?? 0) + 1);
  const words = [...counts].map(([state, count]) => [state, `${count} ${headline({ state })}`]);
  if (changed($("counts"), words)) {
    $("counts").replaceChildren(...words.map(([state, text]) => make("span", text, `badge ${state}`)));
  }
  document.title = words.length ? `${words[0][1]} · probeloop` : "probeloop";
  write($("count"), assets.length === 1 ? "1 asset" : `${assets.length} assets`);
  const none = `No monitor has published under ${view.prefix}/ yet. Start "probeloop run", or check the prefix.`;
  writeOrHide($("notice"), assets.length || view.problem ? view.notice : none);
  $("fleet").hidden = !assets.length;
  showRows();
}

$("filter").addEventListener("input", showRows);
