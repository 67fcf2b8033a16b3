// Sets the parts of document.py, which arrive as JSON. Their text is shown as strings, and never evaluated.
#let report = json(bytes(sys.inputs.report))
#let muted = rgb("59636e")
#let accent = rgb("14507a")
#let wash = rgb("f5f7f9")
#let inks = (plain: rgb("1f2933"), muted: muted, good: rgb("17663a"), warning: rgb("8a5a00"), bad: rgb("b42318"))
#let washes = (good: rgb("ecf7f0"), warning: rgb("fdf6e3"), bad: rgb("fdf0ee"))
#let text-width = 511pt
#let padding = 5pt
#let long-word = regex("[^\s\u{a0}]{23,}")

#set document(title: report.title, date: none)
#set text(font: "DejaVu Sans", size: 8.2pt, fill: inks.plain, lang: "en")
#set par(leading: 0.62em)
#set page(paper: "a4", margin: (x: 42pt, top: 46pt, bottom: 56pt), footer: context {
  set text(7pt, muted)
  let letters = report.title.clusters()
  if letters.len() > 90 { letters.slice(0, 90).join() + "…" } else { report.title }
  h(1fr)
  counter(page).display("1 / 1", both: true)
})
#show math.equation: set text(size: 1.2em)
#show heading.where(level: 1): it => block(
  width: 100%, above: 22pt, below: 10pt, inset: (bottom: 5pt), stroke: (bottom: 1pt + accent), sticky: true,
  text(12.5pt, it.body),
)
#show heading.where(level: 2): set text(10pt)
#show heading.where(level: 2): set block(above: 18pt, below: 9pt)

// A long name may break anywhere, rather than run out of its cell.
#let words(string) = string.replace(long-word, word => word.text.clusters().join("\u{200b}"))

#let picture(source, ..size) = image(bytes(source), format: "svg", ..size)
#let swatch(line_style) = if line_style != none { box(picture(line_style.swatch, height: 6.5pt), baseline: 0.3pt) }

#let element(node) = {
  let (tag, parts) = (node.tag, node.parts.map(element))
  if tag == "mi" { math.italic(symbol(node.text)) }
  else if tag == "mo" { symbol(node.text) }
  else if tag == "sign" { math.class("unary", symbol(node.text)) }
  else if tag == "bracket" { math.class("normal", symbol(node.text)) }
  else if tag == "word" { h(0.5em) + math.upright(node.text) + h(0.5em) }
  else if tag == "mspace" { h(0.12em) }
  else if tag == "mfrac" { math.frac(..parts) }
  else if tag == "msqrt" { math.sqrt(..parts) }
  else if tag == "mover" { math.hat(parts.first()) }
  else if tag == "msub" { math.attach(parts.at(0), br: parts.at(1)) }
  else if tag == "msup" { math.attach(parts.at(0), tr: parts.at(1)) }
  else if tag == "msubsup" { math.attach(parts.at(0), br: parts.at(1), tr: parts.at(2)) }
  else if tag == "cases" { math.cases(gap: 0.5em, ..parts.chunks(2).map(((value, test)) => $display(value) & test$)) }
  else if tag == "fenced" { math.lr(parts.sum()) }
  else if tag == "mrow" { parts.sum(default: []) }
  else { math.upright(node.text) }
}
// A closing sign would lose the space of a binary operator, without an atom after it.
#let formula(node) = box(math.equation(math.display(element(node) + math.class("normal", box()))))

#let equations(part) = {
  show math.equation: set text(top-edge: "bounds", bottom-edge: "bounds")
  let right-side(line) = line.right.map(formula).join()
  pad(left: 12pt, y: 2pt, if part.inline {
    set text(7.2pt)
    set par(leading: 0.8em)
    part.lines.map(line => box(formula(line.left) + right-side(line))).join(h(1.8em, weak: true))
  } else {
    context {
      let indent = calc.min(140pt, calc.max(..part.lines.map(line => measure(formula(line.left)).width)))
      for line in part.lines {
        let left = formula(line.left)
        block(spacing: 8pt, par(hanging-indent: indent, h(calc.max(0pt, indent - measure(left).width)) + left + right-side(line)))
      }
    }
  })
}

#let caption(kind, part) = block(above: 6pt, text(7.2pt, muted)[*#kind #part.number.* #words(part.caption)])

#let cell-body(cell) = {
  let body = text(inks.at(cell.tone), if cell.math != none { formula(cell.math) } else { words(cell.text) })
  if cell.line_style != none or "bold" in cell { body = strong(body) }
  if cell.formula.len() > 0 { body += if cell.text != "" { linebreak() } + cell.formula.map(formula).join(" ") }
  if cell.detail != "" { body += linebreak() + text(6.2pt, muted, weight: "regular", words(cell.detail)) }
  if cell.line_style != none { grid(columns: 2, gutter: 4pt, swatch(cell.line_style), body) } else { body }
}

// The least width that a column can wrap into, and the width that it needs not to wrap at all.
#let column-widths(cells) = {
  let widest(bodies) = calc.max(..bodies.map(body => measure(body).width)) + 2 * padding + 0.1pt
  let longest(string) = string.replace(long-word, "n" * 14).split(" ").sorted(key: word => word.clusters().len()).last()
  let most = widest(cells.map(cell-body))
  let narrowest(cell) = cell-body(cell + (text: longest(cell.text), detail: longest(cell.detail), formula: ()))
  let least = widest(cells.map(narrowest) + cells.map(cell => cell.formula.map(formula)).flatten())
  (least: calc.min(least * 1.05, most), most: most)
}

