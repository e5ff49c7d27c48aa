// Shows and sounds each notice that the desk pushes, once for each version. The tab remembers which it has announced.
"use strict";

(() => {
  const stack = document.getElementById("notice-stack");
  const ANNOUNCED = `desk.announced.${stack.dataset.user}`;
  const SOUNDED = `desk.sounded.${stack.dataset.user}`;
  const MOST_AT_ONCE = 3;
  const MOST_REMEMBERED = 400;
  const QUIET_MS = 250;
  const TONES_HZ = { error: [220, 220, 220], warning: [440, 330], buy: [660, 880], sell: [880, 660], success: [520, 780] };
  const TONE_SECONDS = 0.09;

  const listed = () => [...stack.querySelectorAll("[data-level]")];
  const stamp = (notice) => `${notice.id}@${notice.dataset.version}`;
  const isFill = (notice) => "fill" in notice.dataset;
  let announced = new Set(sessionStorage.getItem(ANNOUNCED)?.split(" ") ?? listed().map(stamp));
  let audio = null;
  let sounded = { at: -Infinity, level: "" };

  function sound(fresh) {
    // A browser plays nothing until the page has been clicked or typed in, and would save the tones up.
    if (!("sound" in stack.dataset) || !navigator.userActivation?.hasBeenActive) return;
    const level = Object.keys(TONES_HZ).find((each) => fresh.some((notice) => notice.dataset.level === each));
    const newest = stamp(fresh.at(-1));
    const isRepeat = level === sounded.level && performance.now() - sounded.at < QUIET_MS;
    if (isRepeat || localStorage.getItem(SOUNDED) === newest) return;
    localStorage.setItem(SOUNDED, newest); // So that the user's other tabs keep quiet.
    sounded = { at: performance.now(), level };
    audio ??= new AudioContext();
    TONES_HZ[level].forEach((frequency, index) => {
      const tone = new OscillatorNode(audio, { frequency });
      tone.connect(new GainNode(audio, { gain: 0.12 })).connect(audio.destination);
      tone.start(audio.currentTime + index * TONE_SECONDS * 1.3);
      tone.stop(audio.currentTime + index * TONE_SECONDS * 1.3 + TONE_SECONDS);
    });
  }

  // The newest few are shown, and one more notice counts the rest.
  function show(fresh, all, what, level) {
    const rest = fresh.slice(0, -MOST_AT_ONCE);
    if (rest.length) {
      const accounts = [...new Set(rest.map((each) => each.dataset.account))].join(", ");
      const mayBeMore = fresh.length === all.length && all[0].closest(".live").querySelector("[data-cut-short]");
      const count = `${mayBeMore ? "At least " : ""}${rest.length} more ${what}${rest.length > 1 ? "s" : ""}`;
      deskNotice(`${count} in ${accounts}. Notices lists them all.`, level);
    }
    for (const each of fresh.slice(-MOST_AT_ONCE)) deskNotice(each.textContent, each.dataset.level, each.id);
  }

  function tell() {
    const all = listed();
    const fresh = all.filter((each) => !announced.has(stamp(each)));
    announced = new Set([...new Set([...all.map(stamp), ...announced])].slice(0, MOST_REMEMBERED));
    sessionStorage.setItem(ANNOUNCED, [...announced].join(" "));
    if (!fresh.length) return;
    const isPassing = (each) => !isFill(each) && !each.matches(".lasting-notice");
    show(fresh.filter(isFill), all.filter(isFill), "fill", "warning");
    show(fresh.filter(isPassing), all.filter(isPassing), "notice", "error");
    if (fresh.some(isFill)) document.dispatchEvent(new Event("desk:filled"));
    fresh.find((each) => each.matches(".lasting-notice"))?.scrollIntoView({ block: "nearest", container: "nearest" });
    sound(fresh);
  }

  const observer = new MutationObserver(tell);
  for (const panel of stack.querySelectorAll(".live")) {
    observer.observe(panel, { childList: true, subtree: true, attributeFilter: ["id", "data-version"] });
  }
  tell();
})();
