// The report's table of links: sorting, searching, and picking a row.

function enlivenLinks(table, viewer) {
  const [body, rows, headers] = [table.tBodies[0], [...table.tBodies[0].rows], [...table.tHead.rows[0].cells]];
  const receivers = viewer.data.receivers.names.length;
  const isOneSender = viewer.data.transmitters.names.length === 1;
  rows.forEach((row, link) => {
    row.onclick = () => {
      viewer.change({ transmitter: isOneSender ? null : Math.floor(link / receivers), receiver: link % receivers });
      byId("viewer").scrollIntoView({ block: "center" });
    };
  });

  const collator = new Intl.Collator("en", { numeric: true });
  headers.forEach((header, column) => {
    header.onclick = () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headers) other.removeAttribute("aria-sort");
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const compare = (a, b) =>
        header.className === "n"
          ? isNaN(a) - isNaN(b) || sign * (a - b) || 0 // cells without a number come last
          : sign * collator.compare(a, b);
      body.append(...[...rows].sort((a, b) => compare(a.cells[column].textContent, b.cells[column].textContent)));
    };
  });

  byId("link-search").oninput = ({ target }) => {
    const wanted = target.value.trim().toLowerCase();
    for (const row of rows) row.hidden = ![0, 1].some((at) => row.cells[at].textContent.toLowerCase().includes(wanted));
  };
}
