// One asset's page, and the demo's buttons.

import { drawCharts } from "./charts.js";
import { $, address, ago, badge, changed, clock, headline, make, number, travel, write, writeOrHide } from "./dom.js";

let paused = false;
let place = null; // the asset and alarm on show

function pause(value) {
  paused = value;
  $("pause").setAttribute("aria-pressed", paused);
  write($("pause"), paused ? "Paused: resume" : "Pause to zoom");
}

function showSummary({ asset, troubles }) {
  document.title = `${headline(asset)} · ${asset.name}`;
  $("asset").dataset.state = asset.state;
  write($("name"), asset.name);
  badge($("state"), asset);
  write($("reason"), asset.reason);
  write($("verified"), ago(asset.verified));
  write($("probing"), asset.probing ?? "–");
  write($("travel"), travel(asset));
  const counts = Object.entries(troubles).map(([name, count]) => `${name.replaceAll("_", " ")} ${count}`);
  write($("troubles"), counts.length ? `Since the monitor started: ${counts.join(", ")}.` : "");
}

function eventItem(event, name) {
  const item = make("li");
  const reason = make("span", `${event.reason} `, "reason");
  if (event.response) {
    const href = address({ asset: name, alarm: event.number });
    reason.append(Object.assign(make("a", "Show the response"), { href }));
  }
  item.append(make("time", clock(event.time)), badge(make("span"), event), reason);
  return item;
}

function modelRow(model, threshold) {
  const evidence = model.evidence === null ? "–" : `${model.evidence.toFixed(1)} of ${number(threshold)}`;
  const cells = [model.name, number(model.sigma), number(model.limit), model.verdict, evidence, number(model.index)];
  const row = make("tr");
  row.append(...cells.map((text) => make("td", text)));
  return row;
}

// Buttons are kept and relabelled: one that is replaced under the pointer loses the click.
function showDemo(demo, refresh) {
  $("demo").hidden = !demo;
  if (!demo) return;
  demo.buttons.forEach(({ action, label, enabled }, index) => {
    const button = $("buttons").children[index] ?? $("buttons").appendChild(make("button"));
    write(button, label);
    button.disabled = !enabled;
    button.onclick = () => {
      const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(action) };
      fetch("internal/press", request).then(refresh, refresh);
    };
  });
  write($("truth"), demo.truth);
  write($("hint"), demo.hint);
}

export function showAsset(view, refresh) {
  const { name } = view.asset;
  if (place !== (place = JSON.stringify([name, view.alarm]))) pause(false);
  showSummary(view);
  showDemo(view.demo, refresh);
  write($("showing"), view.alarm ? `Response around the alarm at ${clock(view.alarm)}` : "Response");
  Object.assign($("live"), { hidden: !view.alarm, href: address({ asset: name }) });
  $("pause").hidden = Boolean(view.alarm) || !view.signals.length;
  $("signals").classList.toggle("recorded", Boolean(view.alarm));
  writeOrHide($("lacking"), view.lacking);
  $("undecided").hidden = view.decisions.length > 0;
  const axis = "time from the latest sample (s)";
  const signals = { axis: view.alarm ? "time from the alarm (s)" : axis, zoom: paused || Boolean(view.alarm) };
  drawCharts($("signals"), paused ? null : view.signals, signals);
  drawCharts($("decisions"), paused ? null : view.decisions, { axis, zoom: paused });
  if (changed($("events"), [name, view.events])) {
    $("events").replaceChildren(...view.events.map((event) => eventItem(event, name)));
  }
  if (changed($("models"), view.models)) {
    $("models").replaceChildren(...view.models.map((model) => modelRow(model, view.threshold)));
  }
}

$("pause").addEventListener("click", () => pause(!paused));
