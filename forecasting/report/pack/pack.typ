// Sets the blocks of `document.py`. They come as JSON, so no text is ever read as markup.
#let blocks = json("blocks.json")
#let blue = rgb("#14589c")
#let grey = rgb("#5c6773")

#set document(title: blocks.first().text)
#set page(paper: "a4", margin: 2cm, numbering: "1")
#set text(font: "DejaVu Sans", size: 9pt)
#show heading: set text(fill: blue, size: 12pt)
#show heading: set block(above: 1.8em, below: 0.9em)

#let cell(own) = {
  let (first, ..rest) = own.split("\n")
  let is_from_the_right = first.starts-with(regex("[\\p{Arabic}\\p{Hebrew}]"))
  set text(dir: if is_from_the_right { rtl } else { ltr })
  first
  for line in rest { linebreak(); text(size: 0.8em, fill: grey, weight: "regular", line) }
}

#for own in blocks {
  if "rows" in own {
    set text(size: 8pt)
    let count = own.header.len()
    let wide = own.text_columns.last()
    block(breakable: own.rows.len() > 12, table(
      columns: range(count).map(at => if at == wide { 1fr } else { auto }),
      align: (at, _) => if at in own.text_columns { left } else { right },
      stroke: (_, row) => (bottom: if row == 0 { 0.6pt + blue } else { 0.3pt + luma(215) }),
      inset: (x: 6pt, y: 4pt),
      table.header(..own.header.map(each => strong(cell(each)))),
      ..own.rows.enumerate().map(((at, row)) => row.map(each => table.cell(
        breakable: false, if at in own.bold_rows { strong(cell(each)) } else { cell(each) },
      ))).flatten(),
    ))
  } else if "images" in own {
    grid(columns: (1fr, 1fr), gutter: 10pt, ..own.captions.zip(own.images).map(
      ((caption, file)) => block(breakable: false, stack(spacing: 4pt, strong(caption), image(file))),
    ))
  } else if own.style == "title" {
    block(text(size: 20pt, weight: "bold", fill: blue, own.text))
  } else if own.style == "subtitle" {
    par(text(fill: grey, own.text))
  } else if own.style == "heading" {
    heading(own.text)
  } else if own.style == "lead" {
    block(sticky: true, own.text)
  } else {
    par(own.text)
  }
}
