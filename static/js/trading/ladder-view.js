// What a ladder shows: its stretch of prices, its cursor and its size. Only the trader ever moves the prices.
"use strict";

const deskLadder = (() => {
  const ladders = document.getElementById("ladders");
  if (!ladders) return null;
  const account = document.getElementById("account");
  const all = () => [...ladders.querySelectorAll(".ladder")];
  const of = (event) => event.target.closest(".ladder");
  const book = (ladder) => ladder.querySelector(".book").dataset;
  const row = (ladder, price) => ladder.querySelector(`.ladder-row[data-at="${price}"]`);

  function scrollTo(ladder, price) {
    const [frame, middle] = [ladder.querySelector(".ladder-rows"), row(ladder, price)];
    if (middle) frame.scrollTop = middle.offsetTop - frame.clientHeight / 2;
  }

  // With no price, it opens about the market.
  function reopen(ladder, centre) {
    const frame = ladder.querySelector(".ladder-rows");
    const asked = new URLSearchParams({ symbol: ladder.dataset.symbol, account: account?.value ?? "", centre });
    htmx.ajax("GET", `${frame.dataset.from}?${asked}`, { source: frame, target: frame }).catch(() => {});
  }

  function centre(ladder) {
    const { middle, openedAt } = book(ladder);
    delete ladder.dataset.cursor;
    if (middle && middle === openedAt) scrollTo(ladder, middle);
    else reopen(ladder, "");
  }

  function decorate(ladder) {
    const [frame, { middle }] = [ladder.querySelector(".ladder-rows"), book(ladder)];
    const top = row(ladder, middle)?.offsetTop - frame.scrollTop;
    const inSight = top > ladder.querySelector(".ladder-head").offsetHeight && top < frame.clientHeight;
    ladder.querySelector("[data-centre]").classList.toggle("primary", Boolean(middle) && !inSight);
    ladder.querySelector(".cursor")?.classList.remove("cursor");
    row(ladder, ladder.dataset.cursor)?.classList.add("cursor");
  }

  const cursor = (ladder) => row(ladder, ladder.dataset.cursor);

  function point(ladder, to) {
    if (!to?.matches(".ladder-row")) return;
    ladder.dataset.cursor = to.dataset.at;
    decorate(ladder);
  }

  function step(ladder, way) {
    point(ladder, cursor(ladder)?.[way] ?? row(ladder, book(ladder).middle) ?? row(ladder, book(ladder).openedAt));
    cursor(ladder)?.scrollIntoView({ block: "nearest" });
  }

  function showSize(ladder) {
    for (const preset of ladder.querySelectorAll("[data-size]")) {
      preset.setAttribute("aria-pressed", preset.dataset.size === ladder.querySelector(".size").value);
    }
  }

  ladders.addEventListener("click", (event) => {
    const asked = event.target.dataset;
    if (asked.size) {
      of(event).querySelector(".size").value = asked.size;
      showSize(of(event));
    } else if (asked.centre) reopen(of(event), asked.centre);
    else if ("centre" in asked) centre(of(event));
    else if (event.target.closest(".ladder-row")) point(of(event), event.target.closest(".ladder-row"));
  });
  ladders.addEventListener("input", (event) => showSize(of(event)));
  const preset = (index) => (event) => of(event).querySelectorAll("[data-size]")[index]?.click();
  ladders.addEventListener("keydown", deskKeys({
    ArrowUp: (event) => step(of(event), "previousElementSibling"),
    ArrowDown: (event) => step(of(event), "nextElementSibling"),
    c: (event) => centre(of(event)),
    ...Object.fromEntries([0, 1, 2, 3, 4, 5].map((index) => [index + 1, preset(index)])),
  }));
  document.addEventListener("keydown", deskKeys({
    l: (event) => all()[(all().indexOf(of(event)) + 1) % all().length].querySelector(".ladder-rows").focus(),
  }));

  ladders.addEventListener("htmx:afterSwap", (event) => {
    const ladder = of(event) ?? all().at(-1);
    if ("placed" in ladder.dataset && !event.target.closest(".ladder-rows")) return;
    if (!("placed" in ladder.dataset)) {
      document.getElementById("open-ladder").reset();
      ladder.scrollIntoView({ block: "nearest", inline: "nearest" });
    }
    place(ladder);
  });
  function place(ladder) {
    ladder.dataset.placed = "";
    scrollTo(ladder, book(ladder).openedAt);
  }
  document.addEventListener("desk:redrawn", () => {
    for (const ladder of all()) {
      // A ladder that opened with no prices has none to hold still.
      if (!book(ladder).openedAt && book(ladder).middle && !ladder.querySelector(".htmx-request")) reopen(ladder, "");
      decorate(ladder);
    }
  });
  account?.addEventListener("change", () => {
    for (const ladder of all()) reopen(ladder, "");
  });
  all().forEach(place);

  return { all, of, book, cursor, step };
})();