// A table that is too wide is set in several, each of which repeats the first column.
#let column-groups(widths) = {
  let (first, ..rest) = widths.map(width => width.least)
  let total = rest.sum(default: 0pt)
  let share = total / calc.max(1, calc.ceil(total / calc.max(1pt, text-width - first)))
  let groups = ((0,),)
  for i in range(1, widths.len()) {
    let used = groups.last().slice(1).map(j => widths.at(j).least).sum(default: 0pt)
    if used > 0pt and (used >= share or first + used + widths.at(i).least > text-width) { groups.push((0,)) }
    groups.at(-1).push(i)
  }
  groups
}

#let shared-out(widths) = {
  let spare = text-width - widths.map(width => width.least).sum()
  let wanted = widths.map(width => width.most - width.least).sum()
  widths.map(width => if wanted <= spare { width.most } else { width.least + (width.most - width.least) * (spare / wanted) })
}

#let tables(part) = text(7pt, context {
  let count = part.header.len()
  let widths = range(count).map(i => {
    let rows = part.rows.filter(row => row.len() == count or i < row.len() - 1)
    column-widths((part.header.at(i) + (bold: true),) + rows.map(row => row.at(i)))
  })
  // A cell that spans the last columns may widen the last of them.
  for row in part.rows.filter(row => row.len() < count) {
    let spanned = widths.slice(row.len() - 1).map(width => width.most).sum()
    widths.at(-1).most += calc.max(0pt, column-widths((row.last(),)).most - spanned)
  }
  for columns in column-groups(widths) {
    let side(i) = if part.numeric.at(i) { right } else { left }
    let row-cells(row) = {
      let short = row.len() < count
      let own = columns.filter(i => not short or i < row.len() - 1)
      own.map(i => {
        let cell = row.at(i)
        table.cell(align: side(i), fill: if part.numeric.at(i) { washes.at(cell.tone, default: none) }, cell-body(cell))
      })
      if short and own.len() < columns.len() { (table.cell(colspan: columns.len() - own.len(), cell-body(row.last())),) }
    }
    block(sticky: true, table(
      columns: shared-out(columns.map(i => widths.at(i))),
      inset: (x: padding, y: 3.6pt),
      stroke: (x, y) => (bottom: if y == 0 { 0.6pt + muted } else { 0.4pt + rgb("d9dee4") }),
      table.header(..columns.map(i => table.cell(align: side(i) + bottom, fill: wash, cell-body(part.header.at(i) + (bold: true))))),
      ..part.rows.map(row-cells).flatten(),
    ))
  }
})

#let chart(part) = {
  let panels = part.panels.map(panel => picture(panel.svg, width: calc.min(part.width * 1pt, text-width)))
  block(sticky: true, below: 4pt, grid(columns: part.columns, ..panels))
  if part.keys.len() > 0 {
    let entries = part.keys.map(key => box(swatch(key.line_style) + h(3pt) + words(key.label)))
    block(sticky: true, text(7pt, entries.join(h(10pt, weak: true))))
  }
}

// Only what is tall may run over two pages.
#let kept-together(body, most, spacing: 13pt) = context block(spacing: spacing, breakable: measure(body, width: text-width).height > most, body)

#let set-part(part) = {
  if part.kind == "section" {
    let level = part.number.split(".").len()
    let title = text(muted, weight: "regular", part.number) + "  " + words(part.title) + if part.line_style != none { "  " + swatch(part.line_style) }
    let (first, ..rest) = part.blocks.map(set-part)
    let body = heading(level: level, title) + if part.number == "1" { text(9pt, strong(first)) } else { first } + rest.join()
    // A controller, or a scenario with its table and plots, is read as one.
    // The first shares its page with the section's opening, which would otherwise have a page to itself.
    let most = if part.line_style != none { 300pt } else if part.number.ends-with(".1") { 640pt } else { 730pt }
    if level == 2 { v(18pt, weak: true) + kept-together(body, most) } else { body }
  } else if part.kind == "sidebyside" {
    part.blocks.map(set-part).join()
  } else if part.kind == "fold" {
    block(sticky: true, above: 16pt, below: 8pt, strong(words(part.title))) + part.blocks.map(set-part).join()
  } else if part.kind == "paragraph" {
    if part.tone in washes {
      block(width: 100%, inset: 7pt, fill: washes.at(part.tone), stroke: (left: 2.5pt + inks.at(part.tone)), words(part.text))
    } else { block(sticky: part.tone == "plain" or part.text.ends-with(":"), text(inks.at(part.tone), words(part.text))) }
  } else if part.kind == "facts" {
    if part.title != "" { block(sticky: true, above: 13pt, below: 7pt, strong(part.title)) }
    let cells = part.entries.map(((label, body)) => (text(muted, words(label)), words(body)))
    kept-together(grid(columns: (115pt, 1fr), column-gutter: 8pt, row-gutter: 6pt, ..cells.flatten()), 120pt, spacing: 10pt)
  } else if part.kind == "codelisting" {
    block(width: 100%, inset: 8pt, fill: wash, text(8.6pt, raw(part.text.trim().replace(regex("\S{90}"), run => run.text + "\n"), block: true)))
  } else if part.kind == "equationlist" {
    equations(part)
  } else if part.kind == "table" {
    kept-together(tables(part) + caption("Table", part), 200pt)
  } else {
    kept-together(chart(part) + caption("Figure", part), 560pt)
  }
}

#block(below: 8pt, text(17pt, strong(words(report.title))))
#text(muted, report.subtitle)
#set-part(report.sections.first())
#block(above: 18pt, breakable: false, {
  block(below: 8pt, strong[Contents])
  outline(title: none, depth: 1)
})
#report.sections.slice(1).map(set-part).join()
