"""The live app, on Solara. `copm app` serves it, and `page()` shows it in a notebook."""

from copm_agents.app.views import Page, page, routes

__all__ = ["Page", "page", "routes"]
