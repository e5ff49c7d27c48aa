"""Live panels: parts of a page that the server redraws over the websocket."""
