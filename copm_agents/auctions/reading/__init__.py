"""A table of bidders, as auction sites, markets, surveys and spreadsheets export it."""
