"""The pages of one auction, and of several side by side."""
