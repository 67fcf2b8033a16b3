"use strict";

for (const box of document.querySelectorAll("#switches input")) {
  box.addEventListener("change", () => document.body.classList.toggle(`without-${box.value}`, !box.checked));
}

// In a column of numbers, a cell without one sorts last in both directions.
function sortBy(heading) {
  const table = heading.closest("table");
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const cell = (row) => row.cells[heading.cellIndex];
  const compare = (a, b) => {
    if (!heading.classList.contains("number")) {
      return sign * (a?.textContent ?? "").localeCompare(b?.textContent ?? "", "en", { numeric: true });
    }
    const [x, y] = [a, b].map((item) => Number(item?.dataset.order));
    return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * Math.sign(x - y);
  };
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => compare(cell(a), cell(b))));
}

for (const heading of document.querySelectorAll("table.sortable th")) {
  heading.addEventListener("click", () => sortBy(heading));
}

// On a narrow screen the two lists are menus, which start closed and close after use.
const narrow = matchMedia("(max-width: 900px)");
const menus = document.querySelectorAll("aside details");
const resetMenus = () => menus.forEach((menu) => (menu.open = !narrow.matches));
narrow.addEventListener("change", resetMenus);
document.querySelector("nav").addEventListener("click", resetMenus);
document.querySelector("main").addEventListener("click", () => narrow.matches && resetMenus());
for (const menu of menus) {
  menu.addEventListener("toggle", () => {
    if (narrow.matches && menu.open) menus.forEach((other) => (other.open = other === menu));
  });
}
resetMenus();

// Paper cannot be clicked, so what is folded away is opened for it.
addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll(".fold:not([open])");
  closed.forEach((fold) => (fold.open = true));
  addEventListener("afterprint", () => closed.forEach((fold) => (fold.open = false)), { once: true });
});
