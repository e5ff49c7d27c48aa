// Tabs, and remembering which each pane shows.
"use strict";

(() => {
  const lists = [...document.querySelectorAll("[role=tablist]")];
  const tabsOf = (list) => [...list.children].filter((tab) => tab.offsetParent);
  const selected = (list) => list.querySelector("[aria-selected=true]");
  const panelOf = (tab) => document.getElementById(tab.getAttribute("aria-controls"));

  function select(tab) {
    for (const each of tab.parentElement.children) {
      each.setAttribute("aria-selected", each === tab);
      each.tabIndex = each === tab ? 0 : -1;
      panelOf(each).classList.toggle("shown", panelOf(each) === panelOf(tab));
    }
    document.dispatchEvent(new Event("desk:tab"));
  }

  for (const list of lists) {
    select([...list.children].find((tab) => tab.dataset.tab === list.dataset.chosen) ?? selected(list));
    // With room to spare, a panel stands beside the others and has no tab.
    new ResizeObserver(() => {
      if (!selected(list).offsetParent && tabsOf(list).length) select(tabsOf(list)[0]);
    }).observe(list);

    list.addEventListener("click", (event) => {
      if (!event.target.matches("[role=tab]")) return;
      select(event.target);
      deskPrefer({ tabs: { [list.dataset.pane]: event.target.dataset.tab } });
    });
    const step = (by) => () => {
      const tabs = tabsOf(list);
      const next = tabs.at((tabs.indexOf(selected(list)) + by) % tabs.length);
      next.focus();
      next.click();
    };
    list.addEventListener("keydown", deskKeys({ ArrowLeft: step(-1), ArrowRight: step(1) }));
  }
})();
