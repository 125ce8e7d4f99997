unpack(byId("data").textContent).then((data) => {
  window.viewer = new Viewer(data);
  if (byId("link-table")) enlivenLinks(byId("link-table"), window.viewer);
});
