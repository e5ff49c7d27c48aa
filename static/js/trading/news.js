// A notice, and perhaps a sound, for each fill, rejection and unsolicited cancel. The tab remembers which it has told.
"use strict";

(() => {
  const news = document.getElementById("news");
  if (!news) return;
  const STORED = `desk.told.${news.dataset.user}`;
  const MOST_AT_ONCE = 3;
  const MOST_REMEMBERED = 200;
  const MOST_LISTED = 30;
  const BURST_MS = 30000;
  const BURSTS = {
    cancelled: (count, why) => `${count} orders or quotes were cancelled, and not by you. ${why || "See Orders and Quotes."}`,
    refused: (count) => `${count} cancels were not taken. Their orders may still fill: see Orders.`,
  };
  const TONES_HZ = { buy: [660, 880], sell: [880, 660], error: [220, 220] };
  const TONE_SECONDS = 0.09;

  const listed = () => [...news.querySelectorAll("[data-level]")];
  let told = sessionStorage.getItem(STORED)?.split(" ") ?? listed().map((each) => each.id);
  let audio = null;
  const bursts = {};

  function sound(level) {
    // A browser plays nothing until the page has been clicked or typed in, and would save the tones up.
    if (!("sound" in news.dataset) || !navigator.userActivation?.hasBeenActive) return;
    audio ??= new AudioContext();
    TONES_HZ[level].forEach((frequency, index) => {
      const tone = new OscillatorNode(audio, { frequency });
      tone.connect(new GainNode(audio, { gain: 0.12 })).connect(audio.destination);
      tone.start(audio.currentTime + index * TONE_SECONDS * 1.3);
      tone.stop(audio.currentTime + index * TONE_SECONDS * 1.3 + TONE_SECONDS);
    });
  }

  function announce(items, more) {
    if (items.length > MOST_AT_ONCE) deskNotice(more, items[0].dataset.level === "error" ? "error" : "warning");
    for (const item of items.slice(-MOST_AT_ONCE)) deskNotice(item.textContent, item.dataset.level);
  }

  // More of a kind join its notice, for as long as they keep coming and it has not been dismissed.
  function announceBurst(kind, items, mayBeMore) {
    if (!items.length) return;
    const last = bursts[kind];
    const goesOn = last?.notice.isConnected && performance.now() - last.at < BURST_MS;
    const burst = goesOn ? last : { count: 0, whys: new Set() };
    burst.notice?.remove();
    burst.count += items.length;
    burst.mayBeMore ||= mayBeMore;
    items.forEach((each) => burst.whys.add(each.dataset.why));
    const count = `${burst.mayBeMore ? "At least " : ""}${burst.count}`;
    const text = burst.count === 1 ? items[0].textContent : BURSTS[kind](count, burst.whys.size === 1 && items[0].dataset.why);
    bursts[kind] = { ...burst, notice: deskNotice(text, "error"), at: performance.now() };
  }

  function tell() {
    const fresh = listed().filter((each) => !told.includes(each.id));
    told = [...new Set([...listed().map((each) => each.id), ...told])].slice(0, MOST_REMEMBERED);
    sessionStorage.setItem(STORED, told.join(" "));
    if (!fresh.length) return;
    announce(fresh.filter((each) => each.dataset.level !== "error"), "There were more fills. See Fills.");
    const errors = fresh.filter((each) => each.dataset.level === "error");
    announce(errors.filter((each) => !each.dataset.burst), "More orders were rejected or cut short. See Orders.");
    for (const kind of Object.keys(BURSTS)) {
      announceBurst(kind, errors.filter((each) => each.dataset.burst === kind), errors.length >= MOST_LISTED);
    }
    if (fresh.some((each) => each.dataset.level !== "error")) document.dispatchEvent(new Event("desk:filled"));
    sound(fresh.at(-1).dataset.level);
  }

  new MutationObserver(tell).observe(news, { childList: true, subtree: true, attributeFilter: ["id"] });
  tell();
})();
