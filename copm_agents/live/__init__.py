"""What the live app runs and draws. `app.py` puts it on a page."""
