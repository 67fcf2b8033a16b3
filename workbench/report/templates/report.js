"use strict";

for (const box of document.querySelectorAll("#switches input")) {
  box.addEventListener("change", () => document.body.classList.toggle(`without-${box.value}`, !box.checked));
}

// A cell without a value sorts last in both directions. The pieces of a wide table keep one order.
function sortBy(heading) {
  const tables = [...heading.closest("figure").querySelectorAll("table")];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.closest("figure").querySelectorAll("th")) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const numeric = heading.classList.contains("number");
  const values = [...heading.closest("table").tBodies[0].rows].map((row) => {
    const cell = row.cells[heading.cellIndex], text = cell?.textContent.trim();
    if (numeric) return cell?.dataset.order === undefined ? null : Number(cell.dataset.order);
    return text && text !== "–" ? text : null;
  });
  const compare = (a, b) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (numeric ? Math.sign(a - b) : a.localeCompare(b, "en", { numeric: true }));
  };
  const order = [...values.keys()].sort((i, k) => compare(values[i], values[k]));
  for (const { tBodies: [body] } of tables) body.append(...order.map((i) => body.rows[i]));
}

for (const heading of document.querySelectorAll("table.sortable th")) {
  heading.addEventListener("click", () => sortBy(heading));
}

// A link to a file unpacks the copy that the page carries.
for (const link of document.querySelectorAll("a.file")) {
  link.addEventListener("click", async (event) => {
    event.preventDefault();
    const packed = Uint8Array.from(atob(document.querySelector(link.hash).textContent), (sign) => sign.charCodeAt(0));
    const content = await new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"))).blob();
    // Many scenarios and certificates have the same name, each in its controller's folder.
    const download = link.title.split("/").slice(link.title.includes("/") ? 1 : 0).join("-");
    Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download }).click();
  });
}

// A link to a folded section opens it.
function unfold(hash) {
  const section = document.getElementById(hash.slice(1));
  let fold = section?.querySelector(":scope > .folded") ?? section?.closest("details");
  for (; fold; fold = fold.parentElement.closest("details")) fold.open = true;
}
for (const link of document.querySelectorAll("nav a")) link.addEventListener("click", () => unfold(link.hash));
unfold(location.hash);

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
  const closed = document.querySelectorAll("main details:not([open])");
  closed.forEach((fold) => (fold.open = true));
  addEventListener("afterprint", () => closed.forEach((fold) => (fold.open = false)), { once: true });
});
