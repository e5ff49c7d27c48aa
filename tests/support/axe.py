"""axe-core's serious and critical findings, in both themes."""

from importlib.resources import files
from weakref import WeakKeyDictionary

from playwright.sync_api import expect

_AXE = files("axe_playwright_python").joinpath("axe.min.js").read_text(encoding="utf-8")

# Contrast is most of axe's work, and each row of a table, or each page's top bar, asks the same of it again. So a text
# is skipped once the tab has seen one pass with the same look: the same elements around it, with the same styles.
# Something positioned may lie under one text and not another, so whatever is beside such a thing is never skipped.
_SKIP_LOOKS_THAT_PASSED = """{
  const rule = axe._audit.rules.find(({ id }) => id === "color-contrast"), check = axe._audit.checks[rule.id];
  const { matches } = rule, { evaluate } = check;
  const STYLES = ["color", "webkitTextFillColor", "backgroundColor", "backgroundImage", "opacity", "mixBlendMode",
    "fontSize", "fontWeight", "textShadow"];
  const isPainted = (style) => style.backgroundColor !== "rgba(0, 0, 0, 0)" || style.backgroundImage !== "none";
  const liesUnder = (style) => style.position === "absolute" && style.display !== "none" && isPainted(style);
  const lookOf = (element) => {
    if (!element) return "";
    if (!looks.has(element)) {
      const style = getComputedStyle(element);
      const own = [element.tagName, element.getAttribute("class"), ...STYLES.map((name) => style[name])];
      const look = `${lookOf(element.parentElement)}>${own}`;
      looks.set(element, known.numbers[look] ??= ++known.count);
    }
    return looks.get(element);
  };
  const isAlone = (element) => ![...element.parentElement?.children ?? [], ...element.children]
    .some((each) => liesUnder(getComputedStyle(each)));
  const hasPassed = (element) => known.passed[lookOf(element)] && isAlone(element);
  rule.matches = (element, ...more) => !hasPassed(element) && matches(element, ...more);
  check.evaluate = function (element, ...more) {
    if (hasPassed(element)) return true;
    const verdict = evaluate.call(this, element, ...more);
    if (verdict === true && isAlone(element) && axe.commons.dom.isVisibleOnScreen(element))
      known.passed[lookOf(element)] = true;
    return verdict;
  };
}"""

# A theme changes only colours, so the second one needs only the rules about colour.
# axe holds the page up, which on a busy machine would have it greyed as offline halfway through.
_FAULTS = """async (earlier) => {
  window.known = JSON.parse(earlier) ?? { count: 0, numbers: {}, passed: {} };
  const page = document.body.dataset, faults = [];
  const keepUp = new MutationObserver(() => { if (page.link === "lost") page.link = "up"; });
  keepUp.observe(document.body, { attributes: true });
  window.axe ?? startAxe();
  const worst = axe._audit.rules.filter(({ enabled, impact, tags }) =>
    enabled !== false && !tags.includes("experimental") && !tags.includes("deprecated")
    && !["minor", "moderate"].includes(impact)).map(({ id }) => id);
  for (const [theme, runOnly] of [["dark", worst], ["light", ["color-contrast", "link-in-text-block"]]]) {
    document.documentElement.dataset.theme = theme;
    window.looks = new Map();
    const { violations } = await axe.run({ runOnly, resultTypes: ["violations"], preload: false, selectors: false });
    faults.push(...violations.map(({ id, nodes }) => `${theme}: ${id}: ${nodes[0].html.slice(0, 200)}`));
  }
  keepUp.disconnect();
  return [faults, JSON.stringify(known)];
}"""
_known_looks = WeakKeyDictionary()


def load_axe(page):
    """For each address that the page goes to from now on. It is sent once, since it is large."""
    page.add_init_script(f"window.startAxe = () => {{ {_AXE}\n{_SKIP_LOOKS_THAT_PASSED} }};")
    return page


def axe_faults(page):
    if page.locator("[data-link]").count():
        expect(page.locator("body")).to_have_attribute("data-link", "up")
    faults, _known_looks[page] = page.evaluate(_FAULTS, _known_looks.get(page, "null"))
    return faults
