// Sorts, filters and opens the table of series. Each series is a tbody of two rows.
"use strict";
const table = document.querySelector("table.series");
const filters = document.querySelector("form.filters");
const series = [...table.tBodies];
const collator = new Intl.Collator(undefined, { numeric: true });
table.classList.add("scripted");
filters.hidden = false;

function show(one, open) {
  one.classList.toggle("open", open);
  one.querySelector("button").setAttribute("aria-expanded", open);
}

function sortBy(heading) {
  const rising = heading.getAttribute("aria-sort") !== "ascending";
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
  const keyed = series.map((one) => {
    const cell = one.rows[0].cells[heading.cellIndex];
    return [cell.dataset.key ?? cell.textContent, one];
  });
  const compare = "text" in heading.dataset ? collator.compare : (a, b) => a - b;
  // A blank goes last, in either direction.
  keyed.sort(([a], [b]) => (a === "") - (b === "") || (rising ? compare(a, b) : compare(b, a)));
  for (const [, one] of keyed) table.append(one);
}

function filter() {
  const { analyte, site, state, words } = filters.elements;
  const wanted = words.value.toLowerCase().split(/\s+/);
  for (const one of series) {
    const text = [...one.rows[0].cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    one.hidden = !(
      (!analyte.value || analyte.value === one.dataset.analyte) &&
      (!site.value || site.value === one.dataset.site) &&
      (!state.value || one.classList.contains(state.value)) &&
      wanted.every((word) => text.includes(word))
    );
  }
  const shown = series.filter((one) => !one.hidden).length;
  filters.querySelector("output").value = `${shown} of ${series.length} series`;
}

function follow(address) {
  const one = series.find((each) => `#${each.id}` === address);
  if (!one) return;
  if (one.hidden) {
    filters.reset();
    filter();
  }
  show(one, true);
  one.scrollIntoView();
}

table.addEventListener("click", ({ target }) => {
  const heading = target.closest("thead th");
  const row = target.closest("tr.brief");
  if (heading) sortBy(heading);
  else if (row) show(row.parentNode, !row.parentNode.classList.contains("open"));
});
document.addEventListener("click", ({ target }) => follow(target.closest("a")?.hash));
filters.addEventListener("input", filter);
filters.addEventListener("submit", (event) => event.preventDefault());
filter();
follow(location.hash);
