"""Reading and submitting pages as a browser would, over Django's test client."""

import html
import re
from html.parser import HTMLParser


def text_of(response):
    markup = response if isinstance(response, str) else response.content.decode()
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


class OpenForm(HTMLParser):
    """A form as it was drawn. It can be submitted later, when the row may have changed."""

    def __init__(self, client, path, response=None):
        super().__init__()
        self._client, self._path = client, path
        self.response = response or client.get(path)
        assert self.response.status_code == 200
        self.values = {}
        self.feed(self.response.content.decode())
        self.text = text_of(self.response)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "select":
            self._select = given["name"]
        elif tag == "option" and ("selected" in given or self._select not in self.values):
            self.values[self._select] = given["value"]
        elif tag == "input" and "disabled" not in given:
            if given.get("type") != "checkbox":
                self.values[given["name"]] = given.get("value", "")
            elif "checked" in given:
                self.values.setdefault(given["name"], []).append(given.get("value", "on"))

    def save(self, **typed):
        """The text of the page that follows."""
        response = self._post(typed)
        assert response.redirect_chain, response.context["form"].errors
        return text_of(response)

    def refused(self, **typed):
        """The form as it comes back."""
        response = self._post(typed)
        assert not response.redirect_chain, "it was saved"
        return OpenForm(self._client, self._path, response)

    @property
    def errors(self):
        return {name: errors[0] for name, errors in self.response.context["form"].errors.items()}

    def _post(self, typed):
        ticked = {name: "on" if value is True else value for name, value in (self.values | typed).items()}
        return self._client.post(self._path, {k: v for k, v in ticked.items() if v is not False}, follow=True)
