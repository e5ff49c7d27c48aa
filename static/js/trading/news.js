// A notice, and perhaps a sound, for each fill and rejection. The tab remembers which it has told, across page loads.
"use strict";

(() => {
  const news = document.getElementById("news");
  if (!news) return;
  const STORED = `desk.told.${news.dataset.user}`;
  const MOST_AT_ONCE = 3;
  const MOST_REMEMBERED = 200;
  const TONES_HZ = { buy: [660, 880], sell: [880, 660], error: [220, 220] };
  const TONE_SECONDS = 0.09;

  const listed = () => [...news.querySelectorAll("[data-level]")];
  let told = sessionStorage.getItem(STORED)?.split(" ") ?? listed().map((each) => each.id);
  let audio = null;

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

  function tell() {
    const fresh = listed().filter((each) => !told.includes(each.id));
    told = [...new Set([...listed().map((each) => each.id), ...told])].slice(0, MOST_REMEMBERED);
    sessionStorage.setItem(STORED, told.join(" "));
    if (!fresh.length) return;
    announce(fresh.filter((each) => each.dataset.level !== "error"), "There were more fills. See Fills.");
    announce(fresh.filter((each) => each.dataset.level === "error"), "There were more rejections. See Orders.");
    if (fresh.some((each) => each.dataset.level !== "error")) document.dispatchEvent(new Event("desk:filled"));
    sound(fresh.at(-1).dataset.level);
  }

  new MutationObserver(tell).observe(news, { childList: true, subtree: true, attributeFilter: ["id"] });
  tell();
})();
