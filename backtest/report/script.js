"use strict";

// Sort by a column. Failed, ruined and missing figures have no value and stay last either way.
function sort(heading) {
  const body = heading.closest("table").tBodies[0];
  const text = heading.classList.contains("text");
  const order = heading.getAttribute("aria-sort");
  const ascending = order ? order === "descending" : text || "low" in heading.dataset;
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, key: text ? cell.textContent : Number(cell.dataset.value) };
  });
  keyed.sort((a, b) => {
    const missing = Number.isNaN(a.key) - Number.isNaN(b.key);
    const gap = text ? a.key.localeCompare(b.key, "en", { numeric: true }) : a.key - b.key || 0;
    return missing || (ascending ? gap : -gap);
  });
  body.append(...keyed.map(({ row }) => row));
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
}

const unpacked = new Map();

// The views of a group. The one that the page opened with is packed as null.
async function unpack(group) {
  const first = group.querySelector(".view").innerHTML;
  const bytes = Uint8Array.from(atob(group.dataset.packed), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return (await new Response(stream).json()).map((view) => view ?? first);
}

async function show(select) {
  const group = select.closest(".views");
  if (!unpacked.has(group)) unpacked.set(group, unpack(group));
  const views = await unpacked.get(group);
  group.querySelector(".view").innerHTML = views[select.selectedIndex];
}

// Bring one entry of a legend forward, or with null restore them all.
function highlight(figure, colour) {
  for (const shape of figure.querySelectorAll("[color], [data-colour]")) {
    const own = shape.getAttribute("color") ?? shape.dataset.colour;
    shape.classList.toggle("faded", colour !== null && own !== colour);
  }
}

document.addEventListener("click", ({ target }) => {
  const heading = target.closest("th[scope=col]");
  if (heading?.querySelector("button")) sort(heading);
});

document.addEventListener("change", ({ target }) => show(target));

for (const type of ["pointerover", "pointerout", "focusin", "focusout"]) {
  document.addEventListener(type, ({ target }) => {
    const key = target.closest?.("[data-colour]");
    if (key) highlight(key.closest("figure"), type.endsWith("out") ? null : key.dataset.colour);
  });
}
