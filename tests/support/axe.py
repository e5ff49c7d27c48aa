"""axe-core's serious and critical findings, in both themes."""

from importlib.resources import files

from playwright.sync_api import expect

_AXE = files("axe_playwright_python").joinpath("axe.min.js").read_text(encoding="utf-8")

# A theme changes only colours, so the second one needs only the rules about colour.
# axe holds the page up, which on a busy machine would have it greyed as offline halfway through.
_FAULTS = """async () => {
  const page = document.body.dataset, faults = [];
  const keepUp = new MutationObserver(() => { if (page.link === "lost") page.link = "up"; });
  keepUp.observe(document.body, { attributes: true });
  window.axe ?? startAxe();
  const worst = axe._audit.rules.filter(({ enabled, impact, tags }) =>
    enabled !== false && !tags.includes("experimental") && !tags.includes("deprecated")
    && !["minor", "moderate"].includes(impact)).map(({ id }) => id);
  for (const [theme, runOnly] of [["dark", worst], ["light", ["color-contrast", "link-in-text-block"]]]) {
    document.documentElement.dataset.theme = theme;
    const { violations } = await axe.run({ runOnly, resultTypes: ["violations"], preload: false, selectors: false });
    faults.push(...violations.map(({ id, nodes }) => `${theme}: ${id}: ${nodes[0].html.slice(0, 200)}`));
  }
  keepUp.disconnect();
  return faults;
}"""


def load_axe(page):
    """For each address that the page goes to from now on. It is sent once, since it is large."""
    page.add_init_script(f"window.startAxe = () => {{ {_AXE}\n}};")
    return page


def axe_faults(page):
    if page.locator("[data-link]").count():
        expect(page.locator("body")).to_have_attribute("data-link", "up")
    return page.evaluate(_FAULTS)
