// The quoting page.
"use strict";

document.getElementById("quote-choice").addEventListener("change", (event) => event.currentTarget.submit());

// Old sizes left in the form would put back what has since filled.
document.getElementById("quotes")?.addEventListener("desk:sent", (event) => {
  event.currentTarget.querySelectorAll("td input").forEach((cell) => { cell.value = ""; });
});
