// The dialogs, and the one in which the desk asks before it sends an unusual order or flattens a position.
"use strict";

(() => {
  const question = document.getElementById("question");
  let asker = null;

  question.addEventListener("htmx:afterSwap", (event) => {
    if (event.target !== question) return;
    asker = event.detail.requestConfig.elt;
    // Until htmx has taken the form over, Enter would send it as a plain page.
    htmx.process(question);
    if (question.open) question.querySelector("[autofocus]").focus();
    else question.showModal();
  });
  question.addEventListener("desk:sent", () => {
    question.close();
    asker.dispatchEvent(new Event("desk:sent"));
  });
  // A refusal is mended where the order was typed, unless this dialog has the field.
  question.addEventListener("htmx:afterRequest", ({ detail }) => {
    // A confirmation is sent under the key of the form that asked.
    deskRenewKey(asker, detail);
    const asksAgain = detail.xhr.getResponseHeader("HX-Retarget") === "#question";
    if (detail.successful && !asksAgain && !question.querySelector(".field")) question.close();
  });
  // A key that is still held down from the ticket must not answer.
  question.addEventListener("keydown", (event) => { if (event.repeat && event.key === "Enter") event.preventDefault(); });
  document.addEventListener("desk:lost", () => question.close());

  document.addEventListener("click", (event) => {
    const { dataset } = event.target.closest("button") ?? { dataset: {} };
    if ("close" in dataset) event.target.closest("dialog").close();
    if (dataset.opens) document.getElementById(dataset.opens).showModal();
    if (dataset.flatten && event.detail < 2) {
      const account = dataset.account ?? document.getElementById("account").value;
      deskSend("/orders/flatten/ask", { symbol: dataset.flatten, account }, { addsRisk: true });
    }
  });
})();
